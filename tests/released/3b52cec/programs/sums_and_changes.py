"""A user's program against the Python API of the second release."""

import asyncio
import csv
import math
import tempfile
from pathlib import Path

from dcop_node import Problem
from launcher import Solver, load, solve

FILES = Path(__file__).parent.parent / "files"

problem = Problem("max")
for name, gain in ("tent", 9), ("stove", 7), ("rope", 4):
    problem.add_variable(name, [0, 1], agent=f"{name}'s owner")
    problem.add_constraint(name, lambda taken, gain=gain: gain * taken, name=f"gain of {name}")
problem.add_sum({"tent": 5, "stove": [0, 4], ("rope",): lambda r: 2 * r}, at_most=7, name="weight")
problem.add_sum({"tent": 1, "stove": 1}, at_least=1, cost=lambda total: -total)

result = solve(problem, links="direct", time_limit=60, gap=0, params=None)
assert (result.status, result.objective, result.links) == ("optimal", 12, "direct")
assert result.assignment == {"tent": 1, "stove": 0, "rope": 1}

with tempfile.TemporaryDirectory() as folder:
    history = Path(folder) / "history.csv"
    found = solve(problem, algorithm="dsa", rounds=50, params={"variant": "C"}, history=history)
    with history.open() as file:
        rows = list(csv.DictReader(file))
assert list(rows[0]) == ["seconds", "round", "objective", "bound", "violations", "messages"]
assert float(rows[-1]["objective"]) == found.objective == problem.objective(found.assignment)
assert found.metrics["rounds"] == 50 and found.metrics["cycles"] and found.metrics["nccc"]

kept = solve(problem, start={"tent": 0, "stove": 1, "rope": 0}, change_cost=3, fixed=["tent"])
assert (kept.objective, kept.details["changed"]) == (10, {"rope": [0, 1]})
assert kept.details["change_cost"] == 3

with Solver(change_cost=1) as solver:
    assert solver.solve(problem).objective == 12
    problem.replace_constraint("gain of stove", "stove", [0, 20])
    assert solver.solve(problem, change_cost={"tent": 2}).objective == 23
    problem.replace_domain("rope", [0])
    assert solver.solve(problem, fixed=["stove"]).details["changed"] == {"rope": [1, 0]}
    problem.remove_constraint("weight")
    problem.remove_variable("rope")
    assert asyncio.run(solver.solve_async(problem)).objective == 27

problem.sense = "min"
problem.add_constraint("stove", [math.inf, 0])
assert solve(problem, algorithm="bnb").objective == 19

street = load(FILES / "street.json", evidence=False)
assert solve(street, algorithm="anneal", rounds=300).objective == solve(street).objective
print("ok")
