"""Costs as 64-bit numbers that wrap around, so that a uniform mask hides them wholly.

With at most N constraints, each may span R = 2^61 / N² units. A forbidden tuple costs a random
amount from NR to 2NR, more than any allowed total. So no total reaches 2^62.
"""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from dcop_node.errors import InputError, LimitError, ProtocolError
from dcop_node.model.problem import Problem
from dcop_node.model.relation import Relation
from dcop_node.model.settings import Settings
from dcop_node.model.sums import as_scalars
from dcop_node.model.view import LocalView, components, neighbourhoods
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import Message
from dcop_node.tables.arithmetic import random_cells
from dcop_node.tables.grid import Grid
from dcop_node.tables.shape import Shape, joined
from dcop_node.tables.table import Cells, Table
from dcop_node.toolkit.algorithm import Parameter
from dcop_node.units import format_bytes

_ANY_64_BITS = 2**62  # as a ceiling, which picks that element type
_CELLS_IN_A_SLAB = 2**21
_COPIES_IN_FLIGHT = 3
_DECIMALS_FOR_REALS = 6

PARAMETERS = (
    Parameter(
        "diameter",
        0,
        "No two nodes are more links apart. 0: as the problem shows.",
        low=0,
        high=10**6,
    ),
    Parameter(
        "constraints", 0, "There are no more in all. 0: as the problem shows.", low=0, high=2**24
    ),
    Parameter(
        "decimals", -1, "Of costs that count. -1: 6 if the problem has reals.", low=-1, high=15
    ),
    Parameter("degrees", False, "Tell neighbours one's number of links, for a narrower tree."),
)


def with_public_bounds(problem: Problem, settings: Settings) -> Settings:
    """Rounded up, so that they say little more than that they hold."""
    params = {name: json.loads(text) for name, text in settings.params.items()}
    sums = as_scalars(problem.sums)
    # The parties will lay each sum's chain: a table for each term, and two more for each variable.
    count = len(problem.relations) + sum(2 * len(s.terms) + 2 * len(s.scope) for s in sums)
    owned = Counter((each, term.variables[0]) for each in sums for term in each.terms)
    diameter = _diameter_at_most(problem)
    if 0 < params["constraints"] < count:
        raise InputError(f"the parameter constraints must be at least {count}")
    params["constraints"] = params["constraints"] or 2 ** count.bit_length()
    params["diameter"] = params["diameter"] or (
        (diameter + 2) * (max(owned.values()) + 3) if owned else diameter
    )
    if params["decimals"] < 0:
        tables = *(r.table for r in problem.relations), *(s.table_of_steps for s in sums)
        is_real = any(table.shape.ceiling is None for table in tables) or any(
            s.has_real_square for s in sums
        )
        params["decimals"] = _DECIMALS_FOR_REALS * is_real
    return replace(settings, params={name: json.dumps(value) for name, value in params.items()})


def _diameter_at_most(problem: Problem) -> int:
    """Twice the distance from a central node to the furthest."""
    near = neighbourhoods(problem)

    def distances(start: str) -> dict[str, int]:
        found, queue = {start: 0}, [start]
        for name in queue:
            queue += (new := [other for other in near[name] if other not in found])
            found |= dict.fromkeys(new, found[name] + 1)
        return found

    def radius(start: str) -> int:
        one = distances(list(distances(start))[-1])
        other = distances(list(one)[-1])
        return max(distances(min(one, key=lambda name: max(one[name], other[name]))).values())

    return max(1, 2 * max(radius(names[0]) for names in components(near)))


@dataclass(frozen=True)
class Range:
    grid: Grid
    span: int
    forbidden: int

    @staticmethod
    def of(view: LocalView) -> "Range":
        count, decimals = view.params["constraints"], view.params["decimals"]
        if min(count, view.params["diameter"]) < 1 or decimals < 0:
            raise InputError("a party needs the parameters diameter, constraints and decimals")
        if len(view.relations) > count:
            raise InputError(f"the parameter constraints must be at least {len(view.relations)}")
        span = 2**61 // count**2
        return Range(Grid(Fraction(1, 10**decimals), rounds_to_nearest=True), span, count * span)

    def cells(self, relation: Relation) -> Cells:
        """Less its least cost, which nobody else needs."""
        numbers, is_out, _ = self.grid.place(relation.table)
        if numbers.max() >= self.span:
            raise InputError(
                f"the costs of {relation.name} span over the "
                f"{float(self.span * self.grid.unit):.3g} "
                "that pdpop can mask; scale them down, or lower the parameter decimals"
            )
        cells = numbers.astype(np.int64)
        cells[is_out] = self.forbidden + random_cells(int(is_out.sum())) % self.forbidden
        return cells.reshape(relation.table.shape.sizes)


def masked(names: Sequence[str], cells: Cells) -> Table:
    shape = Shape(tuple(names), cells.shape, _ANY_64_BITS)
    return Table(shape, np.ascontiguousarray(cells).reshape(tuple(shape.axes.values())))


class Budget:
    """What the nodes of a team hold together. A dry run would tell others too much."""

    def __init__(self, allowed: int) -> None:
        self._allowed, self._held = allowed, 0

    def allocate(self, tables: Sequence[Table], without: str) -> Table:
        shape = joined(table.shape for table in tables).without({without})
        return self.table(shape.variables, shape.sizes, copies=_COPIES_IN_FLIGHT, keeps=False)

    def table(
        self, names: Sequence[str], sizes: Sequence[int], copies: int = 1, keeps: bool = True
    ) -> Table:
        shape = Shape(tuple(names), tuple(sizes), _ANY_64_BITS)
        if (needed := self._held + copies * shape.bytes) > self._allowed:
            raise LimitError(
                f"pdpop needs over {format_bytes(needed)} of table memory "
                f"({format_bytes(self._allowed)} allowed). Its tree is random, so another run may "
                "fit; or give --param degrees=true, or a larger --max-memory"
            )
        self._held += shape.bytes * keeps
        return Table(shape, np.empty(tuple(shape.axes.values()), np.int64))


@dataclass(frozen=True, eq=False)
class Slab(Message):
    """The next cells of a masked table, for which a `Util` has no element type."""

    kind = "util"
    names: list[str]
    sizes: list[int]
    cells: np.ndarray


def send_table(mailbox: Mailbox, parent: str, table: Table) -> None:
    cells, counts = table.cells.reshape(-1), mailbox.report.counts
    counts.utilities_sent += cells.size
    counts.table_bytes += cells.nbytes
    counts.max_message_cells, counts.max_message_dims = cells.size, len(table.variables)
    for start in range(0, cells.size, _CELLS_IN_A_SLAB):
        part = cells[start : start + _CELLS_IN_A_SLAB]
        mailbox.send(parent, Slab(list(table.variables), list(table.shape.sizes), part))


async def receive_table(mailbox: Mailbox, child: str, budget: Budget) -> Table:
    slab = await mailbox.receive(Slab, child)
    if (
        not len(set(slab.names)) == len(slab.names) == len(slab.sizes)
        or min(slab.sizes, default=1) < 1
    ):
        raise ProtocolError("a masked table has no proper shape")
    table = budget.table(slab.names, slab.sizes)
    cells = table.cells.reshape(-1)
    for start in range(0, cells.size, _CELLS_IN_A_SLAB):
        slab = await mailbox.receive(Slab, child) if start else slab
        part = cells[start : start + _CELLS_IN_A_SLAB]
        if (slab.cells.shape, slab.cells.dtype) != (part.shape, part.dtype):
            raise ProtocolError("a masked table's cells do not fit its shape")
        part[...] = slab.cells
    return table
