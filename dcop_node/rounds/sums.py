"""Sums in rounds. Each cohort adds up its own terms, and the totals go over the component's tree.

So a sum over k variables costs about k messages, and a variable prices its values by how they would
move the total. Totals are integers, which makes them the same however nodes are grouped.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import accumulate
from typing import TYPE_CHECKING

import numpy as np

from dcop_node.errors import InputError
from dcop_node.model.sums import Share, Sum, whole_cells
from dcop_node.rounds.stacks import BROKEN, key_of
from dcop_node.tables.table import FORBIDDEN, Cells, Table

if TYPE_CHECKING:
    from dcop_node.rounds.cohort import Cohort

_STEEPER, _GENTLER = 1.04, 0.96
_MOST_STEPS_OF_A_LIMIT = 3


def _number(cohort: "Cohort", share: Share) -> int:
    """Of the sum, among its component's."""
    keys = cohort.census.sums
    number = bisect_left(keys, key := key_of(share))
    if keys[number : number + 2].count(key) != 1:
        raise InputError(
            f"the sum {share.sum.name} needs exactly one variable in the first place of its line; "
            "two different sums need different names"
        )
    return number


class _Terms:
    """Tables in one pool, each read at the values of its variables but `free`."""

    def __init__(self, cohort: "Cohort", terms: Sequence[tuple[Table, str]], width: int) -> None:
        arity = max((len(term.shape.axes) for term, _ in terms), default=0)
        self._rows, self._strides = np.zeros((2, arity, len(terms)), np.intp)
        pools = [whole_cells(term).ravel() for term, _ in terms]
        self._pool = np.concatenate([np.zeros(0, np.int64), *pools])
        self._first = np.zeros((len(terms), 1, width), np.intp)
        for column, ((term, free), start) in enumerate(
            zip(terms, accumulate(map(len, pools), initial=0), strict=False)
        ):
            self._first[column], stride = start, 1
            for axis, (name, size) in enumerate(reversed(term.shape.axes.items())):
                if name == free:
                    self._first[column] += stride * np.minimum(np.arange(width), size - 1)
                else:
                    self._rows[axis, column], self._strides[axis, column] = (
                        cohort.row_of[name],
                        stride,
                    )
                stride *= size
        self.are_fixed = not self._strides.any()

    def __call__(self, values: Cells) -> Cells:
        """[term, copy, value of the free variable]"""
        index = self._first
        for rows, strides in () if self.are_fixed else zip(self._rows, self._strides, strict=True):
            index = index + (values[rows] * strides[:, None])[..., None]
        entries: Cells = self._pool.take(index)
        return entries


class Movers:
    """Some members, and how each of their values would shift each of their sums."""

    def __init__(self, cohort: "Cohort", nodes: Iterable[int], width: int) -> None:
        pairs = [
            (column, node, share)
            for column, node in enumerate(nodes)
            for share in cohort.views[cohort.names[node]].shares
        ]
        self.width, self.shares = width, [share for *_, share in pairs]
        self.numbers = np.array([_number(cohort, share) for share in self.shares], np.intp)
        self.nodes = np.array([node for _, node, _ in pairs], np.intp)
        self.columns, self.firsts = np.unique([column for column, *_ in pairs], return_index=True)
        self.slots = np.arange(len(pairs)) - np.repeat(
            self.firsts, np.diff([*self.firsts, len(pairs)])
        )
        """Of each sum, among its node's."""
        terms = [
            [(term, cohort.names[node]) for term in share.sum.terms] for _, node, share in pairs
        ]
        self._terms = _Terms(cohort, [term for each in terms for term in each], width)
        self._starts = np.cumsum([0, *map(len, terms)])[:-1]
        self._pairs = np.arange(len(pairs))[:, None]
        self.options = cohort.starts[self.nodes, None] + np.arange(width)
        """[pair, value], if all the nodes are of this width."""
        self._fixed = self._parts(np.zeros(0)) if self._terms.are_fixed and pairs else None

    def _parts(self, values: Cells) -> Cells:
        return np.add.reduceat(self._terms(values), self._starts)

    def shifts(self, values: Cells) -> Cells:
        """[pair of a node and a sum, copy, value]"""
        parts = self._parts(values) if self._fixed is None else self._fixed
        shifts: Cells = parts - self.chosen(parts, values)[..., None]
        return shifts

    def chosen(self, array: Cells, values: Cells) -> Cells:
        chosen: Cells = array[self._pairs, np.arange(array.shape[1]), values[self.nodes]]
        return chosen


class Sums:
    def __init__(self, cohort: "Cohort", all_tables: int) -> None:
        self._all_tables = all_tables
        self._cohort, self._count = cohort, len(cohort.census.sums)
        held = [
            (name, share, _number(cohort, share))
            for name, view in cohort.views.items()
            for share in view.shares
        ]
        own = [(t, n) for name, s, n in held for t in s.sum.terms if t.variables[0] == name]
        self._terms = _Terms(cohort, [(term, "") for term, _ in own], 1)
        self._sum_of_term = np.array([number for _, number in own], np.intp)
        self._led = np.array([number for _, share, number in held if not share.position], np.intp)
        self._rows = np.array([cohort.row_of[name] for name, *_ in held], np.intp)
        self._numbers = np.array([number for *_, number in held], np.intp)
        self._lay_steps({number: share.sum for _, share, number in held})
        self.totals = np.zeros((self._count, 1), np.int64)
        """[sum, copy], as last added up."""
        self._slopes = np.full(self._count, 1 / float(cohort.grid.unit))

    @staticmethod
    async def of(cohort: "Cohort") -> "Sums":
        tops = (stack.largest_allowed()[stack.counted].sum() for stack in cohort.stacks)
        return Sums(cohort, (await cohort.border.total(np.array([sum(tops)], np.int64)))[0])

    @cached_property
    def movers(self) -> list[Movers]:
        """Every member that has a sum, with those of its own width."""
        by_size: dict[int, list[int]] = defaultdict(list)
        for row in sorted(set(self._rows.tolist())):
            by_size[int(self._cohort.sizes[row])].append(row)
        return [Movers(self._cohort, rows, size) for size, rows in by_size.items()]

    def _lay_steps(self, held: dict[int, Sum]) -> None:
        """All staircases side by side on one axis, so that one search finds any step."""
        self._lows, self._highs, self._bases = np.zeros((3, self._count), np.int64)
        self.dearest = np.zeros(self._count)
        keys, units, slopes, end = [], [], [], 0
        for number, each in sorted(held.items()):
            starts = each.starts or (0,)
            self._lows[number], self._highs[number] = starts[0] - 1, starts[-1]
            self._bases[number] = end - self._lows[number]
            keys += [end, *(start + self._bases[number] for start in each.starts)]
            end += starts[-1] - starts[0] + 2
            least = min(each.costs)
            above = [FORBIDDEN if cost == FORBIDDEN else float(cost - least) for cost in each.costs]
            units.append(
                np.minimum(np.ceil(np.array(above) / float(self._cohort.grid.unit)), BROKEN)
            )
            self.dearest[number] = units[-1].max()
            slopes.append(_ways_down(each.starts, units[-1]))
        self._keys, self._units = np.array(keys, np.int64), np.concatenate([np.zeros(0), *units])
        self._ways = np.concatenate([np.zeros((3, 0)), *slopes], axis=1)

    def _steps(self, numbers: Cells, totals: Cells) -> Cells:
        """`totals` has a first axis for the sums with these numbers."""
        at = numbers.reshape(-1, *[1] * (totals.ndim - 1))
        keys = np.minimum(np.maximum(totals, self._lows[at]), self._highs[at]) + self._bases[at]
        return np.searchsorted(self._keys, keys, "right") - 1

    async def add_up(self, values: Cells) -> Cells:
        """[sum, copy], from [node, copy]."""
        own = np.zeros((self._count, values.shape[1]), np.int64)
        np.add.at(own, self._sum_of_term, self._terms(values)[..., 0])
        self._cohort.count("total", 2 * len(self._rows))
        return await self._cohort.border.total(own)

    async def scores(self, values: Cells) -> Cells:
        """This cohort's share of each copy's score."""
        steps = self._steps(self._led, (await self.add_up(values))[self._led])
        scores: Cells = self._units[steps].astype(np.int64).sum(0)
        return scores

    def price(self, numbers: Cells, totals: Cells, *, sloped: bool = False) -> Cells:
        """What these sums cost at these totals, to steer by. `sloped` turns cliffs into slopes.

        Without it a *wall*, a cliff that outweighs all tables, rises with the distance from its
        edge. A search that starts on one could not otherwise tell which moves lead off it.
        """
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

    def costs(self, movers: Movers, shifts: Cells, *, sloped: bool = False) -> Cells:
        """[pair of a node and a sum, copy, value]"""
        totals = self.totals[movers.numbers, :, None] + shifts
        return self.price(movers.numbers, totals, sloped=sloped)

    def own_costs(self, values: Cells, *, sloped: bool = False) -> Cells:
        """Over options: what the node's sums would cost if only it moved."""
        costs = np.zeros(len(self._cohort.node_of))
        for movers in self.movers:
            each = self.costs(movers, movers.shifts(values[:, None]), sloped=sloped)
            costs += self._cohort.over_options(movers.options, each)
        return costs

    def adapt(self) -> None:
        """A slope gets steeper while many copies are up it, and gentler while few are."""
        numbers = np.flatnonzero(self._highs > self._lows)
        steps = self._steps(numbers, self.totals[numbers])
        is_crowded = (self._ways[0, steps] < self._units[steps]).mean(1) > min(0.3, 2 / self._count)
        self._slopes[numbers] *= np.where(is_crowded, _STEEPER, _GENTLER)
        self._slopes.clip(2.0**-10, BROKEN, out=self._slopes)

    async def unbeaten(self, *bids: Cells) -> Cells:
        """Over nodes: whether nobody in its sums bids more. Each later bid breaks ties."""
        cohort, is_in = self._cohort, np.ones(len(self._rows), bool)
        for bid in bids:
            best = np.full(self._count, -np.inf)
            np.maximum.at(best, self._numbers[is_in], bid[self._rows[is_in]])
            is_in &= bid[self._rows] == (await cohort.border.greatest_each(best))[self._numbers]
        cohort.count("gain", 2 * len(self._rows))
        wins: Cells = np.bincount(self._rows[~is_in], minlength=len(cohort.names)) == 0
        return wins


def _ways_down(starts: Sequence[int], units: Cells) -> Cells:
    """For each step: the cost at its foot, and the nearest totals to left and right on no cliff.

    A cliff is a step that is forbidden, or above the best of a plain limit.
    """
    is_cliff = units > 0 if len(units) <= _MOST_STEPS_OF_A_LIMIT else units >= BROKEN
    edges, steps = np.array([-np.inf, *starts, np.inf]), np.arange(len(units))
    before = np.maximum.accumulate(np.where(is_cliff, -1, steps))
    after = np.minimum.accumulate(np.where(is_cliff, len(units), steps)[::-1])[::-1]
    padded = np.append(units, BROKEN)
    foot = np.minimum(padded[before], padded[after])
    left, right = edges[before + 1] - 1, edges[after]
    return np.array([foot, np.where(is_cliff, left, -np.inf), np.where(is_cliff, right, np.inf)])
