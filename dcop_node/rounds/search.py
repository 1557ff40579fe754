"""Runs an algorithm's rounds, and keeps the best assignment seen.

After Zivan, Okamoto and Peled, "Explorative anytime local search for distributed constraint
optimization": costs are summed over a tree, and nodes keep their values until they hear which round
was best. Here the sums go in *epochs* of many rounds, whose length follows from the size of the
component alone, so that every decision falls on the same round however nodes are grouped.
"""

import math
import sys
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from dcop_node.model.settings import Settings
from dcop_node.model.view import LocalView
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.report import Milestone, Outcome
from dcop_node.rounds.cohort import Cohort
from dcop_node.rounds.stacks import BROKEN
from dcop_node.tables.table import FORBIDDEN, Cells, Cost

T = TypeVar("T")

Rounds = Callable[[Cohort], AsyncIterator[Cells]]
"""Yields the values after each round, as shared: an array over nodes, or a column for each copy."""

DEFAULT_ROUNDS = 1000
_LONGEST_EPOCH, _RELATIONS_PER_EPOCH = 32, 100_000


class Search:
    """What a cohort knows of its component's best assignment and bound. All know the same."""

    def __init__(self, cohort: Cohort, mailbox: Mailbox) -> None:
        """`mailbox` is one member's, which speaks for all."""
        self.cohort, self._mailbox = cohort, mailbox
        self.best = np.zeros(len(cohort.names), np.intp)
        self.score: float = math.inf
        self.bound: Cost | None = None
        self._has_proof = False
        self.most_rounds = cohort.settings.rounds or math.inf

    @property
    def rounds(self) -> int:
        return self.cohort.rounds

    @property
    def cost(self) -> Cost:
        return self.cohort.grid.cost(int(self.score)) if self.score < BROKEN else FORBIDDEN

    @property
    def is_proved(self) -> bool:
        if self._has_proof or self.score == 0:
            return True
        return self.bound is not None and self.bound >= self.cost

    @property
    def is_over(self) -> bool:
        settings = self.cohort.settings
        if self.is_proved or self.rounds >= self.most_rounds:
            return True
        return self.bound is not None and is_close(self.cost, self.bound, settings)

    async def run(
        self, rounds: AsyncIterator[Cells], count: float = math.inf, seconds: float = math.inf
    ) -> bool:
        """At most `count` more rounds, or `seconds` of effort. False if `rounds` has ended."""
        cohort = self.cohort
        last_round, enough = min(self.rounds + count, self.most_rounds), cohort.effort + seconds
        while self.rounds < last_round and cohort.effort < enough and not self.is_over:
            seen: list[Cells] = []
            room = _RELATIONS_PER_EPOCH / (1 + cohort.census.relations)
            # The first epochs are short, so that there is an answer at once.
            length = min(_LONGEST_EPOCH, 1 + self.rounds, last_round - self.rounds)
            while (values := await _next_round(rounds)) is not None:
                seen.append(values.reshape(len(values), -1).copy())
                cohort.rounds, room = cohort.rounds + 1, room - seen[-1].shape[1]
                await self._mailbox.transport.pause()
                if len(seen) >= length or room <= 0 or cohort.effort >= enough:
                    break
            else:
                await self._judge(seen)
                return False
            await self._judge(seen)
        return True

    async def offer(self, own: Mapping[str, int], optimum: Cost | None = None) -> None:
        """Judge an assignment that was found in some other way, perhaps proved to be the best."""
        values = np.zeros(len(self.cohort.names), np.intp)
        values[[self.cohort.row_of[name] for name in own]] = list(own.values())
        await self.cohort.share_values(values)
        if optimum is not None:  # even if the grid is too coarse to show it
            self.score, self.bound, self._has_proof = math.inf, optimum, True
        await self._judge([values[:, None]])

    async def _judge(self, seen: list[Cells]) -> None:
        if not seen:
            return
        cohort, columns = self.cohort, np.hstack(seen)
        scores = await cohort.scores(columns)
        rounds = np.repeat(np.arange(len(seen)), [values.shape[1] for values in seen])
        rounds += self.rounds + 1 - len(seen)
        before = np.minimum.accumulate(np.append(min(self.score, 2**63 - 1), scores[:-1]))
        improvements = {}
        for column in np.flatnonzero(scores < before):
            self.best, self.score = columns[:, column].copy(), int(scores[column])
            improvements[rounds[column]] = self._milestone(int(rounds[column]))
        self._mailbox.report.counts.rounds = self.rounds
        self._mailbox.progress("rounds", self.rounds, cohort.settings.rounds or 0)
        if self.score == 0 and not self._has_proof:
            self.bound = cohort.grid.bound(0)
        if improvements:
            self._publish(list(improvements.values()))

    async def agree_on_bound(self, bound: Cost) -> None:
        await self.cohort.border.total(np.zeros(1, np.int64))
        self.raise_bound(bound)

    def raise_bound(self, bound: Cost) -> None:
        """Call it only after a sum over the component, as publishing requires."""
        if self.bound is None or bound > self.bound:
            self.bound = bound
            if self.score < math.inf:
                self._publish([self._milestone(self.rounds)])

    def _milestone(self, number: int) -> Milestone:
        violations, units = divmod(int(self.score), BROKEN)
        return Milestone(number, self.cohort.grid.cost(units), violations, self.bound)

    def _publish(self, milestones: list[Milestone]) -> None:
        values = dict(zip(self.cohort.names, self.best.tolist(), strict=True))
        own = {name: view.value_in(values) for name, view in self.cohort.views.items()}
        self._mailbox.transport.publish(own, milestones)

    def outcome(self, view: LocalView) -> Outcome:
        name = view.alias.representative if view.alias else view.variable
        value = view.value_in({name: int(self.best[self.cohort.row_of[name]])})
        speaks = self.cohort.border.is_root and view.variable == self.cohort.names[0]
        return Outcome(
            value,
            proved=self.is_proved,
            infeasible=self.bound == FORBIDDEN,
            lower_bound=self.bound if speaks else None,
        )


def _next_round(rounds: AsyncIterator[Cells]) -> Awaitable[Cells | None]:
    """Unseen by the event loop, which would complain of a run that is dropped in mid-round."""
    hooks = sys.get_asyncgen_hooks()
    sys.set_asyncgen_hooks(None, None)
    step = anext(rounds, None)
    sys.set_asyncgen_hooks(*hooks)
    return step


def is_close(cost: Cost, bound: Cost, settings: Settings) -> bool:
    """Whether `--gap` is met: it is relative to the cost of the best assignment."""
    if settings.gap is None or cost == FORBIDDEN:
        return False
    return cost - bound <= settings.gap / 100 * abs(cost + settings.constant)


async def start_search(view: LocalView, mailbox: Mailbox) -> Search:
    """Every node of a cohort gets the same object."""

    async def form(members: Mapping[str, Any], cohort_mailbox: Mailbox) -> Search:
        speaker = members[min(members)][1]
        views = {name: own for name, (own, _) in members.items()}
        return Search(await Cohort.form(views, cohort_mailbox, speaker.report.counts), speaker)

    mailbox.progress("rounds")
    return await mailbox.transport.together((view, mailbox), form)


async def once_for_all(mailbox: Mailbox, work: Callable[[], Awaitable[T]]) -> T:
    """Each node of a cohort calls this. The work is done once, and all get its result."""
    return await mailbox.transport.together(None, lambda *_: work())


def in_rounds(rounds: Rounds) -> Callable[[LocalView, Mailbox], Coroutine[Any, Any, Outcome]]:
    """The coroutine for a node of a round-based algorithm."""
    return _InRounds(rounds)


@dataclass(frozen=True)
class _InRounds:
    rounds: Rounds

    async def __call__(self, view: LocalView, mailbox: Mailbox) -> Outcome:
        search = await start_search(view, mailbox)
        count = view.params.get("stop_cycle") or (
            math.inf if view.settings.settles else DEFAULT_ROUNDS
        )
        await once_for_all(mailbox, lambda: search.run(self.rounds(search.cohort), count))
        return search.outcome(view)
