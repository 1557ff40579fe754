"""Three firms arrange their meetings, and none shows its diary or its wishes.

Each firm has its own variable for each meeting that it attends, which must equal the host's.
"""

import math
from itertools import combinations
from random import Random

from common import draw, run_parties

from dcop_node import Party, Problem, Result

FIRMS = ("architect", "builder", "client")
SLOTS = [f"{day} {half}" for day in ("Mon", "Tue", "Wed", "Thu") for half in ("am", "pm")]
GUESTS = {  # The first is the host.
    "design": ("architect", "client"),
    "details": ("architect", "builder"),
    "contract": ("client", "builder"),
    "site visit": ("builder", "architect", "client"),
}


def firm(name: str, party: Party) -> Result:
    chance, problem = Random(name), Problem("min")
    away, own = chance.sample(SLOTS, 2), []
    for meeting, (host, *guests) in GUESTS.items():
        if name in (host, *guests):
            own.append(mine := f"{meeting} for {name}")
            problem.add_variable(mine, SLOTS, agent=name)
            wishes = [math.inf if slot in away else chance.randint(0, 9) for slot in SLOTS]
            problem.add_constraint(mine, wishes, name=f"wishes for {meeting}")
            for other in guests if name == host else [host]:
                problem.add_variable(theirs := f"{meeting} for {other}", SLOTS, agent=other)
                problem.add_constraint([mine, theirs], lambda a, b: 0 if a == b else math.inf)
    for pair in combinations(own, 2):
        problem.add_constraint(pair, lambda a, b: math.inf if a == b else 0)
    return party.solve(problem)


if __name__ == "__main__":
    results = run_parties(firm, FIRMS)
    print(f"{results['client'].status}, cost {results['client'].objective}")
    rows = {}
    for name, result in results.items():
        diary = {mine.split(" for ")[0]: slot for mine, slot in result.assignment.items()}
        print(f"{name}:", ", ".join(f"{meeting} on {slot}" for meeting, slot in diary.items()))
        rows[name] = [(SLOTS.index(s), 1, m, list(GUESTS).index(m)) for m, s in diary.items()]
    draw("meetings.svg", SLOTS, rows)
