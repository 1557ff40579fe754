"""Sums in rounds. Each cohort adds up its own terms, and the totals go over the component's tree.

So a sum over k variables costs about k messages, and a variable prices its values by how they would
move the total. Totals are integers, which makes them the same however nodes are grouped.
"""

from collections import defaultdict
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from dcop_node.rounds.staircases import Staircases
from dcop_node.rounds.terms import Movers, Terms, number_of
from dcop_node.tables.table import Cells

if TYPE_CHECKING:
    from dcop_node.rounds.cohort import Cohort


class Sums:
    def __init__(self, cohort: "Cohort", all_tables: int) -> None:
        self._cohort, self._count = cohort, len(cohort.census.sums)
        held = [
            (name, share, number_of(cohort, share))
            for name, view in cohort.views.items()
            for share in view.shares
        ]
        own = [(t, n) for name, s, n in held for t in s.sum.terms if t.variables[0] == name]
        self._terms = Terms(cohort, [(term, "") for term, _ in own], 1)
        self._sum_of_term = np.array([number for _, number in own], np.intp)
        self._led = np.array([number for _, share, number in held if not share.position], np.intp)
        self._rows = np.array([cohort.row_of[name] for name, *_ in held], np.intp)
        self._numbers = np.array([number for *_, number in held], np.intp)
        by_number = {number: share.sum for _, share, number in held}
        self.steps = Staircases(by_number, self._count, float(cohort.grid.unit), all_tables)
        self.totals = np.zeros((self._count, 1), np.int64)
        """[sum, copy], as last added up."""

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

    async def add_up(self, values: Cells) -> Cells:
        """[sum, copy], from [node, copy]."""
        own = np.zeros((self._count, values.shape[1]), np.int64)
        np.add.at(own, self._sum_of_term, self._terms(values)[..., 0])
        self._cohort.count("total", 2 * len(self._rows))
        return await self._cohort.border.total(own)

    async def scores(self, values: Cells) -> Cells:
        """This cohort's share of each copy's score."""
        scores: Cells = self.steps.exact(self._led, (await self.add_up(values))[self._led]).sum(0)
        return scores

    def costs(self, movers: Movers, shifts: Cells, *, sloped: bool = False) -> Cells:
        """[pair of a node and a sum, copy, value]"""
        totals = self.totals[movers.numbers, :, None] + shifts
        return self.steps.price(movers.numbers, totals, sloped=sloped)

    def own_costs(self, values: Cells, *, sloped: bool = False) -> Cells:
        """Over options: what the node's sums would cost if only it moved."""
        costs = np.zeros(len(self._cohort.node_of))
        for movers in self.movers:
            each = self.costs(movers, movers.shifts(values[:, None]), sloped=sloped)
            costs += self._cohort.over_options(movers.options, each)
        return costs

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
