name: Four houses on one line
objective: min
domains:
  d0:
    values: [evening, night, morning]
variables:
  elm:
    domain: d0
  beech:
    domain: d0
  oak:
    domain: d0
constraints:
  cost of elm:
    type: extensional
    variables: [elm]
    default: 7
    values:
      0: night
      63: morning
  one_charger:
    type: extensional
    variables: [beech, elm]
    default: 0
    values:
      .inf: evening evening | night night | morning morning
  night_load:
    type: sum
    terms:
    - type: extensional
      variables: [elm]
      default: 0
      values:
        2: night
    cost:
      1: 0
      2: 1
      3: 2
      4: 4
      5: 6
      6: 9
      7: 12
      8: 16
      9: 20
      10: .inf
  evening_load:
    type: sum
    terms:
    - type: extensional
      variables: [elm]
      default: 0
      values:
        2: evening
    cost:
      6: 0
      7: .inf
node:
  version: 1
  run: d9e2c13bfda474f2
  algorithm: anneal
  time_limit: 2.0
  listen:
    elm: 127.0.0.1:21002
  lines:
    night_load:
      places:
        beech: 2
        elm: 3
        oak: 4
    evening_load:
      places:
        beech: 2
        elm: 3
        oak: 4
  peers:
    beech: 127.0.0.1:21001
    oak: 127.0.0.1:21003
