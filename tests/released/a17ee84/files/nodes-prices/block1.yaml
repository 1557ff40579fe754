node:
  version: 3
  run: b31e6ab580bdfbc9
  links: direct
  algorithm: prices
  coordinator: coordinator
  listen:
    block1: null
  peers:
    coordinator: 127.0.0.1:21000
  model: block1.mps
  shared: [power]
