"""Each fails without one mechanism. Runs with `rounds` are in counted exchanges, and so repeat."""

import math
import time
from dataclasses import replace
from functools import cache

import pytest

from benchmarks.central import central
from benchmarks.linear_models import carriers, homes, plants, scenarios, workshops
from dcop_node import Problem, plan, simulate
from dcop_node.prices import master, subproblem, tuning

HEURISTICS = ("share_diving", "fractional_diving", "node_diving", "master_mip")


def solved(model, rounds, **changes):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tuning, "TUNING", replace(tuning.TUNING, **changes))
        return simulate(model, "prices", rounds=rounds)


@cache
def cost_with_only(rounds, *heuristics):
    off = {name: 0 for name in HEURISTICS if name not in heuristics}
    return solved(plants(1, 4, 8), rounds, **off).objective or math.inf


@pytest.mark.parametrize(
    "heuristic, rounds",
    [
        ("share_diving", 70),
        ("fractional_diving", 70),
        ("master_mip", 70),
        ("node_diving", 100),
    ],
)
def test_a_heuristic_finds_a_better_plan_than_branching_does(heuristic, rounds):
    assert cost_with_only(rounds, heuristic) < cost_with_only(rounds)


def test_fixing_gives_a_first_plan_where_variables_are_shared():
    model = scenarios(0, 3)
    assert solved(model, 10).objective and not solved(model, 10, fixing=0).objective


def test_a_master_mip_that_takes_long_waits_long_for_its_next_turn(monkeypatch):
    turns = []

    def slow_and_in_vain(*_):
        turns.append(time.sleep(1))

    monkeypatch.setattr(master.Master, "solve_as_mip", slow_and_in_vain)
    simulate(workshops(0, 3, 12), "prices", delay=0.01, time_limit=8)
    assert len(turns) == 1


@pytest.mark.slow
def test_smoothing_saves_exchanges():
    model = carriers(2, 5, 60)
    assert solved(model, 999).metrics["rounds"] < solved(model, 999, smoothing=0).metrics["rounds"]


def test_a_knapsack_is_priced_without_highs(monkeypatch):
    best, calls = subproblem.Knapsack.best, []
    monkeypatch.setattr(subproblem.Knapsack, "best", lambda *a: calls.append(1) or best(*a))
    model = carriers(3, 3, 12)
    assert solved(model, 300).objective == pytest.approx(central(model)[0]) and calls


def test_dropping_columns_keeps_the_optimum(monkeypatch):
    forget, calls = master.Master._forget_all_but, []
    monkeypatch.setattr(master.Master, "_forget_all_but", lambda *a: calls.append(forget(*a)))
    model = homes(1, 4, 2, whole=False)
    result = solved(model, 300, columns_kept=5)
    assert calls and result.objective == pytest.approx(central(model)[0], rel=1e-6)


def test_a_run_with_rounds_repeats():
    first, second = (solved(plants(1, 4, 8), 70) for _ in range(2))
    assert first.assignment and (first.assignment, first.bounds) == (
        second.assignment,
        second.bounds,
    )


def test_auto_takes_prices_for_a_sum_whose_tables_would_be_large():
    problem, sizes = Problem("max"), {f"x{n}": 100_003 + 977 * n * n for n in range(60)}
    for number, name in enumerate(sizes):
        problem.add_variable(name, [0, 1])
        problem.add_constraint(name, [0, 50 + number])
    problem.add_sum(sizes, at_most=sum(sizes.values()) // 3)
    assert plan(problem)["algorithm"] == "prices"
