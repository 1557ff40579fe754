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
from dcop_node.prices.highs import Highs

HOURS = range(24)


def homes(seed: int, count: int, parties: int, *, whole: bool = True) -> LinearModel:
    """Each has a battery under one feeder. With `whole`, it has a car and a washer too."""
    random, problem = Random(seed), pulp.LpProblem("homes")
    tariff = [18 + 12 * math.sin((hour - 12) / 4) + random.uniform(0, 4) for hour in HOURS]
    draws = [_home(problem, f"h{number}", random, whole) for number in range(count)]
    problem += pulp.lpSum(tariff[hour] * draw[hour] for draw in draws for hour in HOURS)
    for hour in HOURS:
        total = pulp.lpSum(draw[hour] for draw in draws)
        problem += total <= count * (1.8 if whole else 1.05), f"feeder_{hour}"
    return _dealt(load(problem, shared=["feeder_*"]), lambda number: number % parties)


def _home(problem: Any, name: str, random: Random, whole: bool) -> list[Any]:
    def series(what: str, most: float | None, kind: str = "Continuous") -> list[Any]:
        return [problem.add_variable(f"{name}_{what}_{hour}", 0, most, kind) for hour in HOURS]

    size, power = random.uniform(5, 13), random.uniform(2, 4)
    draw, level = series("draw", None), series("level", size)
    charge, release = series("charge", power), series("release", power)
    use = [random.uniform(0.3, 0.9) + 0.9 * (17 <= hour <= 21) for hour in HOURS]
    if whole:
        car, start = series("car", 1, "Integer"), series("washer", 1, "Integer")
        problem += pulp.lpSum(car[:7] + car[18:]) == random.randint(2, 4), f"{name}_car"
        problem += pulp.lpSum(start[6:22]) == 1, f"{name}_washer"
        use = [use[h] + 3.7 * car[h] + 2 * start[h] + 0.8 * start[h - 1] for h in HOURS]
    for h in HOURS:
        problem += level[h] == level[h - 1] + 0.92 * charge[h] - release[h], f"{name}_level{h}"
        problem += draw[h] == use[h] + charge[h] - release[h], f"{name}_draw{h}"
    return draw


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
