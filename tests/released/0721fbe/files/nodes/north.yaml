name: problem
objective: min
domains:
  d0:
    values: [0, 1, 2]
variables:
  bus:
    domain: d0
    agent: north
  van:
    domain: d0
    agent: middle
constraints:
  cost of bus:
    variables: [bus]
    costs: 9 4 1
  load:
    type: sum
    terms:
    - variables: [bus]
      costs: 6 0 0 0 6 0 0 0 6
    length: 3
    cost:
    - 8: 0
      9: .inf
    - 8: 0
      9: .inf
    - 7: 0
      8: .inf
    target: 2
    divisor: 2
node:
  version: 2
  run: 5acc481ce2066315
  links: direct
  algorithm: auto
  listen:
    north: 127.0.0.1:21000
  lines:
    load:
      places:
        bus: 1
        van: 2
  peers:
    middle: 127.0.0.1:21001
