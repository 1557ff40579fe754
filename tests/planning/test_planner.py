import itertools
import random
import threading
import tracemalloc

import networkx
import numpy as np
import pytest

from dcop_node import InputError, LimitError, Problem
from dcop_node.model.settings import TREES
from dcop_node.protocol.messages import Context, Survey
from dcop_node.run.plan_summary import summarise_plan
from dcop_node.trees import ordering
from launcher import solve
from launcher.generators import meetings
from tests.problems import INF, clique, graph_case, ring, run, toulbar2_optimum


def plan(case, algorithm="auto", shuffle=0, **options):
    return summarise_plan(run(case, algorithm, shuffle, plan_only=True, **options).reports)


def sparse(variables, edges, size=3):
    return graph_case(networkx.gnm_random_graph(variables, edges, seed=1).edges, size)


def test_plan_lists_every_tree_and_the_same_seed_gives_the_same_plan():
    first, second = (plan(sparse(30, 55), shuffle=shuffle, seed=7) for shuffle in (1, 2))
    assert first == second
    assert {candidate["tree"] for candidate in first["candidates"]} == set(TREES)
    assert first["metrics"]["cells"] == min(c["metrics"]["cells"] for c in first["candidates"])


def test_an_easy_problem_builds_one_tree_only():
    messages = run(graph_case(ring(20)), "auto").result.metrics["messages"]
    assert set(messages) == {"election", "survey", "plan", "util", "value"}


@pytest.mark.parametrize(
    ("algorithm", "options", "strangers"),
    [
        ("auto", {}, True),
        ("dpop", {"tree": "min-fill"}, True),
        ("auto", {"neighbours_only": True}, False),
        *((name, {}, False) for name in ("dpop", "dcpop", "odpop", "cycopt")),
    ],
)
def test_only_min_fill_links_nodes_that_share_no_constraint(algorithm, options, strangers):
    edges = {frozenset(map(str, edge)) for edge in ring(12)}
    done = run(graph_case(ring(12), size=2), algorithm, process_of=None, **options)
    assert any({a, b} not in edges for a, b, _ in done.sent) == strangers


def test_what_the_leader_learns_does_not_depend_on_the_costs():
    surveys = [run(graph_case(ring(9), seed=seed), "auto").of(Survey) for seed in (1, 2)]
    assert surveys[0] == surveys[1] != []


def test_a_long_survey_is_not_relayed_whole():
    done = run(graph_case([(i, i + 1) for i in range(600)], size=2), "auto")
    assert max(len(survey.vertices) for _, _, survey in done.of(Survey)) < 100


@pytest.mark.parametrize("seed", range(10))
def test_fill_counts_stay_right_through_eliminations(seed):
    chance = random.Random(seed)
    graph = networkx.gnm_random_graph(15, 30, seed=seed)
    sizes = [chance.randint(2, 9) for _ in graph]
    state = ordering._Graph([set(graph[v]) for v in graph], sizes, fill=True)
    for vertex in chance.sample(range(15), 10):
        state.eliminate(vertex)
        for v, near in enumerate(state.neighbours):
            apart = [
                (a, b) for a, b in itertools.combinations(near, 2) if b not in state.neighbours[a]
            ]
            assert not near or state.fill[v] == sum(
                state.weight[a] * state.weight[b] for a, b in apart
            )


def test_the_order_is_weighted_by_domain_size():
    square, sizes = [{1, 3}, {0, 2}, {1, 3}, {0, 2}], [2, 50, 2, 50]
    assert ordering.find_order(square, sizes, 0, 10**6, threading.Event())[0] in (1, 3)


@pytest.mark.slow
def test_a_hopeless_problem_has_a_plan_and_is_refused_with_the_options():
    case = graph_case(clique(30), size=10)
    assert plan(case)["metrics"]["cells"] > 10**30
    with pytest.raises(LimitError, match=r"bytes of table memory.*years.*adpop.*--insist"):
        run(case, "auto")


def test_tied_variables_shrink_the_work():
    problem = meetings(
        random.Random(0), agents=40, meetings=30, slots=10, department_size=8, max_attendees=5
    )
    tied, plain = plan(problem), plan(problem, "dpop", tree="min-fill")
    assert tied["metrics"]["cells"] * 5 < plain["metrics"]["cells"]


def test_unsupported_values_shrink_the_work():
    problem = graph_case(clique(12), size=10).problem()
    for i in range(11):
        problem.add_constraint(
            [str(i), str(i + 1)], lambda a, b: 0 if abs(a - b) < 2 and b < 2 else INF
        )
    assert run(problem, "auto").result.metrics["cells"] < 10**5


def test_slicing_holds_to_the_budget_and_leaves_the_narrow_part_alone():
    tail = [(f"t{i}", f"t{i + 1}") for i in range(5)] + [("t0", 0)]
    case = graph_case([*clique(12), *tail], size=4)
    budget = 2**19
    done = run(case, "auto", max_memory=budget)
    assert done.result.objective == toulbar2_optimum(case)
    assert plan(case)["metrics"]["peak_memory"] > 20 * budget
    assert done.result.metrics["max_message_cells"] * 2 <= budget
    assert not any(receiver.startswith("t") for _, receiver, _ in done.of(Context))
    assert "Work ahead" in done.notices[0]


def test_many_narrow_components_do_not_starve_a_wide_one():
    chains = [(f"c{c}_{i}", f"c{c}_{i + 1}") for c in range(30) for i in range(12)]
    alone = plan(graph_case(clique(10)), "dpop")["metrics"]["peak_memory"]
    together = plan(graph_case([*clique(10), *chains]), "dpop", max_memory=2 * alone + 2)
    assert together["metrics"]["max_memory"] == 2 * alone + 2
    assert (together["fits"], together["sliced_over"]) == (True, [])


@pytest.mark.slow
def test_table_memory_really_stays_within_the_budget():
    problem = graph_case(clique(14), size=4).problem()
    solve(graph_case(ring(3)).problem())  # so that imports are not counted
    tracemalloc.start()
    result = solve(problem, max_memory="8M")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.metrics["table_bytes"] > 100 * 2**20
    assert peak < (8 + 32) * 2**20


def test_adpop_finds_a_feasible_colouring_that_its_bounds_cannot_see():
    chance, problem = random.Random(0), Problem()
    colour = {f"v{i}": i % 3 for i in range(24)}
    for name in colour:
        problem.add_variable(name, range(3))
        problem.add_constraint(name, [chance.randint(0, 9) for _ in range(3)])
    for a, b in itertools.combinations(colour, 2):
        if colour[a] != colour[b] and chance.random() < 0.35:
            problem.add_constraint([a, b], np.where(np.eye(3), INF, 0))
    done = run(problem, "adpop", max_memory=600)
    assert done.result.status == "bounded"
    assert any(getattr(message, "task", "") == "repair" for _, _, message in done.sent)


def test_adpop_says_so_when_it_has_no_assignment():
    problem = Problem()
    for name in range(6):
        problem.add_variable(str(name), range(5))
    for pair in clique(6):
        problem.add_constraint(list(map(str, pair)), np.where(np.eye(5), INF, 1))
    result = run(problem, "adpop", max_memory=100).result
    assert (result.status, result.objective, result.assignment) == ("unknown", None, {})


@pytest.mark.parametrize("algorithm", ["auto", "dpop", "dcpop", "odpop", "dtree", "cycopt"])
def test_infeasibility_is_placed(algorithm):
    problem = graph_case([("hub", leaf) for leaf in "abcd"] + [("d", "stuck")]).problem()
    for leaf in "abc":
        problem.add_constraint(["hub", leaf], np.where(np.eye(3), INF, 0))
    problem.add_constraint("stuck", [0, INF, INF], name="early")
    problem.add_constraint("stuck", [INF, 0, 0], name="late")
    conflict = run(problem, algorithm).result.details["conflict"]
    assert (conflict["variable"], conflict["relations"]) == ("stuck", ["early", "late"])


@pytest.mark.parametrize(
    ("algorithm", "options", "message"),
    [
        ("dpop", {"tree": "best-first"}, "cannot run on the tree"),
        ("dpop", {"tree": "minfill"}, "did you mean 'min-fill'"),
        ("dpop", {"tree": "min-fill", "neighbours_only": True}, "drop --neighbours-only"),
        ("cycopt", {"plan_only": True}, "no dry run"),
    ],
)
def test_impossible_combinations_are_refused(algorithm, options, message):
    with pytest.raises(InputError, match=message):
        run(graph_case(ring(3)), algorithm, **options)
