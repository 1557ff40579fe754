"""Four satellites share out imaging tasks, so that no task is done twice.

Who passes over which site is public. What an image is worth to its owner, when it would be taken,
and how much memory is left, are not.
"""

import math
from itertools import combinations
from random import Random

from common import Bar, draw, run_parties

from dcop_node import Party, Problem

SATELLITES, MINUTES, SHOT = ("aquila", "cygnus", "lyra", "vela"), 90, 5
PASSES = {f"t{task}": Random(task).sample(SATELLITES, 2) for task in range(40)}


def satellite(name: str, party: Party) -> tuple[str, list[Bar]]:
    chance, problem = Random(name), Problem("max")
    starts = {task: chance.randrange(MINUTES - SHOT) for task in PASSES if name in PASSES[task]}
    for task in starts:
        problem.add_variable(takes := f"{name} takes {task}", [0, 1])
        problem.add_constraint(takes, [0, chance.randint(10, 99)], name=f"worth of {task}")
        problem.add_sum({takes: 1}, at_most=1, name=f"{task} once", shared_with=PASSES[task])
    for one, other in combinations(starts, 2):
        if abs(starts[one] - starts[other]) < SHOT:
            scope = f"{name} takes {one}", f"{name} takes {other}"
            problem.add_constraint(scope, lambda a, b: -math.inf if a and b else 0)
    gigabytes = {takes: chance.randint(2, 9) for takes in problem.variables}
    problem.add_sum(gigabytes, at_most=40, name="memory")

    result = party.solve(problem, time_limit=5)
    taken = [task for task in starts if result.assignment[f"{name} takes {task}"]]
    bars = [(starts[task] / 10, SHOT / 10, task, SATELLITES.index(name)) for task in taken]
    return f"{result.status}, worth {result.objective}", bars


if __name__ == "__main__":
    plans = run_parties(satellite, SATELLITES)
    print(plans["aquila"][0])
    for name, (_, bars) in plans.items():
        print(f"{name}:", *(task for _, _, task, _ in sorted(bars)))
    minutes = [f"{start} to {start + 10} min" for start in range(0, MINUTES, 10)]
    draw("satellites.svg", minutes, {name: bars for name, (_, bars) in plans.items()})
