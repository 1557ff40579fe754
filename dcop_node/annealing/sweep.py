"""One sweep of annealing, laid out for speed: each member of each copy moves once.

The nodes of a colour that have about as many tables and values form a *batch*, and move together. A
node takes the value whose cost, less the temperature times Gumbel noise, is least, which is a draw
from the Boltzmann distribution. A node with two values flips by Metropolis's rule.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from dcop_node import rates
from dcop_node.annealing.copies import Copies
from dcop_node.annealing.lagrangian import Lagrangian
from dcop_node.annealing.noise import OFFSET_BITS, exponential, gumbel
from dcop_node.annealing.owners import Owners
from dcop_node.annealing.sum_costs import SumCosts
from dcop_node.annealing.table_costs import TableCosts, width_class
from dcop_node.rounds.cohort import Cohort
from dcop_node.tables.table import Cells

# For each copy: cells that take about as long as a batch's calls to numpy, and that fit a cache.
_PADDING_WORTH_A_BATCH, _MOST_CELLS_IN_A_BATCH = 1500, 2**15


class Batch:
    def __init__(self, nodes: Cells, tables: TableCosts, lagrangian: Lagrangian | None) -> None:
        self.nodes, self._tables = nodes, tables.of(nodes)
        self.is_binary = self._tables.own.ndim == 2
        self.width = 2 if self.is_binary else self._tables.own.shape[2]
        self.sums = lagrangian and SumCosts(lagrangian, nodes.tolist(), self.width)

    def costs(self, copies: Copies) -> Cells:
        """As `Costs` gives them."""
        costs = self._tables(copies)
        if self.sums:
            extra = self.sums.costs(copies)
            if not self.is_binary:  # A large cost that all values share would drown the others.
                extra = (extra - extra.min(1, keepdims=True)).transpose(0, 2, 1)
            costs += extra
        return costs

    def move(
        self, copies: Copies, temperature: np.float32, chance: Cells, may: Cells | None
    ) -> None:
        nodes, costs = self.nodes, self.costs(copies)
        offsets = chance.take(nodes)
        if self.is_binary:
            costs -= (
                exponential(copies.count)[offsets]
                * temperature
                * (1 - 2 * copies.bits.take(nodes, 0))
            )
            new = costs < 0
        else:
            # Values outermost, so that a node's noise does not depend on its batch's width.
            noise = gumbel(self.width * copies.count)[offsets]
            noise *= temperature
            costs -= noise.reshape(len(costs), self.width, -1).transpose(0, 2, 1)
            new = costs.argmin(2)
        if self.sums or may is not None:
            old = copies.values.take(nodes, 0)
            new = new.astype(np.intp) if may is None else np.where(may.take(nodes, 0), new, old)
            if self.sums:
                new = self.sums.move(copies, old, new, offsets * len(chance) + nodes + 1)
        copies.values[nodes] = new
        if self.is_binary:
            copies.bits[nodes] = new


class Sweep:
    def __init__(
        self, cohort: Cohort, owners: Owners, tables: TableCosts, lagrangian: Lagrangian | None
    ) -> None:
        self._cohort = cohort
        names, sizes = cohort.names[: cohort.members], cohort.sizes[: cohort.members]
        has_sums = np.array([bool(cohort.views[name].shares) for name in names])
        kinds = np.array([owners.colours, has_sums, width_class(sizes)])
        order = np.lexsort((-tables.depths, *kinds[::-1]))
        self.batches: list[Batch] = []
        movers = order[sizes[order] > 1].tolist()
        for (_, with_sums, _), alike in groupby(movers, kinds.T.tolist().__getitem__):
            nodes = np.array(list(alike))
            cells = tables.depths[nodes] * (sizes[nodes].max() if sizes[nodes[0]] > 2 else 1)
            # Nodes in sums see the moves of earlier batches, so those must not depend on the team.
            for part in (
                [np.sort(nodes)] if with_sums else np.split(nodes, list(_breaks(cells.tolist())))
            ):
                self.batches.append(Batch(part, tables, lagrangian if with_sums else None))
        pairs = sum(cohort.views[name].sum_count for name in names)
        rows = tables.depths * (sizes > 1)
        cells = rows @ np.where(sizes > 2, sizes + 5, 1) + 5 * sizes.sum()
        self.size = int(rows.sum()) + 2 * pairs, int(cells) + 16 * pairs
        """Its rows, and about as many cells as would take its time for each copy."""

    def seconds(self, copies: int) -> float:
        calls = 1 + sum(3 if batch.sums else 1 for batch in self.batches)
        return rates.sweep(calls, self.size[0], copies * self.size[1])

    def costs(self, copies: Copies) -> Iterator[Cells]:
        """Batch by batch: [node, copy, value]."""
        copies = copies.take(np.arange(copies.count))
        for batch in self.batches:
            costs = batch.costs(copies)
            yield np.stack([np.zeros_like(costs), costs], 2) if batch.is_binary else costs

    def run(self, copies: Copies, temperature: float, may: Cells | None) -> None:
        """`may` says, for each member and copy, whether it may move."""
        cohort = self._cohort
        chance = (cohort.draw(cohort.ids) >> np.uint64(64 - OFFSET_BITS)).astype(np.intp)
        for batch in self.batches:
            batch.move(copies, np.float32(temperature), chance, may)


def _breaks(cells: Sequence[int]) -> Iterator[int]:
    """Where a new batch begins, among nodes that have fewer and fewer cells."""
    first = wasted = 0
    for place, own in enumerate(cells):
        wasted += cells[first] - own
        is_large = (place - first) * cells[first] > _MOST_CELLS_IN_A_BATCH
        if wasted > _PADDING_WORTH_A_BATCH or is_large:
            yield place
            first, wasted = place, 0
