# Four colleagues need four meetings on Monday. Nobody shows a diary to anyone.
#
# Each has a variable for every meeting that they attend. Hard constraints keep the copies of
# one meeting equal, and one person's meetings apart. Soft ones hold each person's wishes.
name: Monday's meetings
objective: max

domains:
  hours: {values: ["09:00", "10:00", "11:00", "14:00", "15:00"]}

variables:
  designer_review: {domain: hours, agent: designer}
  designer_demo: {domain: hours, agent: designer}
  engineer_review: {domain: hours, agent: engineer}
  engineer_triage: {domain: hours, agent: engineer}
  engineer_demo: {domain: hours, agent: engineer}
  manager_demo: {domain: hours, agent: manager}
  manager_budget: {domain: hours, agent: manager}
  tester_triage: {domain: hours, agent: tester}
  tester_budget: {domain: hours, agent: tester}

constraints:
  one_review:
    function: 0 if designer_review == engineer_review else -math.inf
  one_triage:
    function: 0 if engineer_triage == tester_triage else -math.inf
  one_demo:
    function: 0 if designer_demo == engineer_demo == manager_demo else -math.inf
  one_budget:
    function: 0 if manager_budget == tester_budget else -math.inf

  designer_apart:
    function: 0 if designer_review != designer_demo else -math.inf
  engineer_apart:
    function: 0 if len({engineer_review, engineer_triage, engineer_demo}) == 3 else -math.inf
  manager_apart:
    function: 0 if manager_demo != manager_budget else -math.inf
  tester_apart:
    function: 0 if tester_triage != tester_budget else -math.inf

  designer_reviews_before_the_demo:
    function: 6 if designer_review < designer_demo else 0
  designer_starts_late:
    variables: designer_review
    default: 3
    values: {.inf: "09:00", 1: "10:00"}
  engineer_keeps_the_afternoon:
    function: sum(2 for hour in (engineer_review, engineer_triage, engineer_demo) if hour < "12")
  manager_likes_a_late_demo:
    variables: manager_demo
    default: 0
    values: {4: "15:00", 3: "14:00"}
  manager_likes_an_early_budget:
    variables: manager_budget
    default: 0
    values: {5: "09:00", 2: "10:00 | 11:00"}
  tester_triages_first:
    function: 4 if tester_triage < tester_budget else 0
