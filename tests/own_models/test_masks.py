"""What a coordinator receives, with masks and without."""

import json
from dataclasses import replace

import numpy as np
import pulp
import pytest
from scipy.optimize import least_squares

from dcop_node import DcopError, InputError, load, rehearse, simulate
from dcop_node.interior import masking
from dcop_node.parties import masks, program
from dcop_node.parties.masks import Masks, carried, decoded, encoded, partners
from dcop_node.parties.view import Masking
from dcop_node.protocol.messages import Card, Stake
from tests.own_models.losses import Lossy
from tests.prices.models import maker, planner

MODELS = {"ann": maker("ann", 5, 4), "bob": maker("bob", 2, 8), "cy": maker("cy", 3, 3)}
MASKED = {"coordinator": "ann", "masked": 2}
HOURS, slow = 4, pytest.mark.slow


def home(loads):
    """It has a battery, and its meter's readings are the right-hand sides of private rows."""
    model = pulp.LpProblem("home")
    drawn, level = ([model.add_variable(f"{n}{h}", 0, 9) for h in range(HOURS)] for n in "dl")
    model += pulp.lpSum((1 + h % 3) * drawn[h] for h in range(HOURS))
    for h in range(HOURS):
        model += drawn[h] - level[h] + level[h - 1] == loads[h], f"meter_{h}"
        model += drawn[h] <= 8, f"feeder_{h}"
    return load(model, shared=["feeder_*"])


def received(loads, folder, **options):
    """Each party's UTILs, from the coordinator's own trace."""
    models = {f"home{n}": home(its) for n, its in enumerate(loads)}
    models["grid"] = replace(maker("grid", 1, 1), is_shared=np.zeros(2, bool))
    options |= {"trace": folder / "trace.jsonl", "trace_received": True}
    simulate(models, "interior", coordinator="grid", **options)
    heard = {name: [] for name in models if name != "grid"}
    for line in map(json.loads, options["trace"].read_text().splitlines()):
        if line.get("type") == "SchurUtil":
            heard[line["from"]].append(line["message"])
    return heard


def figures(util):
    if util["masked"] is None:
        return np.concatenate([np.ravel(util[part]) for part in ("matrix", "vectors", "totals")])
    return decoded(np.array(util["masked"], np.uint32))


def loads_read_from(heard, folder):
    """The coordinator knows what a home's model looks like, and finds the readings with which it
    would have sent the same.
    """

    def misfit(guess):
        like = received(guess.reshape(len(heard), HOURS), folder, rounds=1)
        pairs = [
            (figures(a), figures(b)) for n in heard for a, b in zip(like[n], heard[n], strict=False)
        ]
        return np.concatenate([np.arcsinh(a) - np.arcsinh(b[: len(a)]) for a, b in pairs])

    start = np.full(len(heard) * HOURS, 1.25)
    return least_squares(misfit, start, bounds=(0.5, 2), max_nfev=12).x.reshape(-1, HOURS)


@slow
def test_a_homes_load_is_read_from_an_unmasked_run_and_not_from_a_masked_one(tmp_path):
    loads = np.random.default_rng(0).uniform(0.5, 2, (3, HOURS))
    plain, masked = (
        loads_read_from(received(loads, tmp_path, rounds=1, masked=k), tmp_path) for k in (None, 3)
    )
    assert np.abs(plain - loads).max() < 1e-3
    assert np.abs(masked - loads).mean() > 0.2  # A blind guess is off by 0.4.


def test_communities_with_the_same_totals_look_alike_party_by_party(tmp_path):
    for loads in np.full((3, HOURS), 2), np.outer([0.1, 0.9, 5], np.ones(HOURS)):
        for utils in received(loads, tmp_path, masked=3, rounds=3).values():
            assert not any(
                u["matrix"] or u["vectors"] or u["totals"] or u["culprit"] for u in utils
            )
            assert len({u["step_length"] for u in utils}) == 1
            limbs = np.hstack([util["masked"] for util in utils]).astype(np.uint32)
            bits = np.unpackbits(limbs[:, :, None].view(np.uint8), axis=2).mean(1)
            assert np.abs(bits - 0.5).max() < 3.5 / np.sqrt(limbs.shape[1])  # 7 deviations
            assert len(np.unique(limbs, axis=1).T) == limbs.shape[1]  # No mask is used twice.


def test_masks_cancel_only_in_the_sum_of_all_and_are_fresh_after_a_loss():
    numbers, stake = np.array([[1e-20, -3.5, 1e25], [2e-20, 1, -1e25], [0, 0, 7]]), Stake(("r",))
    each = {name: Masks(name, Masking(2, False)) for name in "abc"}
    cards, first = {name: its.card(stake) for name, its in each.items()}, []
    for present in "abc", "ab":
        for name in present:
            each[name].pair_with([cards[other] for other in present if other != name])
        sent = [
            each[n].hide(encoded(x)).astype(np.int64)
            for n, x in zip(present, numbers, strict=False)
        ]
        assert decoded(sum(sent)) == pytest.approx([3e-20, -2.5, 7 * (present == "abc")], abs=1e-35)
        assert np.abs(decoded(sum(sent[1:]))).min() > 1e28
        first.append(carried(sent[0]))
    assert np.abs(decoded(first[0].astype(np.int64) - first[1])).min() > 1e28


def test_partners_grow_with_the_logarithm_of_the_parties():
    for count, most in (16, 8), (1000, 20):
        linked = partners({f"p{n}": Card(f"p{n}", "", ("r",), (), 3, ()) for n in range(count)})
        assert {len(its) for its in linked.values()} == {most}


def test_the_answer_and_the_payments_are_the_same():
    options = {"coordinator": "ann", "fallback": {"ann": -5, "bob": -2, "cy": -3}}
    plain, masked = (rehearse(MODELS, algorithm="interior", **options, masked=k) for k in (None, 2))
    for name in MODELS:
        assert masked[name].status == "optimal"
        assert masked[name].assignment == pytest.approx(plain[name].assignment, abs=1e-4)
        assert masked[name].objective == pytest.approx(plain[name].objective, rel=1e-6)
        assert masked[name].payment == pytest.approx(plain[name].payment, abs=1e-4)


@pytest.mark.parametrize(
    "change, options, reason",
    [
        ({}, {"masked": 3}, "needs 2 others"),
        ({}, {"algorithm": "prices"}, "mask"),
        ({}, {"coordinator": None}, "coordinator"),
        ({"cy": maker("cy", 3, 3, whole=True)}, {}, "integer"),
        ({"cy": planner(3, 3)}, {}, "(?i)planner"),
        ({"cy": replace(MODELS["cy"], rows=["own", "water"])}, {}, "too few others have"),
    ],
)
def test_a_party_refuses_a_run_that_would_not_hide_it(change, options, reason):
    with pytest.raises(InputError, match=reason):
        rehearse(MODELS | change, **MASKED | options)


def test_after_a_loss_the_parties_repeat_no_figure(monkeypatch):
    """Or else the difference of two sums would be the lost party's."""
    hide, sent = Masks.hide, []

    def watched(self, limbs, places=None):
        if self.name == "bob":
            sent.append((self._attempt, decoded(carried(limbs))[: -masking._VOTES]))
        return hide(self, limbs, places)

    monkeypatch.setattr(Masks, "hide", watched)
    models = MODELS | {"dee": maker("dee", 1, 2)}
    network = Lossy(models, "dee", 14, 0.05, allow_absent=True, **MASKED)
    assert network.runs()["bob"].result.objective == pytest.approx(-35)
    before, after = ([x for attempt, x in sent if attempt == number] for number in (1, 2))
    assert len(before) > 4
    for old, new in zip(before, after, strict=False):
        assert all(x % 1 == 0 for x in old[old == new])  # Only counts stay.


def solved(star, more=None, ann=(), **options):
    calls = [
        star.pool.submit(
            star(n, more=more if n == "bob" else None).solve,
            MODELS[n],
            **{"coordinator": "ann"}
            | (dict(ann) if n == "ann" else MASKED | (options if n == "bob" else {})),
        )
        for n in MODELS
    ]
    return [call.exception(60) or call.result() for call in calls]


def test_a_party_checks_the_keys_of_those_it_knows(star, keys):
    results = solved(star, {"certificates": {"cy": keys / "cy.pem"}}, among_known=True)
    assert [each.objective for each in results] == pytest.approx([-35] * 3)


def test_a_key_that_the_coordinator_swapped_is_refused(star, keys, monkeypatch):
    tell, forged = program._Party._tell_children, Masks("cy", Masking(2, False)).card(Stake(()))

    def swapping(self, terms):
        if cy := terms.stakes.get("cy") if self._session.is_root else None:
            terms.stakes["cy"] = replace(cy, card=replace(cy.card, key=forged.key))
        tell(self, terms)

    monkeypatch.setattr(program._Party, "_tell_children", swapping)
    _, bob, _ = solved(star, {"certificates": {"cy": keys / "cy.pem"}})
    assert isinstance(bob, InputError) and "not signed by cy" in str(bob)


def test_strangers_do_not_count_for_a_party_that_insists(star, keys):
    _, bob, _ = solved(star, {"certificates": {"eve": keys / "eve.pem"}}, among_known=True)
    assert isinstance(bob, InputError) and "others that it knows" in str(bob)


def test_a_coordinator_cannot_switch_masks_off(star, monkeypatch):
    assert all(isinstance(each, DcopError) for each in solved(star, ann={"algorithm": "prices"}))


def test_a_coordinator_that_hands_out_no_keys_gets_no_figures(star, monkeypatch):
    monkeypatch.setattr(masks, "partners", lambda cards: {})
    _, bob, _ = solved(star)
    assert isinstance(bob, DcopError) and "refuses the run" in str(bob)
