"""A third-party algorithm: the tabu example, really installed."""

import runpy
from dataclasses import dataclass

import numpy as np
import pytest
from numpy.typing import NDArray

import dcop_node
from dcop_node import Algorithm, InputError, Message, NodeError, Outcome, Parameter, Table, simulate
from launcher import load, solve
from tests.helpers import EXAMPLES, dcop_json, installed
from tests.problems import INF, graph_case, random_case, ring

TABU = runpy.run_path(EXAMPLES / "tabu" / "dcop_tabu.py")["TABU"]


@pytest.mark.slow
def test_it_runs_under_algo_in_worker_processes(tmp_path):
    arguments = ("solve", EXAMPLES / "colouring.yaml", "--algo", "tabu", "--workers", 2)
    options = ("--rounds", 20, "--param", "tenure=2")
    answer = dcop_json(*arguments, *options, env=installed(EXAMPLES / "tabu", tmp_path))
    assert (answer["status"], answer["algorithm"], answer["bounds"]) == ("feasible", "tabu", None)
    alone = simulate(load(EXAMPLES / "colouring.yaml"), TABU, rounds=20, params={"tenure": 2})
    assert (answer["assignment"], answer["metrics"]["rounds"]) == (alone.assignment, 20)


def test_tabu_search_finds_the_best_of_a_small_ring():
    case = graph_case(ring(8))
    assert simulate(case.problem(), TABU, shuffle=3).objective == case.brute_force()


def test_no_feasible_assignment_and_no_proof_is_unknown():
    problem = graph_case(ring(3)).problem()
    problem.add_constraint("0", [INF] * 3)
    assert simulate(problem, TABU).status == "unknown"


@dataclass(frozen=True)
class Rich(Message):
    kind = "rich"
    pair: tuple[str, float]
    counts: dict[str, list[int]]
    maybe: int | None


async def waits_for_ever(view, mailbox):
    await mailbox.receive(Rich, view.neighbours[0])


async def leaves_its_domain(view, mailbox):
    return Outcome(99)


@pytest.mark.parametrize(
    ("run", "message"), [(waits_for_ever, "deadlock"), (leaves_its_domain, "not in its domain")]
)
def test_the_test_network_names_a_fault_at_once(run, message):
    with pytest.raises(NodeError, match=message):
        simulate(graph_case(ring(3)).problem(), Algorithm("faulty", run))


@dataclass(frozen=True)
class Bulky(Message):
    kind = "bulky"
    numbers: np.ndarray
    typed: list[NDArray[np.int8]]
    table: Table | None


def on_every_network(problem, algorithm, **options):
    yield lambda: simulate(problem, algorithm, **options)
    for links in "grpc", "direct":
        yield lambda links=links: solve(problem, algorithm=algorithm, links=links, **options)


def sending(message, check=lambda received: None, declared=(Rich, Bulky)):
    async def run(view, mailbox):
        [other] = view.neighbours
        mailbox.send(other, message)
        check(await mailbox.receive(type(message), other))
        return Outcome(0)

    return Algorithm("sending", run, declared)


def test_own_messages_keep_their_types_and_count_the_same_bytes_on_both_links():
    rich = Rich(("a", INF), {"b": [2**70]}, None)
    bulky = Bulky(np.eye(40)[:, ::2], [np.array([], "i1"), np.array(True)], Table.zeros("a", 2))

    def check(got):
        if isinstance(got, Rich):
            assert got == rich
            assert got.counts is not rich.counts
        else:
            assert np.array_equal(got.numbers, bulky.numbers)
            assert [(a.shape, a.dtype) for a in got.typed] == [((0,), "i1"), ((), bool)]
            assert got.table.costs() == [0, 0]
            got.numbers[:] = 7

    for message in rich, bulky:
        runs = on_every_network(graph_case(["ab"]).problem(), sending(message, check))
        _, grpc, direct = (run().metrics["bytes"] for run in runs)
        assert grpc == direct > 0


@pytest.mark.parametrize(
    ("algorithm", "cause"),
    [
        (sending(Rich(("a", 1), {}, None), declared=()), "Rich is not among"),
        (sending(Rich(("a", 1), {"b": {1}}, None)), "cannot be sent"),
        (sending(Rich(("a", 1), {}, "text")), "malformed Rich"),
        (sending(Bulky(np.array([None]), [], None)), "cannot be sent"),
    ],
)
def test_a_bad_message_fails_the_same_way_everywhere(algorithm, cause):
    for run in on_every_network(graph_case(["ab"]).problem(), algorithm):
        with pytest.raises(NodeError, match=cause):
            run()


@dataclass(frozen=True)
class Up(Message):
    kind = "up"
    table: Table


@dataclass(frozen=True)
class Down(Message):
    kind = "down"
    chosen: dict[str, int]


async def home_made_dpop(view, mailbox):
    tree = await dcop_node.pseudotree(view, mailbox)
    below = [(await mailbox.receive(Up, child)).table for child in tree.children]
    tables, above = tree.own_tables(view) + below, {}
    if tree.parent is not None:
        mailbox.send(tree.parent, Up(await dcop_node.eliminate(mailbox, tables, view.variable)))
        above = (await mailbox.receive(Down, tree.parent)).chosen
    value = dcop_node.best_value(mailbox, tables, view.variable, above)
    for child in tree.children:
        mailbox.send(child, Down(above | {view.variable: value}))
    return Outcome(value, proved=view.params["claim"])


HOME_MADE = Algorithm(
    "home-made",
    home_made_dpop,
    (Up, Down),
    parameters=(Parameter("claim", False), Parameter("share", 0.5, low=0, high=1)),
    trees=("dfs-lcn", "min-fill"),
)


@pytest.mark.parametrize("tree", [None, "min-fill"])
def test_the_public_tools_are_enough_for_dpop(tree):
    for seed in range(12):
        case = random_case(seed)
        for run in on_every_network(case.problem(), HOME_MADE, tree=tree, params={"claim": "yes"}):
            result = run()
            assert (result.objective, result.tree) == (case.brute_force(), tree or "dfs-lcn")
            assert result.status in ("optimal", "infeasible")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"params": {"shar": 1}}, "did you mean 'share'"),
        ({"params": {"share": 2}}, "takes a number from 0 to 1, not 2"),
        ({"params": {"share": "nan"}}, "takes a number"),
        ({"params": {"claim": 5}}, "takes true, false"),
        ({"tree": "dfs-mcn"}, "choose from dfs-lcn, min-fill"),
        ({"workers": 2}, "cannot leave this process"),
    ],
)
def test_options_are_held_to_the_declaration(options, message):
    with pytest.raises(InputError, match=message):
        solve(graph_case(["ab"]).problem(), algorithm=HOME_MADE, **options)
