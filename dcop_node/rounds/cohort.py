"""All that an algorithm in rounds sees of a team's nodes: their talk, chance and costs."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from dcop_node import rates
from dcop_node.errors import ProtocolError
from dcop_node.rounds.layout import Layout
from dcop_node.rounds.lookups import Lookups
from dcop_node.rounds.stacks import Stack, whole_census, with_squares
from dcop_node.rounds.sums import Sums
from dcop_node.tables.table import Cells
from dcop_node.teams.team import Lanes, Team, Views

_GOLDEN = 0x9E3779B97F4A7C15


def scramble(keys: Cells) -> Cells:
    """SplitMix64's finaliser (Steele, Lea and Flood), on unsigned 64-bit keys."""
    keys = (keys ^ keys >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ keys >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    mixed: Cells = keys ^ keys >> np.uint64(31)
    return mixed


class Cohort(Layout):
    """The connected nodes of one process, as arrays. A node on its own is a cohort of one.

    An array *over nodes* has a row for each member, and then one for each outside neighbour, which
    only sharing fills in. An array *over options* has an entry for each value of each of those
    nodes.

    Attributes:
        names: Over nodes: the variable.
        sizes: Over nodes: the size of its domain.
        starts: Over nodes: its first option.
        node_of: Over options: the node.
        params: The algorithm's parameters.
        rounds: How many there have been.
    """

    sums: Sums | None = None
    _draws = 0
    _last_asked = (0, math.inf)

    @staticmethod
    async def form(team: Team, views: Views) -> "Cohort":
        await team.join()
        cohort = Cohort(team, views)
        cohort.census = with_squares(await team.agree(cohort.census, whole_census))
        cohort.sums = await Sums.of(cohort) if cohort.census.sum_count else None
        return cohort

    # Talking

    def count_checks(self, copies: int = 1) -> None:
        """Each node has looked up every value in each relation. The busiest sets the pace."""
        self._counts.nccc += copies * self._most_checks

    @cached_property
    def _most_checks(self) -> int:
        return int((self.over_relations(lambda stack: 1) * self.sizes)[: self.members].max())

    async def share(self, array: Cells, kind: str) -> Cells:
        """Each node tells its neighbours its row of the `array`, which is filled in and returned.

        The metrics count the messages under `kind`.
        """
        await self.team.exchange(array, self.lanes)
        self.count(kind)
        return array

    async def share_options(self, array: Cells, by: Cells) -> Cells:
        """As `share`, over options. Only the nodes `by` tell, and no message is counted."""
        told = (array.T * by[self.node_of]).T
        await self.team.exchange(told, self._option_lanes)
        array[self.node_of >= self.members] = told[self.node_of >= self.members]
        return array

    @cached_property
    def _option_lanes(self) -> Lanes:
        def options(rows: Cells) -> Cells:
            return np.flatnonzero(np.isin(self.node_of, rows))

        return {to: (options(sent), options(filled)) for to, (sent, filled) in self.lanes.items()}

    async def share_values(self, values: Cells) -> Cells:
        """As `share`, for the nodes' `values`. It also brings the totals of sums up to date."""
        self.team.home.spend(
            rates.sweep(8, rows := self.edges.shape[1], 20 * rows * self.sizes.mean())
        )
        await self.share(values, "value")
        self.check_heard(values[:, None])
        if self.sums:
            self.sums.totals = await self.sums.add_up(values[:, None])
        return values

    def check_heard(self, values: Cells) -> None:
        """[node, copy]"""
        heard = values[self.members : len(self.names)]
        if len(heard) and not ((heard >= 0) & (heard < self.sizes[self.members :, None])).all():
            raise ProtocolError("a neighbour's value is outside its domain")

    async def rounds_left(self) -> float:
        """Until `--rounds`, or at the pace since the last call until the time limit."""
        done = self.rounds
        left = (self.settings.rounds or math.inf) - done
        if self.settings.time_limit is not None:
            seconds = self.team.seconds_left()
            then, self._last_asked = self._last_asked, (done, seconds)
            if done > then[0] and seconds < then[1] < math.inf:
                pace = (done - then[0]) / (then[1] - seconds)
                left = min(left, pace * (seconds - rates.REPORTING))
            left = -(await self.team.greatest(-left))[0]
        return left

    # Chance

    def draw(self, ids: Cells) -> Cells:
        """Fresh random bits for each id. All cohorts must draw equally often."""
        self._draws += 1
        return scramble(ids + np.uint64(self._draws * _GOLDEN % 2**64))

    def random(self, ids: Cells | None = None) -> Cells:
        """A number from 0 to 1 for each node, or for each of some other `ids`."""
        return (self.draw(self.ids if ids is None else ids) >> np.uint64(11)) * 2.0**-53

    def random_values(self) -> Cells:
        values: Cells = (self.random() * self.sizes).astype(np.intp)
        return values

    def first_values(self) -> Cells:
        """The values in force, or else random ones. They have yet to be shared."""
        values = self.random_values()
        for name, view in self.views.items():
            if view.preferred is not None:
                values[self.row_of[name]] = view.preferred
        return values

    @cached_property
    def option_ids(self) -> Cells:
        values = np.arange(len(self.node_of)) - self.starts[self.node_of]
        return scramble(self.ids[self.node_of] + values.astype(np.uint64))

    # Costs

    def options_of(self, stack: Stack, position: int) -> Cells:
        """[value, relation]: the options along one axis of a stack."""
        values = np.arange(stack.tables.shape[position])[:, None]
        options: Cells = self.starts[stack.variables[position]] + values
        return options

    @cached_property
    def axes(self) -> list[tuple[Stack, int, Cells]]:
        """Each position of each stack, with its options."""
        pairs = ((stack, p) for stack in self.stacks for p in range(len(stack.variables)))
        return [(stack, p, self.options_of(stack, p)) for stack, p in pairs]

    def over_relations(self, figure: Callable[[Stack], Cells | int]) -> Cells:
        """Over nodes: the sum of a figure of each of its relations."""
        totals = np.zeros(len(self.names))
        for stack, position, _ in self.axes:
            np.add.at(totals, stack.variables[position], figure(stack))
        return totals

    def costs(self, values: Cells) -> Cells:
        """Over options: what the node's constraints would cost if only it left the `values`.

        The unit is the same in the whole component.
        """
        self.count_checks()
        costs = np.zeros(len(self.node_of))
        for stack, position, options in self.axes:
            costs += self.over_options(options, along(stack.tables, stack, values, position))
        return costs + self.sums.own_costs(values) if self.sums else costs

    def at(self, over_options: Cells, values: Cells) -> Cells:
        """Over nodes: the entry of `over_options` for each node's place in `values`."""
        entries: Cells = over_options[self.starts + values]
        return entries

    def least(self, over_options: Cells) -> Cells:
        """Over nodes: the least of its entries in `over_options`."""
        return np.minimum.reduceat(over_options, self.starts)

    def best(self, over_options: Cells, ties: Cells | None = None) -> Cells:
        """Over nodes: a value with the least entry in `over_options`.

        Among equals the least of `ties` wins, or else chance.
        """
        ties = self.random(self.option_ids) if ties is None else ties
        ties = np.where(over_options == self.least(over_options)[self.node_of], ties, np.inf)
        places = np.where(ties == self.least(ties)[self.node_of], np.arange(len(ties)), len(ties))
        values: Cells = self.least(places) - self.starts
        return values

    def beats_neighbours(self, numbers: Cells, ties: Cells, but: Cells | None = None) -> Cells:
        """Over nodes: whether its entry in `numbers` is above that of every neighbour, `but` one.

        Among equals the lower of `ties` wins.
        """
        own, other = self.edges
        loses = (numbers[other] > numbers[own]) | (
            (numbers[other] == numbers[own]) & (ties[other] < ties[own])
        )
        if but is not None:
            loses &= other != but[own]
        wins: Cells = np.bincount(own[loses], minlength=len(self.names)) == 0
        return wins

    @cached_property
    def ranks(self) -> Cells:
        """Over nodes: numbers in the order of the names."""
        ranks: Cells = np.argsort(sorted(range(len(self.names)), key=self.names.__getitem__))
        return ranks

    def own_scores(self, assignments: Cells) -> Cells:
        """For each column of an array over nodes: the relations that count here."""
        scores = np.zeros(assignments.shape[1], np.int64)
        for _, entries in self._counted(assignments):
            scores += entries.sum(0)
        return scores

    @cached_property
    def _counted(self) -> Lookups:
        stacks = [(s.tables[..., s.counted], s.variables[:, s.counted]) for s in self.stacks]
        return Lookups([(tables.astype(np.int64), rows) for tables, rows in stacks])


def along(
    tables: Cells, stack: Stack, values: Cells, *free: int, relations: Cells | None = None
) -> Cells:
    """[value of each free position..., relation]: `tables` where the others have their values."""
    relations = np.arange(tables.shape[-1]) if relations is None else relations
    ranges = iter(np.ix_(*(np.arange(tables.shape[p]) for p in free), relations))
    index = list(values[stack.variables[:, relations]])
    for position in free:
        index[position] = next(ranges)
    entries: Cells = tables[(*index, relations)]
    return entries
