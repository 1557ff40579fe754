"""The rounds of annealing, none of which waits for more than one hop.

In a round each owner moves its nodes in some of the copies, so that neighbours do not always move
at once, and tells the values along its border. The totals of sums, the scores and the clock travel
beside those messages, and are taken up some rounds later. From them follow the multipliers, the
best assignment so far, which copies replace which, and the pace of the schedule.
"""

import math
from functools import cached_property

import numpy as np

from dcop_node import rates
from dcop_node.annealing.blocks import Blocks
from dcop_node.annealing.copies import Copies, Population
from dcop_node.annealing.lagging import Lagging
from dcop_node.annealing.lagrangian import Lagrangian
from dcop_node.annealing.owners import Owners
from dcop_node.annealing.schedule import (
    FEWEST_COPIES,
    Schedule,
    Temperatures,
    Workload,
    is_quench,
)
from dcop_node.annealing.sweep import Sweep
from dcop_node.annealing.table_costs import TableCosts
from dcop_node.annealing.tuning import Tuning
from dcop_node.annealing.weights import Stage, Weights
from dcop_node.rounds.search import Job, Search
from dcop_node.rounds.stacks import in_units
from dcop_node.tables.table import Cells

_LAG_UNDER_ROUNDS = 2
_SECONDS_TO_FIND_A_PACE = 0.05


class Annealer:
    def __init__(self, search: Search, tuning: Tuning) -> None:
        self._search, self._team, self._tuning = search, search.team, tuning
        self._cohort = cohort = search.cohort
        self._owners = owners = Owners(cohort)
        self._weights = weights = Weights(cohort)
        self.lagrangian = lagrangian = (
            Lagrangian(cohort, cohort.sums, owners, tuning) if cohort.sums else None
        )
        self._sweep = Sweep(cohort, owners, TableCosts(cohort, owners, weights), lagrangian)
        # Neighbours in a sum's line need no values. A tied variable needs the one that it follows.
        self._lanes = cohort.lanes_along(owners.edges) if lagrangian else cohort.lanes
        self._temperatures: Temperatures | None = None
        """None while the first copies settle."""
        self._schedule, self._progress, self._pace = Schedule(), 0.0, 1 / Schedule.rounds
        self._first_reading: tuple[int, float] | None = None
        self._owed_to_blocks = 0.0

    @cached_property
    def _blocks(self) -> Blocks:
        return Blocks(self._cohort, self._owners, self._weights, self.lagrangian, self._tuning)

    @staticmethod
    async def start(search: Search, tuning: Tuning) -> "Annealer":
        await (annealer := Annealer(search, tuning))._meet()
        return annealer

    async def _meet(self) -> None:
        """The teams exchange their first values and add up the work."""
        cohort, team, owners, lagrangian = self._cohort, self._team, self._owners, self.lagrangian
        team.tell(values := self._first_values(), self._lanes)
        constraints = self._weights.counted + (lagrangian.counted if lagrangian else 0)
        own = [1, *self._sweep.size, (~owners.is_inner).sum(), constraints]
        sizes = team.totals.post(np.array(own, np.int64))
        colours = team.totals.post(owners.colours.max(keepdims=True) + 1, np.maximum)
        await team.hear(values, self._lanes)
        cohort.check_heard(values)
        owners.exchange(values)
        totals = await lagrangian.meet(values) if lagrangian else np.zeros((0, FEWEST_COPIES))
        teams, rows, cells, crossing, constraints = (await team.totals.collect(sizes)).tolist()
        hops = 2 * team.tree.result.height  # of a total
        lag = hops if crossing else min(hops, 2)
        # With one round more of lag nobody ever waits for a total, but multipliers need fresh ones.
        self._late = Lagging(
            team.totals,
            _LAG_UNDER_ROUNDS if cohort.settings.rounds else lag + (lag and not lagrangian),
        )
        self._work = Workload(
            cohort.census.nodes,
            1 if cohort.settings.rounds else teams,
            int((await team.totals.collect(colours))[0]),
            rows,
            cells,
            crossing > 0,
            bool(lagrangian and await team.total(np.array([lagrangian.shares_an_equation()], int))),
            constraints,
            bool(lagrangian),
            team.delay * hops / max(lag, 1),
            team.is_slow,
            cohort.settings.time_limit or math.inf,
            self._tuning,
        )
        self._activity = owners.activity(
            lagrangian.other_owners() if lagrangian else 0, self._tuning
        )
        self._restraint = self._tuning.restraint * lagrangian.shares_a_target() if lagrangian else 0
        copies, columns = Copies(values, totals, 0 * totals), np.arange(FEWEST_COPIES)
        self._populations = [
            Population(copies.take(columns)) for _ in range(self._work.populations)
        ]
        self._weigh(4 * in_units(cohort.census.widest, cohort.grid) or 1)

    def _first_values(self) -> Cells:
        cohort, nodes = self._cohort, len(self._cohort.names)
        values = np.zeros((self._owners.rows, FEWEST_COPIES), np.intp)
        values[:nodes, 1:] = np.transpose(
            [cohort.sizes - 1, cohort.first_values(), cohort.random_values()]
        )
        if not self._tuning.starts_at_the_ends:
            values[:nodes, :2] = values[:nodes, 2:]
        return values

    def _weigh(self, weight: float) -> None:
        self._weights.reset(weight)
        if self.lagrangian:
            self.lagrangian.reset(weight)

    @property
    def is_finishing(self) -> bool:
        return self._schedule.is_last and self._progress > 2 / 3

    @property
    def _is_settling(self) -> bool:
        """Whether the first copies go on, in the hope of a first answer."""
        may_go_on = self._progress < self._tuning.most_settling * self._pace
        return self._temperatures is None and self._search.cost == math.inf and may_go_on

    async def run(
        self, count: float = math.inf, seconds: float = math.inf, *, while_busy: bool = False
    ) -> None:
        """At most `count` more rounds, or `seconds` of effort, or while any node is at work."""
        search, cohort = self._search, self._cohort
        last_round, enough = search.rounds + count, cohort.effort + seconds
        self._first_reading, is_under_way, search.is_busy = None, False, True
        while search.rounds < last_round and cohort.effort < enough and not search.is_over:
            if while_busy and not search.is_busy:
                break
            if self._progress >= 1 and not self._is_settling:
                await self._catch_up(is_under_way)
                await self._begin_schedule()
                is_under_way = False
            await self._round(is_under_way)
            is_under_way = True
        await self._catch_up(is_under_way)

    async def _catch_up(self, is_under_way: bool) -> None:
        for population in self._populations if is_under_way else ():
            await self._hear(population)
            await self._late.start(self._observe(population))
        await self._late.finish()

    async def _begin_schedule(self) -> None:
        search, is_constrained = self._search, bool(self._work.constraints)
        if self._temperatures is None:
            self._weigh(0)
            costs = self._sweep.costs(self._populations[0].copies)
            own = Temperatures.histogram(np.zeros((0, 1, 2)), False)
            own += sum(Temperatures.histogram(each, is_constrained) for each in costs)
            self._temperatures = Temperatures.of(await self._team.total(own), self._tuning)
            self._weigh(self._temperatures.large)
        seconds = search.seconds_left - rates.REPORTING
        self._schedule = self._schedule.next(
            self._work, seconds, search.most_rounds - search.rounds
        )
        self._progress, self._pace, self._first_reading = 0, 1 / self._schedule.rounds, None
        for population in self._populations:
            population.choose(np.arange(self._schedule.copies) % population.copies.count)
            population.resampled_at = 0

    def _temperature_at(self, progress: float) -> float:
        known = self._temperatures
        return known.at(progress, self._work) if known else 0

    @property
    def _stage(self) -> Stage:
        temperature, progress = self._temperature_at(self._progress), self._progress
        return Stage(
            self._tuning,
            temperature,
            1 if is_quench(progress, self._tuning) or not temperature else progress,
            self._work.constraints,
            self._late.lag,
            self._schedule.rounds,
        )

    async def _round(self, is_under_way: bool) -> None:
        cohort, schedule, work = self._cohort, self._schedule, self._work
        seconds = schedule.sweeps * work.seconds(schedule.copies)
        block = self._size_of_block(seconds)
        for population in self._populations:
            if is_under_way:
                await self._hear(population)
            if self._search.rounds % schedule.rounds_per_score == 0:
                await self._late.start(self._observe(population))
            if population is self._populations[0]:
                await self._late.next_round()
            population.replace()
            self._weights.adapt(population.copies.values, self._stage)
            self._move(population, block)
            self._team.tell(population.copies.values, self._lanes)
        self._progress += self._pace
        cohort.count("value", len(self._owners.is_inner))
        cohort.count_checks(schedule.sweeps * schedule.copies * work.populations)
        cohort.effort += seconds + rates.block(block) + work.hop
        await self._search.end_round()

    async def _hear(self, population: Population) -> None:
        await self._team.hear(values := population.copies.values, self._lanes)
        self._cohort.check_heard(values)
        self._owners.exchange(values)

    def _size_of_block(self, seconds: float) -> int:
        """0 until the sweeps' `seconds` have earned a block its share of the time."""
        work, tuning, (fewest, most) = self._work, self._tuning, self._tuning.block_nodes
        if self._temperatures and work.constraints:
            self._owed_to_blocks += tuning.block_share * seconds
        size = min(work.nodes // work.teams, most)
        if work.is_slow:
            size = min(size, max(int(work.hop / rates.block(1)), fewest))
        if self._owed_to_blocks < rates.block(size):
            return 0
        self._owed_to_blocks -= rates.block(size)
        return size

    def _move(self, population: Population, block: int) -> None:
        copies, temperature = population.copies, self._temperature_at(self._progress)
        activity = self._activity * (1 - self._restraint * min(self._progress, 1))
        columns, may = self._owners.turn(copies, activity)
        if not len(columns):
            return
        moving = copies.take(columns)
        for _ in range(sweeps := self._schedule.sweeps):
            self._sweep.run(moving, temperature, may)
        if block:
            self._blocks.move(moving, temperature * self._tuning.block_temperature, may, block)
        copies.values[:, columns], copies.totals[:, columns] = moving.values, moving.totals
        self._team.home.spend(sweeps * self._sweep.seconds(len(columns)) + rates.block(block))

    def _observe(self, population: Population) -> Job[None]:
        """Adds up the sums and the scores of the copies as they are now, and later acts on them."""
        search, lagrangian, totals = self._search, self.lagrangian, None
        copies, number, mark = population.copies, search.rounds, population.mark()
        values = copies.values[: len(self._cohort.names)].copy()
        if lagrangian:
            own_moves = copies.totals - copies.corrections
            totals = yield lagrangian.sums.own_totals(values), lagrangian.sums.route
            copies = population.copies
            corrections = (totals[lagrangian.numbers] - own_moves)[:, population.ancestors(mark)]
            copies.totals += corrections - copies.corrections
            copies.corrections = corrections
            lagrangian.adapt(totals, self._stage)
        scores = yield from search.judge(values, [number] * values.shape[1], totals)
        self._resample(population, scores[population.forget(mark)])
        if self._schedule.is_last:
            self._keep_pace(number)

    def _resample(self, population: Population, scores: Cells) -> None:
        then, now = population.resampled_at, self._progress
        if (
            self._tuning.resamples
            and self._temperatures
            and then + 1 / self._tuning.steps <= now < 1
        ):
            beta_step = 1 / self._temperature_at(now) - 1 / self._temperature_at(then)
            weight = 2 * self._temperatures.large
            population.resample(scores, self._cohort.penalty, weight, beta_step)
            population.resampled_at = now

    def _keep_pace(self, number: int) -> None:
        """Speeds the last schedule up or slows it down, so that it ends with the time limit.

        The latest reading of the root's clock is from the round of that `number`.
        """
        search = self._search
        first, then = self._first_reading = self._first_reading or (number, search.seconds_left)
        left = search.most_rounds - search.rounds
        if _SECONDS_TO_FIND_A_PACE < (spent := then - search.seconds_left) < math.inf:
            until = number + (number - first) / spent * (search.seconds_left - rates.REPORTING)
            left = min(left, until - search.rounds - 2 * self._late.lag)
        if left < math.inf:
            self._pace = max(1 - self._progress, 1e-9) / max(left, 1)
