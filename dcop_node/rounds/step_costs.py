"""What sums cost at their totals: exactly, for scores, and reshaped for a search to steer by.

A step that is forbidden, or above the best of a plain limit, is a *cliff*. On its flat top no small
move gains. So Max-Sum sees a slope in its place, and annealing an augmented Lagrangian. The others
see it as it is, unless it outweighs all tables. Then it is *graded*: it rises with the distance
from its edge.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from dcop_node.model.sums import Sum
from dcop_node.rounds.stacks import BROKEN, in_units
from dcop_node.tables.grid import Grid
from dcop_node.tables.table import Cells

_STEEPER, _GENTLER = 1.04, 0.96
_MOST_STEPS_OF_A_LIMIT = 3
_MOST_KEYS_TO_LIST = 2**22
_FURTHEST_CENTRE = 2**110  # From there, no float can tell one total from another.


class StepCosts:
    """All side by side on one axis, so that one search finds any step.

    Totals have a first axis for the sums whose `numbers` are given. Costs are in units.
    """

    def __init__(
        self,
        held: Mapping[int, Sum],
        count: int,
        grid: Grid,
        all_tables: int,
        in_all: int,
        penalty: float,
    ) -> None:
        self._all_tables, self._in_all = all_tables, in_all
        self._slopes = np.full(count, in_units(1, grid))
        self._lows, self._highs, self._bases = np.zeros((3, count), np.int64)
        self.least, self.dearest = np.zeros((2, count))
        """Its least cost, and the most units above that."""
        self.curvatures, self.centres = np.zeros((2, count))
        """A target adds `curvature * (total - centre) ** 2`."""
        self.limits = np.array([[-np.inf], [np.inf]]).repeat(count, 1)
        """Two rows: the totals between which the outer cliffs lie."""
        self.edge_costs = np.full(count, float(BROKEN))
        self.has_steps, self.has_holes = np.zeros((2, count), bool)
        keys, units, ways, end = [], [], [], 0
        for number, each in sorted(held.items()):
            starts = each.starts or (0,)
            self._lows[number], self._highs[number] = starts[0] - 1, starts[-1]
            self._bases[number] = end - self._lows[number]
            keys += [end, *(start + self._bases[number] for start in each.starts)]
            end += starts[-1] - starts[0] + 2
            numbers, out, _ = grid.place(each.table_of_steps)
            units.append(np.where(out, BROKEN, numbers).astype(float).reshape(-1))
            self.least[number], self.dearest[number] = min(each.costs), units[-1].max()
            if each.target is not None:
                centre = Fraction(each.target) * each.divisor
                shrink = max(abs(centre) / _FURTHEST_CENTRE, Fraction(1))
                self.curvatures[number] = in_units((shrink / each.divisor) ** 2, grid)
                self.centres[number] = centre / shrink
            self._find_limits(number, each.starts, units[-1], penalty)
            ways.append(_ways_down(each.starts, units[-1]))
        self._keys, self._units = np.array(keys, np.int64), np.concatenate([np.zeros(0), *units])
        is_short = end <= _MOST_KEYS_TO_LIST
        self._step_at = np.arange(len(keys)).repeat(np.diff([*keys, end])) if is_short else None
        """For each key, as looking one up is far quicker than searching."""
        self.has_limits = np.isfinite(self.limits).any(0)
        self._ways = np.concatenate([np.zeros((3, 0)), *ways], axis=1)

    def _find_limits(
        self, number: int, starts: Sequence[int], units: Cells, penalty: float
    ) -> None:
        is_cliff = units > 0 if len(units) <= _MOST_STEPS_OF_A_LIMIT else units >= penalty
        first, last = np.flatnonzero(~is_cliff)[[0, -1]] if not is_cliff.all() else (0, 0)
        edges = [-np.inf, *starts, np.inf]
        self.limits[:, number] = edges[first], edges[last + 1] - 1
        inside, outside = units[first : last + 1], np.delete(units, range(first, last + 1))
        self.edge_costs[number] = outside.min(initial=BROKEN)
        self.has_steps[number] = inside.any() or (outside < BROKEN).any()
        self.has_holes[number] = (inside >= BROKEN).any()

    def every_step(self) -> tuple[Cells, Cells, Cells, Cells]:
        """Its sum, its first and last total, and its cost."""
        held = np.flatnonzero(self._highs > self._lows)
        firsts = np.searchsorted(self._keys, (self._bases + self._lows)[held])
        numbers = np.repeat(held, np.diff([*firsts, len(self._keys)]))
        lows = (self._keys - self._bases[numbers]).astype(float)
        lows[firsts] = -np.inf
        highs = np.roll(np.where(lows == -np.inf, np.inf, lows - 1), -1)
        return numbers, lows, highs, self._units

    def _steps(self, numbers: Cells, totals: Cells) -> Cells:
        at = numbers.reshape(-1, *[1] * (totals.ndim - 1))
        keys = np.minimum(np.maximum(totals, self._lows[at]), self._highs[at]) + self._bases[at]
        if self._step_at is None:
            return np.searchsorted(self._keys, keys, "right") - 1
        return self._step_at.take(keys)

    def on_steps(self, numbers: Cells, totals: Cells) -> Cells:
        return self._units.take(self._steps(numbers, totals))

    def graded(self, numbers: Cells, totals: Cells, *, sloped: bool = False) -> Cells:
        steps = self._steps(numbers, totals)
        costs = self._units[steps]
        foot, left, right = self._ways[:, steps]
        distance = np.minimum(totals - left, right - totals)
        if sloped:
            return np.asarray(np.minimum(costs, foot + (distance.T * self._slopes[numbers]).T))
        is_graded = (costs > self._all_tables) & (distance < np.inf)
        return np.asarray(np.round(costs * np.log2(1 + np.where(is_graded, distance, 1))))

    def squares(self, numbers: Cells, totals: Cells) -> Cells:
        squares: Cells = (self.curvatures[numbers] * (totals.T - self.centres[numbers]) ** 2).T
        return squares

    def cost_at(self, numbers: Cells, totals: Cells, *, sloped: bool = False) -> Cells:
        """As the classic algorithms see it."""
        costs = self.graded(numbers, totals, sloped=sloped)
        return costs + np.floor(self.squares(numbers, totals)) if self.curvatures.any() else costs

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
