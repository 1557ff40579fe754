"""Parties on a simulated network with a clock: any delays, slow parties, and losses."""

import random

import pytest

from benchmarks.parties import dealt
from dcop_node import InputError, simulate
from dcop_node.lifecycle.options import RunOptions
from dcop_node.lifecycle.simulated import Simulated, at_once
from dcop_node.lifecycle.supervisor import Supervisor
from dcop_node.simulator.clock import Links
from launcher.generators.graphs import coloring, uniform
from tests.helpers import MEETINGS, dcop_json, sweep
from tests.models import check, is_close, random_model
from tests.problems import clique, graph_case, ring

WIDE = graph_case(clique(14), 4)


def uneven(seed):
    """Each link has a delay of its own, from none to 50 ms."""
    return Links(lambda a, b: random.Random(f"{seed} {a} {b}").choice([0, 0.002, 0.05]), 0.01, 1e6)


def agreed(parties):
    groups = parties.network.groups.values()
    return [leader.result for group in groups for leader in group.leaders.values()]


@sweep(4, 100)
@pytest.mark.parametrize("algorithm", ["auto", "anneal", "bnb", "dsa", "maxsum", "dpop"])
def test_under_any_delays_all_hold_one_assignment_and_the_bounds_hold(algorithm, seeds):
    for seed in seeds:
        model, limit = random_model(seed, reals=False), random.Random(seed).choice([0.3, 1, 2])
        options = RunOptions(algorithm=algorithm, time_limit=limit)
        supervisor = Supervisor(model.problem(), options, parties := Simulated(uneven(seed), seed))
        parties.network.slowness = {"party0": 20}
        result = at_once(supervisor.run()).result
        check(model, result)
        parts = agreed(parties)
        assert len({(each.label, each.standing.cost, each.standing.bound) for each in parts}) == 1
        if result.assignment:
            assert is_close(abs(parts[0].standing.cost), abs(result.objective)), seed
        assert result.metrics["seconds"] < limit + 1.2


@sweep(1, 50)
@pytest.mark.parametrize("algorithm", ["anneal", "mgm2"])
def test_with_rounds_the_result_is_the_same_alone_and_at_any_delay(algorithm, seeds):
    for seed in seeds:
        problem = random_model(seed, owners=seed % 4).problem()
        runs = [{}, {"delay": 0}, {"delay": uneven(seed).delay, "jitter": 0.02, "shuffle": seed}]
        first, *others = (simulate(problem, algorithm, rounds=70, seed=seed, **how) for how in runs)
        for other in others:
            assert (other.assignment, other.status) == (first.assignment, first.status), seed


@pytest.mark.slow
@pytest.mark.parametrize("owners", [1, 3, 0])
def test_and_so_it_is_where_annealing_is_far_from_done(owners):
    problem = graph_case(
        [*ring(40), *((i, (7 * i + 3) % 40) for i in range(40) if i % 20 != 19)], 5
    ).problem()
    problem.add_sum(dict.fromkeys(list(problem.variables)[::2], 1), at_most=30)
    problem.add_sum({("1", "2"): lambda a, b: a * b, "5": 2, "9": 1}, target=7.5)
    problem.add_constraint(["3", "17", "30"], lambda a, b, c: 10**9 * (a + b <= c))
    problem = dealt(problem, owners) if owners else problem
    alone, apart = (simulate(problem, "anneal", rounds=60, **how) for how in ({}, {"delay": 0.01}))
    assert alone.assignment
    assert (apart.assignment, apart.bounds) == (alone.assignment, alone.bounds)


def test_a_run_can_be_repeated_exactly_and_reports_simulated_seconds():
    problem = dealt(WIDE.problem(), 4)
    first, again, other = (
        simulate(problem, "dsa", time_limit=30, delay=0.2, jitter=0.1, shuffle=n) for n in (1, 1, 2)
    )
    assert first == again != other
    assert 30 < first.metrics["seconds"] < 34
    assert 30 / 0.4 < first.metrics["rounds"] < 30 / 0.2


def test_annealing_waits_for_one_hop_a_round():
    result = simulate(dealt(WIDE.problem(), 4), "anneal", time_limit=20, delay=0.1)
    assert result.metrics["rounds"] > 0.7 * 20 / 0.1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "sizes", "real_rounds"), [(uniform, (70, 0.1), 435), (coloring, (120, 360), 434)]
)
def test_the_clock_keeps_near_what_real_parties_did(make, sizes, real_rounds):
    """They were measured as docs/performance.md describes, on these very problems."""
    problem = dealt(make(random.Random(93), *sizes), 4)
    rounds = simulate(problem, time_limit=10, delay=0.01, cores=2).metrics["rounds"]
    assert rounds == pytest.approx(real_rounds, rel=0.15)


@pytest.mark.slow
def test_on_a_slow_link_a_short_proof_does_not_wait_for_the_end_of_cost_shifting():
    problem = dealt(WIDE.problem(), 4)
    near, far = (simulate(problem, "bnb", delay=delay) for delay in (0, 0.01))
    assert (far.status, far.objective) == ("optimal", near.objective)
    assert far.metrics["messages"]["shift"] < 0.75 * near.metrics["messages"]["shift"]


def test_bandwidth_and_shared_cores_cost_time():
    problem = dealt(graph_case(clique(8), 4).problem(), 4)
    free, narrow, crowded = (
        simulate(problem, "dpop", delay=0, **how).metrics
        for how in ({}, {"bandwidth": 1e4}, {"cores": 1})
    )
    assert narrow["seconds"] > 4**7 / 1e4 > 10 * free["seconds"]
    assert crowded["seconds"] > 1.2 * free["seconds"]


@pytest.mark.parametrize("wrong", [{"delay": -1}, {"jitter": "x"}, {"bandwidth": 0}, {"cores": 0}])
def test_figures_are_checked(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        simulate(WIDE.problem(), **wrong)


@pytest.mark.slow
def test_compare_and_plan_take_a_delay():
    rows = dcop_json("compare", MEETINGS, "--algo", "dpop,dsa", "--rounds", 50, "--delay", 0.1)[
        "rows"
    ]
    assert rows[0]["status"] == "optimal"
    assert 50 * 0.1 < rows[1]["seconds"] < 100 * 0.1
    planned = dcop_json("plan", MEETINGS, "--delay", 0.1)
    assert planned["tree"] != "min-fill"
    assert rows[0]["seconds"] / 2 < planned["metrics"]["estimated_seconds"] < 2 * rows[0]["seconds"]


def run_with_loss(problem, method, step, victims, cut=()):
    """After so many steps, the victims die and the links between `cut` and the others break."""
    Supervisor(problem, method, parties := Simulated(Links(0.01, 0.005), step))
    network, steps = parties.network, iter(range(step, -1, -1))
    transmit = network._transmit

    def is_broken(a, b):
        return a in victims or b in victims or (a in cut) != (b in cut)

    def notice(process):
        group = network.groups[process]
        group.halt()
        for leader in group.leaders.values():
            for team in leader.team.border_edges(leader.team.views):
                if is_broken(process, network.process_of(team, leader.lane)):
                    group.lose(leader, team)

    def each_step():
        if next(steps, None) == 0:
            network._transmit = lambda a, b, frame: is_broken(a, b) or transmit(a, b, frame)
            for number, process in enumerate(network.groups):
                later = max(network.free_at.values()) + 0.05 + 0.04 * number
                network._at(process, later, lambda process=process: notice(process))
                network._call(process, later)

    network.run(each_step=each_step)
    ended = {
        name: next(iter(group.leaders.values())).result for name, group in network.groups.items()
    }
    return ended, next(steps, None) is None


@pytest.mark.parametrize("stride", [41, pytest.param(1, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("victims", "cut"), [(["party0"], ()), (["party1", "party3"], ()), ((), ["party0", "party2"])]
)
def test_after_a_loss_at_any_step_equal_labels_mean_parts_of_one_assignment(victims, cut, stride):
    case = graph_case(clique(8), 3)
    problem, method = dealt(case.problem(), 4), RunOptions(algorithm="anneal", rounds=10)
    with_answers = 0
    for step in range(0, 10**4, stride):
        ended, was_in_time = run_with_loss(problem, method, step, victims, cut)
        if not was_in_time:
            break
        for side in {*cut}, ended.keys() - {*cut, *victims}:
            assert len({ended[name].label for name in side}) <= 1, step
        by_label = {}
        for each in filter(lambda each: each.values, ended.values()):
            by_label.setdefault((each.label, each.standing.cost), {}).update(each.values)
        assert len({label for label, _ in by_label}) == len(by_label)
        for (_, cost), values in by_label.items():
            with_answers += 1
            if len(values) == len(case.sizes):
                assert case.score(values) == cost
    assert with_answers > 100 / stride
