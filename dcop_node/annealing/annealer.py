"""The rounds of annealing, none of which waits for more than one hop.

In a round each owner moves its nodes in some of the copies, so that neighbours do not always move
at once, and tells the values along its border. The totals of sums, the scores and the clock travel
beside those messages, and are taken up some rounds later. From them follow the prices, the best
assignment so far, which copies replace which, and the pace of the cooling.
"""

import math
from functools import cached_property

import numpy as np

from dcop_node import rates
from dcop_node.annealing.blocks import Blocks
from dcop_node.annealing.cooling import (
    FEWEST_COPIES,
    STEPS,
    Cooling,
    Temperatures,
    Workload,
    is_quench,
)
from dcop_node.annealing.copies import Copies, Population
from dcop_node.annealing.cuts import Cuts
from dcop_node.annealing.lagging import Lagging
from dcop_node.annealing.owners import Owners
from dcop_node.annealing.prices import Prices
from dcop_node.annealing.sweep import Sweep
from dcop_node.annealing.weights import Climate, Weights
from dcop_node.rounds.search import Job, Search
from dcop_node.rounds.stacks import in_units
from dcop_node.tables.table import Cells

_LAG_UNDER_ROUNDS = 2
_SECONDS_TO_FIND_A_PACE = 0.05
_FEWEST_NODES_IN_A_BLOCK, _MOST_NODES_IN_A_BLOCK = 16, 300
_TIME_FOR_BLOCKS, _HEAT_OF_BLOCKS = 0.3, 0.3  # as shares of the sweeps'
_NEAR_THE_END = 0.9
# Owners who see one late total all correct the same miss of its target. So they move ever less.
_RESTRAINT = 0.85


class Annealer:
    def __init__(self, search: Search) -> None:
        self._search, self._team = search, search.team
        self._cohort = cohort = search.cohort
        self._owners = owners = Owners(cohort)
        self._weights = weights = Weights(cohort)
        self.prices = prices = Prices(cohort, cohort.sums, owners) if cohort.sums else None
        self._sweep = Sweep(cohort, owners, Cuts(cohort, owners, weights), prices)
        # Neighbours in a sum's line need no values. A tied variable needs the one that it follows.
        self._lanes = cohort.lanes_along(owners.edges) if prices else cohort.lanes
        self._temperatures: Temperatures | None = None
        """None while the first copies settle."""
        self._cooling, self._progress, self._pace = Cooling(), 0.0, 1 / Cooling.rounds
        self._first_reading: tuple[int, float] | None = None
        self._owed_to_blocks = 0.0

    @cached_property
    def _blocks(self) -> Blocks:
        return Blocks(self._cohort, self._owners, self._weights, self.prices)

    @staticmethod
    async def start(search: Search) -> "Annealer":
        await (annealer := Annealer(search))._meet()
        return annealer

    async def _meet(self) -> None:
        """All of it is under way at once."""
        cohort, team, owners, prices = self._cohort, self._team, self._owners, self.prices
        team.tell(values := self._first_values(), self._lanes)
        constraints = self._weights.counted + (prices.counted if prices else 0)
        own = [1, *self._sweep.size, len(owners.is_inner), (~owners.is_inner).sum(), constraints]
        sizes = team.totals.post(np.array(own, np.int64))
        colours = team.totals.post(owners.colours.max(keepdims=True) + 1, np.maximum)
        await team.hear(values, self._lanes)
        cohort.check_heard(values)
        owners.exchange(values)
        totals = await prices.meet(values) if prices else np.zeros((0, FEWEST_COPIES))
        teams, rows, cells, edges, crossing, constraints = (
            await team.totals.collect(sizes)
        ).tolist()
        hops = 2 * team.tree.result.height  # of a total
        lag = hops if crossing else min(hops, 2)
        # One more round spares all waiting for totals, but prices gain more from fresh ones.
        self._late = Lagging(
            team.totals, _LAG_UNDER_ROUNDS if cohort.settings.rounds else lag + (lag and not prices)
        )
        self._work = Workload(
            cohort.census.nodes,
            1 if cohort.settings.rounds else teams,
            int((await team.totals.collect(colours))[0]),
            rows,
            cells,
            crossing / max(edges, 1),
            constraints,
            bool(prices),
            team.delay * hops / max(lag, 1),
            cohort.settings.time_limit or math.inf,
        )
        self._activity = owners.activity(prices.other_owners() if prices else 0)
        self._restraint = _RESTRAINT * prices.shares_a_target() if prices else 0
        copies, columns = Copies(values, totals, 0 * totals), np.arange(FEWEST_COPIES)
        self._populations = [
            Population(copies.take(columns)) for _ in range(self._work.populations)
        ]
        self._weigh(4 * in_units(cohort.census.widest, cohort.grid) or 1)

    def _first_values(self) -> Cells:
        """In many models, all the first or all the last values are feasible."""
        cohort, nodes = self._cohort, len(self._cohort.names)
        values = np.zeros((self._owners.rows, FEWEST_COPIES), np.intp)
        values[:nodes, 1:] = np.transpose(
            [cohort.sizes - 1, cohort.first_values(), cohort.random_values()]
        )
        return values

    def _weigh(self, weight: float) -> None:
        self._weights.reset(weight)
        if self.prices:
            self.prices.reset(weight)

    @property
    def is_finishing(self) -> bool:
        return self._cooling.is_last and self._progress > 2 / 3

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
            if self._progress >= 1:
                await self._catch_up(is_under_way)
                await self._begin_cooling()
                is_under_way = False
            await self._round(is_under_way)
            is_under_way = True
        await self._catch_up(is_under_way)

    async def _catch_up(self, is_under_way: bool) -> None:
        for population in self._populations if is_under_way else ():
            await self._hear(population)
            await self._late.start(self._observe(population))
        await self._late.finish()

    async def _begin_cooling(self) -> None:
        search, is_constrained = self._search, bool(self._work.constraints)
        if self._temperatures is None:
            self._weigh(0)
            costs = self._sweep.costs(self._populations[0].copies)
            own = Temperatures.histogram(np.zeros((0, 1, 2)), False)
            own += sum(Temperatures.histogram(each, is_constrained) for each in costs)
            self._temperatures = Temperatures.of(await self._team.total(own))
            self._weigh(self._temperatures.large)
        seconds = search.seconds_left - rates.REPORTING
        self._cooling = self._cooling.next(self._work, seconds, search.most_rounds - search.rounds)
        self._progress, self._pace, self._first_reading = 0, 1 / self._cooling.rounds, None
        for population in self._populations:
            population.choose(np.arange(self._cooling.copies) % population.copies.count)
            population.resampled_at = 0

    def _temperature_at(self, progress: float) -> float:
        known = self._temperatures
        return (
            known.at(progress, bool(self._work.constraints or self._work.has_sums)) if known else 0
        )

    @property
    def _climate(self) -> Climate:
        temperature, progress = self._temperature_at(self._progress), self._progress
        return Climate(
            temperature,
            1 if is_quench(progress) or not temperature else progress,
            self._work.constraints,
            self._temperatures.large if self._temperatures else 0,
            math.sqrt(1000 / self._cooling.rounds),
            self._late.lag,
        )

    async def _round(self, is_under_way: bool) -> None:
        cohort, cooling, work = self._cohort, self._cooling, self._work
        seconds = cooling.passes * work.seconds(cooling.copies)
        block = self._size_of_block(seconds)
        for population in self._populations:
            if is_under_way:
                await self._hear(population)
            if self._search.rounds % cooling.rounds_per_score == 0:
                await self._late.start(self._observe(population))
            if population is self._populations[0]:
                await self._late.next_round()
            population.replace()
            self._weights.adapt(population.copies.values, self._climate)
            self._move(population, block)
            self._team.tell(population.copies.values, self._lanes)
        self._progress += self._pace
        cohort.count("value", len(self._owners.is_inner))
        cohort.count_checks(cooling.copies * cooling.passes * work.populations)
        cohort.effort += seconds + rates.block(block) + work.hop
        await self._search.end_round()

    async def _hear(self, population: Population) -> None:
        await self._team.hear(values := population.copies.values, self._lanes)
        self._cohort.check_heard(values)
        self._owners.exchange(values)

    def _size_of_block(self, seconds: float) -> int:
        """Blocks get a share of the sweeps' time. With no constraints they pay only at the end."""
        work = self._work
        if self._temperatures and (
            work.constraints or work.has_sums or self._progress > _NEAR_THE_END
        ):
            self._owed_to_blocks += _TIME_FOR_BLOCKS * seconds
        size = min(work.nodes // work.teams, _MOST_NODES_IN_A_BLOCK)
        if work.is_slow:
            size = min(size, max(int(work.hop / rates.block(1)), _FEWEST_NODES_IN_A_BLOCK))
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
        for _ in range(self._cooling.passes):
            self._sweep.run(moving, temperature, may)
        if block:
            self._blocks.move(moving, temperature * _HEAT_OF_BLOCKS, may, block)
        copies.values[:, columns], copies.totals[:, columns] = moving.values, moving.totals
        own = self._cooling.passes * self._sweep.seconds(len(columns)) + rates.block(block)
        self._team.home.spend(own)

    def _observe(self, population: Population) -> Job[None]:
        search, prices, totals = self._search, self.prices, None
        copies, number, mark = population.copies, search.rounds, population.mark()
        values = copies.values[: len(self._cohort.names)].copy()
        if prices:
            own_moves = copies.totals - copies.corrections
            totals = yield prices.sums.own_totals(values), prices.sums.route
            copies = population.copies
            corrections = (totals[prices.numbers] - own_moves)[:, population.ancestors(mark)]
            copies.totals += corrections - copies.corrections
            copies.corrections = corrections
            prices.adapt(totals, self._climate)
        scores = yield from search.judge(values, [number] * values.shape[1], totals)
        self._resample(population, scores[population.forget(mark)])
        if self._cooling.is_last:
            self._keep_pace(number)

    def _resample(self, population: Population, scores: Cells) -> None:
        then, now = population.resampled_at, self._progress
        if self._temperatures and then + 1 / STEPS <= now < 1:
            chill = 1 / self._temperature_at(now) - 1 / self._temperature_at(then)
            weight = 2 * self._temperatures.large
            population.resample(scores, self._cohort.penalty, weight, chill)
            population.resampled_at = now

    def _keep_pace(self, number: int) -> None:
        """The root had `seconds_left` at the round of that number."""
        search = self._search
        first, then = self._first_reading = self._first_reading or (number, search.seconds_left)
        left = search.most_rounds - search.rounds
        if _SECONDS_TO_FIND_A_PACE < (spent := then - search.seconds_left) < math.inf:
            until = number + (number - first) / spent * (search.seconds_left - rates.REPORTING)
            left = min(left, until - search.rounds - 2 * self._late.lag)
        if left < math.inf:
            self._pace = max(1 - self._progress, 1e-9) / max(left, 1)
