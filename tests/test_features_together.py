"""Every pair of features in some run, on real links, against brute force."""

import csv
import itertools
import json
import math
import random
import time
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pulp
import pytest

from dcop_node import Problem, rehearse
from dcop_node.lifecycle.options import RunOptions
from dcop_node.lifecycle.supervisor import Supervisor
from dcop_node.run.registry import algorithm_names, find_algorithm
from launcher import background
from launcher.deploy.launched import Launched
from launcher.report import render
from tests.interior.models import triplets
from tests.parties.running import node_file, runs_of, shared_out
from tests.prices.models import maker

NUMBERS = {
    "small": lambda chance: chance.randint(-9, 20),
    "real": lambda chance: round(chance.uniform(-5, 5), 2),
    "tiny": lambda chance: chance.randint(-9, 20) * 1e-300,
    "huge": lambda chance: chance.choice([0, 10**19]) + chance.randint(0, 9),
    "penalty": lambda chance: chance.choice([0, 0, 1e12]) + chance.randint(0, 9) / 4,
}
LIMITS = {"none": {}, "time": {"time_limit": 1.0}, "gap": {"gap": 1e11}, "rounds": {"rounds": 30}}
FEATURES = {
    "algorithm": [name for name in algorithm_names() if name not in ("prices", "interior")],
    "sum": ["none", "limit", "cost"],
    "hard": [False, True],
    "numbers": list(NUMBERS),
    "limit": list(LIMITS),
    "start": [False, True],
    "output": ["none", "report", "trace", "history"],
    "links": ["direct", "grpc"],
    "parties": [False, True],
}


def is_allowed(row):
    """The rest are refused, each with a message that another test checks."""
    algorithm, limit = find_algorithm(row["algorithm"]), row["limit"]
    return not (
        (limit == "rounds" and not algorithm.has_rounds)
        or (limit == "gap" and not (algorithm.proves or algorithm.bounds))
        or (algorithm.censor and (limit == "time" or row["numbers"] not in ("small", "real")))
        or (row["algorithm"] == "dtree" and row["sum"] != "none")
        or (row["parties"] and row["output"] == "trace")
    )


def covering_rows(features=FEATURES, is_allowed=is_allowed):
    chance = random.Random(0)
    every = (dict(zip(features, row, strict=True)) for row in itertools.product(*features.values()))
    rows = list(filter(is_allowed, every))
    chance.shuffle(rows)
    covered, chosen = set(), []
    rows = [(row, set(itertools.combinations(row.items(), 2))) for row in rows[:6000]]
    for enough in 16, 8, 4, 2, 1:
        for row, pairs in rows:
            if len(pairs - covered) >= enough:
                covered |= pairs
                chosen.append(row)
    return chosen


def made(row, chance):
    """A connected problem, and the exact objective of each assignment, by plain Python."""
    names, draw = list("abcde"), NUMBERS[row["numbers"]]
    problem, functions = Problem(chance.choice(["min", "max"])), []
    for name in names:
        problem.add_variable(name, range(3))
    scopes = [(name, chance.choice(names[:i])) for i, name in enumerate(names) if i]
    for scope in scopes + ([("a", "e"), ("b", "c", "d")] if row["algorithm"] != "dtree" else []):
        cells = range(3 ** len(scope))
        costs = [
            math.inf if row["hard"] and chance.random() < 0.25 else draw(chance) for _ in cells
        ]
        table = np.array(costs, object).reshape([3] * len(scope))
        problem.add_constraint(scope, table)
        functions.append(lambda values, s=scope, t=table: t[tuple(values[name] for name in s)])
    if row["sum"] != "none":
        weights, prices = (
            {name: chance.randint(1, 2) for name in "acde"},
            [draw(chance) for _ in range(17)],
        )
        cost = prices.__getitem__ if row["sum"] == "cost" else None
        problem.add_sum(weights, at_least=2, at_most=7, cost=cost)
        functions.append(
            lambda values: (
                (prices[t] if cost else 0)
                if 2 <= (t := sum(w * values[n] for n, w in weights.items())) <= 7
                else math.inf
            )
        )
    objectives = {}
    for values in itertools.product(range(3), repeat=len(names)):
        costs = [function(dict(zip(names, values, strict=True))) for function in functions]
        if math.inf not in costs:
            total = sum(map(Fraction, costs))
            objectives[values] = int(total) if row["numbers"] in ("small", "huge") else float(total)
    return problem, objectives


@pytest.mark.parametrize(
    ("seed", "row"),
    [
        pytest.param(
            seed, row, id="-".join(map(str, row.values())), marks=[pytest.mark.slow] * (seed >= 6)
        )
        for seed, row in enumerate(covering_rows())
    ],
)
def test_against_brute_force(seed, row, tmp_path):
    problem, objectives = made(row, chance := random.Random(seed))
    best = {"min": min, "max": max}[problem.sense]
    optimum = best(objectives.values(), default=None)
    start = chance.choice(sorted(objectives)) if row["start"] and objectives else None
    method = {"algorithm": row["algorithm"], "links": row["links"], **LIMITS[row["limit"]]}
    if row["limit"] == "none" and "stop_cycle" in find_algorithm(row["algorithm"]).encoded({}):
        method["params"] = {"stop_cycle": 30}
    extra = {
        "trace": row["output"] in ("report", "trace"),
        "start": start and dict(zip("abcde", start, strict=True)),
    }
    extra["history"] = history = tmp_path / "h.csv" if row["output"] == "history" else None
    if row["parties"]:
        method["tree"] = "min-fill" if row["algorithm"] == "sdpop" else None
        first, *others = map(node_file, shared_out(problem, tmp_path, 2, **method))
        runs = runs_of([first, *others], [extra, *[extra | {"history": None}] * len(others)])
    else:
        runs = [
            background.wait(Supervisor(problem, RunOptions(**method, **extra), Launched()).run())
        ]

    results = [run.result for run in runs]
    [status] = {result.status for result in results}
    assignment = {name: value for result in results for name, value in result.assignment.items()}
    algorithm = find_algorithm(row["algorithm"])
    if (
        algorithm.proves
        and row["limit"] != "gap"
        and not (algorithm.bounds and row["limit"] == "time")
    ):
        assert status == ("optimal" if objectives else "infeasible") or row["limit"] == "time"
    if status in ("infeasible", "unknown"):
        assert not assignment and (status == "unknown" or not objectives)
    else:
        objective = objectives[tuple(assignment[name] for name in "abcde")]
        assert {result.objective for result in results} <= {objective, None}
        if status == "optimal":
            assert objective == pytest.approx(
                optimum, rel=0 if isinstance(optimum, int) else 1e-14, abs=0
            )
        for low, high in (result.bounds for result in results if result.status == "bounded"):
            assert low <= optimum <= high
        if start and algorithm.has_rounds:
            assert best(objective, objectives[start]) == objective
    if row["output"] in ("report", "trace"):
        text = render(row["output"], runs[0], results[0].to_dict())
        assert "<html" in text if row["output"] == "report" else json.loads(text.splitlines()[0])
    for line in csv.DictReader(history.read_text().splitlines()) if history else ():
        assert line["violations"] != "0" or json.loads(line["objective"]) in objectives.values()


OF_OWN_MODELS = {
    "algorithm": ["prices", "interior", "masked"],
    "model": ["linear", "quadratic", "integer"],
    "sense": [pulp.LpMinimize, pulp.LpMaximize],
    "limit": ["none", "time", "rounds", "deadline"],
    "output": ["none", "report", "trace", "history"],
    "fallback": [False, True],
    "reserve": [False, True],
    "allow_absent": [False, True],
}


def own_rows():
    rows = covering_rows(
        OF_OWN_MODELS, lambda r: r["model"] != "integer" or r["algorithm"] == "prices"
    )
    return [
        pytest.param(row, id="-".join(map(str, row.values())), marks=[pytest.mark.slow] * (n >= 3))
        for n, row in enumerate(rows)
    ]


@pytest.mark.parametrize("row", own_rows())
def test_own_models(row, tmp_path):
    """Ann earns 5 for each of 4 units, bob 3 for 3, and cy has the other 3 of 10 for 2 each."""
    kind, sign = {"whole": row["model"] == "integer", "sense": row["sense"]}, -row["sense"]
    models = {
        n: maker(n, *its, **kind) for n, its in {"ann": (5, 4), "bob": (3, 3), "cy": (2, 8)}.items()
    }
    if is_curved := row["model"] == "quadratic":  # It takes 0.9 off cy's earnings.
        models["cy"] = replace(models["cy"], hessian=triplets(np.array([[0.2]])))
    options = {
        "algorithm": row["algorithm"].replace("masked", "interior"),
        "masked": 2 if row["algorithm"] == "masked" else None,
        "fallback": dict.fromkeys(models, sign * 5) if row["fallback"] else None,
        "reserve": {"power": 3} if row["reserve"] else None,
        "allow_absent": row["allow_absent"],
    }
    limits = {
        "time": {"time_limit": 60},
        "rounds": {"rounds": 50},
        "deadline": {"deadline": time.time() + 60, "step": 5},
    }
    options |= limits.get(row["limit"], {})
    options |= {} if row["output"] == "none" else {row["output"]: tmp_path / "written"}
    results, optimum = rehearse(models, coordinator="ann", **options), 35 - 0.9 * is_curved
    for result, made in zip(results.values(), (4, 3, 3), strict=True):
        assert (result.status, result.agreed) == ("optimal", True)
        assert result.objective == pytest.approx(sign * optimum, rel=2e-6)
        assert [*result.assignment.values()] == pytest.approx([made], abs=1e-4)
        if row["fallback"]:
            gain = sign * result.own_objective + result.payment - 5
            assert gain == pytest.approx((optimum - 15) / 3, abs=1e-4)
    assert row["output"] == "none" or len((tmp_path / "written").read_text().splitlines()) > 1
