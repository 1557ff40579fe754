"""The claims and figures of the DCPOP paper."""

import itertools

import networkx
import pytest

from dcop_node import Algorithm
from dcop_node.algorithms.dcpop import dcpop
from dcop_node.model.settings import Settings
from dcop_node.model.view import local_views
from dcop_node.protocol.messages import BranchInfo, Placement, Util, Value
from dcop_node.simulator.network import Simulator
from dcop_node.trees.best_first import read_tree
from tests.problems import graph_case, run


def test_figure_2_sends_the_messages_of_section_4_1():
    case = graph_case(["AB", "BC", "BD", "AC", "CE", "DE"])
    ancestors = {"A": "", "B": "A", "C": "AB", "D": "AB", "E": "ABC"}
    placements = {n: Placement("ABCDE".index(n), tuple(up)) for n, up in ancestors.items()}

    def on_the_papers_tree(view, mailbox):
        known = {name: placements[name] for name in view.sizes}
        return dcpop(view, mailbox, read_tree(view, ancestors[view.variable][-1:] or None, known))

    sent = []
    views, algorithm = (
        local_views(case.problem(), Settings()),
        Algorithm("figure 2", on_the_papers_tree),
    )
    reports = Simulator(views, algorithm, 0, lambda *m: sent.append(m)).run()

    branch = (BranchInfo("E", total=2, merged=1),)
    assert {
        a + b: (["".join(sorted(t.variables)) for t in m.tables], m.branches)
        for a, b, m in sent
        if isinstance(m, Util)
    } == {
        "ED": (["DE"], branch),
        "EC": (["CE"], branch),
        "CB": (["ABE"], branch),
        "DB": (["BE"], branch),
        "BA": (["A"], ()),
    }
    values = {a + b: "".join(sorted(m.indices)) for a, b, m in sent if isinstance(m, Value)}
    assert values == {"AB": "A", "BC": "ABE", "BD": "BE", "CE": "CE"}  # B chose for E
    assert case.score({n: r.outcome.value for n, r in reports.items()}) == case.brute_force()


def test_figure_3_needs_five_dimensions_in_dpop_and_four_in_dcpop():
    case = graph_case(list(itertools.product("ABC", "DEF")))
    dimensions = [
        run(case, name).result.metrics["max_computation_dims"] for name in ("dpop", "dcpop")
    ]
    assert dimensions == [5, 4]


@pytest.mark.parametrize("seed", range(5))
def test_on_a_traditional_tree_it_sends_the_same_tables_as_dpop(seed):
    case = graph_case([*networkx.gnm_random_graph(9, 15, seed=seed).edges, (0, 1, 2)], seed=seed)

    def tables(algorithm):
        utils = run(case, algorithm, tree="dfs-mcn").of(Util)
        return {(a, b): [(t.shape, t.costs()) for t in util.tables] for a, b, util in utils}

    assert tables("dcpop") == tables("dpop")


def test_tables_that_share_no_variable_stay_unjoined():
    grid = networkx.convert_node_labels_to_integers(networkx.grid_2d_graph(5, 5))
    utils = run(graph_case(grid.edges, size=2), "dcpop", tree="breadth-first").of(Util)
    pairs = (pair for _, _, util in utils for pair in itertools.combinations(util.tables, 2))
    assert any(set(a.variables).isdisjoint(b.variables) for a, b in pairs)


def test_breadth_first_really_takes_the_best_place_anywhere_in_the_tree():
    graph = networkx.relabel_nodes(networkx.connected_watts_strogatz_graph(25, 4, 0.3, seed=2), str)
    done = run(graph_case(graph.edges, size=1), "dcpop", tree="breadth-first")
    depths = {sender: len(placement.ancestors) for sender, _, placement in done.of(Placement)}
    assert depths == networkx.shortest_path_length(graph, min(depths, key=depths.get))
