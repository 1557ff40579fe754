"""Who is whose parent. A coordinator is everyone's. Otherwise the parties build a shallow tree.

They elect a leader, who hears which parties are peers. It chooses a root at the centre of that
graph, and a breadth-first tree from there, as each level costs every pass a round trip.
"""

from collections.abc import Collection, Mapping

from dcop_node.parties.view import PartyView
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import Elected, Seat, Seating, Survey, Vertex
from dcop_node.protocol.waves import SpanningTree
from dcop_node.trees.election import hold_election

Graph = Mapping[str, Collection[str]]

_SEARCHES_FOR_THE_CENTRE = 64  # Each takes time in proportion to the links.


async def join_tree(view: PartyView, mailbox: Mailbox) -> SpanningTree:
    if coordinator := view.settings.coordinator:
        is_root = coordinator == view.name
        return SpanningTree(None, view.neighbours) if is_root else SpanningTree(coordinator, ())
    elected = await hold_election(
        Elected(view.name, 1, len(view.neighbours)), view.neighbours, mailbox
    )
    surveys = {child: await mailbox.receive(Survey, child) for child in elected.children}
    vertices = [Vertex(view.name, 1, "", view.neighbours, view.name)]
    vertices += [vertex for survey in surveys.values() for vertex in survey.vertices]
    if elected.parent is None:
        trees = shallow_tree({vertex.name: vertex.neighbours for vertex in vertices})
        seats = {n: Seat(n, tree.parent, "", tree.children, ()) for n, tree in trees.items()}
    else:
        mailbox.send(elected.parent, Survey(tuple(vertices)))
        seats = {seat.name: seat for seat in (await mailbox.receive(Seating, elected.parent)).seats}
    for child, survey in surveys.items():
        mailbox.send(child, Seating(tuple(seats[vertex.name] for vertex in survey.vertices)))
    return SpanningTree(seats[view.name].parent, seats[view.name].children)


def shallow_tree(peers: Graph) -> dict[str, SpanningTree]:
    """Each party's place, from the root down."""
    # The least eccentricity that each may have, as far as the searches so far have shown.
    at_least, best, height = dict.fromkeys(sorted(peers), 0), {}, len(peers)
    for _ in range(_SEARCHES_FOR_THE_CENTRE):
        root = min(at_least, key=lambda name: (at_least[name], -len(peers[name])))
        if at_least[root] >= height:
            break
        parents, depths = _breadth_first(peers, root)
        if (deepest := max(depths.values())) < height:
            best, height = parents, deepest
        at_least |= {n: max(at_least[n], depth, deepest - depth) for n, depth in depths.items()}
    children: dict[str | None, list[str]] = {name: [] for name in (None, *best)}
    for name, parent in best.items():
        children[parent].append(name)
    return {name: SpanningTree(best[name], tuple(children[name])) for name in best}


def _breadth_first(peers: Graph, root: str) -> tuple[dict[str, str | None], dict[str, int]]:
    parents: dict[str, str | None] = {root: None}
    depths, queue = {root: 0}, [root]
    for name in queue:
        for other in sorted(each for each in peers[name] if each not in parents and each in peers):
            parents[other], depths[other] = name, depths[name] + 1
            queue.append(other)
    return parents, depths
