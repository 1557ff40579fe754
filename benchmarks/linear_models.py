"""Seeded linear models with several owners, and their optima by HiGHS on the gathered model."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from random import Random
from typing import Any

import numpy as np
import pulp

from dcop_node import LinearModel, load
from dcop_node.model.linear import by_column
from dcop_node.prices.highs import Highs

HOURS = range(24)


def homes(seed: int, count: int, parties: int, *, whole: bool = True) -> LinearModel:
    """Each has a battery under one feeder, and some have sun. With `whole`, a car and a washer."""
    random, problem = Random(seed), pulp.LpProblem("homes")
    tariff = [20 + 11 * math.sin((hour - 10) / 3.8) + random.uniform(0, 3) for hour in HOURS]
    made = [_home(problem, f"h{number}", random, tariff, whole) for number in range(count)]
    problem += pulp.lpSum(cost for cost, _ in made)
    for hour in HOURS:
        total = pulp.lpSum(draw[hour] for _, draw in made)
        problem += total <= count * (1.8 if whole else 0.75), f"feeder_{hour}"
    return _dealt(load(problem, shared=["feeder_*"]), lambda number: number % parties)


def _home(
    problem: Any, name: str, random: Random, tariff: list[float], whole: bool
) -> tuple[Any, list[Any]]:
    """Its cost, and its draw in each hour."""

    def series(what: str, most: float, kind: str = "Continuous") -> list[Any]:
        return [problem.add_variable(f"{name}_{what}_{hour}", 0, most, kind) for hour in HOURS]

    size, power, panels = random.uniform(5, 13), random.uniform(2, 5), random.choice([0, 0, 2, 4])
    buy, sell, level = series("buy", 11), series("sell", 11), series("level", size)
    charge, release = series("charge", power), series("release", power)
    use = [
        random.uniform(0.2, 0.7) + 1.4 * (17 <= h <= 21) - panels * max(math.sin((h - 6) / 3.8), 0)
        for h in HOURS
    ]
    cost = pulp.lpDot(tariff, buy) - 5 * pulp.lpSum(sell) + random.random() * pulp.lpSum(release)
    if whole:
        car, start = series("car", 1, "Integer"), series("washer", 1, "Integer")
        kilowatts, liked = random.choice([2.3, 3.7, 7.4]), random.randint(8, 20)
        hours = round(random.uniform(10, 24) / kilowatts)
        problem += pulp.lpSum(car[:7] + car[18:]) == hours, f"{name}_car"
        problem += pulp.lpSum(start[7:22]) == 1, f"{name}_washer"
        use = [use[h] + kilowatts * car[h] + 2 * start[h] + 0.8 * start[h - 1] for h in HOURS]
        cost += pulp.lpDot([abs(h - liked) * random.uniform(0.5, 3) for h in HOURS], start)
    for h in HOURS:
        before = level[h - 1] if h else 0.3 * size
        problem += level[h] == before + 0.95 * charge[h] - 1.05 * release[h], f"{name}_store{h}"
        problem += buy[h] - sell[h] == use[h] + charge[h] - release[h], f"{name}_balance{h}"
    level[-1].lowBound = 0.3 * size
    return cost, [bought - sold for bought, sold in zip(buy, sell, strict=True)]


def repeated(model: LinearModel, times: int, parties: int, seed: int = 0) -> LinearModel:
    """Copies of each part, with costs of their own, under limits that many times as wide."""
    columns, rows, coefficients = model.entries
    shared, private = np.flatnonzero(model.is_shared), np.flatnonzero(~model.is_shared)
    number, copies = np.argsort(np.append(shared, private)), np.arange(times)[:, None]
    entries = by_column(
        (columns + len(model.columns) * copies).ravel(),
        (number[rows] + len(private) * copies * ~model.is_shared[rows]).ravel(),
        np.tile(coefficients, times),
    )
    owner = np.zeros(len(model.rows), np.intp)
    owner[rows] = np.unique(model.components(), return_inverse=True)[1][columns]
    blocks = (owner[private] + (owner.max() + 1) * copies) % parties
    noise = np.random.default_rng(seed).uniform(0.95, 1.05, times * len(model.columns))
    return LinearModel(
        model.sense,
        [f"{name}_{copy}" for copy in range(times) for name in model.columns],
        np.tile(model.costs, times) * noise,
        np.tile(model.bounds, times),
        np.tile(model.is_whole, times),
        [
            *model.shared,
            *(f"{model.rows[int(row)]}_{copy}" for copy in range(times) for row in private),
        ],
        np.hstack([times * model.limits[:, shared], np.tile(model.limits[:, private], times)]),
        entries,
        np.arange(len(shared) + times * len(private)) < len(shared),
        blocks=np.append(np.full(len(shared), -1), blocks),
    )


def carriers(seed: int, count: int = 5, jobs: int = 100) -> LinearModel:
    """Generalized assignment of type C, after Chu and Beasley."""
    random, problem, firms = Random(seed), pulp.LpProblem("carriers"), range(count)
    takes = [
        [problem.add_variable(f"c{f}_{j}", 0, 1, "Integer") for j in range(jobs)] for f in firms
    ]
    problem += pulp.lpSum(random.randint(10, 50) * x for row in takes for x in row)
    for firm, row in enumerate(takes):
        hours = [random.randint(5, 25) for _ in row]
        problem += pulp.lpDot(hours, row) <= int(0.8 * sum(hours) / count), f"h{firm}_hours"
    for job in range(jobs):
        problem += pulp.lpSum(row[job] for row in takes) == 1, f"job_{job}"
    return _dealt(load(problem, shared=["job_*"]), lambda number: number)


def _dealt(model: LinearModel, party_of: Callable[[int], int]) -> LinearModel:
    """A private row's name begins with its owner's number."""
    pairs = zip(model.rows, model.is_shared, strict=True)
    blocks = [-1 if shared else party_of(int(row[1:].partition("_")[0])) for row, shared in pairs]
    return replace(model, blocks=np.array(blocks))


def gathered(model: LinearModel) -> Any:
    """As a `highspy.Highs`, with costs to minimise."""
    highs = Highs(model.bounds, model.limits, model.entries, model.is_whole).raw
    highs.changeColsCost(len(model.columns), np.arange(len(model.columns)), model.costs)
    highs.changeObjectiveOffset(model.constant)
    return highs


def central(model: LinearModel, **options: Any) -> tuple[float, float, float]:
    """HiGHS's objective, bound and seconds, with its default options but for these."""
    highs = gathered(model)
    highs.resetOptions()
    for name, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(name, value)
    start = time.perf_counter()
    highs.run()
    seconds, info = time.perf_counter() - start, highs.getInfo()
    bound = info.mip_dual_bound if model.is_whole.any() else info.objective_function_value
    sign = -1 if model.sense == "max" else 1
    return sign * info.objective_function_value, sign * bound, seconds


def score(model: LinearModel, assignment: dict[str, Any]) -> float:
    """Raises unless every bound and row holds to a millionth."""
    values = np.array([assignment[name] for name in model.columns], float)
    for found, (lower, upper) in (values, model.bounds), (model.activity(values), model.limits):
        slack = 1e-6 * np.maximum(1, np.abs(found))
        if not ((lower - slack <= found) & (found <= upper + slack)).all():
            raise AssertionError("the assignment breaks a bound or a row")
    if (values[model.is_whole] % 1).any():
        raise AssertionError("a whole variable has a fraction")
    return float(model.costs @ values + model.constant) * (-1 if model.sense == "max" else 1)
