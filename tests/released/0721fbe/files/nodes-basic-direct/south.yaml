name: problem
objective: min
domains:
  d0:
    values: [0, 1, 2]
variables:
  truck:
    domain: d0
    agent: south
  bus:
    domain: d0
    agent: north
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
    variables: [bus, van, truck]
    costs: inf inf inf inf 1.0 1.0 inf 1.0 1.0 2.25 0.25 0.25 0.0 4.0 4.0 0.0 4.0 4.0 2.25 0.25 0.25 0.0
      4.0 4.0 0.0 4.0 4.0
  load_3:
    variables: [bus, van, truck]
    costs: 4.0 0.0 4.0 0.25 2.25 0.25 4.0 0.0 4.0 1.0 inf 1.0 inf inf inf 1.0 inf 1.0 4.0 0.0 4.0 0.25
      2.25 0.25 4.0 0.0 4.0
  load_4:
    variables: [bus, van, truck]
    costs: 4.0 4.0 0.0 4.0 4.0 0.0 0.25 0.25 2.25 4.0 4.0 0.0 4.0 4.0 0.0 0.25 0.25 2.25 1.0 1.0 inf 1.0
      1.0 inf inf inf inf
node:
  version: 2
  run: d73e50ecf63288c4
  links: direct
  algorithm: dpop
  basic: true
  listen:
    south: 127.0.0.1:21002
  peers:
    north: 127.0.0.1:21000
    middle: 127.0.0.1:21001
