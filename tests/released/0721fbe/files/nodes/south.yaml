name: problem
objective: min
domains:
  d0:
    values: [0, 1, 2]
variables:
  truck:
    domain: d0
    agent: south
  van:
    domain: d0
    agent: middle
constraints:
  cost of truck:
    variables: [truck]
    costs: 12 3 2
  one_socket:
    variables: [van, truck]
    costs: inf 0 0 0 inf 0 0 0 inf
  load:
    type: sum
    terms:
    - variables: [truck]
      costs: 4 0 0 0 4 0 0 0 4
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
    south: 127.0.0.1:21002
  lines:
    load:
      places:
        van: 2
        truck: 3
  peers:
    middle: 127.0.0.1:21001
