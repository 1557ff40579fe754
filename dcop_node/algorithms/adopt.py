"""ADOPT (Modi, Shen, Tambe and Yokoo, "Adopt: asynchronous distributed constraint optimization with
quality guarantees"), run in the synchronous cycles in which that paper measures it.

Each node keeps bounds on its subtree's cost for each of its values, and takes the most promising.
A threshold from its parent says how costly a value may look before it is given up. We follow three
amendments by Noshiro and Hasebe: contexts are whole from the start, bounds only tighten within one
context, and the order to stop carries a threshold.
"""

import math
from dataclasses import dataclass

from dcop_node.model.settings import DFS_TREES
from dcop_node.model.view import LocalView
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import Message
from dcop_node.protocol.report import Outcome
from dcop_node.protocol.waves import converge
from dcop_node.toolkit.algorithm import Algorithm
from dcop_node.toolkit.whole_costs import Span, WholeCosts
from dcop_node.trees.building import pseudotree

Context = dict[str, int]


@dataclass(frozen=True)
class Ancestors(Message):
    kind = "plan"
    names: list[str]


@dataclass(frozen=True)
class Current(Message):
    kind = "value"
    value: int
    last: bool
    infeasible: bool


@dataclass(frozen=True)
class Threshold(Message):
    """After the last `Current`, it is the paper's TERMINATE."""

    kind = "threshold"
    context: Context
    threshold: int


@dataclass(frozen=True)
class Bounds(Message):
    kind = "cost"
    context: Context
    lower: int
    upper: int | None


@dataclass
class _Subtree:
    """What is known of a child's subtree, for one value of this node."""

    context: Context
    lower: int = 0
    threshold: int = 0
    upper: float = math.inf


def _agree(one: Context, other: Context) -> bool:
    return all(other.get(name, value) == value for name, value in one.items())


def _upper(own: int, subtrees: list[_Subtree]) -> float:
    uppers = [each.upper for each in subtrees]
    return math.inf if math.inf in uppers else own + sum(uppers)


def _allocate(share: int, subtrees: list[_Subtree]) -> None:
    """Make the children's thresholds add up to `share`, each within its bounds."""
    for each in subtrees:
        wanted = each.threshold + share - sum(other.threshold for other in subtrees)
        each.threshold = int(min(max(wanted, each.lower), each.upper))


async def run(view: LocalView, mailbox: Mailbox) -> Outcome:
    tree, me, domain = await pseudotree(view, mailbox), view.variable, range(view.size)
    cost_of = await WholeCosts.agree(view, mailbox, tree)

    def above(below: list[Ancestors]) -> Ancestors:
        return Ancestors(sorted(tree.above.union(*(each.names for each in below)) - {me}))

    context = dict.fromkeys((await converge(mailbox, tree, Ancestors, above)).names, 0)
    known = [{child: _Subtree({}) for child in tree.children} for _ in domain]
    speaking, value, threshold = set(tree.above), 0, 0
    infeasible = False
    mailbox.progress("search")
    while True:
        own = [cost_of(context | {me: d}) for d in domain]
        lower = [own[d] + sum(each.lower for each in known[d].values()) for d in domain]
        upper = [_upper(own[d], list(known[d].values())) for d in domain]
        threshold = int(min(max(threshold, min(lower)), min(upper)))
        if threshold == min(upper):
            value = upper.index(threshold)
        elif lower[value] > threshold:
            value = lower.index(min(lower))
        _allocate(threshold - own[value], list(known[value].values()))

        is_free = tree.parent not in speaking
        last = is_free and threshold == min(upper)
        infeasible |= last and threshold >= cost_of.forbidden
        for name in (*tree.children, *tree.pseudo_children):
            mailbox.send(name, Current(value, last, infeasible))
        for child, subtree in known[value].items():
            mailbox.send(child, Threshold(context | {me: value}, subtree.threshold))
        if tree.parent and not is_free:
            best = None if min(upper) == math.inf else int(min(upper))
            mailbox.send(tree.parent, Bounds(context, min(lower), best))

        reports = {child: await mailbox.receive(Bounds, child) for child in tree.children}
        if last:
            return cost_of.proved(value, threshold if tree.parent is None else None, infeasible)
        for report in () if is_free else reports.values():  # Only they tell of strangers above.
            context |= {n: v for n, v in report.context.items() if n != me and n not in tree.above}
        for name in sorted(speaking):
            current = await mailbox.receive(Current, name)
            context[name], infeasible = current.value, infeasible or current.infeasible
            speaking -= {name} if current.last else set()
        if tree.parent and not is_free:
            order = await mailbox.receive(Threshold, tree.parent)
            if tree.parent not in speaking:
                context = {name: order.context[name] for name in context}
            threshold = order.threshold if _agree(order.context, context) else threshold
        _learn(known, reports, context, me)


def _learn(
    known: list[dict[str, _Subtree]], reports: dict[str, Bounds], context: Context, me: str
) -> None:
    """Forget what held only in another context, and take the reports that hold in this one."""
    for subtrees in known:
        subtrees |= {
            c: _Subtree({}) for c, old in subtrees.items() if not _agree(old.context, context)
        }
    for child, report in reports.items():
        if _agree(report.context, context):
            subtree = known[report.context[me]][child]
            subtree.context, subtree.lower = report.context, max(subtree.lower, report.lower)
            subtree.upper = min(subtree.upper, math.inf if report.upper is None else report.upper)
            subtree.threshold = int(min(max(subtree.threshold, subtree.lower), subtree.upper))


ALGORITHM = Algorithm(
    "adopt",
    run,
    (Span, Ancestors, Current, Threshold, Bounds),
    help="A baseline: best-first search down a pseudotree, in little memory.",
    trees=DFS_TREES,
    proves=True,
    chatty=True,
)
