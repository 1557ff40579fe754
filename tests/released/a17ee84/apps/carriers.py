"""Three carriers share out their jobs. Each has its own model, and all gain the same.

A carrier's costs and hours stay in its own process. The first also sets the prices.
"""

import math
from random import Random

import pulp
from common import run_parties

from dcop_node import Party, Result, load, solve

DEPOTS = {"north": (5, 9), "east": (9, 3), "west": (1, 3)}
_MAP = Random(1)
JOBS = [(_MAP.uniform(0, 10), _MAP.uniform(0, 10)) for _ in range(18)]
HOURS_A_WEEK = 26


def model_of(name: str, only: range | None = None) -> pulp.LpProblem:
    """With `only`, it must do just those jobs. Otherwise each is done by one carrier."""
    model, chance = pulp.LpProblem(name, pulp.LpMinimize), Random(name)
    takes = [model.add_variable(f"takes_{job}", 0, 1, "Integer") for job in range(len(JOBS))]
    model += pulp.lpDot([20 + round(12 * math.dist(DEPOTS[name], at)) for at in JOBS], takes)
    model += pulp.lpDot([chance.randint(2, 4) for _ in JOBS], takes) <= HOURS_A_WEEK, "hours"
    for job, taken in enumerate(takes):
        model += taken == int(only is None or job in only), f"job_{job}"
    return model


def carrier(name: str, party: Party) -> tuple[float, Result]:
    its_customers = range(list(DEPOTS).index(name), len(JOBS), len(DEPOTS))
    alone = solve(load(model_of(name, its_customers))).objective or 0
    shared = load(model_of(name), shared=["job_*"])
    return alone, party.solve(shared, coordinator="north", fallback=alone, time_limit=20)


if __name__ == "__main__":
    print(f"{'carrier':8}{'jobs':>6}{'alone':>8}{'together':>10}{'payment':>10}")
    for name, (alone, result) in run_parties(carrier, list(DEPOTS), "north").items():
        jobs = sum(value == 1 for value in result.assignment.values())
        print(f"{name:8}{jobs:6}{alone:8}{result.own_objective:10}{result.payment:+10.2f}")
    print(f"The plan is {result.status}, and saves {result.saving:.0f} in all.")
