"""Steps, deadlines and reserves."""

import signal
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from urllib.request import urlopen

import numpy as np
import pytest

from benchmarks.unattended import home_model
from dcop_node import DcopError, InputError, NodeError, Offer, Planner, Problem, rehearse
from dcop_node.lifecycle.simulated import Simulated, at_once
from dcop_node.lifecycle.solo import Solo
from tests.helpers import free_ports
from tests.own_models.losses import every_loss
from tests.prices.models import maker, planner

MODELS = {"ann": maker("ann", 5, 4), "bob": maker("bob", 2, 8), "cy": maker("cy", 3, 8)}
RESERVED = {"coordinator": "ann", "reserve": {"power": 3}}
slow = pytest.mark.slow


def made(result):
    return sum(result.assignment.values())


def outcome(party, model, **options):
    """The result or the error, and whether it came by the deadline."""
    try:
        found = party.solve(model, **options)
    except DcopError as error:
        found = error
    return found, time.time() <= options.get("deadline", float("inf"))


@pytest.mark.parametrize(
    "options",
    [
        pytest.param({"allow_absent": True}, marks=slow),
        pytest.param({"allow_absent": True, "algorithm": "interior"}, marks=slow),
        pytest.param({"allow_absent": True, "masked": 2}, marks=slow),
        {},
    ],
)
def test_the_plans_keep_the_limit_whatever_is_lost(options):
    """Bob's award is below his reserve and cy's above, so a party in doubt must keep to both."""
    totals, solos = set(), {}
    for network, runs in every_loss(MODELS, **RESERVED, **options):
        plans = []
        for name, run in runs.items():
            if not run.result.agreed:
                if name not in solos:
                    solos[name] = Solo(network.parties.views[name], lambda: Simulated(None, 0))
                    at_once(solos[name].prepare(60))
                run = at_once(solos[name].in_place_of(run, network.errors.get(name), 60))
            assert "shortfalls" not in run.result.details
            plans.append(made(run.result))
        assert sum(plans) <= 10 * (1 + 1e-6)
        totals.add(round(sum(plans)))
    assert {9, 10} <= totals


@pytest.mark.parametrize("algorithm", ["prices", "interior"])
def test_an_absent_partys_reserve_is_held_back(star, algorithm):
    options = RESERVED | {"allow_absent": True, "algorithm": algorithm}
    calls = [
        star.pool.submit(star(n, wait=1.5).solve, MODELS[n], **options) for n in ("ann", "bob")
    ]
    ann, bob = (call.result(60) for call in calls)
    assert ann.agreed and bob.agreed and ann.details["absent"] == ["cy"]
    assert (made(ann), made(bob)) == pytest.approx((4, 3), abs=1e-6)
    if algorithm == "prices":
        assert ann.details["awarded"] == {"ann": {"power": 4}, "bob": {"power": 3}}


@pytest.mark.slow
@pytest.mark.parametrize(
    "model, objective, shortfalls",
    [
        (MODELS["bob"], -6, None),
        pytest.param(maker("bob", 2, 8, whole=True), -6, None, marks=slow),
        (replace(MODELS["bob"], bounds=np.array([[5.0], [99]])), -10, {"power": 2}),
        pytest.param(planner(2, 8), -6, None, marks=slow),
        (Planner(lambda prices: Offer(7, {"power": 5}), ["power"]), 7, {"power": 2}),
    ],
)
def test_a_party_alone_plans_within_its_reserve_or_breaks_it_least(
    star, model, objective, shortfalls
):
    result = star("bob", wait=0.1).solve(model, **RESERVED)
    assert result.agreed is False and result.objective == pytest.approx(objective, abs=1e-4)
    assert result.details.get("shortfalls") == (shortfalls and pytest.approx(shortfalls, abs=1e-4))
    assert "ann" in result.details["notes"][0]
    assert result.metrics["steps"] == {"agreed": 0, "solo": 1, "missed": 0}


@pytest.mark.slow
def test_a_table_model_has_a_reserve_too(star):
    own = Problem(sense="max")
    own.add_variable("x", range(9))
    own.add_constraint(["x"], lambda x: x)
    own.add_sum({"x": 1}, at_most=10, name="power", shared_with="ann")
    assert star("bob", wait=0.1).solve(own, **RESERVED).assignment == {"x": 3}


@pytest.mark.parametrize(
    "reserves, reason",
    [({"ann": 4, "bob": 4, "cy": 4}, "exceed its limit by 2"), ({"bob": 5}, "reserve of 5")],
)
def test_reserves_that_do_not_fit_are_refused(star, reserves, reason):
    calls = [
        star.pool.submit(
            outcome, star(n), MODELS[n], coordinator="ann", reserve={"power": reserves.get(n, 3)}
        )
        for n in MODELS
    ]
    ann, bob, _ = (call.result(60)[0] for call in calls)
    assert isinstance(ann, InputError) and reason in str(ann) and bob.agreed is False


def test_an_infeasible_step_leaves_each_a_plan_and_its_shortfall(star):
    needy = {n: replace(m, bounds=np.array([[4.0], [99]])) for n, m in MODELS.items()}
    calls = [star.pool.submit(star(n).solve, needy[n], **RESERVED) for n in needy]
    for result in (call.result(60) for call in calls):
        assert result.details["shortfalls"] == pytest.approx({"power": 1}, abs=1e-5)
        assert not result.agreed and "infeasible" in result.details["notes"][0]


def pair(name, other, hour):
    own = Problem()
    for each in name, other:
        own.add_variable(each, range(2), agent=each)
    own.add_constraint([name], lambda _: hour)
    own.add_constraint(sorted([name, other]), lambda a, b: a == b, name="both")
    return own


@pytest.mark.parametrize("has_tables", [False, True])
def test_calls_with_different_steps_never_meet(meeting, star, has_tables):
    parties = dict(zip(["ann", "bob"], meeting(["ann", "bob"]), strict=True))

    def hours(name, steps):
        other = "bob" if name == "ann" else "ann"
        found = {}
        for step in steps:
            model = pair(name, other, step) if has_tables else maker(name, -step, 2)
            model = model if has_tables else replace(model, constant=step)
            result, _ = outcome(parties[name], model, step=step)
            found[step] = str(result) if isinstance(result, NodeError) else round(result.objective)
        return found

    ann, bob = star.pool.map(hours, parties, [[1, 2, 3, 4], [1, 3, 4]])
    assert "step" in ann.pop(2) and ann == bob == {1: 2, 3: 6, 4: 8}


@slow
def test_a_restarted_party_is_told_at_once_that_its_step_is_over(star):
    ann, options = star("ann", wait=1), RESERVED | {"allow_absent": True}
    assert ann.solve(MODELS["ann"], step=7, **options).details["absent"] == ["bob", "cy"]
    bob = star("bob", wait=600)
    assert "step" in bob.solve(MODELS["bob"], step=7, **options).details["notes"][0]
    call = star.pool.submit(bob.solve, MODELS["bob"], step=8, **options)
    assert ann.solve(MODELS["ann"], step=8, **options).agreed and call.result(60).agreed


@slow
@pytest.mark.parametrize("fault", ["missing", "frozen", "slow", "frozen coordinator"])
def test_everyone_has_a_plan_by_its_deadline(star, fault):
    options, models = RESERVED | {"allow_absent": True, "step": 1}, dict(MODELS)
    victim = "ann" if "coordinator" in fault else "cy"
    del models[victim]
    parties = {name: star(name, wait=600) for name in MODELS if name != victim or fault == "slow"}
    if "frozen" in fault:
        star(victim, signal.SIGSTOP, coordinator="ann", step=1, allow_absent=victim == "ann")
        time.sleep(5)
    if fault == "slow":
        models["cy"] = Planner(lambda prices: time.sleep(12), ["power"])
    calls = {
        name: star.pool.submit(outcome, parties[name], model, deadline=time.time() + 6, **options)
        for name, model in models.items()
    }
    found = {name: call.result(60) for name, call in calls.items()}
    assert all(is_in_time for _, is_in_time in found.values())
    plans = [result for name, (result, _) in found.items() if name != victim]
    assert sum(map(made, plans)) == pytest.approx(6 if victim == "ann" else 7)
    assert {each.agreed for each in plans} == {victim != "ann"}


def test_a_deadline_ends_the_wait_for_parties_with_tables(meeting):
    ann, _ = meeting(["ann", "bob"], wait=600)
    with pytest.raises(DcopError, match=r"deadline.*bob|bob.*deadline"):
        ann.solve(pair("ann", "bob", 1), deadline=datetime.now(UTC) + timedelta(seconds=0.5))


@slow
def test_parties_with_tables_end_before_the_earliest_deadline(meeting, star):
    def own(name):
        problem = Problem()
        for number in range(60):
            problem.add_variable(f"x{number}", range(3), agent=["ann", "bob"][number % 2])
        for a in range(60):
            for b in (b for b in range(a) if (a * b + a + b) % 5 == 1):
                if name in (["ann", "bob"][a % 2], ["ann", "bob"][b % 2]):
                    problem.add_constraint(
                        [f"x{a}", f"x{b}"], lambda x, y: x == y, name=f"c{a}_{b}"
                    )
        return problem

    parties, models, now = meeting(["ann", "bob"]), [own("ann"), own("bob")], time.time()
    calls = [
        star.pool.submit(outcome, party, model, deadline=now + seconds)
        for party, model, seconds in zip(parties, models, (600, 8), strict=True)
    ]
    (ann, _), (bob, is_in_time) = (call.result(60) for call in calls)
    assert is_in_time and ann.agreed and ann.objective == bob.objective is not None


@pytest.mark.slow
def test_an_operator_reads_the_counts_of_steps(star):
    address = f"127.0.0.1:{free_ports(1)}"
    bob = star("bob", wait=0.1, more={"metrics": address})
    bob.solve(MODELS["bob"], **RESERVED)
    with pytest.raises(NodeError):
        bob.solve(MODELS["bob"], coordinator="ann")
    with urlopen(f"http://{address}/metrics") as page:
        text = page.read().decode()
    for outcome, count in ("agreed", 0), ("solo", 1), ("missed", 1):
        assert f'dcop_steps_total{{outcome="{outcome}"}} {count}.0' in text


def test_a_trace_holds_what_a_party_received(star, tmp_path):
    traced = {"trace": tmp_path / "trace.json", "trace_received": True}
    calls = [
        star.pool.submit(
            star(n).solve, MODELS[n], coordinator="ann", **(traced if n == "ann" else {})
        )
        for n in MODELS
    ]
    assert all(call.result(60).agreed for call in calls)
    text = traced["trace"].read_text()
    assert '"rows": ["power"]' in text and "-24" in text and "secret_bob" not in text


@slow
@pytest.mark.parametrize("by_the_clock", [True, False])
def test_a_horizon_that_moves_is_never_worse_than_a_cold_start(star, by_the_clock):
    chance = np.random.default_rng(0)
    data = np.c_[
        2 + np.sin(np.arange(40) / 3.8) + chance.uniform(0, 0.2, 40), chance.uniform(1, 12, (40, 3))
    ]
    parties, warm, cold = {name: star(name) for name in MODELS}, [], []
    for step in range(8):
        models = {name: home_model(data, n, step, 3) for n, name in enumerate(MODELS)}
        if not by_the_clock:
            first = home_model(data, 0, 0, 3)
            models = {
                n: replace(m, rows=first.rows, columns=first.columns) for n, m in models.items()
            }
        calls = [star.pool.submit(parties[n].solve, models[n], coordinator="ann") for n in models]
        warm.append(max(call.result(60).metrics["rounds"] for call in calls))
        cold.append(rehearse(models, coordinator="ann")["ann"].metrics["rounds"])
    assert sum(warm[1:]) <= sum(cold[1:]) * (0.8 if by_the_clock else 1)
