"""A node's relations as whole numbers from 0 to a cap, so that a proof needs no care for rounding.

They go on a grid (tables/grid.py). For integers its unit is a fraction of 1, which makes room for
finer shifts and loses nothing. For reals it is about as fine as the best assignment's own cost.
Each table then gives up its least entry to the `base`. A cost of `cap` already rules an assignment
out, so all that is larger, or forbidden, becomes `cap`.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from dcop_node.model.view import LocalView
from dcop_node.rounds.search import Search
from dcop_node.rounds.stacks import Scope, scope_of
from dcop_node.tables.blocks import aligned
from dcop_node.tables.grid import Exact, Grid
from dcop_node.tables.shape import Shape
from dcop_node.tables.table import Cells, Table
from dcop_node.trees.pseudotree import Pseudotree

_BITS_FOR_A_SMALL_GAP, _MOST_EXTRA_BITS = 11, 6
_BITS_FOR_A_REAL_GAP, _BITS_FOR_REALS = 49, 56
_GAIN_THAT_NEEDS_A_FINER_GRID = 16


@dataclass(frozen=True)
class Scale:
    """Between a component's costs and the whole numbers of its proof."""

    grid: Grid
    whole: bool
    least: Fraction
    reach: Fraction
    """Above the least: nothing that costs more is of any use."""
    per_shift: Fraction
    """The units in one of those in which costs were shifted."""
    base: Fraction = Fraction(0)

    @staticmethod
    def of(search: Search, gap: Exact) -> "Scale":
        census = search.cohort.census
        reach = Fraction(
            min(search.cost - search.least, 2 * Fraction(census.widest) * census.relations or 1)
        )
        gap = Fraction(min(gap, reach))
        if census.real:
            grids = (
                Grid.spanning(gap or reach, _BITS_FOR_A_REAL_GAP),
                Grid.spanning(reach, _BITS_FOR_REALS),
            )
            grid = max(grids, key=lambda each: each.unit)
        else:
            bits = min(max(_BITS_FOR_A_SMALL_GAP - int(gap).bit_length(), 0), _MOST_EXTRA_BITS)
            grid = Grid(Fraction(1, 2**bits))
        return Scale(
            grid, not census.real, search.least, reach, search.cohort.grid.unit / grid.unit
        )

    def cap(self, cost: Exact) -> int:
        """An assignment is worth finding if it comes to less."""
        useless = Fraction(min(cost, self.least + self.reach))
        return max(self.grid.cap(useless - self.base, whole=self.whole), 0)

    def bound(self, number: int) -> Fraction:
        """If no assignment comes to less than `number`, none costs less than this."""
        return self.base + number * self.grid.unit

    def resolves(self, cost: Exact) -> bool:
        """Whether the grid is still fine enough to call the best on it optimal."""
        return self.whole or _GAIN_THAT_NEEDS_A_FINER_GRID * (cost - self.least) >= self.reach


@dataclass(frozen=True)
class Numbered:
    """All that a node brings in on one scope."""

    names: Scope
    """The variables that still have a choice."""
    cells: Cells
    out: Cells
    least: Fraction

    def table(self, cap: int) -> Table:
        cells = self.cells.astype(object) if cap >> 62 else self.cells.copy()
        cells[self.out] = cap
        return capped(self.names, cells.reshape([n for n in cells.shape if n > 1]), cap)


def numbered(
    view: LocalView,
    tree: Pseudotree,
    kept: Mapping[str, Cells],
    shifts: Mapping[Scope, Sequence[Cells]],
    scale: Scale,
) -> Iterator[Numbered]:
    """What this node brings in. A scope gains its vectors, and the node gives up its own."""
    me = view.variable
    by_scope: dict[Scope, list[Table]] = defaultdict(list)
    for relation in view.relations:
        scope = scope_of(relation.table)
        if me in scope or (not scope and me == min(relation.scope)):
            by_scope[scope].append(relation.table)

    def vector(scope: Scope, name: str) -> Cells:
        return Grid(1 / scale.per_shift).down(shifts[scope][scope.index(name)])

    if view.size > 1:
        given = [(me, -vector(scope, me)) for scope in by_scope if scope in shifts]
        yield _added(
            (me,), [Table.zeros(me, view.size), *by_scope.pop((me,), ())], given, kept, scale
        )
    for scope, tables in by_scope.items():
        if tree.above.union([me]).issuperset(scope):
            gained = [(name, vector(scope, name)) for name in scope if scope in shifts]
            yield _added(scope, tables, gained, kept, scale)


def _added(
    scope: Scope,
    tables: Sequence[Table],
    shifts: Sequence[tuple[str, Cells]],
    kept: Mapping[str, Cells],
    scale: Scale,
) -> Numbered:
    # One more axis, as numpy turns an array with none into a number.
    terms, out, least = [], np.zeros([1] * (len(scope) + 1), bool), Fraction(0)
    for table in tables:
        numbers, its_out, its_least = scale.grid.place(table, scale.reach)
        terms.append(aligned(Table(table.shape, numbers), [*scope, None]))
        out = out | aligned(Table(table.shape, its_out), [*scope, None])
        least += its_least
    for name, vector in shifts:
        terms.append(vector.reshape([-1 if each == name else 1 for each in (*scope, "")]))
    if sum(int(np.abs(term).max()) for term in terms) >> 61:
        terms = [term.astype(object) for term in terms]
    total = sum(terms[1:], terms[0])
    rows = np.ix_(
        *(kept.get(n, np.arange(size)) for n, size in zip((*scope, ""), total.shape, strict=True))
    )
    total, out = total[rows], np.broadcast_to(out, total.shape)[rows]
    lowest = 0 if out.all() else int(total[~out].min())
    names = tuple(name for name, size in zip(scope, total.shape, strict=False) if size > 1)
    return Numbered(names, total - lowest, out, least + lowest * scale.grid.unit)


def capped(names: Sequence[str], cells: Cells, cap: int) -> Table:
    """A table of numbers from 0, in the narrowest type once none is above `cap`."""
    cells = np.asarray(cells)
    ceiling = min(int(cells.max()), cap)
    shape = Shape(tuple(names), cells.shape, ceiling)
    limit = np.array(ceiling, cells.dtype)
    return Table(shape, np.asarray(np.minimum(cells, limit), shape.dtype, order="C"))
