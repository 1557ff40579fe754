"""Builds an elimination tree: the leader gathers the structure, searches, and seats each node.

The leader learns names, domain sizes, neighbours and addresses, and never a cost. Each node's
`Seat` is its parent, its children and the neighbours above it; a `Seating` carries a subtree's.
"""

import math
import threading
from collections.abc import Sequence
from functools import partial

from dcop_node.model.view import LocalView
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import Seat, Seating, Survey, Vertex
from dcop_node.trees.election import ElectionTree
from dcop_node.trees.ordering import find_order, separators
from dcop_node.trees.pseudotree import Pseudotree

# A node that has collected this many vertices sends them straight to the leader. Relaying them
# all along a deep tree would take quadratic time; a link from every node, too many sockets.
DISTRICT = 48
HOPELESS_CELLS = 1e100
"""A join at which it is no use to finish the tree."""


class TooWideError(Exception):
    """The leader gave up on finding an order."""


async def elimination_tree(
    view: LocalView,
    mailbox: Mailbox,
    election: ElectionTree,
    most_effort: int,
    most_cells: float = math.inf,
) -> Pseudotree:
    """Raises TooWideError at every node if the tables would have over `most_cells`."""
    mailbox.progress("tree")
    me, leader, upstream = view.variable, election.result.leader, election.parent
    surveys = {child: await mailbox.receive(Survey, child) for child in election.children}
    collectors = sum(survey.collectors for survey in surveys.values())
    if upstream is None:
        surveys.update([await mailbox.receive_any(Survey) for _ in range(collectors)])
    representative = view.alias.representative if view.alias else me
    own = Vertex(me, view.size, mailbox.transport.address, view.neighbours, representative)
    vertices = (own, *(vertex for survey in surveys.values() for vertex in survey.vertices))

    if upstream is None:
        seats = await mailbox.transport.offload(
            partial(_seat, vertices, view.seed, most_effort, most_cells)
        )
    else:
        if len(vertices) >= DISTRICT and leader not in (upstream, ""):
            mailbox.send(upstream, Survey((), collectors + 1))
            mailbox.transport.introduce(leader, election.result.address)
            upstream = leader
        mailbox.send(upstream, Survey(vertices, collectors))
        seats = {seat.name: seat for seat in (await mailbox.receive(Seating, upstream)).seats}
    for sender, survey in surveys.items():
        if survey.vertices:
            theirs = tuple(seats[vertex.name] for vertex in survey.vertices if seats)
            mailbox.send(sender, Seating(theirs))
    if not seats:
        raise TooWideError

    seat = seats[me]
    if seat.parent is not None:
        mailbox.transport.introduce(seat.parent, seat.parent_address)
    return Pseudotree(seat.parent, seat.children, frozenset(seat.above), skips_fixed=True)


def _seat(
    vertices: Sequence[Vertex],
    seed: int,
    most_effort: int,
    most_cells: float,
    stop: threading.Event,
) -> dict[str, Seat]:
    """Order the free variables. A tied one hangs under its representative; fixed ones go last."""
    vertex_of = {vertex.name: vertex for vertex in sorted(vertices, key=lambda v: v.name)}
    free = [name for name, vertex in vertex_of.items() if vertex.size > 1]
    number = {name: index for index, name in enumerate(free)}
    number_of = {
        n: number[v.representative] for n, v in vertex_of.items() if v.representative in number
    }
    graph: list[set[int]] = [set() for _ in free]
    for name, index in number_of.items():
        near = {number_of[other] for other in vertex_of[name].neighbours if other in number_of}
        graph[index] |= near - {index}
    order = find_order(
        graph,
        [vertex_of[name].size for name in free],
        seed,
        most_effort,
        stop,
        most_cells=most_cells,
    )
    if free and not order:
        return {}
    separator = separators(graph, order)

    step = {index: position for position, index in enumerate(order)}
    ranked = sorted(
        vertex_of, key=lambda n: (step.get(number_of.get(n, -1), len(step)), n in number)
    )
    rank = {name: position for position, name in enumerate(ranked)}
    above = {n: [m for m in v.neighbours if rank[m] > rank[n]] for n, v in vertex_of.items()}
    parents = {}
    children: dict[str, list[str]] = {name: [] for name in ranked}
    for name in ranked[:-1]:
        if name in number:
            choices = [free[index] for index in separator[number[name]]]
        else:
            choices = [vertex_of[name].representative] if name in number_of else []
        # With an empty separator any later node will do, and a neighbour needs no new link.
        parents[name] = min(choices or above[name] or ranked[-1:], key=rank.__getitem__)
        children[parents[name]].append(name)
    return {
        name: Seat(
            name,
            parents.get(name),
            vertex_of[parents[name]].address if name in parents else "",
            tuple(children[name]),
            tuple(above[name]),
        )
        for name in ranked
    }
