name: problem
objective: min
domains:
  d0:
    values: [0, 1, 2]
variables:
  bus:
    domain: d0
  van:
    domain: d0
  truck:
    domain: d0
constraints:
  cost of bus:
    type: extensional
    variables: [bus]
    default: 9
    values:
      4: "1"
      1: "2"
  cost of van:
    type: extensional
    variables: [van]
    default: 2
    values:
      6: "1"
      1: "2"
  cost of truck:
    type: extensional
    variables: [truck]
    default: 12
    values:
      3: "1"
      2: "2"
  one_socket:
    type: extensional
    variables: [van, truck]
    default: 0
    values:
      .inf: 0 0 | 1 1 | 2 2
  load:
    type: sum
    terms:
    - variables: [bus]
      costs: 6 0 0 0 6 0 0 0 6
    - variables: [van]
      costs: 3 0 0 0 3 0 0 0 3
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
agents: [north, middle, south]
distribution_hints:
  must_host:
    north: [bus]
    middle: [van]
    south: [truck]
