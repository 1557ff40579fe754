"""Parties with their own models. They are rehearsed, which replaces only their streams."""

import gc
import math
import time
from dataclasses import replace
from random import Random

import numpy as np
import pulp
import pytest

from benchmarks.linear_models import homes
from benchmarks.mechanisms import budget
from dcop_node import InputError, NodeError, Offer, Planner, Problem, Solver, rehearse, simulate
from dcop_node.model.owners import owners_of
from dcop_node.prices.oracle import PlannerPricing
from dcop_node.prices.pricing import LinearPricing
from dcop_node.protocol.messages import PriceGood, PriceOffer
from dcop_node.wire import link
from dcop_node.wire.generated.peer_pb2 import Frame
from tests.prices.models import maker, planner


def by_prices(lead="ann", **options):
    models = {name: options.pop(name) for name in ("ann", "bob", "cy") if name in options}
    return rehearse(models, coordinator=lead, **options)


def tables(worth, most, limit=10, others=("ann",)):
    problem = Problem()
    problem.add_variable("units", range(most + 1))
    problem.add_constraint("units", lambda units: -worth * units)
    problem.add_sum({"units": 1}, name="power", at_most=limit, shared_with=others)
    return problem


def test_a_linear_model_a_planner_and_a_problem_in_one_run():
    results = by_prices(ann=maker("ann", 5, 4), bob=planner(2, 8), cy=tables(3, 3))
    assert {(r.status, round(r.objective, 6)) for r in results.values()} == {("optimal", -35)}
    assert results["ann"].assignment == {"secret_ann": 4}
    assert results["cy"].assignment == {"units": 3}
    assert sum(weight * made for weight, made in results["bob"].plans) == pytest.approx(3)
    assert [r.own_objective for r in results.values()] == pytest.approx([-20, -6, -9])
    assert [r.prices["power"] for r in results.values()] == pytest.approx([2, 2, 2])


def test_a_planner_that_is_not_convex_gets_one_plan():
    results = by_prices(ann=maker("ann", 5, 4), bob=planner(4, 8, convex=False), rounds=60)
    assert (results["bob"].plans, results["bob"].objective) == ([(1, 8)], pytest.approx(-42))


def test_a_price_is_not_negative_when_all_maximise():
    ann, bob = (maker(n, w, 8, sense=pulp.LpMaximize) for n, w in (("ann", 5), ("bob", 2)))
    result = by_prices(ann=ann, bob=bob, cy=planner(1, 5), fallback={"ann": 25, "bob": 10, "cy": 0})
    assert (result["cy"].objective, result["bob"].prices) == (44, {"power": pytest.approx(2)})
    assert [each.payment for each in result.values()] == pytest.approx([-12, 9, 3])


def test_payments_add_up_to_nothing_and_all_gain_alike():
    fallbacks = {"ann": -25, "bob": -10}
    results = by_prices(ann=maker("ann", 5, 8), bob=maker("bob", 2, 8), fallback=fallbacks)
    assert [r.saving for r in results.values()] == pytest.approx([9, 9])
    gains = [fallbacks[name] - r.own_objective + r.payment for name, r in results.items()]
    assert gains == pytest.approx([4.5, 4.5])


def test_there_is_no_deal_if_the_fallbacks_are_better():
    result = by_prices(ann=maker("ann", 5, 8), bob=maker("bob", 2, 8), fallback=-30)["bob"]
    assert (result.saving, result.payment) == (pytest.approx(-16), None)
    assert "no deal" in result.details["notes"][-1]


def test_an_offer_that_was_not_the_best_voids_the_bound():
    def offer(prices):
        made = 8 if prices["power"] > 0 else 1  # At the first prices, 8 would have been better.
        return Offer(-9 * made, {"power": made})

    result = by_prices(ann=maker("ann", 5, 10), bob=Planner(offer, ["power"], True))["ann"]
    assert (result.status, result.bounds) == ("feasible", None)


def test_a_misspelt_row_is_noted():
    bob = replace(maker("bob", 2, 5), rows=["private_bob", "powr"])
    results = by_prices(ann=maker("ann", 5, 10), bob=bob)
    assert results["bob"].details["notes"] == ["no other party has the shared row powr of bob"]
    notes = results["ann"].details["notes"]
    assert notes[0] == "no other party has the shared row power of ann, powr of bob"
    assert notes[1:] == ["is power meant to be powr?"]


def test_infeasible_names_the_row_and_by_how_much_or_the_party():
    def needing(name, least, most=9):
        (model := maker(name, 1, most)).bounds[0] = least
        return model

    conflict = by_prices(ann=needing("ann", 6), bob=needing("bob", 7))["bob"].details["conflict"]
    assert conflict["shortfalls"] == {"power": pytest.approx(3)}
    result = by_prices(ann=needing("ann", 1), bob=needing("bob", 7, 5))["ann"]
    assert result.status == "infeasible" and "bob" in result.details["conflict"]["message"]


@pytest.mark.parametrize(
    "options, words",
    [
        ({"bob": maker("bob", 1, 1, limit=9)}, "limit of power.*10.*9.*PuLP"),
        ({"bob": maker("bob", 1, 1, sense=pulp.LpMaximize)}, "sense"),
        ({"bob": Planner(lambda prices: 1 / 0, ["power"])}, "ZeroDivisionError"),
        ({"bob": Planner(lambda prices: Offer(math.nan, {}), ["power"])}, "nan"),
        ({"bob": Planner(lambda prices: Offer(0, {"pwer": 1}), ["power"])}, "pwer"),
        ({"bob": Planner(lambda prices: None, ["power"])}, "Offer"),
        ({"bob": Planner(lambda prices: Offer(0, {}), ["water"])}, "water.*nobody states"),
        ({"bob": planner(1, 1), "cy": planner(1, 1), "fallback": {"ann": 0}}, "not bob, cy"),
        ({"bob": planner(1, 1), "lead": None}, "coordinator"),
        ({"bob": planner(1, 1), "lead": "anne"}, "anne"),
        ({"bob": planner(1, 1), "algorithm": "dpop"}, "prices"),
        ({"bob": "model.lp"}, "must be a"),
    ],
)
def test_bad_input_is_named(options, words):
    with pytest.raises(InputError, match=words):
        by_prices(ann=maker("ann", 5, 4), **options)


def test_what_each_party_receives(monkeypatch):
    heard, take = {"ann": b"", "bob": b"", "cy": b""}, link.Link._take
    frames = {name: [] for name in heard}

    def listening(self, data, **how):
        heard[self._own] += data
        frames[self._own].append(str(Frame.FromString(data)))
        take(self, data, **how)

    monkeypatch.setattr(link.Link, "_take", listening)
    bob, cy = maker("bob", 3.25, 7), maker("cy", 4.75, 6)
    by_prices(ann=maker("ann", 1, 1), bob=bob, cy=cy, fallback={"ann": 0, "bob": -1.5, "cy": -2.25})
    assert not any(word in data for data in heard.values() for word in (b"secret", b"private"))
    seen = {name: "".join(its) for name, its in frames.items()}
    for figure in "-28.5", "fallback: -2.25":  # cy's best offer, and its fallback
        assert figure in seen["ann"] and figure not in seen["bob"]
    assert '"cy"' not in seen["bob"] and "offers" not in seen["bob"] and "prices" in seen["bob"]


@pytest.mark.parametrize(
    "offers",
    [
        [PriceOffer(1, 0, math.nan, ())],
        [PriceOffer(1, 0, -1e300, ())],
        [PriceOffer(1, 0, 0, (1.0,) * 50_000)],
        [PriceOffer(1, 0, 0, (1.0,), rows=(7,))],
        [PriceOffer(1, 3, 0, ())],
        [PriceOffer(n, 0, 0, ()) for n in range(20_000)],
        [],
    ],
)
def test_a_party_with_malformed_offers_is_left_out(monkeypatch, offers):
    answer = PlannerPricing.answer
    monkeypatch.setattr(
        PlannerPricing, "answer", lambda *a: replace(answer(*a), offers=tuple(offers), least=None)
    )
    models = {"ann": maker("ann", 5, 4), "bob": maker("bob", 2, 8), "cy": planner(9, 9)}
    results = by_prices(**models, allow_absent=True)
    assert list(results) == ["ann", "bob"] and results["ann"].details["absent"] == ["cy"]
    assert (results["bob"].status, results["bob"].objective) == ("optimal", -32)
    with pytest.raises(NodeError, match="party cy"):
        by_prices(**models)


def test_a_party_whose_own_model_is_unbounded_is_left_out():
    endless = replace(maker("cy", 1, 1), limits=np.array([[-math.inf] * 2, [math.inf, 10]]))
    endless.entries[2][:] = -1  # It makes power, and is paid for that.
    ann = by_prices(ann=maker("ann", 5, 4), cy=endless, allow_absent=True)["ann"]
    assert ann.objective == -20
    assert ann.details["notes"] == ["cy was left out: its own model is unbounded"]


@pytest.mark.slow
def test_a_party_that_answers_but_never_offers_is_left_out(monkeypatch):
    monkeypatch.setattr(PlannerPricing, "answer", lambda *_: PriceGood(least=0))
    models = {"ann": maker("ann", 5, 4), "cy": planner(9, 9)}
    ann = by_prices(**models, allow_absent=True, time_limit=4)["ann"]
    assert (ann.objective, ann.details["absent"]) == (-20, ["cy"])


@pytest.mark.slow
def test_a_party_that_stalls_is_left_out():
    stalling = Planner(lambda prices: time.sleep(2), ["power"])
    results = by_prices(ann=maker("ann", 5, 4), cy=stalling, allow_absent=True, time_limit=4)
    assert (results["ann"].objective, results["ann"].details["absent"]) == (-20, ["cy"])


@pytest.mark.slow
def test_a_rehearsal_holds_messages_back():
    result = by_prices(ann=maker("ann", 5, 4), bob=planner(2, 8), delay=0.05)["ann"]
    assert result.metrics["seconds"] >= 0.1 * result.metrics["rounds"] > 0


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_a_thousand_parties():
    models = owners_of(homes(0, 1000, 1000, whole=False)) | {"coordinator": Problem()}
    results = rehearse(models, coordinator="coordinator", gap=0.1)
    assert len(results) == 1001 and len({each.objective for each in results.values()}) == 1
    low, high = results["block7"].bounds
    assert sum(each.own_objective for each in results.values()) == pytest.approx(high)
    assert high - low <= 0.001 * high


def test_a_third_party_is_not_told_limits_that_differ(monkeypatch):
    heard, take = {"ann": b"", "bob": b"", "cy": b""}, link.Link._take

    def listening(self, data, **how):
        heard[self._own] += data
        take(self, data, **how)

    monkeypatch.setattr(link.Link, "_take", listening)
    models = {"ann": Problem(), "bob": maker("bob", 1, 1, 7.25), "cy": maker("cy", 1, 1, 8.75)}
    with pytest.raises(InputError):
        by_prices(**models)
    assert list(by_prices(**models, allow_absent=True)) == ["ann", "bob"]
    assert (
        b"disagree" in heard["bob"] and b"8.75" not in heard["bob"] and b"7.25" not in heard["cy"]
    )


def test_nothing_is_kept_of_earlier_solves():
    gc.collect()
    before = sum(isinstance(each, LinearPricing) for each in gc.get_objects())
    with Solver(time_limit=60) as solver:
        for hour in range(5):
            solver.solve(replace(maker("ann", 5, 4), columns=[f"made at {hour}"]))
        assert list(solver._session._memories["block1"].plans) == [("made at 4",)]
        gc.collect()
        assert sum(isinstance(each, LinearPricing) for each in gc.get_objects()) <= before


def test_parties_on_the_simulators_clock():
    models = {"ann": maker("ann", 5, 4), "bob": planner(2, 8)}
    results = simulate(models, coordinator="ann", delay=1, fallback={"ann": -5, "bob": 0})
    assert [each.payment for each in results.values()] == pytest.approx([-1.5, 1.5])
    assert results["bob"].metrics["seconds"] > 2 * results["bob"].metrics["rounds"] > 0


def test_an_option_does_not_change_the_algorithm_and_one_with_no_effect_is_noted():
    problem = budget(Random(1))
    with Solver(gap=1) as solver:
        results = [solver.solve(problem), solver.solve(problem, trace=True, max_memory="1G")]
    assert [each.algorithm for each in results] == ["prices", "prices"]
    notes = simulate(maker("ann", 5, 4), explain=True, max_memory="1G").details["notes"]
    assert [note.split()[0] for note in notes] == ["`max_memory`", "`explain`"]
