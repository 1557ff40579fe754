"""Who gains, under the algorithms that need no coordinator."""

from fractions import Fraction

import pytest

from benchmarks.parties import dealt
from dcop_node import InputError, Problem, rehearse, simulate
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import Subtotal
from dcop_node.rounds.search import from_digits
from tests.parties.running import NAMES, buyer, joined, run_all, shared_out
from tests.problems import random_case


def three(sense="min"):
    problem, sign = Problem(sense), 1 if sense == "min" else -1
    for cost, name in enumerate(NAMES, 1):
        problem.add_variable(name.upper(), [1, 2, 3], agent=name)
        problem.add_constraint(name.upper(), lambda x, cost=cost: sign * cost * x)
    problem.add_constraint(["ANN", "BOB"], lambda a, b: sign * (20 if a == b else 5))
    problem.add_sum(dict.fromkeys(["ANN", "BOB", "CY"], 1), cost=lambda total: sign * 3 * total)
    return problem


@pytest.mark.parametrize("sense, sign", [("min", 1), ("max", -1)])
@pytest.mark.parametrize("algorithm", ["auto", "dpop", "odpop", "bnb", "syncbb", "anneal", "mgm"])
def test_each_has_its_part_and_its_payment(tmp_path, algorithm, sense, sign):
    rounds = {"rounds": 30} if algorithm in ("anneal", "mgm") else {}
    files = shared_out(three(sense), tmp_path, algorithm=algorithm, **rounds)
    answers = run_all(files, fallback=sign * 20.5)
    values = joined(answers)
    a, b, c = values.values()
    pair, total = (20 if a == b else 5) / 2, a + b + c
    expected = [sign * cost for cost in (a + pair + total, 2 * b + pair + total, 3 * c + total)]
    assert [answer["own_objective"] for answer in answers] == expected
    saving = 61.5 - sign * answers[0]["objective"]
    assert [answer["saving"] for answer in answers] == [saving] * 3
    gains = [20.5 - sign * answer["own_objective"] + answer["payment"] for answer in answers]
    assert gains == pytest.approx([saving / 3] * 3)


def test_a_whole_problem_has_each_owners_part():
    assert simulate(three()).own_objective == {"ann": 8.5, "bob": 8.5, "cy": 7}
    for seed in range(20):
        result = simulate(dealt(random_case(seed).problem(), 3))
        if result.objective is not None:
            assert sum(result.own_objective.values()) == pytest.approx(result.objective)


def buyers(**rule):
    return {name: buyer(name, worth, **rule) for worth, name in enumerate(NAMES, 4)}


def test_a_shared_sums_cost_is_divided_equally():
    results = rehearse(buyers(target=4))
    assert sum(r.own_objective for r in results.values()) == pytest.approx(results["cy"].objective)


def test_the_error_names_those_who_give_no_fallback():
    with pytest.raises(InputError, match="not ann, cy"):
        rehearse(buyers(), fallback={"bob": 1})
    with pytest.raises(InputError, match="learn the objective"):
        rehearse(buyers(), fallback=1, algorithm="pdpop")


def test_fallbacks_travel_masked(monkeypatch):
    seen, send = [], Mailbox.send

    def watching(self, to, message):
        if isinstance(message, Subtotal) and message.array.shape == (59,):
            seen.append(from_digits(message.array[1:].tolist()))
        send(self, to, message)

    monkeypatch.setattr(Mailbox, "send", watching)
    results = rehearse(buyers(), fallback={"ann": 1, "bob": 2, "cy": 4})
    assert results["ann"].saving == results["ann"].objective - 7
    assert len(seen) == 4 and {each for each in seen if abs(each) < 1e9} == {Fraction(-7)}
