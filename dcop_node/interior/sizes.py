"""What the dense matrices of a run come to. That follows from the terms, before any work."""

from collections.abc import Mapping
from typing import Any

from dcop_node.errors import LimitError
from dcop_node.parties.tree import shallow_tree
from dcop_node.parties.view import PartyView
from dcop_node.protocol.messages import Stake
from dcop_node.protocol.packing import MAX_PACKED_BYTES
from dcop_node.protocol.waves import SpanningTree
from dcop_node.units import format_bytes

_COPIES_OF_THE_MATRIX = 5  # while it is formed, added to and factored
_VECTORS_IN_AN_ITERATION = 16


def util_bytes(separator: int) -> int:
    """In one iteration."""
    return 8 * (separator * (separator + 1) // 2 + _VECTORS_IN_AN_ITERATION * separator)


def _memory(joint: int) -> int:
    return 8 * _COPIES_OF_THE_MATRIX * joint**2


def _misfit(view: PartyView, joint: int, separator: int) -> str:
    if _memory(joint) > view.settings.max_memory:
        return (
            f"party {view.name} needs {format_bytes(_memory(joint))} for a matrix over {joint:,} "
            "shared rows and variables, which is more than its max_memory"
        )
    if util_bytes(separator) > MAX_PACKED_BYTES:
        return (
            f"the separator of party {view.name} has {separator:,} entries, too many for a message"
        )
    return ""


def check_fits(view: PartyView, joint: int, separator: int) -> None:
    if misfit := _misfit(view, joint, separator):
        raise LimitError(misfit).telling(misfit)


def plan(views: Mapping[str, PartyView], stakes: Mapping[str, Stake]) -> dict[str, Any]:
    trees = _trees(views)
    holders: dict[str, dict[object, int]] = {}
    """For each subtree: how many of its parties hold each row and variable."""
    heights, everyone, of_party = dict[str, int](), dict[object, int](), dict[str, dict[str, Any]]()
    for name, stake in stakes.items():
        holders[name] = dict.fromkeys([*stake.rows, *zip(stake.variables)], 1)
        everyone |= {shared: everyone.get(shared, 0) + 1 for shared in holders[name]}
    misfits = []
    for name, tree in reversed(list(trees.items())):
        own = holders[name] = {each: 1 for each in holders[name] if everyone[each] > 1}
        for child in tree.children:
            own |= {each: own.get(each, 0) + count for each, count in holders[child].items()}
        joint, holders[name] = len(own), {e: n for e, n in own.items() if n < everyone[e]}
        heights[name] = max((heights[child] + 1 for child in tree.children), default=0)
        width = len(holders[name])
        misfits.append(_misfit(views[name], joint, width))
        of_party[name] = {
            "parent": tree.parent,
            "separator": width,
            "bytes": util_bytes(width),
            "memory": _memory(joint),
        }
    height, widest = max(heights.values()), max(each["separator"] for each in of_party.values())
    sent = sum(util_bytes(len(its)) for its in holders.values())
    reason = (
        f"The tree has {height} level(s) below its root, and the widest separator has {widest:,} "
        f"entries. An iteration sends {format_bytes(sent)} up the tree in three passes."
    )
    misfit = max(misfits)
    return {
        "fits": not misfit,
        "reason": f"{reason} It does not fit: {misfit}." if misfit else reason,
        "metrics": {"height": height, "widest_separator": widest, "bytes_per_iteration": sent},
        "parties": of_party,
    }


def _trees(views: Mapping[str, PartyView]) -> Mapping[str, SpanningTree]:
    if root := next(iter(views.values())).settings.coordinator:
        others = views[root].neighbours
        return {root: SpanningTree(None, others)} | dict.fromkeys(others, SpanningTree(root, ()))
    return shallow_tree({name: view.neighbours for name, view in views.items()})
