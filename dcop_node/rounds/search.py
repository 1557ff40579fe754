"""Runs an algorithm's rounds, and keeps the best assignment seen.

After Zivan, Okamoto and Peled, "Explorative anytime local search for distributed constraint
optimization": costs are summed over a tree, and nodes keep their values until they hear which round
was best. Here the sums go in *epochs* of many rounds, whose length follows from the size of the
component alone, so that every decision falls on the same round however nodes are grouped.

Judging takes up to three totals in a row: those of the problem's sums, the scores, and the exact
cost of each assignment that scored better than the best. It is written as a *job*, a generator that
yields its part of each total and is sent the whole. So a caller may wait for it, or go on
meanwhile.
"""

import math
import sys
from collections.abc import AsyncIterator, Awaitable, Callable, Generator, Mapping, Sequence
from fractions import Fraction
from functools import partial
from typing import TypeVar

import numpy as np

from dcop_node.protocol.report import Milestone, Outcome, Seen
from dcop_node.rounds.cohort import Cohort
from dcop_node.rounds.stacks import BROKEN, least_of
from dcop_node.tables.grid import FINEST, Exact, cost_below, nearest_cost
from dcop_node.tables.table import FORBIDDEN, Cells
from dcop_node.teams.team import InRounds, Team, Views, Work
from dcop_node.teams.totals import Route

T = TypeVar("T")
Job = Generator[tuple[Cells, Route | None], Cells, T]
Rounds = Callable[[Cohort], AsyncIterator[Cells]]
"""Yields the values after each round, as shared: an array over nodes, or a column for each copy."""

DEFAULT_ROUNDS = 1000
_LONGEST_EPOCH, _RELATIONS_PER_EPOCH = 32, 100_000
_FOR_EVER = 1e9
_DIGITS = 58  # of 32 bits, which hold any total of costs in multiples of the finest unit


class Search:
    """What a team knows of its component's best assignment and bound. All know the same."""

    def __init__(self, cohort: Cohort) -> None:
        self.cohort, self.team = cohort, cohort.team
        self.best = self._totals = np.zeros(len(cohort.names), np.intp)
        self.score: float = math.inf
        self._standing: tuple[float, Fraction] = (math.inf, Fraction(0))
        self.least = least_of(cohort.census)
        """Each relation at its own best."""
        self.bound: Exact | None = None
        self.is_optimum = False
        """The next assignment is known to be the best."""
        self.most_rounds = cohort.settings.rounds or math.inf
        self.seconds_left = math.inf
        self.is_busy = False
        """These two ride on the scores: the root's clock, and whether any node is at work."""
        self.last_gain = 0.0
        """The effort at which the assignment or the bound last got better."""

    @staticmethod
    async def start(team: Team, views: Views) -> "Search":
        team.mailbox.progress("rounds")
        search = Search(cohort := await Cohort.form(team, views))
        if cohort.census.starts:  # The values in force stay unless others are better.
            await search.offer({name: view.preferred or 0 for name, view in views.items()})
        return search

    @property
    def rounds(self) -> int:
        return self.cohort.rounds

    @property
    def cost(self) -> Exact:
        violations, cost = self._standing
        return FORBIDDEN if violations else cost

    @property
    def is_proved(self) -> bool:
        return (self.least if self.bound is None else self.bound) >= self.cost

    @property
    def is_over(self) -> bool:
        """`--gap` is relative to the cost of the best assignment."""
        settings, cost = self.cohort.settings, self.cost
        if self.is_proved or self.rounds >= self.most_rounds:
            return True
        if settings.gap is None or self.bound is None or cost == FORBIDDEN:
            return False
        return cost - self.bound <= settings.gap / 100 * abs(cost + settings.constant)

    async def run(
        self,
        rounds: AsyncIterator[Cells | None],
        count: float = math.inf,
        seconds: float = math.inf,
    ) -> None:
        """At most `count` more rounds, or `seconds` of effort, or until `rounds` yields None."""
        cohort = self.cohort
        last_round, enough = min(self.rounds + count, self.most_rounds), cohort.effort + seconds
        while self.rounds < last_round and cohort.effort < enough and not self.is_over:
            seen: list[Cells] = []
            room = _RELATIONS_PER_EPOCH / (1 + cohort.census.relations)
            # The first epochs are short, so that there is an answer at once.
            length = min(_LONGEST_EPOCH, 1 + self.rounds, last_round - self.rounds)
            while (values := await next_round(rounds)) is not None:
                seen.append(values.reshape(len(values), -1).copy())
                room -= seen[-1].shape[1]
                await self.end_round()
                if len(seen) >= length or room <= 0 or cohort.effort >= enough:
                    break
            if seen:
                numbers = range(self.rounds + 1 - len(seen), self.rounds + 1)
                when = np.repeat(numbers, [each.shape[1] for each in seen])
                await self.finish(self.judge(np.hstack(seen), when.tolist()))
            if values is None:
                return

    async def end_round(self) -> None:
        mailbox = self.team.mailbox
        mailbox.report.counts.rounds = self.cohort.rounds = self.rounds + 1
        mailbox.progress("rounds", self.rounds, self.cohort.settings.rounds or 0)
        await mailbox.transport.pause()

    async def finish(self, job: Job[T]) -> T:
        try:
            own, route = next(job)
            while True:
                own, route = job.send(await self.team.total(own, route=route))
        except StopIteration as end:
            result: T = end.value
            return result

    async def offer(self, own: Mapping[str, int]) -> None:
        """Judge an assignment that was found in some other way, by its exact cost alone."""
        values = np.zeros(len(self.cohort.names), np.intp)
        values[: self.cohort.members] = [
            own[name] for name in self.cohort.names[: self.cohort.members]
        ]
        await self.cohort.share_values(values)
        await self.finish(self.judge(values[:, None], [self.rounds], surely=True))

    def judge(
        self,
        columns: Cells,
        rounds: Sequence[int],
        totals: Cells | None = None,
        *,
        surely: bool = False,
    ) -> Job[Cells]:
        """Takes up the best of some assignments, if it is better. Returns their scores."""
        cohort, sums = self.cohort, self.cohort.sums
        if totals is None:
            totals = (yield sums.own_totals(columns), sums.route) if sums else columns[:0]
        scores = cohort.own_scores(columns) + (sums.own_scores(totals) if sums else 0)
        clock = min(self.team.seconds_left(), _FOR_EVER) * 1e6 * self.team.is_root
        told = yield np.append(scores, [int(clock), self.team.home.is_busy]), None
        scores, left, self.is_busy = told[:-2], int(told[-2]) / 1e6, bool(told[-1])
        self.seconds_left = left if left < _FOR_EVER else math.inf
        before = np.minimum.accumulate(np.append(min(self.score, 2**63 - 1), scores[:-1]))
        hopefuls = {rounds[c]: c for c in np.flatnonzero((scores < before) | surely).tolist()}
        if not hopefuls:
            return scores
        parts = []
        for column in hopefuls.values():
            broken, cost = cohort.relations.exact(columns[:, column])
            more, extra = sums.exact(totals[:, column]) if sums else (0, 0)
            parts.append([broken + more, *in_digits(cost + extra)])
        milestones = []
        for (number, column), row in zip(
            hopefuls.items(), (yield np.array(parts), None).tolist(), strict=True
        ):
            self.score = min(self.score, int(scores[column]))
            if (standing := (row[0], from_digits(row[1:]))) < self._standing:
                self.best, self._standing = columns[:, column].astype(np.intp), standing
                self._totals = totals[:, column]
                self.bound = self.cost if self.is_optimum else self.bound
                milestones.append(self._milestone(number))
        if milestones:
            self._publish(milestones)
        return scores

    def bound_at(self, units: int) -> Exact:
        """If no assignment scores less, none costs less than this."""
        if units >= BROKEN // 2:
            return FORBIDDEN
        return self.least + self.cohort.grid.unit * max(units, 0)

    def raise_bound(self, bound: Exact) -> None:
        if not self.cohort.census.real and bound != FORBIDDEN:
            bound = Fraction(math.ceil(bound))
        if self.bound is None or bound > self.bound:
            self.bound = min(bound, self.cost)
            if self.score < math.inf:
                self._publish([self._milestone(self.rounds)])

    def _milestone(self, number: int) -> Milestone:
        (violations, exact), whole = self._standing, not self.cohort.census.real
        cost = nearest_cost(exact, whole=whole)
        bound = None if self.bound is None else cost_below(self.bound, whole=whole)
        if self.is_proved and not violations:
            bound = cost
        return Milestone(number, cost, int(violations), bound, float(exact - Fraction(cost)))

    def _publish(self, milestones: list[Milestone]) -> None:
        self.last_gain = self.cohort.effort
        look = partial(self._look, self.best, self._totals, bool(self._standing[0]))
        self.team.home.publish(self.values(), milestones, self.is_proved, look)

    def _look(self, values: Cells, totals: Cells, is_broken: bool) -> Seen:
        cohort = self.cohort
        indices = dict(zip(cohort.names, values.tolist(), strict=True))
        relations = (each for view in cohort.views.values() if is_broken for each in view.relations)
        broken = [each.name for each in relations if each.table.cost(indices) == FORBIDDEN]
        sums = cohort.sums.vectors.items() if cohort.sums else ()
        of = {each: totals[first : first + each.length].tolist() for first, each in sums}
        broken += [name for each in of for name in each.broken(of[each])]
        return Seen(broken, {each.title: its for each, its in of.items()})

    def values(self) -> dict[str, int]:
        """The best, in the variables' original domains."""
        values = dict(zip(self.cohort.names, self.best.tolist(), strict=True))
        return {name: view.value_in(values) for name, view in self.cohort.views.items()}

    def outcomes(self) -> dict[str, Outcome]:
        proved, infeasible = self.is_proved, self.bound == FORBIDDEN
        bound = self.least if proved and self.bound is None else self.bound
        floor = None if bound is None else cost_below(bound, whole=not self.cohort.census.real)
        speaker = self.cohort.names[0] if self.team.is_root else None
        return {
            name: Outcome(value, proved, infeasible, lower_bound=floor if name == speaker else None)
            for name, value in self.values().items()
        }


def exact_sum_job(own: Fraction) -> Job[Fraction]:
    return from_digits((yield np.array(in_digits(own)), None).tolist())


def in_digits(cost: Fraction) -> list[int]:
    """So that exact costs add up as any other array does."""
    number = int(cost / FINEST)
    digits = np.frombuffer(abs(number).to_bytes(4 * _DIGITS, "little"), "<u4").astype(np.int64)
    signed: list[int] = (digits if number > 0 else -digits).tolist()
    return signed


def from_digits(digits: Sequence[int]) -> Fraction:
    return sum(digit << 32 * place for place, digit in enumerate(digits) if digit) * FINEST


def next_round(rounds: AsyncIterator[T]) -> Awaitable[T | None]:
    """Unseen by the event loop, which would complain of a run that is dropped in mid-round."""
    hooks = sys.get_asyncgen_hooks()
    sys.set_asyncgen_hooks(None, None)
    step = anext(rounds, None)
    sys.set_asyncgen_hooks(*hooks)
    return step


def in_rounds(rounds: Rounds) -> Work[Outcome]:
    """Makes the `run` of an `Algorithm` that works in synchronous rounds.

    The best assignment that it yields is the result.

    Args:
        rounds: An async generator that gets a `Cohort`, and yields the values after each round.
    """
    return InRounds(partial(_run, rounds))


async def _run(rounds: Rounds, team: Team) -> dict[str, Outcome]:
    search = await Search.start(team, team.views)
    count = search.cohort.params.get("stop_cycle") or (
        math.inf if team.settings.settles else DEFAULT_ROUNDS
    )
    await search.run(rounds(search.cohort), count)
    return search.outcomes()
