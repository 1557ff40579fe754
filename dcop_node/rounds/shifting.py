"""A lower bound by cost shifting, after Globerson and Jaakkola's MPLP.

A variable adds a vector to each of its relations, and takes the same from itself. No assignment's
cost changes, so the sum of all the least entries is a bound, whatever the vectors are. Good ones
make a variable's relations agree on what each of its values costs.

Plain minima stall at ties, so the minima are soft and slowly harden. All variables move at once, by
part of the way and with momentum. Vectors are whole units, so the bound itself is exact.
"""

from collections.abc import AsyncIterator
from fractions import Fraction

import numpy as np

from dcop_node import rates
from dcop_node.rounds.messages import Messages, plus
from dcop_node.rounds.search import Search
from dcop_node.rounds.stacks import BROKEN, Scope
from dcop_node.tables.table import Cells

_ROUNDS_PER_STAGE = 12
_COOLING = 0.6
_MOMENTUM = 0.8
_FIRST_SOFTNESS = 0.1  # of a typical relation's costs
_LARGEST_SHIFT = 4.0 * BROKEN


class Shifting:
    def __init__(self, search: Search) -> None:
        self._search, self._cohort = search, search.cohort
        self.messages = Messages(search.cohort)
        self.shifts = self.messages.zeros()
        """The vectors that gave the best bound."""
        self.units = 0

    async def rounds(self) -> AsyncIterator[Cells]:
        """Yields the values that look best as it goes, which are optimal if the bound is tight."""
        cohort, messages = self._cohort, self.messages
        shares = np.maximum(messages.degree, 1)[messages.option_of]
        arities = np.empty(len(shares))
        for views in messages.split(arities):
            for view in views:
                view[...] = len(views)
        softness = _FIRST_SOFTNESS * await self._typical_cost()
        shifts = before = messages.zeros()
        idle_stages = 0
        self._search.raise_bound(self._search.bound_at(await self._bound(shifts)))
        while softness >= 1 and idle_stages < 4:
            for _ in range(_ROUNDS_PER_STAGE):
                ahead = shifts + _MOMENTUM * (shifts - before)
                answers = messages.answers(ahead, softness=softness).round()
                beliefs = messages.beliefs(answers)
                beliefs -= cohort.least(beliefs)[cohort.node_of]
                wanted = np.minimum(beliefs, _LARGEST_SHIFT)[messages.option_of] / shares - answers
                before, shifts = shifts, (ahead + (wanted - ahead) / arities).round()
                shifts.clip(-_LARGEST_SHIFT, _LARGEST_SHIFT, out=shifts)
                cohort.spend(rates.shifting(cohort.census.cells), hops=2)
                await messages.share(shifts, "shift")
                yield await cohort.share_values(cohort.best(beliefs, np.zeros(len(beliefs))))
            units = await self._bound(shifts)
            gap = min(self._search.score, BROKEN) - self.units
            idle_stages = (
                0 if units - self.units > gap / 200 or units < self.units == 0 else idle_stages + 1
            )
            if units > self.units:
                self.units, self.shifts = units, shifts
            self._search.raise_bound(self._search.bound_at(self.units))
            softness *= _COOLING

    async def _typical_cost(self) -> float:
        """The mean of the relations' largest allowed costs."""
        own = np.zeros(2, np.int64)
        for stack in self._cohort.stacks:
            tops = stack.largest_allowed()[stack.counted].astype(np.int64)
            own += tops.sum(), np.count_nonzero(tops)
        total, count = await self._cohort.team.total(own)
        return float(total / count) if count else BROKEN / 16

    def left_over(self, shifts: Cells) -> Cells:
        """Over options: a variable's own costs, less what it has given its relations."""
        return self.messages.beliefs(-shifts)

    async def reduction(self) -> tuple[dict[str, Cells], dict[Scope, list[Cells]]]:
        """The values that are left, and for each scope the units that its variables added."""
        cohort = self._cohort
        useful = np.split(await self._useful_values(), cohort.starts[1:])
        kept = {name: np.flatnonzero(row) for name, row in zip(cohort.names, useful, strict=True)}
        return kept, {
            scope: [vector[:, relation] for vector in vectors]
            for stack, vectors in zip(
                self.messages.stacks, self.messages.split(self.shifts), strict=True
            )
            for relation, scope in enumerate(stack.scopes)
        }

    async def _useful_values(self) -> Cells:
        """Over options: false for those that no better assignment than the best can have."""
        cohort, messages, shifts = self._cohort, self.messages, self.shifts
        units = await self._bound(shifts)
        extras = messages.answers(shifts) + shifts
        for vectors in (view for views in messages.split(extras) for view in views):
            vectors -= vectors.min(0)
        own = self.left_over(shifts)
        extra = (
            own
            - cohort.least(own)[cohort.node_of]
            + cohort.over_options(messages.option_of, extras)
        )
        gap, whole = self._search.cost - self._search.least, not cohort.census.real
        useful = units + extra < (
            cohort.grid.cap(gap, whole=whole) if isinstance(gap, Fraction) else BROKEN // 2
        )
        useful |= extra == cohort.least(extra)[cohort.node_of]  # No domain may run empty.
        cohort.count("simplify")
        return await cohort.share_options(useful, np.ones(len(cohort.names), bool))

    async def _bound(self, shifts: Cells) -> int:
        cohort, messages = self._cohort, self.messages
        leasts = [cohort.least(self.left_over(shifts))[: cohort.members]]
        leasts += [stack.tables for stack in cohort.stacks if not len(stack.variables)]
        for stack, vectors in zip(messages.stacks, messages.split(shifts), strict=True):
            positions = tuple(range(len(vectors)))
            leasts.append(plus(stack.tables, vectors, positions).min(positions)[stack.counted])
        own = sum(int(least.astype(np.int64).sum()) for least in leasts)
        return int((await cohort.team.total(np.array([own])))[0])
