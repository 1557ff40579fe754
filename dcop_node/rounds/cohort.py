"""The connected nodes of one process, as arrays. A node on its own is a cohort of one.

An array *over nodes* has a row for each member, and then one for each outside neighbour, which only
`share` can fill in. An array *over options* has an entry for each value of each of those nodes.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from dcop_node.errors import ProtocolError
from dcop_node.model.view import LocalView
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import Census
from dcop_node.protocol.report import Counts
from dcop_node.rounds.border import Border, Lanes
from dcop_node.rounds.stacks import Grid, Relations, Stack, whole_census
from dcop_node.rounds.sums import Sums
from dcop_node.tables.table import Cells
from dcop_node.trees.election import lottery

_SECONDS_TO_REPORT = 0.15
_GOLDEN = 0x9E3779B97F4A7C15


def scramble(keys: Cells) -> Cells:
    """SplitMix64's finaliser (Steele, Lea and Flood), on unsigned 64-bit keys."""
    keys = (keys ^ keys >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ keys >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    mixed: Cells = keys ^ keys >> np.uint64(31)
    return mixed


class Cohort:
    def __init__(
        self,
        views: Mapping[str, LocalView],
        border: Border,
        relations: Relations,
        census: Census,
        counts: Counts,
    ) -> None:
        self.views, self.border, self.census, self._counts = views, border, census, counts
        self.names = [*sorted(views), *sorted(border.cohort_of)]
        self.members = len(views)
        self.row_of = row_of = {name: row for row, name in enumerate(self.names)}
        first = views[self.names[0]]
        self.settings, self.params = first.settings, first.params
        size_of = {name: size for view in views.values() for name, size in view.sizes.items()}
        self.sizes = np.array([size_of[name] for name in self.names])
        self.grid = Grid.of(census)
        self.stacks = relations.stacks(self.grid, row_of)
        self.ids = np.array([lottery(first.seed, name, bits=64) for name in self.names], np.uint64)
        pairs = [(row_of[a], row_of[b]) for a in sorted(views) for b in views[a].neighbours]
        self.edges = np.array(pairs, np.intp).reshape(-1, 2).T
        """Two rows: each member, and a neighbour of it."""
        self.starts = np.cumsum(self.sizes) - self.sizes
        self.node_of = np.repeat(np.arange(len(self.names)), self.sizes)
        """Over options."""
        self.rounds = self._draws = 0
        self.effort = 0.0
        """Seconds of work by the whole component, counted from its size. The same everywhere."""
        self._last_asked = (0, math.inf)

        sent: dict[str, set[int]] = defaultdict(set)
        filled: dict[str, set[int]] = defaultdict(set)
        for own, other in self.edges.T[self.edges[1] >= self.members].tolist():
            sent[border.cohort_of[self.names[other]]].add(own)
            filled[border.cohort_of[self.names[other]]].add(other)
        self.lanes = {to: (np.array(sorted(sent[to])), np.array(sorted(filled[to]))) for to in sent}
        self.sums: Sums | None = None

    @staticmethod
    async def form(views: Mapping[str, LocalView], mailbox: Mailbox, counts: Counts) -> "Cohort":
        border, relations = await Border.open(views, mailbox), Relations(views)
        census = await border.agree(relations.census, whole_census)
        cohort = Cohort(views, border, relations, census, counts)
        cohort.sums = await Sums.of(cohort) if census.sums else None
        return cohort

    # Talking

    def count(self, kind: str, messages: int | None = None) -> None:
        """Messages count as the nodes would send them: by default, one to each neighbour."""
        sent = self.edges.shape[1] if messages is None else messages
        self._counts.messages[kind] = self._counts.messages.get(kind, 0) + sent
        self._counts.cycles += 1

    def count_checks(self, copies: int = 1) -> None:
        """Each node has looked up every value in each relation. The busiest sets the pace."""
        self._counts.nccc += copies * self._most_checks

    @cached_property
    def _most_checks(self) -> int:
        checks = np.zeros(len(self.names), int)
        for stack, position, options in self.axes:
            np.add.at(checks, stack.variables[position], len(options))
        return int(checks[: self.members].max())

    async def share(self, array: Cells, kind: str) -> Cells:
        """Each node tells its neighbours its row of `array`, which is filled in and returned."""
        await self.border.exchange(array, self.lanes)
        self.count(kind)
        return array

    async def share_options(self, array: Cells, by: Cells) -> Cells:
        """As `share`, over options. Only the nodes `by` tell, and no message is counted."""
        told = (array.T * by[self.node_of]).T
        await self.border.exchange(told, self._option_lanes)
        array[self.node_of >= self.members] = told[self.node_of >= self.members]
        return array

    @cached_property
    def _option_lanes(self) -> Lanes:
        def options(rows: Cells) -> Cells:
            return np.flatnonzero(np.isin(self.node_of, rows))

        return {to: (options(sent), options(filled)) for to, (sent, filled) in self.lanes.items()}

    async def share_values(self, values: Cells) -> Cells:
        await self.share(values, "value")
        if self.lanes and not ((values >= 0) & (self.sizes > values.T).T).all():
            raise ProtocolError("a neighbour's value is outside its domain")
        if self.sums:
            self.sums.totals = await self.sums.add_up(values[:, None])
        return values

    async def rounds_left(self) -> float:
        """Until `--rounds`, or at the pace since the last call until the time limit."""
        done = self.rounds
        left = (self.settings.rounds or math.inf) - done
        if self.settings.time_limit is not None:
            seconds = self.border.mailbox.transport.seconds_left()
            then, self._last_asked = self._last_asked, (done, seconds)
            if done > then[0] and seconds < then[1] < math.inf:
                pace = (done - then[0]) / (then[1] - seconds)
                left = min(left, pace * (seconds - _SECONDS_TO_REPORT))
            left = -await self.border.greatest(-left)
        return left

    # Chance

    def draw(self, ids: Cells) -> Cells:
        """Fresh random bits for each id. All cohorts must draw equally often."""
        self._draws += 1
        return scramble(ids + np.uint64(self._draws * _GOLDEN % 2**64))

    def random(self, ids: Cells | None = None) -> Cells:
        """A number from 0 to 1 for each node, or for each of some other ids."""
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

    def over_options(self, options: Cells, numbers: Cells) -> Cells:
        """The numbers, summed for each option."""
        return np.bincount(options.ravel(), numbers.ravel(), len(self.node_of))

    def costs(self, values: Cells) -> Cells:
        """Over options: what the node's relations would cost if only it moved."""
        self.count_checks()
        costs = np.zeros(len(self.node_of))
        for stack, position, options in self.axes:
            costs += self.over_options(options, along(stack.tables, stack, values, position))
        return costs + self.sums.own_costs(values) if self.sums else costs

    def at(self, over_options: Cells, values: Cells) -> Cells:
        """Over nodes: the entry for the node's value."""
        entries: Cells = over_options[self.starts + values]
        return entries

    def least(self, over_options: Cells) -> Cells:
        return np.minimum.reduceat(over_options, self.starts)

    def best(self, over_options: Cells, ties: Cells | None = None) -> Cells:
        """Each node's cheapest value. The least of `ties` wins among equals, or else chance."""
        ties = self.random(self.option_ids) if ties is None else ties
        ties = np.where(over_options == self.least(over_options)[self.node_of], ties, np.inf)
        places = np.where(ties == self.least(ties)[self.node_of], np.arange(len(ties)), len(ties))
        values: Cells = self.least(places) - self.starts
        return values

    def beats_neighbours(self, numbers: Cells, ties: Cells, but: Cells | None = None) -> Cells:
        """Over nodes: whether the number is above every neighbour's, `but` one's."""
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

    async def scores(self, assignments: Cells) -> Cells:
        """The component's total for each column of an array over nodes."""
        scores = np.zeros(assignments.shape[1], np.int64)
        if self.sums:
            scores += await self.sums.scores(assignments)
        for cells, rows, strides, first in self._counted:
            index = first
            for row, stride in zip(rows, strides, strict=True):
                index = index + assignments[row] * stride
            scores += cells.take(index).sum(0)
        return await self.border.total(scores)

    @cached_property
    def _counted(self) -> list[tuple[Cells, Cells, Cells, Cells]]:
        layouts = []
        for stack in self.stacks:
            tables = np.moveaxis(stack.tables, -1, 0)[stack.counted].astype(np.int64, order="C")
            _, *strides = np.array(tables.strides) // tables.itemsize
            if len(tables):
                starts = np.arange(len(tables))[:, None] * (tables.size // len(tables))
                layouts.append(
                    (tables.ravel(), stack.variables[:, stack.counted], np.array(strides), starts)
                )
        return layouts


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
