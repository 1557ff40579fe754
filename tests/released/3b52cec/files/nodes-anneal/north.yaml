name: Four houses on one line
objective: min
domains:
  d0:
    values: [evening, night, morning]
variables:
  ash:
    domain: d0
  beech:
    domain: d0
  elm:
    domain: d0
constraints:
  cost of ash:
    type: extensional
    variables: [ash]
    default: 0
    values:
      9: night
      40: morning
  cost of beech:
    type: extensional
    variables: [beech]
    default: 31
    values:
      2: night
      17: morning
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
      variables: [ash]
      default: 0
      values:
        3: night
    - type: extensional
      variables: [beech]
      default: 0
      values:
        5: night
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
      variables: [ash]
      default: 0
      values:
        3: evening
    - type: extensional
      variables: [beech]
      default: 0
      values:
        5: evening
    cost:
      6: 0
      7: .inf
node:
  version: 1
  run: d9e2c13bfda474f2
  algorithm: anneal
  time_limit: 2.0
  listen:
    ash: 127.0.0.1:21000
    beech: 127.0.0.1:21001
  lines:
    night_load:
      places:
        ash: 1
        beech: 2
        elm: 3
    evening_load:
      places:
        ash: 1
        beech: 2
        elm: 3
  peers:
    elm: 127.0.0.1:21002
