"""The round-based algorithms and their bounds, in the simulator."""

import itertools
import math
import random
import zlib

import numpy as np
import pytest

from dcop_node import Algorithm, in_rounds
from dcop_node.algorithms.mgm import mgm
from dcop_node.algorithms.mgm2 import mgm2
from dcop_node.run.registry import find_algorithm
from tests.helpers import sweep
from tests.problems import INF, Case, clique, graph_case, random_case, random_costs, ring, run

SEARCHES = [
    ("anneal", {}),
    ("maxsum", {}),
    ("maxsum", {"damping_nodes": "both", "split": False}),
    ("dsa", {}),
    ("dsa", {"variant": "A", "p_mode": "arity"}),
    ("mgm", {}),
    ("mgm", {"break_mode": "random"}),
    ("mgm2", {}),
    ("gdba", {}),
    ("gdba", {"modifier": "M", "violation": "NM", "increase_mode": "T"}),
]
searches = pytest.mark.parametrize(("algorithm", "params"), SEARCHES, ids=str)


def check_honest(case, result):
    optimum = case.brute_force()
    if result.status == "infeasible":
        assert optimum is None
    elif result.status != "unknown":
        assert case.score(result.assignment) == result.objective
        assert result.status != "optimal" or result.objective == optimum
    if result.bounds and optimum is not None:
        low, high = result.bounds
        assert (low is None or low <= optimum) and (high is None or optimum <= high)


@pytest.mark.slow
@searches
def test_the_objective_is_the_assignments_and_bounds_enclose_the_optimum(algorithm, params):
    best = 0
    for seed in range(60):
        case = random_case(seed)
        result = run(case, algorithm, rounds=40, params=params).result
        check_honest(case, result)
        best += result.objective == case.brute_force()
    assert best >= (56 if algorithm == "anneal" else 30)


@sweep(1, 36)
@searches
def test_grouping_and_delivery_order_change_nothing(algorithm, params, seeds):
    groupings = [lambda name: None, lambda name: name, lambda name: zlib.crc32(name.encode()) % 2]
    for seed in seeds:
        case = random_case(seed, variables=9)
        first, *others = (
            run(case, algorithm, shuffle, grouping, rounds=25, params=params, seed=seed).result
            for shuffle, grouping in enumerate(groupings)
        )
        for other in others:
            assert (other.assignment, other.bounds) == (first.assignment, first.bounds)
            assert other.metrics["rounds"] == first.metrics["rounds"]


def test_nodes_that_are_apart_talk_only_to_neighbours():
    edges = [*ring(7), (0, 3)]
    sent = run(graph_case(edges), "dsa", process_of=None, rounds=5).sent
    assert {frozenset(map(int, (a, b))) for a, b, _ in sent} == set(map(frozenset, edges))


def walk(case, rounds, name, seed):
    """The assignment after each round."""
    seen = []

    async def watched(cohort):
        async for values in rounds(cohort):
            seen.append(dict(zip(cohort.names, values.tolist(), strict=True)))
            yield values

    parameters = find_algorithm(name).parameters
    run(
        case, Algorithm("watched", in_rounds(watched), parameters=parameters), rounds=150, seed=seed
    )
    return seen


@pytest.mark.slow
@pytest.mark.parametrize(("name", "rounds", "together"), [("mgm", mgm, 1), ("mgm2", mgm2, 2)])
def test_mgm_never_gets_worse_and_ends_where_no_small_group_can_gain(name, rounds, together):
    for seed in range(15):
        case = graph_case([*ring(6), (0, 2, 4), (1, 3), (1, 3, 5)], seed=seed)
        seen = walk(case, rounds, name, seed)
        costs = list(map(case.score, seen))
        assert costs == sorted(costs, reverse=True)
        for names in itertools.combinations(case.sizes, together):
            for values in itertools.product(range(3), repeat=together):
                assert case.score(seen[-1] | dict(zip(names, values, strict=True))) >= costs[-1]


def test_maxsum_is_exact_on_trees():
    for seed in range(80):
        case = random_case(seed, forest=True)
        optimum = case.brute_force()
        if optimum is None or abs(optimum) < 2**40:  # Rounds tell costs apart to about 2^-39.
            assert run(case, "maxsum", rounds=30).result.objective == optimum


@pytest.mark.slow
def test_the_bound_is_tight_on_trees():
    for seed in range(10):
        chance = random.Random(seed)
        case = graph_case([(chance.randrange(i), i) for i in range(1, 30)], seed=seed)
        result = run(case, "anneal").result
        assert (result.status, result.objective) == ("optimal", run(case, "dpop").result.objective)


@pytest.mark.parametrize("algorithm", ["anneal", "dsa", "gdba"])
def test_a_hub_with_a_large_domain_and_hard_constraints(algorithm):
    sizes = {"hub": 60} | {f"leaf{i}": 2 + i % 3 for i in range(200)}
    tables = {name: np.ones((60, size), object) for name, size in sizes.items() if name != "hub"}
    for table in tables.values():
        table[:, 0], table[17, 1] = INF, 0
    case = Case("min", sizes, [(["hub", name], table) for name, table in tables.items()])
    assert run(case, algorithm, rounds=300).result.objective == 0


def test_the_gap_stops_it_and_the_milestones_only_improve():
    case = graph_case(clique(14), size=5)
    done = run(case, "anneal", gap=70, rounds=10**6)
    low, high = done.result.bounds
    assert 0 < high - low <= 0.7 * high
    assert done.result.metrics["rounds"] < 1000
    states = [state for finding in done.findings for state in finding.milestones]
    assert [s.cost for s in states] == sorted((s.cost for s in states), reverse=True)
    assert (states[-1].bound, states[-1].cost) == (low, high)


def test_costs_of_very_different_sizes():
    chance = random.Random(0)
    for scale in 1e-200, 1e190, 10**40:
        case = graph_case(ring(5))
        case.constraints = [
            (scope, random_costs(chance, (3, 3), lambda s=scale: chance.randint(1, 9) * s, 0))
            for scope, _ in case.constraints
        ]
        result = run(case, "anneal", rounds=200).result
        assert math.isclose(result.objective, case.brute_force())
        assert result.bounds[0] <= result.objective
