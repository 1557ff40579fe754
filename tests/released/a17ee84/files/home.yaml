name: problem
objective: min
domains:
  d0:
    values: [0, 1]
variables:
  hour:
    domain: d0
constraints:
  c0:
    type: extensional
    variables: [hour]
    default: 3
    values:
      1: "1"
  feeder:
    type: sum
    terms:
    - variables: [hour]
      costs: 2 0 0 2
    length: 2
    labels: [am, pm]
    shared_with: [grid]
    at_most: 3
agents: [a0]
