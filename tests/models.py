"""Random models as people write them: owners, limits, penalties, targets and vectors.

They are plain data and plain Python, so that the expected answer owes nothing to the product.
"""

import itertools
import math
import random
from dataclasses import dataclass, replace

import numpy as np

from dcop_node import Problem
from tests.problems import INF, random_costs


@dataclass
class Total:
    terms: dict
    at_least: object = -INF
    at_most: object = INF
    target: object = None
    penalty: float = 0
    """For each unit above 4."""

    def cost(self, values):
        total = sum(cells[tuple(values[n] for n in scope)] for scope, cells in self.terms.items())
        total = np.round(np.atleast_1d(total).astype(float), 11)
        if ((total < self.at_least) | (total > self.at_most)).any():
            return INF
        square = 0 if self.target is None else ((total - self.target) ** 2).sum()
        return square + self.penalty * np.maximum(total - 4, 0).sum()


@dataclass
class Model:
    sense: str
    sizes: dict
    owners: dict
    tables: dict
    sums: dict

    def problem(self):
        problem, sign = Problem(self.sense), 1 if self.sense == "min" else -1
        for name, size in self.sizes.items():
            problem.add_variable(name, range(size), agent=self.owners[name])
        for name, (scope, costs) in self.tables.items():
            problem.add_constraint(scope, sign * costs if sign < 0 else costs, name=name)
        for name, each in self.sums.items():
            cost = each.penalty and (lambda total, by=sign * each.penalty: by * max(total - 4, 0))
            rule = {key: getattr(each, key) for key in ("at_least", "at_most", "target")}
            problem.add_sum(each.terms, name=name, cost=cost or None, **rule)
        return problem

    def costs(self, values):
        tables = {n: c[tuple(values[v] for v in scope)] for n, (scope, c) in self.tables.items()}
        return tables | {name: each.cost(values) for name, each in self.sums.items()}

    def broken(self, values):
        return {name for name, cost in self.costs(values).items() if cost == INF}

    def score(self, values):
        total = math.fsum(self.costs(values).values())
        return None if total == INF else total if self.sense == "min" else -total

    def assignments(self):
        every = itertools.product(*map(range, self.sizes.values()))
        return (dict(zip(self.sizes, values, strict=True)) for values in every)

    def brute_force(self):
        scores = [score for score in map(self.score, self.assignments()) if score is not None]
        return (min if self.sense == "min" else max)(scores, default=None)

    def only(self, names):
        tables, sums = (
            {n: each[n] for n in each if n in names} for each in (self.tables, self.sums)
        )
        return replace(self, tables=tables, sums=sums)


def random_model(seed, *, hard=None, owners=3, reals=True):
    """Connected, with up to 7 variables."""
    chance = random.Random(seed)
    names = [f"v{i}" for i in range(chance.randint(3, 7))]
    sizes = {name: chance.choice([1, 2, 2, 2, 3]) for name in names}
    hard = chance.choice([0, 0.05, 0.15]) if hard is None else hard
    large = chance.choice([9, 9, 10**6, 10**12])

    def draw():
        return chance.randint(0, 9) if chance.random() < 0.9 else large

    scopes = [[name, chance.choice(names[:i])] for i, name in enumerate(names) if i]
    scopes += [chance.sample(names, chance.choice([1, 1, 2, 3])) for _ in names]
    tables = {
        f"t{i}": (scope, random_costs(chance, [sizes[n] for n in scope], draw, hard))
        for i, scope in enumerate(scopes)
    }
    sums = {f"s{i}": _total(chance, sizes, reals) for i in range(chance.choice([0, 1, 1, 2, 3]))}
    agents = {name: f"party{chance.randrange(owners)}" if owners else None for name in names}
    return Model(chance.choice(["min", "max"]), sizes, agents, tables, sums)


def _total(chance, sizes, reals):
    numbers, length = (
        np.random.default_rng(chance.getrandbits(32)),
        chance.choice([[], [], [1], [3]]),
    )
    scopes = [(name,) for name in chance.sample(list(sizes), chance.randint(2, len(sizes)))]
    scopes += [tuple(chance.sample(list(sizes), 2))] * (chance.random() < 0.3)
    kind = chance.choice(["whole", "whole", "tenths", "real"][: 4 if reals else 2])
    terms = {}
    for scope in scopes:
        shape = [*(sizes[name] for name in scope), *length]
        whole = numbers.integers(-1, 4, shape)
        terms[scope] = {"whole": whole, "tenths": whole * 0.7, "real": 3 * numbers.random(shape)}[
            kind
        ]
    middle = numbers.integers(
        len(scopes) // 2, len(scopes) + 3, length if chance.random() < 0.5 else []
    )
    rules = [{"at_most": middle + 2}, {"at_least": middle - 1}, {"target": middle}]
    rules += [
        {"target": middle + 0.25, "at_most": middle + 3},
        {"at_least": middle - 1, "at_most": middle + 1},
    ]
    rules += [{"penalty": chance.choice([2, 10**9])}] * 2 * (kind == "whole")
    return Total(terms, **chance.choice(rules))


def is_close(one, other):
    return one == other or math.isclose(one, other, rel_tol=1e-13, abs_tol=1e-7)


def check(model, result):
    """What every result must satisfy. Returns the optimum."""
    optimum = model.brute_force()
    if result.assignment:
        assert is_close(result.objective, model.score(result.assignment))
    if result.status in ("optimal", "infeasible"):
        assert (optimum is None) == (result.status == "infeasible")
        assert optimum is None or is_close(result.objective, optimum)
    low, high = result.bounds if result.bounds and optimum is not None else (None, None)
    assert low is None or low < optimum or is_close(low, optimum)
    assert high is None or high > optimum or is_close(high, optimum)
    return optimum
