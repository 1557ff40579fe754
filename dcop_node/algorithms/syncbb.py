"""SyncBB (Hirayama and Yokoo, "Distributed partial constraint satisfaction problem").

One token carries a partial assignment along a line of all the nodes. Each adds its next value that
keeps the cost below the best known, or hands the token back. The line is the order in which a DFS
visits them, and the token follows the tree's edges, so that only neighbours talk.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from dcop_node.model.settings import DFS_TREES
from dcop_node.model.view import LocalView
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import Message, Value
from dcop_node.protocol.report import Milestone, Outcome
from dcop_node.toolkit.algorithm import Algorithm
from dcop_node.toolkit.whole_costs import Span, WholeCosts
from dcop_node.trees.building import pseudotree


@dataclass(frozen=True)
class Path(Message):
    kind = "path"
    forward: bool
    values: dict[str, int]
    cost: int
    bound: int


async def run(view: LocalView, mailbox: Mailbox) -> Outcome:
    tree, me = await pseudotree(view, mailbox), view.variable
    cost_of = await WholeCosts.agree(view, mailbox, tree)
    mailbox.progress("search")
    # The token comes to this node in turn from its parent, and from each child.
    stops, place = [tree.parent, *tree.children, tree.parent], 0
    token = Path(True, {}, 0, cost_of.forbidden)
    extensions: Iterator[Path] = iter(())
    best: dict[str, int] = {}

    def extend(path: Path) -> Iterator[Path]:
        for value in range(view.size):
            values = path.values | {me: value}
            yield replace(path, values=values, cost=path.cost + cost_of(values))

    while True:
        if (source := stops[place]) is not None:
            _, message = await mailbox.receive_any(Path, Value, among={source})
            if not isinstance(message, Path):
                assert isinstance(message, Value)
                best, is_infeasible = dict(message.indices), message.infeasible
                break
            token = message
        if token.forward and place == 0:
            extensions = extend(token)
        place += 1 if token.forward else -1
        if place == 0 or (token.forward and place == 1):  # It is this node's own turn.
            step = next((path for path in extensions if path.cost < token.bound), None)
            token = replace(step, bound=token.bound) if step else Path(False, {}, 0, token.bound)
            place = 1 if step else 0
        if (target := stops[place]) is not None:
            mailbox.send(target, token)
        elif token.forward:  # At the root, with every variable assigned.
            best, found = token.values, Milestone(0, cost_of.real(token.cost), 0, None)
            mailbox.transport.publish(best, [found])
            token = Path(False, {}, 0, token.cost)
        else:
            is_infeasible = not best
            break
    for child in tree.children:
        mailbox.send(child, Value(best, is_infeasible))
    return cost_of.proved(
        best.get(me, 0), token.bound if tree.parent is None else None, is_infeasible
    )


ALGORITHM = Algorithm(
    "syncbb",
    run,
    (Span, Path, Value),
    help="A baseline: branch and bound with one token.",
    trees=DFS_TREES,
    proves=True,
    chatty=True,
)
