"""A cohort's relations as arrays: those on one scope summed, and those of one shape stacked.

Costs are counted from each relation's least, in whole *units*, rounded up. The unit is a power of
two that puts every total of allowed costs below BROKEN, the cost of a forbidden tuple. So sums are
exact in any order, one number ranks violations before costs, and small integers lose nothing.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from dcop_node.model.sums import Share
from dcop_node.model.view import LocalView
from dcop_node.protocol.messages import Census
from dcop_node.tables.table import Cells, Cost, Table
from dcop_node.trees.election import lottery

BROKEN = 2**41
_FINEST = 2**1074  # Every float is a whole multiple of one over this.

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


@dataclass(frozen=True)
class Grid:
    """Between a component's costs and its units."""

    least: Fraction
    unit: Fraction
    error: int
    """The most units that rounding adds to a total."""
    real: bool

    @staticmethod
    def of(census: Census) -> "Grid":
        reach = max(census.widest, 2.0**-900) * max(census.relations, 1)
        unit = Fraction(2) ** (math.frexp(reach)[1] - 39) if census.widest else Fraction(1)
        error = 2 * census.relations if census.real or unit > 1 else 0
        return Grid(Fraction(int(census.least, 16), _FINEST), unit, error, census.real)

    def cost(self, units: int) -> Cost:
        """An assignment with this score costs no more."""
        cost = self.least + self.unit * units
        return -float_below(-cost) if self.error else int(cost)

    def bound(self, units: int) -> Cost:
        """If no assignment scores less, none costs less."""
        if units >= BROKEN // 2:
            return math.inf
        bound = self.least + self.unit * max(units - self.error, 0)
        return float_below(bound) if self.real else math.ceil(bound)

    def useless_from(self, score: float) -> float:
        """What scores at least this many units is no better than an assignment with `score`."""
        if score >= BROKEN:
            return BROKEN // 2
        return score + self.error if self.error else score - float(1 / self.unit) + 1


def float_below(number: Fraction) -> float:
    return math.nextafter(near, -math.inf) if (near := float(number)) > number else near


class Relations:
    """Gathered first, as their unit depends on all the component's."""

    def __init__(self, views: Mapping[str, LocalView]) -> None:
        self._own = views
        alike: dict[object, list[tuple[Scope, bool, Cells, int]]] = defaultdict(list)
        for scope, counted, table in _held(views):
            axes = list(table.shape.axes)
            cells = table.cells.transpose([axes.index(name) for name in scope])
            alike[cells.shape, cells.dtype].append((scope, counted, cells, table.offset))
        self._parts: list[tuple[Sequence[Scope], Cells, Cells]] = []
        relations = size = least = 0
        widest, real, hard = 0.0, False, False
        for members in alike.values():
            scopes, counts, arrays, offsets = zip(*members, strict=True)
            costs, lows = _from_least(np.stack(arrays, -1))
            self._parts.append((scopes, costs, np.array(lows, float) + np.array(offsets, float)))
            relations, size = relations + sum(counts), size + sum(counts) * arrays[0].size
            least += sum(
                int((Fraction(low) + offset) * _FINEST) if low else offset * _FINEST
                for low, offset, counted in zip(lows, offsets, counts, strict=True)
                if counted
            )
            widest = max(widest, float(costs.max(initial=0, where=costs < np.inf)))
            hard |= bool(costs.max() == np.inf)
            real |= arrays[0].dtype.kind == "f"
        values = sum(view.size for view in views.values())
        own = Census(len(views), relations, values, size, f"{least:x}", widest, real, hard)
        shares = (share for view in views.values() for share in view.shares)
        self.census = whole_census([own, *map(_census_of, shares)])

    def stacks(self, grid: Grid, row_of: Mapping[str, int]) -> list[Stack]:
        by_shape: dict[tuple[int, ...], list[tuple[Sequence[Scope], Cells, Cells]]] = defaultdict(
            list
        )
        for scopes, costs, lows in self._parts:
            by_shape[costs.shape[:-1]].append((scopes, np.ceil(costs / float(grid.unit)), lows))
        stacks = []
        for shape, parts in sorted(by_shape.items()):
            distinct = sorted({scope for scopes, _, _ in parts for scope in scopes})
            place = {scope: index for index, scope in enumerate(distinct)}
            tables, least = np.zeros((len(distinct), *shape)), np.zeros(len(distinct))
            for scopes, units, lows in parts:
                places = [place[scope] for scope in scopes]
                np.add.at(tables, places, np.moveaxis(units, -1, 0))
                np.add.at(least, places, lows)
            rows = np.array([[row_of[name] for name in scope] for scope in distinct], np.intp)
            counted = np.array([not scope or scope[0] in self._own for scope in distinct])
            tables = np.ascontiguousarray(np.minimum(np.moveaxis(tables, 0, -1), BROKEN))
            stacks.append(Stack(tables, rows.T.copy(), distinct, least, counted))
        return stacks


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
        sums=tuple(sorted(key for part in parts for key in part.sums)),
        longest_sum=max(part.longest_sum for part in parts),
    )


def key_of(share: Share) -> int:
    """It stands for the sum among nodes that are not to learn its name."""
    return lottery(share.sum.name, bits=64)


def _census_of(share: Share) -> Census:
    """A sum counts as one relation, at its first variable."""
    part = Census(0, 0, 0, 0, "0", 0, False, False, (), share.position + 1)
    if share.position:
        return part
    allowed = [cost for cost in share.sum.costs if cost < math.inf] or [0]
    return replace(
        part,
        relations=1,
        sums=(key_of(share),),
        least=f"{int(Fraction(min(allowed)) * _FINEST):x}",
        widest=float(max(allowed) - min(allowed)),
        real=not all(isinstance(cost, int) for cost in allowed),
    )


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


def _from_least(cells: Cells) -> tuple[Cells, list[Cost]]:
    """Stacked cells as floats less each table's least, with infinity for forbidden; the leasts."""
    flat = cells.reshape(-1, cells.shape[-1])
    forbidden = flat == np.inf if flat.dtype.kind == "f" else flat < 0
    top = np.where(forbidden, 0, flat).max(0)
    lows = np.where(forbidden, top, flat).min(0)
    costs = np.where(forbidden, np.inf, (flat - lows).astype(float))
    return costs.reshape(cells.shape), lows.tolist()
