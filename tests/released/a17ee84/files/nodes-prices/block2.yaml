node:
  version: 3
  run: b31e6ab580bdfbc9
  links: direct
  algorithm: prices
  coordinator: coordinator
  listen:
    block2: null
  peers:
    coordinator: 127.0.0.1:21000
  model: block2.mps
  shared: [power]
