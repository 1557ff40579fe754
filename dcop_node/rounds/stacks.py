"""A cohort's relations as arrays: those on one scope summed, and those of one shape stacked.

Costs are whole *units* on a grid (tables/grid.py) that puts every total of allowed costs below
BROKEN, the cost of a forbidden tuple. So sums are exact in any order, and one number, a *score*,
ranks violations before costs. Scores steer and give bounds. What is reported is the exact cost.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise

import numpy as np

from dcop_node.model.sums import whole_cells
from dcop_node.model.view import LocalView
from dcop_node.protocol.messages import Census
from dcop_node.tables.grid import FINEST, Exact, Grid, exact_total
from dcop_node.tables.table import Cells, Table

BROKEN = 2**41
_BITS, _BITS_OF_A_SMALL_COST = 39, 12
_DOUBLINGS_TO_A_PENALTY = 5

Scope = tuple[str, ...]


@dataclass(frozen=True)
class Stack:
    tables: Cells
    """An axis for each position in the scope, and last one for the relations."""
    variables: Cells
    """[position, relation]: the variable's row."""
    scopes: Sequence[Scope]
    least: Cells
    """What was taken from each relation's costs, as a float."""
    counted: Cells
    """Which relations this cohort counts in a total. Each is counted by one."""

    def largest_allowed(self) -> Cells:
        allowed = np.where(self.tables < BROKEN, self.tables, 0)
        largest: Cells = allowed.reshape(-1, len(self.scopes)).max(0)
        return largest


def grid_for(census: Census) -> Grid:
    relations = max(census.relations, 1)
    grid = Grid.spanning(Fraction(census.widest) * relations, _BITS)
    if (penalty := least_penalty(census)) < math.inf and not census.reach + census.target:
        small = Fraction(2) ** max(e for e in census.magnitudes if 2.0 ** (e - 1) < penalty)
        # Even so, the lightest penalty outweighs all small costs together.
        shrink = Fraction(penalty) / (small * 2 ** (2 * relations).bit_length())
        if shrink > 1 and grid.unit > small / 2**_BITS_OF_A_SMALL_COST:
            return Grid(grid.unit / shrink, penalty=penalty, penalty_unit=grid.unit)
    return grid


def in_units(cost: Exact, grid: Grid) -> float:
    """The one way from a cost to a figure that a search may compute with.

    Costs and units both range over 500 powers of ten, so their ratio need be no float.
    """
    return float(BROKEN if cost == math.inf else min(Fraction(cost) / grid.unit, Fraction(BROKEN)))


def least_penalty(census: Census) -> float:
    """Costs far above many others, with none between, are hard constraints to their author."""
    below = 0
    for small, large in pairwise(sorted(census.magnitudes)):
        below += census.magnitudes[small]
        if large - small > _DOUBLINGS_TO_A_PENALTY and below >= census.nodes / 4:
            return 2.0 ** (large - 1)
    return math.inf


def _magnitudes(rises: Cells) -> dict[int, int]:
    exponents = np.frexp(rises[rises > 0].astype(float))[1]
    lowest = int(exponents.min(initial=0))
    return {e: n for e, n in enumerate(np.bincount(exponents - lowest).tolist(), lowest) if n}


def least_of(census: Census) -> Fraction:
    return int(census.least, 16) * FINEST


@dataclass(frozen=True)
class _Alike:
    """Relations of one shape and element type, as they were given."""

    scopes: Sequence[Scope]
    counted: Cells
    cells: Cells
    """[cell, relation], with each relation's least in place of what is forbidden."""
    shape: tuple[int, ...]
    forbidden: Cells
    lows: Cells
    offsets: Cells

    @staticmethod
    def of(members: Sequence[tuple[Scope, bool, Cells, int]]) -> "_Alike":
        scopes, counted, arrays, offsets = zip(*members, strict=True)
        # `array` is quicker, but would keep a table with one huge integer and no axes as an object.
        flat = (np.array(arrays) if arrays[0].ndim else np.stack(arrays)).reshape(len(arrays), -1).T
        forbidden = flat == np.inf if flat.dtype.kind == "f" else flat < 0
        lows = np.where(forbidden, np.where(forbidden, 0, flat).max(0), flat).min(0)
        cells = np.where(forbidden, lows, flat)
        return _Alike(
            scopes,
            np.array(counted),
            cells,
            arrays[0].shape,
            forbidden,
            lows,
            np.array(offsets, object),
        )

    def total(self, cells: Cells, chosen: Cells) -> Fraction:
        """From a cell of each relation."""
        offset: int = self.offsets[chosen].sum()
        return exact_total(cells[chosen].tolist()) + offset

    def census(self) -> Census:
        count, least = int(self.counted.sum()), self.total(self.lows, self.counted)
        widest, is_real = float((self.cells.max(0) - self.lows).max()), self.cells.dtype.kind == "f"
        figures = f"{int(least / FINEST):x}", widest, is_real, bool(self.forbidden.any())
        magnitudes = _magnitudes((self.cells - self.lows)[:, self.counted])
        return Census(0, count, 0, count * len(self.cells), *figures, magnitudes=magnitudes)


class Relations:
    """Gathered first, as their unit depends on all the component's."""

    def __init__(self, views: Mapping[str, LocalView], row_of: Mapping[str, int]) -> None:
        self._own, self._row_of = views, row_of
        alike: dict[object, list[tuple[Scope, bool, Cells, int]]] = defaultdict(list)
        for scope, counted, table in _held(views):
            axes = list(table.shape.axes)
            cells = table.cells.transpose([axes.index(name) for name in scope])
            alike[cells.shape, cells.dtype].append((scope, counted, cells, table.offset))
        self._parts = list(map(_Alike.of, alike.values()))
        self._rows = [self._rows_of(part.scopes) for part in self._parts]
        own = replace(
            _NOTHING,
            nodes=len(views),
            values=sum(view.size for view in views.values()),
            starts=any(view.start is not None for view in views.values()),
        )
        shares = (part for view in views.values() for part in _census_of(view))
        self.census = whole_census([own, *(part.census() for part in self._parts), *shares])

    def _rows_of(self, scopes: Sequence[Scope]) -> Cells:
        rows = np.array([[self._row_of[name] for name in scope] for scope in scopes], np.intp)
        return rows.T.copy()

    def exact(self, values: Cells) -> tuple[int, Fraction]:
        """Of the relations that count here: how many are broken, and what the others cost."""
        broken, cost = 0, Fraction(0)
        for part, rows in zip(self._parts, self._rows, strict=True):
            at = (
                np.ravel_multi_index(values[rows], part.shape) if part.shape else 0,
                np.arange(len(part.lows)),
            )
            broken += int((part.forbidden[at] & part.counted).sum())
            cost += part.total(part.cells[at], part.counted & ~part.forbidden[at])
        return broken, cost

    def stacks(self, grid: Grid) -> list[Stack]:
        by_shape: dict[tuple[int, ...], list[_Alike]] = defaultdict(list)
        for part in self._parts:
            by_shape[part.shape].append(part)
        stacks = []
        for shape, parts in sorted(by_shape.items()):
            distinct = sorted({scope for part in parts for scope in part.scopes})
            place = {scope: index for index, scope in enumerate(distinct)}
            tables, least = np.zeros((len(distinct), math.prod(shape))), np.zeros(len(distinct))
            for part in parts:
                places = [place[scope] for scope in part.scopes]
                units = np.where(part.forbidden, BROKEN, grid.above(part.cells, part.lows))
                np.add.at(tables, places, units.T.astype(float))
                np.add.at(least, places, part.lows.astype(float) + part.offsets.astype(float))
            counted = np.array([not scope or scope[0] in self._own for scope in distinct])
            tables = np.ascontiguousarray(np.minimum(tables.T, BROKEN)).reshape(*shape, -1)
            stacks.append(Stack(tables, self._rows_of(distinct), distinct, least, counted))
        return stacks


_NOTHING = Census(0, 0, 0, 0, "0", 0, False, False)


def whole_census(parts: Sequence[Census]) -> Census:
    return Census(
        nodes=sum(part.nodes for part in parts),
        relations=sum(part.relations for part in parts),
        values=sum(part.values for part in parts),
        cells=sum(part.cells for part in parts),
        least=f"{sum(int(part.least, 16) for part in parts):x}",
        widest=max(part.widest for part in parts),
        real=any(part.real for part in parts),
        hard=any(part.hard for part in parts),
        sum_count=sum(part.sum_count for part in parts),
        starts=any(part.starts for part in parts),
        reach=sum(part.reach for part in parts),
        target=max(part.target for part in parts),
        magnitudes=dict(sum((Counter(part.magnitudes) for part in parts), Counter[int]())),
    )


def _census_of(view: LocalView) -> Iterator[Census]:
    """A sum counts as one relation, at its first variable."""
    reach = 0.0
    for share in view.shares:
        entries = share.sum.per_entry
        if entries[0].target is not None:
            own = (term for term in share.sum.terms if term.variables[0] == view.variable)
            most = sum(int(np.abs(whole_cells(term)).max()) for term in own)
            reach = max(reach, most / entries[0].divisor)
        for entry in entries if share.before is None else ():
            allowed = [cost for cost in entry.costs if cost < math.inf] or [0]
            yield replace(
                _NOTHING,
                relations=1,
                sum_count=1,
                least=f"{int(Fraction(min(allowed)) / FINEST):x}",
                widest=float(max(allowed) - min(allowed)),
                real=entry.has_real_square or not all(isinstance(cost, int) for cost in allowed),
                magnitudes=_magnitudes(np.array(allowed, float) - min(allowed)),
                target=abs(entry.target or 0),
            )
    if reach:
        yield replace(_NOTHING, reach=reach)


def with_squares(census: Census) -> Census:
    """Only the whole component's says how far a total can be from its target."""
    return replace(census, widest=census.widest + (1.01 * census.reach + census.target) ** 2)


def scope_of(table: Table) -> Scope:
    """The variables that have a choice, in the order that makes most shapes alike."""
    axes = table.shape.axes
    return tuple(sorted(sorted(axes), key=axes.__getitem__))


def _held(views: Mapping[str, LocalView]) -> Iterator[tuple[Scope, bool, Table]]:
    """Each relation once, over its variables that have a choice, and whether it counts here."""
    for name, view in views.items():
        for relation in view.relations:
            scope = scope_of(relation.table)
            if not scope:
                if name == min(relation.scope):
                    yield scope, True, relation.table
            elif name == next((each for each in scope if each in views), None):
                yield scope, name == scope[0], relation.table
