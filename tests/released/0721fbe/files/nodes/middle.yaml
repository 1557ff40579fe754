name: problem
objective: min
domains:
  d0:
    values: [0, 1, 2]
variables:
  van:
    domain: d0
    agent: middle
  bus:
    domain: d0
    agent: north
  truck:
    domain: d0
    agent: south
constraints:
  cost of van:
    variables: [van]
    costs: 2 6 1
  one_socket:
    variables: [van, truck]
    costs: inf 0 0 0 inf 0 0 0 inf
  load:
    type: sum
    terms:
    - variables: [van]
      costs: 3 0 0 0 3 0 0 0 3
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
    middle: 127.0.0.1:21001
  lines:
    load:
      places:
        bus: 1
        van: 2
        truck: 3
  peers:
    north: 127.0.0.1:21000
    south: 127.0.0.1:21002
