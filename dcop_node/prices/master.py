"""The restricted master problem: the cheapest convex combination of each block's columns so far.

    minimise    sum of cost[j] * weight[j]
    subject to  lower <= sum of use[j] * weight[j] <= upper     shared rows, with prices as duals
                sum of weight[j] over a block's columns = 1     one convexity row for each block

Two slack columns for each shared row keep its price within a box, and make the problem feasible.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from threading import Event

import numpy as np

from dcop_node.model.highs import Effort, Highs, Status
from dcop_node.model.linear import by_column
from dcop_node.model.scaling import units_for
from dcop_node.prices import tuning
from dcop_node.tables.table import Cells

_NO_WEIGHT = _NOISE = 1e-10
_ROW_TOLERANCE, _EXACT_ROW_TOLERANCE = 2e-7, 1e-14
_LARGEST_USE, _DOUBLINGS_OF_DRIFT = 2**20, 4
"""In a row's unit, and how far that unit may be from the fitting one."""
_COLUMNS_KEPT_FOR_A_BLOCK = 6


@dataclass(eq=False)
class Column:
    """An offer, in the numbering of all blocks and all rows."""

    party: str
    number: int
    block: int
    family: int
    is_ray: bool
    cost: float
    rows: Cells
    use: Cells
    values: Cells
    """Of its party's shared variables."""
    last_used: int = 0

    def at(self, prices: Cells, with_costs: bool = True) -> float:
        return (self.cost if with_costs else 0) + float(prices[self.rows] @ self.use)


@dataclass(frozen=True, eq=False)
class Combination:
    weights: Mapping[Column, float]
    totals: Cells
    cost: float
    is_feasible: bool
    excess: float
    """The most by which it misses a row, as a share of that row's size."""

    @cached_property
    def gross_cost(self) -> float:
        """With no gain set against a loss."""
        return sum(weight * abs(column.cost) for column, weight in self.weights.items())

    @cached_property
    def by_block(self) -> dict[int, list[Column]]:
        """The heaviest first."""
        blocks = defaultdict(list)
        for column in sorted(self.weights, key=lambda each: (each.is_ray, -self.weights[each])):
            blocks[column.block].append(column)
        return blocks

    @cached_property
    def fractional(self) -> list[int]:
        """The blocks that it leaves with no plan, as it mixes their families."""
        return [
            block
            for block, (first, *others) in sorted(self.by_block.items())
            if any(each.family != (0 if each.is_ray else first.family) for each in others)
        ]


@dataclass(frozen=True)
class Solution:
    combination: Combination
    cost: float
    value: float
    """The cost, with that of the slack."""
    prices: Cells
    is_binding: Cells
    """Over rows: whether the price is held back by the box."""


class UnboundedInBoxError(Exception):
    """At all prices in the box, some ray gains without end."""


class Master:
    def __init__(self, limits: Cells, blocks: int, is_exact: bool) -> None:
        self.limits, self.blocks, self._is_exact = limits, blocks, is_exact
        self._rows, self._solves = limits.shape[1], 0
        self.columns: dict[tuple[str, int], Column] = {}
        self.largest_cost = self._gross_cost = 0.0
        self._sizes = np.abs(np.where(np.isfinite(limits), limits, 0)).max(0)
        self._barred: Collection[Column] = ()
        self._start_afresh()

    @property
    def sizes(self) -> Cells:
        """Over rows: the limit, or the largest use seen."""
        return np.where(self._sizes > 0, self._sizes, 1)

    def noise(self, combination: Combination) -> float:
        """A difference that floats and HiGHS cannot show in its cost.

        Other offers do not count, as one with a penalty in it would drown every gap.
        """
        return _NOISE * max(combination.gross_cost, min(self.largest_cost, 1) or 1)

    @property
    def _fitting_units(self) -> Cells:
        return units_for(self._sizes / _LARGEST_USE, self._sizes)

    def _start_afresh(self) -> None:
        """HiGHS gets each row in a unit that suits its tolerances."""
        rows, self._units = self._rows, self._fitting_units
        self._all_limits = np.hstack([self.limits / self._units, np.ones((2, self.blocks))])
        slacks = np.arange(2 * rows), np.tile(np.arange(rows), 2), np.repeat([-1.0, 1.0], rows)
        bounds = _up_to(np.full(2 * rows, math.inf))
        self._highs = Highs(bounds, self._all_limits, slacks, presolve="off", simplex_strategy=0)
        self._new, self._costs, self._is_stale = list(self.columns.values()), np.zeros(0), True

    def add(self, column: Column) -> bool:
        """Whether it is new."""
        if (key := (column.party, column.number)) in self.columns:
            return False
        self.columns[key], column.last_used = column, self._solves
        self._new.append(column)
        self.largest_cost = max(self.largest_cost, abs(column.cost))
        self._sizes[column.rows] = np.maximum(self._sizes[column.rows], np.abs(column.use))
        return True

    def bar(self, columns: Collection[Column]) -> None:
        self._is_stale |= columns != self._barred
        self._barred = columns

    def solve(self, box: Cells, with_costs: bool, stop: Event) -> Solution | None:
        """None if some block has no column. Without costs it is the master of phase I."""
        columns, highs = self._up_to_date(), self._highs
        lowest, highest = box * self._units
        costs = np.concatenate([highest, -lowest, self._costs if with_costs else 0 * self._costs])
        typical_cost = self._gross_cost / max(self.blocks, 1)
        highs.finest_cost = typical_cost if with_costs and typical_cost else math.inf
        status, values = highs.solve(costs, Effort(stop)), highs.values
        if status != Status.kOptimal or values is None:
            if with_costs and status != Status.kInfeasible and any(c.is_ray for c in columns):
                raise UnboundedInBoxError
            return None
        self._solves += 1
        found = self.combination(columns, values[2 * self._rows :])
        self._gross_cost = found.gross_cost
        for column in found.weights:
            column.last_used = self._solves
        is_binding = values[: 2 * self._rows].reshape(2, -1).max(0) > _NO_WEIGHT
        prices = self.signed(-highs.duals[: self._rows] / self._units)
        cost = found.cost if with_costs else 0
        return Solution(found, cost, float(costs @ values), prices, is_binding)

    def signed(self, prices: Cells) -> Cells:
        """A row with only an upper limit has no negative price, and the other way round."""
        signed: Cells = (
            prices.clip(*np.where(np.isfinite(self.limits), [[-np.inf], [np.inf]], 0)) + 0.0
        )
        return signed

    def worth_of_the_limits(self, prices: Cells) -> float:
        return float(
            prices @ np.where(prices > 0, self.limits[1], np.where(prices < 0, self.limits[0], 0))
        )

    def combination(self, columns: Sequence[Column], values: Cells) -> Combination:
        """It is checked here, as HiGHS's tolerances are its own."""
        weights = {
            columns[n]: float(values[n]) for n in np.flatnonzero(values > _NO_WEIGHT).tolist()
        }
        sums = np.zeros(self.blocks)
        for column, weight in weights.items():
            sums[column.block] += 0 if column.is_ray else weight
        weights = {c: w if c.is_ray else w / sums[c.block] for c, w in weights.items()}
        totals, sizes = np.zeros((2, self._rows))
        for column, weight in weights.items():
            totals[column.rows] += weight * column.use
            sizes[column.rows] += weight * np.abs(column.use)
        limit = np.abs(nearest := totals.clip(*self.limits))
        allowed = _ROW_TOLERANCE * np.minimum(np.maximum(limit, 1), np.maximum(limit, sizes))
        if self._is_exact and len(weights) == self.blocks:
            allowed = _EXACT_ROW_TOLERANCE * sizes
        is_feasible = bool(
            (np.abs(totals - nearest) <= allowed + 1e-15 * sizes).all() and sums.all()
        )
        excess = float((np.abs(totals - nearest) / self.sizes).max(initial=0))
        cost = math.fsum(weight * column.cost for column, weight in weights.items())
        return Combination(weights, totals, cost, is_feasible, excess)

    def _up_to_date(self) -> list[Column]:
        drift = np.abs(np.log2(self._fitting_units / self._units))
        if drift.max(initial=0) > _DOUBLINGS_OF_DRIFT:
            self._start_afresh()
        if new := self._new:
            costs, self._new = np.array([column.cost for column in new]), []
            self._highs.add_columns(costs, _up_to(np.full(len(new), math.inf)), self._entries(new))
            self._costs = np.append(self._costs, costs)
        kept = tuning.TUNING.columns_kept + _COLUMNS_KEPT_FOR_A_BLOCK * self.blocks
        if len(self.columns) > 2 * kept:
            self._forget_all_but(kept)
        columns = list(self.columns.values())
        if self._is_stale:
            is_open = [True] * (2 * self._rows) + [each not in self._barred for each in columns]
            self._highs.set_bounds(_up_to(np.where(is_open, math.inf, 0)))
            self._is_stale = False
        return columns

    def _forget_all_but(self, kept: int) -> None:
        """A party makes an offer again when it is the best."""
        ages = np.array([column.last_used for column in self.columns.values()])
        goes = ages < min(np.sort(ages)[-kept], self._solves - 1)
        self._highs.delete_columns(np.flatnonzero(goes) + 2 * self._rows)
        self.columns = dict(compress(self.columns.items(), ~goes))
        self._costs = self._costs[~goes]

    def _entries(self, columns: Sequence[Column]) -> tuple[Cells, Cells, Cells]:
        counts = [len(column.rows) + 1 for column in columns]
        rows = [each for c in columns for each in (c.rows, [self._rows + c.block])]
        use = [
            each for c in columns for each in (c.use / self._units[c.rows], [float(not c.is_ray)])
        ]
        return by_column(
            np.repeat(np.arange(len(columns)), counts), np.concatenate(rows), np.concatenate(use)
        )

    def has_endless_gain(self, stop: Event) -> bool:
        """Whether some rays together lower the cost, and keep every row however far they go."""
        if not (rays := [c for c in self.columns.values() if c.is_ray and c not in self._barred]):
            return False
        limits = np.where(np.isinf(self._all_limits), self._all_limits, 0)
        cone = Highs(_up_to(np.ones(len(rays))), limits, self._entries(rays))
        costs = np.array([ray.cost for ray in rays])
        cone.solve(costs, Effort(stop))
        return (found := cone.values) is not None and costs @ found < -1e-7 * np.abs(costs).max()

    def solve_as_mip(
        self, offers: Iterable[Column], cutoff: float, effort: Effort, stop: Event
    ) -> Combination | None:
        """The cheapest combination of these that has one family for each block."""
        columns, families = [c for c in offers if not (c.is_ray and c.family)], dict[object, int]()
        own = [
            (n, families.setdefault((c.block, c.family), len(families)))
            for n, c in enumerate(columns)
            if not c.is_ray
        ]
        first, count, (members, family) = self._all_limits.shape[1], len(families), np.array(own).T
        ties = (
            np.append(members, len(columns) + np.arange(count)),
            first + np.append(family, np.arange(count)),
            np.repeat([1.0, -1.0], [len(members), count]),
        )
        entries = by_column(*map(np.concatenate, zip(self._entries(columns), ties, strict=True)))
        upper = np.append([math.inf if c.is_ray else 1 for c in columns], np.ones(count))
        limits = np.hstack([self._all_limits, np.zeros((2, count))])
        choice = Highs(_up_to(upper), limits, entries, np.arange(len(upper)) >= len(columns))
        effort.stop = stop
        choice.solve(np.append([c.cost for c in columns], np.zeros(count)), effort, cutoff=cutoff)
        if (values := choice.values) is None:
            return None
        values[members] *= values[len(columns) + family] > 0.5
        return self.combination(columns, values[: len(columns)])


def _up_to(upper: Cells) -> Cells:
    return np.array([np.zeros(len(upper)), upper])
