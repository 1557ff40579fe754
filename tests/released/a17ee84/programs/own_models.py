import math

import pulp

from dcop_node import Offer, Planner, Problem, Solver, load, plan, rehearse, simulate


def firm(profit):
    model = pulp.LpProblem("firm", pulp.LpMaximize)
    made = model.add_variable("made", 0, 8)
    model += profit * made
    model += made <= 10, "power"
    return load(model, shared=["power"])


def offer(prices):
    made = 5 * (prices["power"] < 1)
    return Offer(-made, {"power": made}, made)


models = {"mill": firm(5), "dairy": firm(2), "farm": Planner(offer, ["power"], convex=True)}
fallbacks = {"mill": 25, "dairy": 10, "farm": 0}
results = rehearse(models | {"grid": Problem()}, coordinator="grid", fallback=fallbacks)
dairy = results["dairy"]
assert (dairy.status, dairy.algorithm, dairy.objective) == ("optimal", "prices", 44)
assert (dairy.prices, dairy.assignment, dairy.own_objective) == ({"power": 2}, {"made": 2}, 4)
assert math.isclose(dairy.saving, 9) and math.isclose(dairy.payment, 9)
assert results["farm"].plans == [(1, 0)] and "assignment_id" in dairy.details
assert rehearse(models, coordinator="mill", allow_absent=True)["mill"].details["absent"] == []

whole = firm(5)
assert (whole.sense, list(whole.columns), whole.shared) == ("max", ["made"], ["power"])
assert simulate(whole).objective == 40 and plan(whole)["algorithm"] == "prices"
with Solver() as solver:
    assert [solver.solve(whole).assignment for _ in range(2)] == [{"made": 8}] * 2
print("ok")
