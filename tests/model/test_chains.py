"""The tables that stand for a sum."""

import random
import tracemalloc

import pytest

from dcop_node import LimitError, Problem, simulate
from dcop_node.model.chains import lay_chains, with_chains
from launcher import plan
from tests.rounds.test_sums import with_sums


def knapsack(largest_weight):
    chance, problem = random.Random(0), Problem()
    for i in range(40):
        problem.add_variable(f"x{i}", [0, 1])
        problem.add_constraint(f"x{i}", [0, chance.randint(1, 50)])
    weights = {name: chance.randint(1, largest_weight) for name in problem.variables}
    problem.add_sum(weights, at_least=sum(weights.values()) // 2, name="load")
    return problem


def test_a_link_knows_whether_it_is_hard_before_it_has_cells():
    seen = set()
    for problem, _ in map(with_sums, range(40)):
        for relation in with_chains(problem, lay_chains(problem)).relations:
            seen.add(is_hard := relation.table.is_hard)
            assert is_hard == relation.table.forbidden.any()
    assert seen == {True, False}


@pytest.mark.slow
def test_a_plan_builds_no_table_of_a_chain():
    problem = knapsack(400)
    [chain] = lay_chains(problem)
    plan(knapsack(2))  # for its imports
    planned, peak = peak_of(lambda: plan(problem, tree="min-fill", links="direct"))
    assert planned["metrics"]["cells"] >= chain.cells > 10**8 and peak < chain.cells / 10


def test_a_sum_with_too_many_totals_is_named_as_its_user_named_it():
    problem = knapsack(10**9)
    problem.add_sum(dict.fromkeys(problem.variables, 1), at_most=30, name="items")
    with pytest.raises(LimitError, match=r"^the sum load has too many .* --time-limit"):
        simulate(problem)


def fine(size):
    problem = Problem("max")
    for name, worth in ("a", 2), ("b", 3):
        problem.add_variable(name, range(size))
        problem.add_constraint(name, [worth * n for n in range(size)])
    problem.add_sum({"a": 1, "b": 1}, at_most=size, name="load")
    return problem


def peak_of(work):
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_laying_a_chain_takes_little_more_memory_than_its_moves():
    [chain], peak = peak_of(lambda: lay_chains(fine(2000)))
    assert chain.moves > 3_000_000 and peak < 14 * chain.moves


def test_under_a_time_limit_no_chain_is_laid_that_would_use_it_up():
    result, peak = peak_of(lambda: simulate(fine(7000), algorithm="bnb", time_limit=0.3))
    assert result.assignment and peak < 7000**2
