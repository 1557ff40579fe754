"""Written against release 0721fbe: vectors, `plan`, `save`, progress, and a simulated clock."""

import tempfile
from pathlib import Path

from dcop_node import Problem, simulate
from launcher import Solver, load, plan, save, solve

problem = load(Path(__file__).parent.parent / "files" / "depot.yaml")
seen = []
with tempfile.TemporaryDirectory() as folder:
    page, history = Path(folder, "r.html"), Path(folder, "h.csv")
    best = solve(problem, on_progress=seen.append, report=page, history=history, time_limit=30)
    assert "<html" in page.read_text() and history.read_text().startswith("seconds,round")
    assert save(problem, Path(folder, "p.json.gz")) == []
    assert solve(load(Path(folder, "p.json.gz")), delay=0.01).objective == best.objective
assert best.status == "optimal" and seen[-1].assignment == best.assignment
assert plan(problem, delay=0.01)["metrics"]["hops"] > 0

far = simulate(problem, delay=0.05, jitter=0.01, bandwidth=1e6, cores=2, time_limit=60)
assert (far.objective, far.links) == (best.objective, None) and far.metrics["seconds"] > 0.1
assert far.assignment == best.assignment
assert simulate(problem, "dsa", rounds=20, delay=lambda a, b: 0.01).metrics["rounds"] == 20

with Solver(algorithm="auto", change_cost=100, merge_tied=True, trace=True) as solver:
    assert solver.solve(problem).assignment == best.assignment
    problem.add_constraint("bus", lambda bus: 50 * (bus == best.assignment["bus"]))
    assert solver.solve(problem).details["changed"] == {}
    assert "bus" in solver.solve(problem, change_cost=0, fixed=[]).details["changed"]

stuck = Problem()
stuck.add_variable("x", [0, 1])
for name, costs in {"a": [0, float("inf")], "b": [float("inf"), 0], "c": [1, 2]}.items():
    stuck.add_constraint("x", costs, name=name)
conflict = solve(stuck, explain=True).details["conflict"]
assert (conflict["relations"], conflict["minimal"]) == (["a", "b"], True)
print("ok")
