name: Four houses on one line
objective: min
domains:
  d0:
    values: [evening, night, morning]
variables:
  oak:
    domain: d0
  elm:
    domain: d0
constraints:
  cost of oak:
    type: extensional
    variables: [oak]
    default: 12
    values:
      1: night
      26: morning
  night_load:
    type: sum
    terms:
    - type: extensional
      variables: [oak]
      default: 0
      values:
        4: night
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
      variables: [oak]
      default: 0
      values:
        4: evening
    cost:
      6: 0
      7: .inf
node:
  version: 1
  run: 1d445cd98fcdab09
  algorithm: auto
  listen:
    oak: 127.0.0.1:21003
  lines:
    night_load:
      places:
        elm: 3
        oak: 4
    evening_load:
      places:
        elm: 3
        oak: 4
  peers:
    elm: 127.0.0.1:21002
