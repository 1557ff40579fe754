"""A lower bound by cost shifting, after Globerson and Jaakkola's MPLP.

A variable adds a vector to each of its relations, and takes the same from itself. No assignment's
cost changes, so the sum of all the least entries is a bound, whatever the vectors are. Good ones
make a variable's relations agree on what each of its values costs.

Plain minima stall at ties, so the minima are soft and slowly harden. All variables move at once, by
part of the way and with momentum. Vectors are whole units, so the bound itself is exact.
Sums take part by their multipliers (multipliers.py), which add to the variables' own costs.
"""

import math
from collections.abc import AsyncIterator, Callable
from fractions import Fraction

import numpy as np

from dcop_node import rates
from dcop_node.rounds.messages import Messages, plus
from dcop_node.rounds.multipliers import Multipliers
from dcop_node.rounds.search import Search
from dcop_node.rounds.stacks import BROKEN, Scope
from dcop_node.tables.table import Cells

_ROUNDS_PER_STAGE = 12
_COOLING = 0.6
_MOMENTUM = 0.8
_FIRST_SOFTNESS = 0.1  # of a typical relation's costs
_LARGEST_SHIFT = 4.0 * BROKEN
_SMALL_GAIN, _NO_GAIN = 1 / 30, 1 / 200  # by a stage, as shares of the gap


class Shifting:
    def __init__(self, search: Search) -> None:
        self._search, self._cohort = search, search.cohort
        self.messages = Messages(search.cohort)
        self.shifts = self.messages.zeros()
        """The vectors that gave the best bound."""
        self.units = 0
        self.has_paused = self.has_ended = False
        self.suggested: Callable[[], Cells] | None = None
        """Annealing's multipliers, which are tried too."""
        self._relaxed = (sums := search.cohort.sums) and Multipliers(search.cohort, sums)
        self._multipliers = np.zeros(self._relaxed.count if self._relaxed else 0)

    @staticmethod
    async def start(search: Search) -> "Shifting":
        if (shifting := Shifting(search))._relaxed:
            await shifting._relaxed.meet()
        return shifting

    async def rounds(self) -> AsyncIterator[Cells | None]:
        """Yields the values that look best as it goes, which are optimal if the bound is tight.

        On a slow link it pauses once, when the bound has nearly stopped, far from the best cost.
        """
        cohort, messages = self._cohort, self.messages
        shares = np.maximum(messages.degree, 1)[messages.option_of]
        arities = np.empty(len(shares))
        for views in messages.split(arities):
            for view in views:
                view[...] = len(views)
        softness, relaxed = _FIRST_SOFTNESS * await self._typical_cost(), self._relaxed
        shifts = before = messages.zeros()
        multipliers, idle_stages, last = self._multipliers, 0, -math.inf
        await self._try(shifts, multipliers)
        while softness >= 1 and idle_stages < 4:
            for _ in range(_ROUNDS_PER_STAGE):
                ahead = shifts + _MOMENTUM * (shifts - before)
                answers = messages.answers(ahead, softness=softness).round()
                beliefs = messages.beliefs(answers) + self._paid(multipliers)
                beliefs -= cohort.least(beliefs)[cohort.node_of]
                wanted = np.minimum(beliefs, _LARGEST_SHIFT)[messages.option_of] / shares - answers
                before, shifts = shifts, (ahead + (wanted - ahead) / arities).round()
                shifts.clip(-_LARGEST_SHIFT, _LARGEST_SHIFT, out=shifts)
                cohort.spend(rates.shifting(self._cells), hops=self._hops)
                values = cohort.best(beliefs, np.zeros(len(beliefs)))
                await messages.share(shifts, "shift", values)
                if relaxed:
                    chances = np.exp(np.maximum(beliefs / -softness, -40))
                    chances /= np.add.reduceat(chances, cohort.starts)[cohort.node_of]
                    multipliers = await relaxed.improved(multipliers, chances, softness)
                yield values
            best, score = self.units, min(self._search.score, BROKEN)
            gap = score - best
            units = await self._try(shifts, multipliers)
            is_gaining = units - best > _NO_GAIN * gap or units < best == 0
            idle_stages = 0 if is_gaining else idle_stages + 1
            if (
                relaxed
                and self.suggested
                and await self._try(shifts, theirs := relaxed.clipped(self.suggested())) > units
            ):
                multipliers = theirs
            is_stuck = units - last < _SMALL_GAIN * gap
            if is_stuck and cohort.team.is_slow and not self.has_paused:
                self.has_paused = True
                yield None
            softness, last = softness * _COOLING, units
        self.has_ended = True

    @property
    def _cells(self) -> int:
        census, terms = self._cohort.census, self._cohort.team.tree.result.terms
        return census.cells + terms * census.values // census.nodes

    @property
    def _hops(self) -> int:
        return 2 * self._cohort.team.tree.result.height if self._relaxed else 1

    def _paid(self, multipliers: Cells) -> Cells | float:
        return self._relaxed.paid(multipliers) if self._relaxed else 0

    async def _try(self, shifts: Cells, multipliers: Cells) -> int:
        if (units := await self._bound(shifts, multipliers)) > self.units:
            self.units, self.shifts, self._multipliers = units, shifts, multipliers
        self._search.raise_bound(self._search.bound_at(self.units))
        return units

    async def _typical_cost(self) -> float:
        """The mean of the relations' largest allowed costs, but for penalties."""
        own, cohort = np.zeros(2, np.int64), self._cohort
        for stack in cohort.stacks:
            tops = stack.largest_allowed()[stack.counted].astype(np.int64)
            tops = tops[tops < cohort.penalty] if self._relaxed else tops
            own += tops.sum(), np.count_nonzero(tops)
        total, count = await cohort.team.total(own)
        typical = float(total / count) if count else BROKEN / 16
        if self._relaxed and self._search.score < BROKEN:  # Most of the cost may lie in the sums.
            return max(typical * bool(count), self._search.score / cohort.census.nodes)
        return typical

    def left_over(self, shifts: Cells, multipliers: Cells) -> Cells:
        """Over options: a variable's own costs, less what it has given its relations."""
        return self.messages.beliefs(-shifts) + self._paid(multipliers)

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
        units = await self._bound(shifts, self._multipliers)
        extras = messages.answers(shifts) + shifts
        for vectors in (view for views in messages.split(extras) for view in views):
            vectors -= vectors.min(0)
        own = self.left_over(shifts, self._multipliers)
        extra = (
            own
            - cohort.least(own)[cohort.node_of]
            + cohort.over_options(messages.option_of, extras)
        )
        gap, whole = self._search.cost - self._search.least, not cohort.census.real
        cap = cohort.grid.cap(gap, whole=whole) if isinstance(gap, Fraction) else BROKEN
        useful = units + extra < min(cap, BROKEN // 2)
        useful |= extra == cohort.least(extra)[cohort.node_of]  # No domain may run empty.
        cohort.count("simplify")
        return await cohort.share_options(useful, np.ones(len(cohort.names), bool))

    async def _bound(self, shifts: Cells, multipliers: Cells) -> int:
        cohort, messages = self._cohort, self.messages
        leasts = [cohort.least(self.left_over(shifts, multipliers))[: cohort.members]]
        leasts += [stack.tables for stack in cohort.stacks if not len(stack.variables)]
        for stack, vectors in zip(messages.stacks, messages.split(shifts), strict=True):
            positions = tuple(range(len(vectors)))
            leasts.append(plus(stack.tables, vectors, positions).min(positions)[stack.counted])
        own = sum(int(least.astype(np.int64).sum()) for least in leasts)
        own += min(self._relaxed.own_bound(multipliers), 2**52) if self._relaxed else 0
        return int((await cohort.team.total(np.array([own])))[0])
