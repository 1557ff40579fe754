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
    middle: 127.0.0.1:21001
  peers:
    north: 127.0.0.1:21000
    south: 127.0.0.1:21002
