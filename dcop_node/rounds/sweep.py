"""One round of annealing, laid out for speed: every node moves once, a colour at a time.

Nodes of one colour share no relation, so they can all move at once. Each relation is cut into rows
along each of its variables, and a node's costs are the sum of one row from each. Nodes of a colour
with about as many relations and values form a *batch*, padded to one shape. Sums are
32-bit floats, taken in the order of the stacks, and only steer: scores are exact.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import groupby

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dcop_node import rates
from dcop_node.rounds.cohort import Cohort, scramble
from dcop_node.rounds.stacks import BROKEN
from dcop_node.rounds.terms import Movers
from dcop_node.tables.table import Cells

# For each copy: cells that take about as long as a batch's calls to numpy, and that fit a cache.
_PADDING_WORTH_A_BATCH, _MOST_CELLS_IN_A_BATCH = 2500, 2**15
_NOISE_BITS = 18
_MOST_COLOURS_FOR_SUMS = 128


@dataclass(frozen=True)
class _Cut:
    """One relation, as one of its variables sees it."""

    rows: Cells
    """[combination of the others' values, own value]"""
    others: Sequence[int]
    strides: Sequence[int]


class _Batch:
    def __init__(
        self, nodes: Sequence[int], cuts: Sequence[Sequence[_Cut]], own: Sequence[Cells]
    ) -> None:
        self.movers: Movers | None = None
        self.nodes, self.width = np.array(nodes), max(map(len, own))
        depth = 1 + max(map(len, cuts))
        arity = max((len(cut.others) for each in cuts for cut in each), default=0)
        height = 1 + len(nodes) + sum(len(cut.rows) for each in cuts for cut in each)
        self._pool: Cells = np.zeros((height, self.width), np.float32)  # Row 0 is the padding.
        self._first = np.zeros((depth, len(nodes), 1), np.intp)
        self._others = np.zeros((arity, depth, len(nodes)), np.intp)
        self._strides = np.zeros((arity, depth, len(nodes), 1), np.intp)
        row = 1
        for column, (costs, each) in enumerate(zip(own, cuts, strict=True)):
            self._pool[row, len(costs) :] = np.inf
            for layer, cut in enumerate([_Cut(costs[None], (), ()), *each]):
                self._pool[row : row + len(cut.rows), : len(costs)] = cut.rows
                self._first[layer, column] = row
                self._others[: len(cut.others), layer, column] = cut.others
                self._strides[: len(cut.others), layer, column, 0] = cut.strides
                row += len(cut.rows)

    def costs(self, values: Cells) -> Cells:
        """[node, copy, value]"""
        rows = self._first if len(self._others) else self._first.repeat(values.shape[1], 2)
        for others, strides in zip(self._others, self._strides, strict=True):
            steps = values.take(others, 0)
            steps *= strides
            rows = np.add(steps, rows, out=steps)
        costs: Cells = self._pool.take(rows, 0).sum(0)
        return costs


class Sweep:
    def __init__(self, cohort: Cohort, colours: Cells, count: int, penalties: Cells) -> None:
        self._cohort = cohort
        own = [np.zeros(size) for size in cohort.sizes[: cohort.members]]
        cuts: list[list[_Cut]] = [[] for _ in own]
        for stack in cohort.stacks:
            if not len(stack.variables):
                continue
            sizes = stack.tables.shape[:-1]
            tables = np.where(
                stack.tables < BROKEN, stack.tables, penalties[stack.variables].max(0)
            )
            for position, nodes in enumerate(stack.variables):
                rows = np.moveaxis(tables, (-1, position), (0, -1)).reshape(
                    len(nodes), -1, sizes[position]
                )
                rest = [size for p, size in enumerate(sizes) if p != position]
                strides = [math.prod(rest[p + 1 :]) for p in range(len(rest))]
                others = np.delete(stack.variables, position, 0).T.tolist()
                for node, its_rows, its_others in zip(nodes.tolist(), rows, others, strict=True):
                    if node < cohort.members and rest:
                        cuts[node].append(_Cut(its_rows, its_others, strides))
                    elif node < cohort.members:
                        own[node] += its_rows[0]
        self._colours: list[list[_Batch]] = [[] for _ in range(count)]
        movers = [node for node in range(cohort.members) if len(own[node]) > 1]
        movers.sort(key=lambda node: (colours[node], -len(own[node]), -len(cuts[node])))
        for colour, alike in groupby(movers, colours.__getitem__):
            for nodes in _batches([(n, len(cuts[n]) + 1, len(own[n])) for n in alike]):
                batch = _Batch(nodes, [cuts[n] for n in nodes], [own[n] for n in nodes])
                if cohort.sums and any(cohort.views[cohort.names[node]].shares for node in nodes):
                    batch.movers = Movers(cohort, cohort.sums.keys, nodes, batch.width)
                self._colours[colour].append(batch)
        self._lanes = [
            {
                to: lane
                for to, rows in cohort.lanes.items()
                if any(map(len, lane := tuple(each[colours[each] == colour] for each in rows)))
            }
            for colour in range(count)
        ]

    @staticmethod
    async def lay_out(cohort: Cohort) -> "Sweep":
        colours, count = await _colour(cohort)
        # A broken constraint costs more than any of its variables could gain by breaking it.
        reach = np.zeros(len(cohort.names))
        for stack, position, _ in cohort.axes:
            reach += np.bincount(stack.variables[position], stack.largest_allowed(), len(reach))
        await cohort.share(reach, "colour")
        typical = max(cohort.census.widest / float(cohort.grid.unit), 1)
        penalties = np.where(reach > 0, 1.1 * reach, typical)
        return Sweep(cohort, colours, count, penalties)

    def costs(self, values: Cells) -> Iterator[Cells]:
        """Batch by batch, after a `run`."""
        return (self._costs(batch, values)[0] for batches in self._colours for batch in batches)

    def _costs(self, batch: _Batch, values: Cells) -> tuple[Cells, Cells]:
        """And how each value would shift the totals."""
        costs, sums, movers = batch.costs(values), self._cohort.sums, batch.movers
        if not (sums and movers):
            return costs, costs
        shifts = movers.shifts(values)
        extra = np.add.reduceat(sums.costs(movers, shifts, sloped=True), movers.firsts)
        costs[movers.columns] += extra - extra.min(2, keepdims=True)
        return costs, shifts

    async def run(self, values: Cells, temperature: float) -> None:
        """Each node takes the value whose cost, less the temperature times noise, is least."""
        cohort, heat = self._cohort, np.float32(temperature)
        offsets = (cohort.draw(cohort.ids) >> np.uint64(64 - _NOISE_BITS)).astype(np.intp)
        if sums := cohort.sums:
            sums.totals = await sums.add_up(values)
        for batches, lanes in zip(self._colours, self._lanes, strict=True):
            moved = np.zeros_like(sums.totals) if sums else values
            for batch in batches:
                costs, shifts = self._costs(batch, values)
                # Values outermost, so that a node's noise does not depend on its batch's width.
                noise = _noise(batch.width * values.shape[1])[offsets[batch.nodes]]
                noise *= heat
                costs -= noise.reshape(len(costs), batch.width, -1).transpose(0, 2, 1)
                values[batch.nodes] = costs.argmin(2)
                if batch.movers:
                    np.add.at(moved, batch.movers.numbers, batch.movers.chosen(shifts, values))
            if sums:
                sums.totals = sums.totals + await cohort.team.total(moved, route=sums.route)
            if lanes:
                await cohort.team.exchange(values, lanes)
        if sums:
            sums.steps.adapt(sums.totals)
        cohort.count("value")
        cohort.count_checks(values.shape[1])
        census = cohort.census
        rows = values.shape[1] * (2 * census.relations + 4 * census.nodes)
        colours = len(self._colours)
        cohort.spend(
            rates.sweep(colours * (4 if sums else 1), rows, census.values / census.nodes), colours
        )


def _batches(nodes: Sequence[tuple[int, int, int]]) -> Iterator[list[int]]:
    """From each node with its depth and width, the widest and deepest first."""
    batch: list[int] = []
    depth = width = used = 0
    for node, its_depth, its_width in nodes:
        padded = max(depth, its_depth) * width * (len(batch) + 1)
        wasted = padded - used - its_depth * its_width
        if batch and (wasted > _PADDING_WORTH_A_BATCH or padded > _MOST_CELLS_IN_A_BATCH):
            yield batch
            batch, depth, width, used = [], 0, 0, 0
        batch.append(node)
        depth, width = max(depth, its_depth), max(width, its_width)
        used += its_depth * its_width
    yield batch


@lru_cache(maxsize=256)
def _noise(length: int) -> Cells:
    """[offset, step]: runs of Gumbel noise."""
    table = _noise_table(2**_NOISE_BITS + 16 ** ((length.bit_length() + 3) // 4))
    return sliding_window_view(table, length)


@cache
def _noise_table(length: int) -> Cells:
    """Reading at a random offset is far quicker than drawing. Rounded, to be the same anywhere."""
    uniform = (scramble(np.arange(1, length + 1, dtype=np.uint64)) >> np.uint64(11)) * 2.0**-53
    noise: Cells = np.round(-np.log(-np.log(uniform)) * 4096) / 4096
    return noise.astype(np.float32)


async def _colour(cohort: Cohort) -> tuple[Cells, int]:
    """Greedily, the nodes with most neighbours first. A node waits for those before it."""
    near: dict[int, list[int]] = defaultdict(list)
    for own, other in cohort.edges.T[(cohort.sizes[cohort.edges] > 1).all(0)].tolist():
        near[own].append(other)
    for name, view in cohort.views.items() if cohort.sums else ():  # A sum's line is no relation.
        tables = [
            *(r.table for r in view.relations),
            *(t for s in view.shares for t in s.sum.terms),
        ]
        bound = {cohort.row_of[other] for table in tables for other in table.variables}
        near[cohort.row_of[name]] = [other for other in near[cohort.row_of[name]] if other in bound]
    degrees = await cohort.share(
        np.array([len(near[n]) for n in range(len(cohort.names))]), "colour"
    )
    order = np.lexsort((cohort.ids, -degrees))
    turn = np.argsort(order).tolist()
    colours = np.full(len(cohort.names), -1)
    waiting = [node for node in order.tolist() if node < cohort.members]
    while (await cohort.team.total(np.array([len(waiting)])))[0]:
        known = colours.tolist()
        for node in waiting:
            taken = {known[other] for other in near[node] if turn[other] < turn[node]}
            if -1 not in taken:
                known[node] = min(set(range(len(taken) + 1)) - taken)
        colours, waiting = np.array(known), [node for node in waiting if known[node] < 0]
        await cohort.team.exchange(colours, cohort.lanes)
    cohort.count("colour")
    count = int((await cohort.team.greatest(colours.max()))[0]) + 1
    if not cohort.sums:
        return colours, count
    # The variables of a sum take turns too, though in a long one some must move together.
    turns = max(1, min(cohort.census.longest_sum, _MOST_COLOURS_FOR_SUMS // count))
    for name, view in cohort.views.items():
        colours[cohort.row_of[name]] *= turns
        colours[cohort.row_of[name]] += max((s.position for s in view.shares), default=0) % turns
    return await cohort.share(colours, "colour"), count * turns
