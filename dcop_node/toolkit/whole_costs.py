"""Costs as whole numbers from 0, which is what the papers on search assume.

The nodes agree on a grid (tables/grid.py) whose unit divides every cost, so nothing is rounded.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from dcop_node.model.view import LocalView
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import Message
from dcop_node.protocol.report import Outcome
from dcop_node.protocol.waves import broadcast, converge
from dcop_node.tables.grid import Grid
from dcop_node.tables.table import FORBIDDEN, Cost, Table
from dcop_node.trees.pseudotree import Pseudotree


@dataclass(frozen=True)
class Span(Message):
    """Of some relations' allowed costs, in parts of one."""

    kind = "plan"
    parts: int
    least: int
    most: int


def _together(spans: Sequence[Span]) -> Span:
    parts = math.lcm(*(span.parts for span in spans))
    return Span(
        parts,
        sum(span.least * parts // span.parts for span in spans),
        sum(span.most * parts // span.parts for span in spans),
    )


def _span_of(table: Table) -> Span:
    allowed = [Fraction(cost) for cost in set(table.costs()) if cost != FORBIDDEN] or [Fraction(0)]
    parts = math.lcm(*(cost.denominator for cost in allowed))
    return Span(parts, int(min(allowed) * parts), int(max(allowed) * parts))


class WholeCosts:
    """Of the relations that a node brings in, which are those with its ancestors."""

    def __init__(self, tables: Sequence[Table], whole: Span, mailbox: Mailbox) -> None:
        self._whole, self._mailbox, grid = whole, mailbox, Grid(Fraction(1, whole.parts))
        self._tables = [grid.table(table) for table in tables]
        self._least = sum(table.offset for table in self._tables)
        self.forbidden = whole.most - whole.least + 1
        """More than any allowed assignment costs."""

    @staticmethod
    async def agree(view: LocalView, mailbox: Mailbox, tree: Pseudotree) -> "WholeCosts":
        tables = tree.own_tables(view)
        own = list(map(_span_of, tables))
        whole = await converge(mailbox, tree, Span, lambda below: _together(own + below))
        return WholeCosts(tables, await broadcast(mailbox, tree, Span, whole), mailbox)

    def __call__(self, assignment: Mapping[str, int]) -> int:
        self._mailbox.count_computation(1, 1, len(self._tables) - 1)
        costs = [table.cost(assignment) for table in self._tables]
        return self.forbidden if FORBIDDEN in costs else int(sum(costs)) - self._least

    def real(self, total: int) -> Cost:
        """What a total over the component comes to in the problem's own costs."""
        if total >= self.forbidden:
            return FORBIDDEN
        whole = self._whole
        return whole.least + total if whole.parts == 1 else (whole.least + total) / whole.parts

    def proved(self, value: int, total: int | None, infeasible: bool) -> Outcome:
        """The root gives the least total."""
        bound = None if total is None else self.real(total)
        return Outcome(value, proved=True, infeasible=infeasible, lower_bound=bound)
