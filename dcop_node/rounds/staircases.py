"""What sums cost at their totals: exactly, for scores, and reshaped for a search to steer by.

A *cliff* is a step that is forbidden, or above the best of a plain limit. On its flat top no small
move gains. So annealing and Max-Sum see a slope in its place. The others see it as it is, unless it
is a *wall*, which outweighs all tables. That rises with the distance from its edge.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from dcop_node.model.sums import Sum
from dcop_node.rounds.stacks import BROKEN
from dcop_node.tables.grid import Grid
from dcop_node.tables.table import Cells

_STEEPER, _GENTLER = 1.04, 0.96
_MOST_STEPS_OF_A_LIMIT = 3


class Staircases:
    """All side by side on one axis, so that one search finds any step.

    Totals have a first axis for the sums whose `numbers` are given. Costs are in units.
    """

    def __init__(
        self, held: Mapping[int, Sum], count: int, grid: Grid, all_tables: int, in_all: int
    ) -> None:
        self._all_tables, self._in_all = all_tables, in_all
        self._slopes = np.full(count, float(min(1 / grid.unit, Fraction(BROKEN))))
        self._lows, self._highs, self._bases = np.zeros((3, count), np.int64)
        self.dearest = np.zeros(count)
        keys, units, ways, end = [], [], [], 0
        for number, each in sorted(held.items()):
            starts = each.starts or (0,)
            self._lows[number], self._highs[number] = starts[0] - 1, starts[-1]
            self._bases[number] = end - self._lows[number]
            keys += [end, *(start + self._bases[number] for start in each.starts)]
            end += starts[-1] - starts[0] + 2
            numbers, out, _ = grid.place(each.table_of_steps)
            units.append(np.where(out, BROKEN, numbers).astype(float).reshape(-1))
            self.dearest[number] = units[-1].max()
            ways.append(_ways_down(each.starts, units[-1]))
        self._keys, self._units = np.array(keys, np.int64), np.concatenate([np.zeros(0), *units])
        self._ways = np.concatenate([np.zeros((3, 0)), *ways], axis=1)

    def _steps(self, numbers: Cells, totals: Cells) -> Cells:
        at = numbers.reshape(-1, *[1] * (totals.ndim - 1))
        keys = np.minimum(np.maximum(totals, self._lows[at]), self._highs[at]) + self._bases[at]
        return np.searchsorted(self._keys, keys, "right") - 1

    def exact(self, numbers: Cells, totals: Cells) -> Cells:
        return self._units[self._steps(numbers, totals)].astype(np.int64)

    def price(self, numbers: Cells, totals: Cells, *, sloped: bool = False) -> Cells:
        steps = self._steps(numbers, totals)
        costs = self._units[steps]
        foot, left, right = self._ways[:, steps]
        distance = np.minimum(totals - left, right - totals)
        if sloped:
            costs = np.minimum(costs, foot + (distance.T * self._slopes[numbers]).T)
        else:
            on_a_wall = (costs > self._all_tables) & (distance < np.inf)
            costs = np.round(costs * np.log2(1 + np.where(on_a_wall, distance, 1)))
        return np.asarray(costs)

    def adapt(self, totals: Cells) -> None:
        """A slope gets steeper while many copies are up it, and gentler while few are."""
        numbers = np.flatnonzero(self._highs > self._lows)
        steps = self._steps(numbers, totals[numbers])
        is_crowded = (self._ways[0, steps] < self._units[steps]).mean(1) > min(
            0.3, 2 / self._in_all
        )
        self._slopes[numbers] *= np.where(is_crowded, _STEEPER, _GENTLER)
        self._slopes.clip(2.0**-10, BROKEN, out=self._slopes)


def _ways_down(starts: Sequence[int], units: Cells) -> Cells:
    """For each step: the cost at its foot, and the nearest totals to left and right on no cliff."""
    is_cliff = units > 0 if len(units) <= _MOST_STEPS_OF_A_LIMIT else units >= BROKEN
    edges, steps = np.array([-np.inf, *starts, np.inf]), np.arange(len(units))
    before = np.maximum.accumulate(np.where(is_cliff, -1, steps))
    after = np.minimum.accumulate(np.where(is_cliff, len(units), steps)[::-1])[::-1]
    padded = np.append(units, BROKEN)
    foot = np.minimum(padded[before], padded[after])
    left, right = edges[before + 1] - 1, edges[after]
    return np.array([foot, np.where(is_cliff, left, -np.inf), np.where(is_cliff, right, np.inf)])
