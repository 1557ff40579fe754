"""Figures that go up the teams' tree, are combined on the way, and come back down.

All teams post the same figures in the same order. A team may go on with other work and collect the
total later. Each time it looks at its mailbox it passes on what it can, so the parts travel beside
its other messages.
"""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dcop_node.errors import ProtocolError
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import Subtotal
from dcop_node.protocol.waves import SpanningTree
from dcop_node.tables.table import Cells

Route = Mapping[str, Cells | slice]
"""For neighbours in the tree: the rows that concern both sides of that edge."""


@dataclass(eq=False)
class Total:
    array: Cells
    combine: np.ufunc
    route: Route
    silent: list[str]
    """The children that have yet to give their part."""
    is_whole: bool = False


class Totals:
    def __init__(self, mailbox: Mailbox, tree: SpanningTree) -> None:
        self._mailbox, self._tree = mailbox, tree
        self._everything = dict.fromkeys(filter(None, (tree.parent, *tree.children)), slice(None))
        self._rising: deque[Total] = deque()
        self._falling: deque[Total] = deque()

    def post(self, own: Cells, combine: np.ufunc = np.add, route: Route | None = None) -> Total:
        route = self._everything if route is None else route
        total = Total(own.copy(), combine, route, [c for c in self._tree.children if c in route])
        self._rising.append(total)
        self.pass_on()
        return total

    async def collect(self, total: Total) -> Cells:
        while self.pass_on() and not total.is_whole:
            await self._mailbox.transport.arrival()
        return total.array

    def pass_on(self) -> bool:
        """Whether any total is still under way."""
        parent = self._tree.parent or ""
        while self._rising and self._has_heard_children(total := self._rising[0]):
            self._falling.append(self._rising.popleft())
            self._send(total, parent)
        while self._falling:
            if parent in (total := self._falling[0]).route:
                if (heard := self._hear(total, parent)) is None:
                    break
                total.array[total.route[parent]] = heard
            self._falling.popleft().is_whole = True
            for child in self._tree.children:
                self._send(total, child)
        return bool(self._rising or self._falling)

    def _has_heard_children(self, total: Total) -> bool:
        while total.silent and (heard := self._hear(total, total.silent[-1])) is not None:
            rows = total.route[total.silent.pop()]
            total.array[rows] = total.combine(total.array[rows], heard)
        return not total.silent

    def _send(self, total: Total, to: str) -> None:
        if to in total.route:
            self._mailbox.send(to, Subtotal(narrowed(total.array[total.route[to]])))

    def _hear(self, total: Total, sender: str) -> Cells | None:
        part = self._mailbox.poll(Subtotal, sender)
        return None if part is None else checked(part.array, total.array[total.route[sender]])


def narrowed(array: Cells) -> Cells:
    """A copy to send, with whole numbers in as few bytes as they need."""
    if array.dtype.kind != "i" or not array.size:
        return array.copy()
    return array.astype(np.min_scalar_type(-max(int(array.max()), -int(array.min())) - 1))


def checked(heard: Cells, like: Cells) -> Cells:
    if (heard.shape, heard.dtype.kind) != (like.shape, like.dtype.kind):
        raise ProtocolError("a neighbour's numbers have the wrong shape or type")
    return heard
