"""Annealing on the shapes that single moves and fixed penalties cannot solve."""

import itertools
import math
import random

import numpy as np
import pytest

from benchmarks import mechanisms
from benchmarks.parties import dealt
from dcop_node import Problem, simulate
from dcop_node.annealing.buckets import best_values, narrow_order
from dcop_node.annealing.tuning import Tuning
from launcher.generators.graphs import uniform
from tests.problems import clique, graph_case, run


@pytest.mark.parametrize("seed", range(5))
def test_buckets_give_each_copy_its_optimum(seed):
    chance, sizes, copies = np.random.default_rng(seed), [2, 3, 2, 4, 3, 2], 3
    scopes = [[n] for n in range(6)] + [chance.permutation(6)[:n].tolist() for n in (2, 2, 3, 3)]
    factors = [(scope, chance.random([*(sizes[n] for n in scope), copies])) for scope in scopes]
    found = dict(best_values(chance.permutation(6).tolist(), factors, copies))
    for copy in range(copies):
        totals = {
            values: sum(costs[(*(values[n] for n in scope), copy)] for scope, costs in factors)
            for values in itertools.product(*map(range, sizes))
        }
        assert tuple(found[n][copy] for n in range(6)) == min(totals, key=totals.get)


def test_a_block_keeps_a_whole_tree_and_little_of_a_clique():
    tree = {n: {m for m in range(50) if n // 2 == m or m // 2 == n} - {n} for n in range(50)}
    dense = {n: set(range(50)) - {n} for n in range(50)}
    kept = [len(narrow_order(graph, [4] * 50, random.Random(0))) for graph in (tree, dense)]
    assert kept == [50, 5]


@pytest.mark.parametrize("how", [{}, {"delay": 0.01}], ids=["alone", "apart"])
def test_tasks_that_are_each_done_once_within_capacities(how):
    costs, problem = np.random.default_rng(0).integers(1, 50, (6, 3)), Problem()
    for (task, firm), cost in np.ndenumerate(costs):
        problem.add_variable(f"{task} {firm}", [0, 1], agent=f"firm{firm}")
        problem.add_constraint(f"{task} {firm}", [0, cost])
    for task in range(6):
        problem.add_sum({f"{task} {firm}": 1 for firm in range(3)}, at_least=1, at_most=1)
    for firm in range(3):
        problem.add_sum({f"{task} {firm}": 1 for task in range(6)}, at_most=2)
    best = min(costs[range(6), firms].sum() for firms in itertools.permutations([0, 1, 2] * 2))
    assert simulate(problem, "anneal", rounds=200, **how).objective == best


def test_a_tied_variable_follows_one_in_another_process():
    problem = graph_case(clique(6), 4).problem()
    for name in list(problem.variables):
        problem.add_variable(f"copy of {name}", range(4))
        problem.add_constraint([name, f"copy of {name}"], lambda a, b: 0 if a == b else math.inf)
    runs = [run(problem, "anneal", process_of=of, rounds=30).result for of in (len, lambda name: 0)]
    assert runs[0].assignment == runs[1].assignment != {}


@pytest.mark.slow
@pytest.mark.timeout(600)
@pytest.mark.parametrize("mechanism", mechanisms.MECHANISMS)
def test_each_mechanism_earns_its_place(mechanism):
    """At counted work, so the figures are the same on any machine."""
    _, family, setting = mechanisms.MECHANISMS[mechanism]
    is_noisy = mechanism in ("the pull", "the margin", "two populations", "restraint")
    is_quick = setting in ("alone", "briefly", "by rounds")
    seeds = range(2000, 2012 if is_noisy or is_quick else 2003)
    costs = np.array(
        [[mechanisms.cost(off, family, setting, s) for s in seeds] for off in ("", mechanism)]
    )
    has_no_answer = np.isinf(costs)
    with_it, without = zip(
        has_no_answer.sum(1), costs[:, ~has_no_answer.any(0)].sum(1), strict=True
    )
    assert with_it < without


@pytest.mark.slow
def test_large_teams_that_lack_rounds_do_better_with_one_population():
    def total(tuning):
        algorithm = mechanisms.tuned(tuning)
        problems = (dealt(uniform(random.Random(seed), 1000, 0.005), 4) for seed in range(3))
        how = {"delay": 0.01, "cores": 2, "time_limit": 10}
        return sum(simulate(problem, algorithm, **how).objective for problem in problems)

    assert total(Tuning()) < total(Tuning(scarcity=math.inf))
