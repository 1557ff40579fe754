"""The policy, with no network: from what is known to the next step."""

import math
from dataclasses import replace
from functools import partial

import pytest

from dcop_node.model.settings import Settings
from dcop_node.policy import rules
from dcop_node.policy.known import Forecast, Kind, Known, Proof
from dcop_node.policy.rulebook import next_step
from tests.helpers import MEETINGS, dcop

auto, annealing = partial(next_step, rules.AUTO), partial(next_step, rules.ANNEALING)
NO_PROOF = Proof(math.inf, False)


def course(policy, plan=None, proof=NO_PROOF, nodes=50, terms=0, delay=0, hard=False, **settings):
    """The kinds of step in order, if every step takes what it is given and changes little."""
    known, kinds = Known(Settings(**settings), nodes, terms, delay, cells=10**5, hard=hard), []
    while known.on_search < min(known.limit, 10**6):
        step = policy(known)
        kinds += [step.kind] * (step.kind not in kinds)
        if step.kind in (Kind.TABLES, Kind.REFUSE, Kind.STOP):
            break
        seconds = step.seconds if step.seconds < math.inf else 0.1
        known = replace(
            known,
            spent={**known.spent, step.kind: known.on(step.kind) + seconds},
            idle=known.idle + seconds,
            has_shifted=Kind.SHIFT in kinds,
            chain_cells=4e8 * (Kind.LAY_CHAINS in kinds),
            plan=plan if Kind.PLAN in kinds else None,
            proof=proof if Kind.PREPARE in kinds else Proof(),
        )
    return kinds


def test_a_cheap_plan_is_carried_out_with_no_search():
    assert course(auto, Forecast(0.5)) == [Kind.PLAN, Kind.COMPARE_TREES, Kind.TABLES]


def test_with_a_time_limit_there_is_an_answer_first():
    assert course(auto, Forecast(0.5), time_limit=10)[:2] == [Kind.ANNEAL, Kind.PLAN]


def test_search_comes_before_a_costly_plan():
    kinds = course(auto, Forecast(100), Proof(1e9, False))
    assert kinds[-1] == Kind.TABLES and kinds.index(Kind.BRANCH) < kinds.index(Kind.COMPARE_TREES)


def test_what_is_too_wide_is_refused_unless_there_is_a_limit():
    assert course(auto)[-1] == Kind.REFUSE
    assert Kind.REFUSE not in course(auto, time_limit=20)


@pytest.mark.parametrize("policy", [auto, annealing])
def test_a_gap_that_is_out_of_reach_ends_as_a_hopeless_proof_does(policy):
    assert course(policy, gap=1)[-1] == Kind.REFUSE


def test_a_large_sum_keeps_its_limit():
    kinds = course(auto, Forecast(60, fits=False), terms=200, time_limit=10)
    assert kinds[0] == Kind.ANNEAL and Kind.PLAN in kinds and Kind.TABLES not in kinds


def test_no_tree_is_built_if_its_hops_would_outlast_the_limit():
    options = {"nodes": 500, "time_limit": 10, "neighbours_only": True}
    assert Kind.TABLES in course(auto, Forecast(0.5), **options)
    assert Kind.PLAN not in course(auto, Forecast(0.5), delay=0.01, **options)


@pytest.mark.parametrize(
    ("proving", "proof", "has_shifted", "expected"),
    [
        (0, Proof(), False, Kind.PREPARE),
        (5, Proof(10, False), False, Kind.BRANCH),
        (20, Proof(10, False), False, Kind.SHIFT),
        (5, Proof(1e9, False), False, Kind.SHIFT),
        (5, NO_PROOF, False, Kind.SHIFT),
        (5, Proof(1e9, False), True, Kind.REFUSE),
        (5, Proof(1e9, True), True, Kind.PREPARE),
    ],
)
def test_paused_cost_shifting_waits_only_for_a_short_proof(proving, proof, has_shifted, expected):
    spent = {Kind.PLAN: 0, Kind.ANNEAL: 4, Kind.SHIFT: 1} | (
        {Kind.PREPARE: proving} if proving else {}
    )
    known = Known(Settings(), 50, delay=0.01, spent=spent, proof=proof, has_shifted=has_shifted)
    assert auto(replace(known, has_paused=True)).kind == expected


@pytest.mark.slow
def test_the_steps_are_shown():
    shown = dcop("solve", MEETINGS, "-v").stderr
    assert shown.index("next step: plan for tables") < shown.index("next step: solve by tables")


def test_against_the_clock_tables_that_do_not_fit_come_after_a_good_answer():
    kinds = course(auto, Forecast(1, fits=False), time_limit=10)
    assert kinds.index(Kind.SHIFT) < kinds.index(Kind.FIT) and Kind.COMPARE_TREES not in kinds


def test_chains_are_simplified_only_if_that_could_put_tables_in_reach():
    near, hopeless = (Forecast(seconds, could_simplify=True) for seconds in (1e5, 1e30))
    assert Kind.SIMPLIFY in course(auto, near, terms=200)
    assert Kind.SIMPLIFY in course(auto, hopeless)
    assert Kind.SIMPLIFY not in course(auto, hopeless, terms=200)
    assert Kind.SIMPLIFY in course(auto, hopeless, terms=200, hard=True)


@pytest.mark.parametrize(
    ("has_answer", "tried", "expected"),
    [(True, {}, Kind.REFUSE), (False, {}, Kind.ANNEAL), (True, {Kind.PREPARE: 0}, Kind.ANNEAL)],
)
def test_where_no_proof_can_be_tried_the_first_answer_ends_the_run(has_answer, tried, expected):
    spent = {Kind.LAY_CHAINS: 0, Kind.ANNEAL: 1} | tried
    known = Known(Settings(), 1600, 5000, spent=spent, chain_cells=math.inf, has_shifted=True)
    assert auto(replace(known, has_answer=has_answer)).kind == expected


def against_the_clock(spent, nodes=16, **known):
    hopeless = Forecast(1e12, fits=False)
    limited = Settings(time_limit=10)
    return auto(Known(limited, nodes, spent={Kind.PLAN: 0} | spent, plan=hopeless, **known)).kind


@pytest.mark.parametrize(("proving", "expected"), [(0.1, Kind.BRANCH), (0.6, Kind.ANNEAL)])
def test_a_proof_gets_a_trial_even_after_long_cost_shifting(proving, expected):
    spent = {Kind.ANNEAL: 1, Kind.SHIFT: 3, Kind.PREPARE: proving}
    assert against_the_clock(spent, has_shifted=True, proof=Proof(1e9, False)) == expected


@pytest.mark.parametrize(("delay", "expected"), [(0, Kind.PREPARE), (0.01, Kind.ANNEAL)])
def test_tables_that_are_out_of_reach_put_a_proof_off_only_on_a_slow_link(delay, expected):
    spent = {Kind.ANNEAL: 0.3, Kind.SHIFT: 0.1}
    assert against_the_clock(spent, has_shifted=True, delay=delay) == expected


@pytest.mark.parametrize(("edges", "expected"), [(3000, Kind.PREPARE), (20_000, Kind.ANNEAL)])
def test_a_proof_is_prepared_if_that_takes_under_a_third_of_the_limit(edges, expected):
    spent = {Kind.ANNEAL: 0.3, Kind.SHIFT: 0.1}
    assert against_the_clock(spent, 800, has_shifted=True, edges=edges) == expected


@pytest.mark.slow
def test_the_log_and_the_plan_name_the_rules_and_their_reasons():
    assert "[tables] They are in reach, and give a proof." in dcop("solve", MEETINGS, "-v").stderr
    assert "  tables: They are in reach, and give a proof." in dcop("plan", MEETINGS).stdout


@pytest.mark.parametrize(
    ("known", "reason"),
    [
        ({"terms": 9, "chain_cells": 10**8}, "too many partial totals"),
        ({"terms": 9, "chain_cells": math.inf, "obstacle": "the sum {s} is"}, "the sum {s} is"),
        ({"proof": NO_PROOF}, "gave up on building its tree"),
    ],
)
def test_a_refusal_by_bnb_has_its_own_reason(known, reason):
    spent = dict.fromkeys([Kind.ANNEAL, Kind.LAY_CHAINS], 1)
    step = next_step(rules.BRANCH_AND_BOUND, Known(Settings(), 50, spent=spent, **known))
    assert (step.kind, reason in step.reason) == (Kind.REFUSE, True)
