"""Whole models by prices, against HiGHS on the gathered model."""

import random
import threading
from dataclasses import replace
from itertools import product

import highspy
import numpy as np
import pytest

from benchmarks.central import central, gathered, score
from benchmarks.linear_models import carriers, homes
from benchmarks.prices import LINEAR, known
from dcop_node import InputError, Solver, load, simulate, solve
from dcop_node.parties.view import Memory
from dcop_node.prices.pricing import LinearPricing
from dcop_node.protocol.messages import PriceAsk
from tests.helpers import SHARED, sweep

STATUS = highspy.HighsModelStatus


def random_model(seed, penalty=0):
    """With a `penalty`, some rows may be broken at that cost for each unit."""
    draw, highs = random.Random(seed), highspy.Highs()
    highs.silent()
    share_whole, blocks = draw.choice([0, 0, 0.5, 1]), []
    for _ in range(draw.randint(1, 4)):
        block = []
        for _ in range(draw.randint(1, 3)):
            is_integer = draw.random() < share_whole
            low = draw.choice([0, 0, -3] + [-np.inf] * (not is_integer and draw.random() < 0.3))
            high = draw.choice([1, 4, 7] + [np.inf] * (not is_integer))
            kind = highspy.HighsVarType(int(is_integer))
            block.append(
                highs.addVariable(low, high, draw.randint(-9, 9) / draw.choice([1, 4]), kind)
            )
        blocks.append(block)
    everything = [column for block in blocks for column in block]
    scopes = [("own", b) for b in blocks] + [("joint", everything)] * draw.randint(1, 3)
    for number, (kind, columns) in enumerate(scopes):
        total, limit = sum(draw.choice([-2, -1, 1, 2, 3]) * c for c in columns), draw.randint(-2, 9)
        rows = [total <= limit, total <= limit, total >= -limit, total == limit]
        highs.addConstr(draw.choice(rows), f"{kind}{number}")
    highs.changeObjectiveOffset(draw.randint(-5, 5))
    if is_maximised := draw.random() < 0.4:
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    for row, sign in product(range(len(scopes) * bool(penalty)), (1, -1)):
        if draw.random() < 0.5:
            highs.addCol(-penalty if is_maximised else penalty, 0, 1000, 1, [row], [sign])
    return load(highs, shared=["joint*"])


def verdict(model):
    highs = gathered(model)
    highs.changeColsCost(len(model.costs), np.arange(len(model.costs)), 0 * model.costs)
    highs.run()
    if highs.getModelStatus() == STATUS.kInfeasible:
        return "infeasible"
    (highs := gathered(model)).run()
    return "optimal" if highs.getModelStatus() == STATUS.kOptimal else "unbounded"


@sweep(40, 400)
def test_random_models(seeds):
    seen = set()
    for seed in seeds:
        seen.add(expected := verdict(model := random_model(seed)))
        if expected == "unbounded":
            with pytest.raises(InputError, match="unbounded"):
                simulate(model)
            continue
        result = simulate(model, as_one=seed % 2 == 0)
        assert result.status == expected, seed
        if expected == "optimal":
            optimum = pytest.approx(central(model, mip_rel_gap=0)[0], rel=1e-6, abs=1e-5)
            assert result.objective == optimum == score(model, result.assignment), seed
            assert sum(result.own_objective.values()) == optimum
    assert seen == {"optimal", "infeasible", "unbounded"}


@sweep(5, 300)
def test_the_units_of_rows_and_costs_change_no_proof(seeds):
    for seed in seeds:
        expected, draw = verdict(model := random_model(seed)), np.random.default_rng(seed)
        if expected == "unbounded":
            continue
        *units, unit_of_costs = draw.choice([1e-10, 1e-7, 1, 1e10], len(model.rows) + 1)
        columns, rows, coefficients = model.entries
        scaled = replace(
            model,
            costs=model.costs * unit_of_costs,
            constant=model.constant * unit_of_costs,
            limits=model.limits * units,
            entries=(columns, rows, coefficients * np.take(units, rows)),
        )
        assert (result := simulate(scaled)).status == expected, seed
        if expected == "optimal":
            optimum = pytest.approx(central(model, mip_rel_gap=0)[0], rel=1e-6, abs=1e-5)
            assert result.objective / unit_of_costs == optimum == score(model, result.assignment)


@sweep(5, 300)
def test_a_large_penalty_hides_no_small_cost(seeds):
    for seed in seeds:
        if verdict(model := random_model(seed, penalty=1e10)) == "optimal":
            result, (best, _, _) = simulate(model), central(model, mip_rel_gap=0)
            assert result.status == "optimal", seed
            assert result.objective == pytest.approx(best, rel=1e-6, abs=1e-3), seed


def test_a_whole_value_of_minus_zero_starts_no_family_of_its_own():
    highs = highspy.Highs()
    count, amount = highs.addIntegral(0, 3, 1), highs.addVariable(0, 10, -1)
    highs.addConstr(count + amount <= 4, "joint")
    bidder, stop = LinearPricing(load(highs, shared=["joint"]), Memory()), threading.Event()
    [at_bounds] = bidder.answer(PriceAsk((0.0,)), stop).offers
    near = dict.fromkeys(("below", "above", "penalties"), (0.0,))
    ask = PriceAsk((2.0,), task="share", blend=(0,), weights=(1.0,), seconds=5, **near)
    [solved] = bidder.answer(ask, stop).offers
    assert solved.use != at_bounds.use and solved.family == at_bounds.family


def test_batteries_are_proved_in_few_exchanges_and_in_fewer_after_an_edit():
    model = homes(1, 8, 4, whole=False)
    with Solver() as solver:
        first = solver.solve(model)
        model.limits[1, model.is_shared] *= 1.002
        second = solver.solve(model)
    assert second.objective == pytest.approx(central(model)[0], rel=1e-6)
    assert second.metrics["rounds"] < 0.7 * first.metrics["rounds"] <= 0.7 * 80
    assert min(second.prices.values()) >= 0 < max(second.prices.values())


@pytest.mark.parametrize(
    "make",
    [lambda: carriers(3, 3, 20), pytest.param(lambda: homes(0, 6, 6), marks=pytest.mark.slow)],
)
def test_integer_variables_end_near_the_optimum_with_a_true_bound(make):
    best, bound, _ = central(model := make(), mip_rel_gap=1e-3)
    seen = []
    result = solve(model, gap=2, rounds=3000, on_progress=seen.append)
    assert score(model, result.assignment) == pytest.approx(result.objective)
    assert result.bounds[0] <= best + 1e-6 and bound - 1e-6 <= result.objective <= 1.021 * best
    assert all(score(model, each.assignment) == pytest.approx(each.objective) for each in seen)
    assert seen[-1].objective == result.objective


@pytest.mark.slow
@pytest.mark.skipif(not LINEAR.exists(), reason="needs the shared files")
@pytest.mark.parametrize("name", ["gap8_4", "p2050-1", "TEST0055", "N1C1W4_M", "noswot"])
def test_gcgs_files_get_a_valid_answer(name):
    model, optimum = known(name)
    result = solve(model, time_limit=30, gap=25)
    assert score(model, result.assignment) == pytest.approx(result.objective)
    assert result.bounds[0] - 1e-6 <= optimum <= result.bounds[1] + 1e-6


@pytest.mark.slow
@pytest.mark.skipif(not LINEAR.exists(), reason="needs the shared files")
@pytest.mark.parametrize(
    "name, status",
    [("invoices_a", "optimal"), ("knapsacks_a", "optimal"), ("overfull_a", "infeasible")],
)
def test_auto_settles_linear_problems_by_prices(name, status):
    [path] = (SHARED / "reported").glob(f"{name}.*")
    result = solve(load(path))
    assert (result.status, result.algorithm) == (status, "prices")
