"""A week of meetings that keeps changing, and a schedule that changes as little as it can."""

import math
from itertools import combinations
from random import Random

from dcop_node import Problem, Solver

SLOTS = [f"{day} {hour}" for day in ("Mon", "Tue", "Wed", "Thu", "Fri") for hour in ("am", "pm")]
MEETINGS = {
    "budget": {"manager", "accountant"},
    "design": {"designer", "engineer"},
    "hiring": {"manager", "engineer"},
    "review": {"engineer", "tester"},
    "launch": {"manager", "designer", "tester"},
}

chance, week = Random(2), Problem("min", "A week of meetings")
for meeting in MEETINGS:
    week.add_variable(meeting, SLOTS)
    week.add_constraint(
        meeting, [chance.randint(0, 9) for _ in SLOTS], name=f"wishes for {meeting}"
    )
for one, other in combinations(MEETINGS, 2):
    if MEETINGS[one] & MEETINGS[other]:
        week.add_constraint([one, other], lambda a, b: math.inf if a == b else 0)

with Solver(change_cost=3) as solver:

    def report(event: str, fixed: tuple[str, ...] = ()) -> None:
        result = solver.solve(week, fixed=fixed)
        moves = [f"{name} to {new}" for name, (_, new) in result.details["changed"].items()]
        messages = sum(result.metrics["messages"].values())
        print(f"{event}: cost {result.objective}, moved {moves or 'nothing'}, {messages} messages")

    report("The first plan")
    held = solver.solve(week).assignment
    week.replace_domain("launch", [slot for slot in SLOTS if slot != held["launch"]])
    report("The launch loses its room")
    week.remove_variable("hiring")
    report("Hiring is cancelled")
    week.replace_constraint("wishes for review", "review", lambda slot: 20 * ("Fri" not in slot))
    report("The review should be on Friday, and the budget is booked", fixed=("budget",))
