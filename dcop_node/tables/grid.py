"""Costs as whole numbers. All who need that use this one grid, each with a unit of its own.

A table's costs are counted from its least, and rounded down. So for every tuple,

    least + unit * number  <=  cost  <  least + unit * (number + 2),

with equality on the left if the unit divides the table's costs. Summed over tables, the left side
shows that a bound on the numbers is a bound on the costs, whatever the unit. The right side says
how far a search on the numbers can be misled. No cost is ever read back from a grid.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from dcop_node.tables.table import FORBIDDEN, Cells, Cost, Table

FINEST = Fraction(1, 2**1074)
"""It divides every float."""
_ROOM = 2.0**60  # Below this, 64 bits can hold a few sums.

Exact = Fraction | float
"""A cost with no rounding. The only float is FORBIDDEN."""


@dataclass(frozen=True)
class Grid:
    unit: Fraction
    rounds_to_nearest: bool = False
    """For decimals, which floats miss by a hair on either side. It then gives no bounds."""
    penalty: float = math.inf
    penalty_unit: Fraction = Fraction(0)
    """Costs at least `penalty` above their least count in this larger unit, to leave room for the
    small ones. Only the left side of the rule holds for them."""

    @staticmethod
    def spanning(reach: Fraction, bits: int) -> "Grid":
        """The finest power of two on which `reach` has at most that many bits."""
        doublings = int(reach / FINEST).bit_length() - bits
        return Grid(FINEST * 2 ** max(doublings, 0) if reach else Fraction(1))

    def down(self, costs: Cells) -> Cells:
        """Each finite cost over the unit, rounded down: in 64 bits, or else Python's integers."""
        top, bottom = self.unit.as_integer_ratio()
        if self.rounds_to_nearest:
            if top == 1 and bottom < 1e22 and float(np.abs(costs).max(initial=0)) * bottom < 2**51:
                return np.asarray(np.rint(costs.astype(float) * bottom), np.int64)
            return np.asarray((Grid(self.unit / 2).down(costs) + 1) // 2)
        is_binary = (top * bottom).bit_count() == 1
        if costs.dtype.kind == "f" or (
            costs.dtype != object and np.abs(costs).max(initial=0) < 2**53
        ):
            with np.errstate(over="ignore"):
                scaled = np.ldexp(costs.astype(float), bottom.bit_length() - top.bit_length())
            if is_binary and np.abs(scaled).max(initial=0) < _ROOM:
                return np.asarray(np.floor(scaled) - ((scaled == 0) & (costs < 0)), np.int64)
        distinct, places = np.unique(costs.ravel(), return_inverse=True)
        whole = [Fraction(cost) // self.unit for cost in distinct.tolist()]
        fits = max(map(abs, whole), default=0) < _ROOM
        return np.array(whole, np.int64 if fits else object)[places].reshape(costs.shape)

    def above(self, costs: Cells, least: Cells) -> Cells:
        """The numbers of the rule above."""
        if self.penalty < math.inf:
            is_large = (costs - least).astype(float) >= self.penalty
            small = Grid(self.unit).above(np.where(is_large, least, costs), least)
            return np.where(is_large, Grid(self.penalty_unit).above(costs, least), small)
        numbers = np.atleast_1d(self.down(costs)) + self.down(np.asarray(-least, least.dtype))
        return np.where(numbers > 0, numbers, 0).reshape(costs.shape)

    def place(self, table: Table, useless: Exact = FORBIDDEN) -> tuple[Cells, Cells, Fraction]:
        """Its numbers, what is ruled out, and its least. A cost `useless` above that is out too."""
        cells, out = table.cells.reshape(-1), table.forbidden.reshape(-1)
        least = cells[~out].min(keepdims=True) if not out.all() else np.zeros(1, cells.dtype)
        if useless < FORBIDDEN:
            out = out | ((cells - least).astype(float) > 2 * float(useless))
        numbers = self.above(np.where(out, least, cells), least)
        shape = table.cells.shape
        return numbers.reshape(shape), out.reshape(shape), Fraction(least.item()) + table.offset

    def table(self, table: Table) -> Table:
        """The same costs in units, with nothing taken from them."""
        out, cells = table.forbidden.reshape(-1), table.cells.reshape(-1)
        costs = np.where(out, 0, cells.astype(object) + table.offset if table.offset else cells)
        numbers = self.down(costs)
        numbers = np.where(out, FORBIDDEN, numbers.astype(object)) if out.any() else numbers
        return Table.from_costs(table.variables, table.shape.sizes, numbers)

    def cap(self, gap: Fraction, *, whole: bool) -> int:
        """From this many units on, nothing costs less than `gap`. `whole`: costs are integers."""
        return int((gap - 1) // self.unit) + 1 if whole else math.ceil(gap / self.unit)


def nearest_cost(exact: Exact, *, whole: bool) -> Cost:
    return int(exact) if whole and exact != FORBIDDEN else float(exact)


def cost_below(bound: Exact, *, whole: bool) -> Cost:
    """A lower bound that stays one."""
    if whole or bound == FORBIDDEN:
        return nearest_cost(bound, whole=whole)
    return math.nextafter(near, -math.inf) if (near := float(bound)) > bound else near


def exact_total(costs: list[Cost]) -> Fraction:
    """Of finite costs that are all integers or all reals."""
    if not costs or isinstance(costs[0], int):
        return Fraction(sum(costs))
    total = Fraction(0)
    while part := math.fsum(costs):  # Each pass takes the next 53 bits.
        total, costs = total + Fraction(part), [*costs, -part]
    return total
