"""The claims of "A Distributed, Complete Method for Multi-Agent Constraint Optimization"."""

import networkx
import numpy as np
import pytest

from dcop_node import InputError
from dcop_node.model.settings import Settings
from dcop_node.model.view import local_views
from dcop_node.protocol.messages import Topo, Util
from dcop_node.run.registry import find_algorithm
from dcop_node.simulator.network import Simulator
from tests.problems import INF, Case, clique, graph_case, ring, run


@pytest.mark.parametrize("seed", range(5))
def test_dtree_sends_exactly_two_vectors_on_each_edge_and_nothing_else(seed):
    metrics = run(
        graph_case(networkx.random_labeled_tree(30, seed=seed).edges), "dtree", seed
    ).result.metrics
    assert metrics["messages"] == {"util": 2 * 29}
    assert metrics["max_message_dims"] == 1


def test_dtree_nodes_agree_on_a_two_coloured_path_wherever_the_waves_meet():
    names = "abcdef"
    differ = np.array([[INF, 0], [0, INF]])
    case = Case("min", dict.fromkeys(names, 2), [(names[i : i + 2], differ) for i in range(5)])
    case.constraints = [(list(scope), costs) for scope, costs in case.constraints]
    runs = [run(case, "dtree", shuffle) for shuffle in range(30)]
    assert len({tuple(sender for sender, _, _ in each.sent[:5]) for each in runs}) > 1
    assert all(each.result.assignment == runs[0].result.assignment for each in runs)
    assert case.score(runs[0].result.assignment) == 0


def test_dtree_shows_a_cycle_and_names_the_alternatives():
    with pytest.raises(InputError, match=r"cycle: \d - \d - \d - \d\. Use --algo cycopt, dpop"):
        run(graph_case([*ring(3), (2, "tail")]), "dtree")


def test_dtree_nodes_find_a_cycle_themselves_when_nobody_has_checked():
    views = local_views(graph_case(ring(4)).problem(), Settings("dtree", neighbours_only=True))
    with pytest.raises(InputError, match="form a cycle"):
        Simulator(views, find_algorithm("dtree")).run()


def chain_of_subgraphs(count):
    return [(a + 3 * i, b + 3 * i) for i in range(count) for a, b in clique(4)]


def test_cycopt_messages_grow_linearly_with_a_chain_of_subgraphs():
    results = {m: run(graph_case(chain_of_subgraphs(m)), "cycopt").result for m in (4, 8, 16)}
    assert {r.metrics["messages"]["util"] / m for m, r in results.items()} == {(3**2 + 1) * 3}
    assert sum(results[16].metrics["messages"].values()) < 5 * sum(
        results[4].metrics["messages"].values()
    )


@pytest.mark.parametrize("seed", range(15))
def test_cycopt_finds_the_cyclic_subgraphs_and_cuts_every_cycle(seed):
    graph = networkx.relabel_nodes(networkx.gnm_random_graph(14, 17, seed=seed), str)
    done = run(graph_case(graph.edges, size=2), "cycopt", seed)
    subgraphs = done.result.details["subgraphs"]
    blocks = [sorted(block) for block in networkx.biconnected_components(graph) if len(block) > 2]
    assert sorted(each["variables"] for each in subgraphs) == sorted(blocks)
    assert networkx.is_forest(graph.subgraph(set(graph) - set(done.result.details["cutset"])))
    assert len(done.of(Topo)) <= 2 * len(graph.edges)
    assert all(len(u.tables) == 1 and len(u.tables[0].variables) <= 1 for _, _, u in done.of(Util))


def test_cycopt_vectors_carry_their_context_and_never_pile_up():
    done = run(graph_case(clique(5)), "cycopt")
    assert len(done.result.details["cutset"]) == 3
    assert len({tuple(util.context.items()) for _, _, util in done.of(Util)}) == 3**3
    exchange = [m.kind for _, _, m in done.sent if m.kind in ("context", "util")]
    backlog = np.cumsum([1 if kind == "context" else -1 for kind in exchange])
    assert backlog.max() <= 4
