node:
  version: 3
  run: b31e6ab580bdfbc9
  links: direct
  algorithm: prices
  coordinator: coordinator
  listen:
    coordinator: 127.0.0.1:21000
  peers:
    block1: null
    block2: null
