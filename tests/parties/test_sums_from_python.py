"""Shared sums between `Party` objects, against brute force in exact fractions."""

import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from dcop_node import InputError, Problem
from tests.helpers import sweep
from tests.parties.running import NAMES, together

PAIR = NAMES[:2]
UNITS = [Fraction(10) ** power for power in (-9, -7, -3, 0, 3, 8, 11, 13)]
HOURS = ["noon", "dusk", "night"]


def eager(name, term, **rule):
    problem = Problem("max")
    problem.add_variable(name, [0, 1])
    problem.add_constraint(name, [0, 1])
    problem.add_sum({name: term}, name="s", shared_with=set(PAIR) - {name}, **rule)
    return problem


@pytest.mark.parametrize(
    ("terms", "rule", "best"),
    [
        ((9e8, 9e8), {"at_most": 1.7e9}, 1),
        ((9e8, 9e8), {"at_least": 1.7e9}, 2),
        ((2 / 3, 2 / 3), {"at_most": 4 / 3}, 2),
        ((1 / 7, 2 / 7), {"at_least": 3 / 7, "at_most": 3 / 7}, 2),
        ((0.1, 0.7), {"at_most": 0.1 + 0.7}, 2),
        ((1e-9, 2e-9), {"at_most": 2.5e-9}, 1),
        ((5e14, 5e14), {"at_most": 10**15 - 1}, 1),
        ((math.pi, math.e), {"at_least": math.pi + math.e}, 2),
        ((math.pi, math.e), {"at_most": math.pi + math.e - 1e-11}, 1),
    ],
)
def test_rounding_yields_no_proof(meeting, terms, rule, best):
    results = together(
        meeting(PAIR), [eager(n, t, **rule) for n, t in zip(PAIR, terms, strict=True)]
    )
    assert [(each.status, each.objective) for each in results] == [("optimal", best)] * 2


@pytest.mark.parametrize("terms", [(1e15, 0.5), (1e9 + 0.5, 1e-9)])
def test_terms_that_no_unit_holds_are_refused_by_both(meeting, terms):
    problems = [eager(name, term, at_most=0) for name, term in zip(PAIR, terms, strict=True)]
    for error in together(meeting(PAIR), problems):
        assert isinstance(error, InputError) and "the sum s: " in str(error)


def frame(columns):
    return pd.DataFrame([[0] * len(columns), range(len(columns))], columns=columns)


@pytest.mark.parametrize(
    ("terms", "complaint"),
    [
        ((frame(["a", "b"]), frame(["a", "c"])), "ann and bob label their entries differently"),
        ((frame(["a", "b"]), frame(["a", "b", "c"])), "ann has 2 entries, and bob has 3"),
        (
            (frame(["a", "b"]), frame(["b", "a"])),
            "entry a, ann has at most 1, and bob has at most 2",
        ),
    ],
)
def test_vectors_that_do_not_match_are_refused(meeting, terms, complaint):
    limits = [np.arange(1, term.shape[1] + 1) for term in terms]
    problems = [eager(n, t, at_most=most) for n, t, most in zip(PAIR, terms, limits, strict=True)]
    for error in together(meeting(PAIR), problems):
        assert complaint in str(error)


def test_a_broken_entry_is_named_by_its_label(meeting):
    limit = pd.Series({"a": 5, "b": -1})
    problems = [eager(name, frame(["a", "b"]), at_most=limit) for name in PAIR]
    results = together(meeting(PAIR), problems, algorithm="dsa", rounds=5)
    assert [each.details["broken"] for each in results] == [["s[b]"]] * 2


def test_parties_with_empty_problems(meeting):
    results = together(meeting(PAIR), [Problem(), Problem()])
    assert [(r.status, r.objective, r.assignment) for r in results] == [("optimal", 0, {})] * 2


def drawn(chance):
    """The parties' problems, and the exact cost of each assignment that the sum allows."""
    unit, length = chance.choice(UNITS), chance.choice([1, 1, 3])
    is_labelled = length > 1 and chance.random() < 0.6
    roles = [chance.choice(["chooses", "chooses", "constant", "none"]) for _ in NAMES[1:]]
    roles.insert(chance.randrange(3), "chooses")
    rows, costs = {}, {}
    for name, role in zip(NAMES, roles, strict=True):
        part = unit / chance.choice([1, 1, 3, 7] if unit < 1e12 else [1])
        count = 3 if role == "chooses" else 1
        rows[name] = np.array(
            [
                [chance.randint(-3, 9) * part * (role != "none") for _ in range(length)]
                for _ in range(count)
            ]
        )
        costs[name] = [chance.randint(0, 20) * (role == "chooses") for _ in range(count)]
    totals = {
        values: sum(rows[name][value] for name, value in zip(NAMES, values, strict=True))
        for values in itertools.product(*(range(len(rows[name])) for name in NAMES))
    }
    edge = chance.choice(list(totals.values())) + chance.choice([0, 0, 0, -unit / 100])
    sides = chance.choice([["at_most"], ["at_least"], ["at_least", "at_most"]])
    problems = []
    for name, role in zip(NAMES, roles, strict=True):
        order = chance.sample(range(length), length) if is_labelled else list(range(length))
        term, limit = rows[name][:, order].astype(float), edge[order].astype(float)
        if is_labelled:
            term = pd.DataFrame(term, columns=[HOURS[entry] for entry in order])
            limit = pd.Series(limit, term.columns).sample(frac=1, random_state=len(problems))
        elif length == 1:
            term, limit = term[:, 0], float(limit[0])
        problems.append(problem := Problem())
        if role == "chooses":
            problem.add_variable(name, range(3))
            problem.add_constraint(name, costs[name])
        first = term.iloc[0] if is_labelled else term[0]
        terms = {"chooses": {name: term}, "constant": {(): first}, "none": {}}[role]
        problem.add_sum(terms, name="s", shared_with=NAMES, **dict.fromkeys(sides, limit))
    allowed = {
        values: sum(costs[name][value] for name, value in zip(NAMES, values, strict=True))
        for values, total in totals.items()
        if ("at_most" not in sides or (total <= edge).all())
        and ("at_least" not in sides or (total >= edge).all())
    }
    return problems, allowed


@sweep(4, 400)
def test_against_brute_force(meeting, seeds):
    parties = meeting()
    for seed in seeds:
        problems, allowed = drawn(chance := random.Random(seed))
        options = chance.choice([{}, {"algorithm": "dpop"}, {"algorithm": "bnb"}])
        results = together(parties, problems, **options)
        assert not any(isinstance(each, Exception) for each in results), (seed, results)
        expected = ("optimal", min(allowed.values())) if allowed else ("infeasible", None)
        assert [(each.status, each.objective) for each in results] == [expected] * 3, seed
        values = tuple(r.assignment.get(name, 0) for name, r in zip(NAMES, results, strict=True))
        assert allowed.get(values) == expected[1] or not allowed, seed


def test_a_party_with_no_terms_and_one_limit_takes_the_length_of_the_others(meeting):
    idle = Problem("max")
    idle.add_sum({}, at_most=1, name="s", shared_with=["ann"])
    results = together(meeting(PAIR), [eager("ann", frame(HOURS), at_most=1), idle])
    assert [(each.status, each.objective) for each in results] == [("optimal", 0)] * 2
