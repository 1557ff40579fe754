name: Four houses on one line
objective: min
domains:
  times: {values: [evening, night, morning]}
variables:
  ash: {domain: times, agent: north, cost_function: "{'evening': 0, 'night': 9, 'morning': 40}[ash]"}
  beech: {domain: times, agent: north, cost_function: "{'evening': 31, 'night': 2, 'morning': 17}[beech]"}
  elm: {domain: times, agent: middle, cost_function: "{'evening': 7, 'night': 0, 'morning': 63}[elm]"}
  oak: {domain: times, agent: south, cost_function: "{'evening': 12, 'night': 1, 'morning': 26}[oak]"}
constraints:
  night_load:
    terms: [3 * (ash == "night"), 5 * (beech == "night"), 2 * (elm == "night"), 4 * (oak == "night")]
    at_least: 0
    at_most: 9
    cost: total ** 2 // 4
  evening_load:
    terms: [3 * (ash == "evening"), 5 * (beech == "evening"), 2 * (elm == "evening"), 4 * (oak == "evening")]
    at_most: 6
  one_charger: {function: math.inf if beech == elm else 0}
