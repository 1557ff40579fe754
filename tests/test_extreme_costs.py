"""Costs from the smallest float to the largest allowed, against brute force."""

import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pytest

from dcop_node import Problem, simulate
from tests.helpers import sweep

SIZES = [5e-324, 1e-320, 1e-300, 1e-200, 1e-30, 0.1, 1, 1e9, 2**63, 10**30, 1e150, 10**190, 1e198]
SEARCHES = ["auto", "bnb", "anneal", "maxsum", "dsa", "mgm", "mgm2", "gdba"]


def extreme(chance):
    """A problem, and the exact objective of each assignment that it allows."""
    sizes, is_hard = chance.sample(SIZES, chance.randint(1, 3)), chance.random() < 0.5

    def cost():
        is_forbidden = is_hard and chance.random() < 0.2
        return math.inf if is_forbidden else chance.randint(-9, 9) * chance.choice(sizes)

    domains = {name: range(chance.randint(1, 3)) for name in "abcde"[: chance.randint(1, 5)]}
    problem, functions = Problem(chance.choice(["min", "max"])), []
    for name, values in domains.items():
        problem.add_variable(name, values, agent=chance.choice("pq"))
    for _ in range(chance.randint(1, 6)):
        scope = chance.sample(list(domains), chance.randint(1, min(3, len(domains))))
        shape = [len(domains[name]) for name in scope]
        costs = np.array([cost() for _ in range(math.prod(shape))], object).reshape(shape)
        problem.add_constraint(scope, costs)
        table = problem.relations[-1].table
        functions.append(lambda values, table=table: problem.in_own_sense(table.cost(values)))
    if chance.random() < 0.5:
        unit = chance.choice([1, 1, 10**13, 2.0**-1000])
        prices = [cost() for _ in range(11)]
        rule = chance.choice(
            [
                {"at_most": 3 * unit},
                {"cost": lambda total: prices[round(total / unit)]},
                {"target": chance.choice([2 * unit, 1e90, -1e-300])},
            ]
        )
        problem.add_sum(dict.fromkeys(domains, unit), **rule)
        for whole in problem.sums:
            functions.append(lambda values, whole=whole: problem.in_own_sense(whole.cost(values)))
    objectives = {}
    for values in itertools.product(*domains.values()):
        costs = [function(dict(zip(domains, values, strict=True))) for function in functions]
        if math.inf not in map(abs, costs):
            objectives[values] = sum(map(Fraction, costs))
    return problem, objectives


@pytest.mark.parametrize("algorithm", SEARCHES)
@sweep(1, 150)
def test_no_search_fails_or_claims_too_much(algorithm, seeds):
    for seed in seeds:
        problem, objectives = extreme(random.Random(seed))
        limit = {} if algorithm in ("auto", "bnb") else {"rounds": 400 if seed % 5 == 0 else 40}
        result = simulate(problem, algorithm, **limit, **{"delay": 0.01} if seed % 3 == 0 else {})
        optimum = {"min": min, "max": max}[problem.sense](objectives.values(), default=None)
        if not limit:
            assert result.status == ("optimal" if objectives else "infeasible"), seed
        if result.status == "infeasible":
            assert not objectives, seed
        if result.assignment:
            found = objectives[tuple(result.assignment.values())]
            assert result.objective == pytest.approx(float(found), rel=1e-15, abs=0), seed
            # Reals are added as floats are, so the largest cost sets what can be told apart.
            costs = (abs(c) for r in problem.relations for c in r.table.costs() if c < math.inf)
            is_whole = all(isinstance(c, int) for c in problem.costs(result.assignment))
            is_whole &= all(r.table.shape.ceiling is not None for r in problem.relations)
            blur = (
                0 if is_whole and not problem.sums else Fraction(max([abs(found), *costs])) / 10**14
            )
            if result.status == "optimal":
                assert abs(found - optimum) <= blur, seed
            if result.status == "bounded":
                assert result.bounds[0] - blur <= optimum <= result.bounds[1] + blur, seed
