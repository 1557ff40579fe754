"""The claims of the DPOP paper, and of the election and DFS that it assumes."""

import math

import networkx
import pytest

from dcop_node import LimitError
from dcop_node.protocol.messages import Util, Value
from tests.problems import clique, graph_case, ring, run


def connected_graph(seed):
    return networkx.connected_watts_strogatz_graph(14, 4, 0.5, seed=seed)


def induced_width(graph, parents):
    """By the fill-up method of the paper's Theorem 1."""
    tree = networkx.DiGraph((parent, name) for name, parent in parents.items() if parent)
    graph, width = networkx.relabel_nodes(graph, str), 0
    for name in reversed(list(networkx.topological_sort(tree))):
        width = max(width, graph.degree[name])
        graph.add_edges_from(networkx.complete_graph(list(graph[name])).edges)
        graph.remove_node(name)
    return width


@pytest.mark.parametrize("seed", range(10))
def test_linear_messages_and_the_largest_as_wide_as_the_induced_width(seed):
    graph = connected_graph(seed)
    done = run(graph_case(graph.edges, size=2), "dpop", seed)
    messages = done.result.metrics["messages"]
    assert (messages["util"], messages["value"], messages["dfs"]) == (13, 13, 2 * len(graph.edges))
    width = induced_width(graph, {name: r.role.parent for name, r in done.reports.items()})
    assert done.result.metrics["max_message_dims"] == width
    assert done.result.metrics["max_message_cells"] == 2**width


def test_a_ring_needs_two_dimensions():
    assert run(graph_case(ring(40)), "dpop").result.metrics["max_message_dims"] == 2


def test_value_carries_only_the_separator():
    done = run(graph_case(connected_graph(1).edges, size=2), "dpop")
    separators = {child: set(util.tables[0].variables) for child, _, util in done.of(Util)}
    assert {child: set(value.indices) for _, child, value in done.of(Value)} == separators


def test_each_component_is_rooted_at_its_most_connected_node():
    star = [("hub", leaf) for leaf in "abc"]
    done = run(graph_case([*star, (1, 2), (2, 3)]), "dpop")
    assert {name for name, r in done.reports.items() if r.role.parent is None} == {"hub", "2"}


def test_the_token_visits_the_most_connected_neighbour_first():
    edges = [("root", n) for n in ("a", "z", "p", "q", "r")] + [("a", "z"), ("z", "y")]
    assert run(graph_case(edges), "dpop").reports["a"].role.parent == "z"


def test_election_on_a_sorted_chain_is_not_quadratic():
    chain = [(f"{i:04}", f"{i + 1:04}") for i in range(1000)]
    messages = run(graph_case(chain, size=1), "dpop").result.metrics["messages"]
    assert messages["election"] < 3 * 1000 * math.log(1000)


@pytest.mark.parametrize("basic", [False, True])
def test_a_table_too_large_is_refused_with_its_size(basic):
    with pytest.raises(LimitError, match="PiB"):
        run(graph_case(clique(16), size=10), "dpop", slicing=False, basic=basic)
