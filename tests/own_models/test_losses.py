"""Whoever is lost, and whenever, no survivor holds anything false."""

import signal
import time
from dataclasses import replace

import pytest

from dcop_node import NodeError, Offer, Planner, rehearse
from tests.own_models.losses import every_loss
from tests.prices.models import maker

MODELS = {"ann": maker("ann", 5, 4), "bob": maker("bob", 2, 8), "cy": maker("cy", 3, 3)}
FALLBACKS = {"ann": -5, "bob": -2, "cy": -3}


def in_a_line():
    """Bob lies between the others."""
    ann, bob, cy = MODELS.values()
    both = replace(bob, rows=["water", "power"], is_shared=bob.is_shared | True)
    return {
        "ann": ann,
        "bob": both,
        "cy": replace(cy, rows=["own", "water"], limits=cy.limits - [0, 2]),
    }


slow = pytest.mark.slow


@pytest.mark.parametrize(
    "models, options",
    [
        (MODELS, {"coordinator": "ann"}),
        pytest.param(MODELS, {"coordinator": "ann", "time_limit": 0.1}, marks=slow),
        pytest.param(MODELS, {"coordinator": "ann", "allow_absent": True}, marks=slow),
        pytest.param(
            MODELS,
            {"coordinator": "ann", "allow_absent": True, "algorithm": "interior"},
            marks=slow,
        ),
        pytest.param(in_a_line(), {}, marks=slow),
    ],
)
def test_a_loss_at_every_message(models, options):
    endings = set()
    for network, runs in every_loss(models, fallback=FALLBACKS, **options):
        results = {name: run.result for name, run in runs.items()}
        victim, survivors = network.victim, models.keys() - {network.victim}
        labels = {name: each.details.get("assignment_id") for name, each in results.items()}
        returned = sorted(survivors - network.errors.keys())
        endings.add(len(returned))
        for name in survivors & network.errors.keys():
            assert network.errors[name].lost == (victim,) and results[name].details["lost"] == [
                victim
            ]
            assert results[name].payment is None
            assert not labels[name] or "cannot know" in results[name].details["notes"][-1]
        if not returned:
            continue
        in_the_plan = models.keys() - set(results["ann"].details.get("absent", ()))
        assert len({labels[name] for name in in_the_plan}) == 1
        payments = [results[name].payment for name in in_the_plan]
        assert None in payments or sum(payments) == pytest.approx(0, abs=1e-6)
        if labels[returned[0]]:
            assert sum(results[n].own_objective for n in in_the_plan) == pytest.approx(
                results[returned[0]].objective
            )
    assert endings == {0, 1, 2}


@pytest.mark.slow
def test_a_planner_that_hangs_is_named():
    models = MODELS | {"cy": Planner(lambda prices: time.sleep(8), ["power"])}
    notes = rehearse(models, coordinator="ann", time_limit=1.5)["bob"].details["notes"]
    assert "waiting for cy" in notes[0]


@slow
def test_a_planner_that_hangs_ends_a_run_with_no_limit():
    models = MODELS | {"cy": Planner(lambda prices: time.sleep(30), ["power"])}
    with pytest.raises(NodeError, match=r"party cy .* no answer"):
        rehearse(models, coordinator="ann", patience=2)


@slow
@pytest.mark.parametrize(
    "victim, sent, options",
    [
        ("ann", signal.SIGSTOP, {"time_limit": 4, "patience": 3}),
        ("cy", signal.SIGSTOP, {"patience": 3}),
        ("cy", signal.SIGKILL, {"time_limit": 2}),
    ],
)
def test_a_process_that_is_frozen_or_killed_is_named(star, victim, sent, options):
    options = {"coordinator": "ann", **options}
    star(victim, sent, **options)
    calls = [star.pool.submit(star(n).solve, MODELS[n], **options) for n in MODELS if n != victim]
    for error in (call.exception(60) for call in calls):
        assert isinstance(error, NodeError) and error.result.details["lost"] == [victim]
        assert error.result.payment is None


@slow
def test_a_coordinator_that_was_paused_keeps_its_parties(star):
    options = {"coordinator": "ann", "allow_absent": True}
    ann = star("ann", signal.SIGSTOP, patience=3, **options)
    slow_one = Planner(lambda prices: time.sleep(0.5) or Offer(0, {}), ["power"])
    calls = [
        star.pool.submit(star(n).solve, m, **options)
        for n, m in (("bob", MODELS["bob"]), ("cy", slow_one))
    ]
    while ann.stdout.readline() == "now\n" and not calls[0].done():
        time.sleep(0.2 if getattr(ann, "was_paused", False) else 5)
        ann.was_paused = True
        ann.send_signal(signal.SIGCONT)
    assert [call.result(60).objective for call in calls] == [-16, -16]


@slow
def test_a_party_that_is_late_once_is_told_and_then_keeps_in_step(star):
    options, parties = (
        {"coordinator": "ann", "allow_absent": True},
        {n: star(n, wait=1) for n in MODELS},
    )

    def hours(name):
        found = []
        for hour in 1, 2, 3:
            time.sleep(1.4 * (name == "cy" and hour == 2))
            try:
                found.append(parties[name].solve(maker(name, hour, 2), **options).objective)
            except NodeError as error:
                found.append(str(error))
        return found

    time.sleep(1)  # for the links
    ann, _, cy = star.pool.map(hours, MODELS)
    assert ann == [-6, -8, -18] and cy[::2] == [-6, -18] and "has left cy out" in cy[1]


@slow
def test_a_party_dials_often_once_its_solve_has_begun(star, monkeypatch):
    bob, calls = star("bob"), []
    endpoint = bob._peers._network.endpoint
    time.sleep(10)  # It has backed off by now.
    dial = endpoint._call_once
    monkeypatch.setattr(endpoint, "_call_once", lambda name: calls.append(name) or dial(name))
    with pytest.raises(Exception, match="waiting for ann"):
        bob.solve(MODELS["bob"], coordinator="ann", timeout=1.5)
    assert len(calls) > 3


@slow
def test_a_run_that_starts_again_keeps_its_time_limit(star, monkeypatch):
    options, (ann, bob) = (
        {"coordinator": "ann", "time_limit": 60},
        (star(n, rejoin=True) for n in ("ann", "bob")),
    )
    doomed = star("cy", signal.SIGKILL, **options)
    calls = [
        star.pool.submit(p.solve, MODELS[n], **options) for n, p in (("ann", ann), ("bob", bob))
    ]
    doomed.wait(60)
    time.sleep(1)
    assert (
        star("cy").solve(MODELS["cy"], **options).objective == calls[0].result(60).objective == -35
    )
    assert 1 < ann._peers._network.group.nodes["ann"].view.seconds_spent < 45
