"""The sums' part in a lower bound: Lagrangian relaxation.

Each variable pays a *multiplier* times its term, and the sum gets the same back for whatever total
suits it best. No assignment's cost changes, so the least of each part adds up to a bound, whatever
the multipliers are. Good ones make the total that the variables would choose the one that the sum
would. Each round takes a Newton step towards that, with the variables' choices made soft.

Terms count from their least. One on several variables is let take any value in its range.
"""

from collections import defaultdict

import numpy as np

from dcop_node.model.sums import ENTRY, whole_cells
from dcop_node.rounds.cohort import Cohort
from dcop_node.rounds.stacks import BROKEN
from dcop_node.rounds.sums import Sums
from dcop_node.rounds.terms import key_of, runs
from dcop_node.tables.table import Cells

_MOST_CORNERS = 128
_FIXED_POINT = 2.0**52  # Whole numbers add up alike however nodes are grouped.
_LONGEST_STEP = 2  # of a typical term's cost, in softnesses


class Multipliers:
    def __init__(self, cohort: Cohort, sums: Sums) -> None:
        self._cohort, self._sums, self.count = cohort, sums, len(sums.keys)
        self._figures = np.zeros((self.count, 4), np.int64)
        """The least total, the ranges of the simple and of the other terms, and the simple ones."""
        by_size = defaultdict(list)
        for name, view in cohort.views.items():
            for share in view.shares:
                first = int(np.searchsorted(sums.keys, key_of(share)))
                for term in (t for t in share.sum.terms if t.variables[0] == name):
                    cells = whole_cells(term).reshape(-1, length := share.sum.length)
                    is_simple = term.shape.axes.keys() - {ENTRY} == {name}
                    own = self._figures[first : first + length]
                    own[:, 0] += (least := cells.min(0))
                    own[:, 2 - is_simple] += cells.max(0) - least
                    own[:, 3] += is_simple
                    if is_simple:
                        by_size[view.size].append(
                            (cohort.row_of[name], first, length, view.sum_count, cells - least)
                        )
        self._groups = []
        """Of terms with as many values: their options, sums, nodes' counts of sums, and cells."""
        for size, terms in by_size.items():
            rows, firsts, lengths, sharing, cells_of = zip(*terms, strict=True)
            options = np.repeat(cohort.starts[list(rows)], lengths) + np.arange(size)[:, None]
            self._groups.append(
                (
                    options,
                    runs(firsts, lengths),
                    np.repeat(sharing, lengths),
                    np.hstack(cells_of).astype(float),
                )
            )

    async def meet(self) -> None:
        sums = self._sums
        least, ranges, loose, terms = (
            await self._cohort.team.total(self._figures, route=sums.route)
        ).T
        self._ranges = np.maximum(ranges, 1).astype(float)
        self._typical = self._ranges / np.maximum(terms, 1)
        self._centres = np.array([sums.steps.centres - least - loose, sums.steps.centres - least])
        numbers, lows, highs, units = sums.steps.every_step()
        lows = np.maximum(lows - (least + loose)[numbers], 0)
        highs = np.minimum(highs - least[numbers], ranges[numbers])
        is_open = (lows <= highs) & (units < BROKEN)
        self._steps = np.array([numbers, lows, highs, units, 0 * units])[:, is_open]
        """Rows: the sum, the first and last total, the cost at the first, and its slope."""
        by_sum = np.split(self._steps, np.flatnonzero(np.diff(self._steps[0])) + 1, 1)
        self._hulls = np.hstack([_lower_hull(steps) for steps in by_sum])

    def paid(self, multipliers: Cells) -> Cells:
        """Over options, rounded down."""
        paid = np.zeros(len(self._cohort.node_of))
        for options, numbers, _, cells in self._groups:
            paid += self._cohort.over_options(options, np.floor(multipliers[numbers] * cells))
        return paid

    def own_bound(self, multipliers: Cells) -> int:
        """Of the sums that count here. One with no allowed total is broken."""
        least = self._least(self._steps, multipliers, 0 * multipliers, 0 * multipliers)[0]
        rounding = 2.0**-10 * (multipliers != 0)  # of floats, in products of up to 2^43
        parts = np.floor(np.minimum(least, 2.0**52) - rounding)[self._sums.led]
        return sum(map(int, parts.tolist()))

    def clipped(self, multipliers: Cells) -> Cells:
        return multipliers.clip(-BROKEN / self._ranges, BROKEN / self._ranges)

    async def improved(self, multipliers: Cells, chances: Cells, softness: float) -> Cells:
        """`chances`, over options, are the variables' soft choices."""
        own = np.zeros((2, self.count), np.int64)
        for options, numbers, sharing, cells in self._groups:
            parts, weights = cells / self._ranges[numbers], chances[options]
            mean = (weights * parts).sum(0)
            # All of a variable's sums move at once, so each goes only part of the way.
            spread = (weights * (parts - mean) ** 2).sum(0) * np.sqrt(sharing) / 64
            for row, figures in zip(own, (mean, spread), strict=True):
                np.add.at(row, numbers, (figures * _FIXED_POINT).astype(np.int64))
        whole = await self._cohort.team.total(own.T, route=self._sums.route)
        mean, spread = whole.T / _FIXED_POINT * [self._ranges, 64 * self._ranges**2]
        stiffness = softness / np.maximum(spread, 1e-6 * self._typical**2)
        wanted = self._least(self._hulls, multipliers, mean, stiffness)[1]
        most = _LONGEST_STEP * softness / self._typical
        return self.clipped(multipliers + (stiffness * (mean - wanted)).clip(-most, most))

    def _least(
        self, pieces: Cells, multipliers: Cells, mean: Cells, stiffness: Cells
    ) -> tuple[Cells, Cells]:
        """Of each sum's cost, less what it gets back, plus a spring to `mean`; and where."""
        numbers, (lows, highs, units, slopes) = pieces[0].astype(np.intp), pieces[1:]
        pull, spring = multipliers[numbers] - slopes, stiffness[numbers]
        curvature, free = self._sums.steps.curvatures[numbers], np.maximum(spring, 1e-60)
        centres = self._centres[:, numbers]
        centre = (mean[numbers] + pull / free).clip(*centres)
        totals = (free * mean[numbers] + pull + 2 * curvature * centre) / (free + 2 * curvature)
        totals = totals.clip(lows, highs)
        costs = units - slopes * lows - pull * totals + spring / 2 * (totals - mean[numbers]) ** 2
        costs += curvature * (totals - totals.clip(*centres)) ** 2 * (1 - 1e-12)
        least, where = np.full(self.count, np.inf), mean.copy()
        np.minimum.at(least, numbers, costs)
        is_least = costs == least[numbers]
        where[numbers[is_least]] = totals[is_least]
        return least, where


def _lower_hull(steps: Cells) -> Cells:
    """Of one sum's steps, or of a sample of them, in the same rows. It only steers."""
    if not steps.size:
        return steps
    sample = steps[
        :, np.linspace(0, steps.shape[1] - 1, min(steps.shape[1], _MOST_CORNERS)).astype(int)
    ]
    hull: list[tuple[float, float]] = []
    for x, y in sorted(
        {*zip(sample[1], sample[3], strict=True), *zip(sample[2], sample[3], strict=True)}
    ):
        while len(hull) > 1 and (hull[-1][1] - hull[-2][1]) * (x - hull[-2][0]) >= (
            y - hull[-2][1]
        ) * (hull[-1][0] - hull[-2][0]):
            hull.pop()
        if not hull or x > hull[-1][0]:
            hull.append((x, y))
    totals, costs = np.array(hull + hull * (len(hull) == 1)).T
    slopes = np.diff(costs) / np.maximum(np.diff(totals), 1)
    return np.array(
        [np.full(len(slopes), steps[0, 0]), totals[:-1], totals[1:], costs[:-1], slopes]
    )
