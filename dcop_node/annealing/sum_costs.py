"""What their sums add to the costs of a batch's nodes, and how their moves shift the totals.

Most values leave most of a node's sums alone. So each pair of a node and a sum has a *base*, its
most common term, and only the values that differ from it, its *pushes*, need their cost found.
"""

from collections.abc import Sequence

import numpy as np

from dcop_node.annealing.copies import Copies
from dcop_node.annealing.lagrangian import AugmentedCosts, Lagrangian
from dcop_node.rounds.terms import Movers, runs
from dcop_node.tables.table import Cells


class SumCosts:
    def __init__(self, lagrangian: Lagrangian, nodes: Sequence[int], width: int) -> None:
        self._steps = steps = lagrangian.sums.steps
        self._movers = movers = Movers(lagrangian.cohort, lagrangian.sums.keys, nodes, width)
        movers.terms.read_from(lagrangian.owners.seen_by, movers.nodes)
        self._rows, numbers = lagrangian.rows_of(movers), movers.numbers
        self._offsets = width * np.arange(len(numbers))[:, None]
        self._counts = np.diff([*movers.firsts, len(numbers)])
        self._node_of = np.repeat(np.arange(len(nodes)), self._counts)
        is_push = np.broadcast_to(np.arange(width) > 0, (len(numbers), width))
        if movers.fixed is not None:
            parts = movers.fixed[:, 0]
            base = parts[:, :1] if width == 2 else np.sort(parts)[:, width // 2, None]
            self._parts = (parts - base).astype(float)
            is_push = is_push if width == 2 else self._parts != 0
        self._matrix = None
        if movers.fixed is not None and steps.curvatures[numbers].any() and width > 2:
            self._lay_out_squares(len(nodes), width)
        self._lay_out_pushes(is_push, len(nodes))
        self._augmented = AugmentedCosts(
            lagrangian, numbers[self._pairs], with_squares=self._matrix is None
        )
        self._order = np.argsort(self._rows, kind="stable")
        self._distinct, self._starts, self._places = np.unique(
            self._rows[self._order], return_index=True, return_inverse=True
        )

    def _lay_out_pushes(self, is_push: Cells, count: int) -> None:
        width = is_push.shape[1]
        self._pairs, self._values = np.nonzero(is_push)
        options = self._node_of[self._pairs] * width + self._values
        depths = np.bincount(options, minlength=count * width)
        layers = np.full((max(depths.max(), 1), count * width), len(options))
        order = np.argsort(options, kind="stable")
        layers[runs(0 * depths, depths), options[order]] = order
        self._layers = layers[:, 1::2] if width == 2 else layers.reshape(-1, count, width)
        """The pushes of each value. The padding is one past the last."""
        if self._movers.fixed is not None:
            self._pushes = self._parts[self._pairs, self._values, None]

    def _lay_out_squares(self, count: int, width: int) -> None:
        """A push p on a distance d adds 2pd + p^2, so all of a node's are one matrix product."""
        movers = self._movers
        curvatures = self._steps.curvatures[movers.numbers, None]
        self._matrix = np.zeros((count, width, self._counts.max()))
        self._matrix[self._node_of, :, movers.slots] = 2 * curvatures * self._parts
        self._constants = np.add.reduceat(curvatures * self._parts**2, movers.firsts)[..., None]
        self._slots = movers.firsts[:, None] + np.arange(self._counts.max())
        self._centres = self._steps.centres[movers.numbers, None]

    def costs(self, copies: Copies) -> Cells:
        """[node, value, copy], or for two values the second's less the first's: [node, copy]."""
        movers = self._movers
        if movers.fixed is None:
            parts = movers.parts(copies.values)
            self._parts = (parts - parts[..., :1]).transpose(0, 2, 1).astype(float)
            self._pushes = self._parts[self._pairs, self._values]
        self._now = self._part_at(copies.values.take(movers.nodes, 0))
        rest = copies.totals.take(self._rows, 0)
        rest -= self._now
        if self._matrix is None:
            return self._of_pushes(copies, rest)
        costs: Cells = self._matrix @ (rest - self._centres).take(self._slots, 0, mode="clip")
        costs += self._constants
        return costs if self._augmented.is_flat else costs + self._of_pushes(copies, rest)

    def _part_at(self, values: Cells) -> Cells:
        if self._movers.fixed is None:
            return np.take_along_axis(self._parts, values[:, None], 1)[:, 0]
        return self._parts.take(values + self._offsets)

    def _of_pushes(self, copies: Copies, rest: Cells) -> Cells:
        totals = np.empty((2, len(self._pairs), copies.count))
        rest.take(self._pairs, 0, totals[0], "clip")
        np.add(totals[0], self._pushes, out=totals[1])
        without, pushed = self._augmented(totals)
        rises = np.zeros((len(pushed) + 1, copies.count))
        np.subtract(pushed, without, out=rises[:-1])
        costs: Cells = rises.take(self._layers, 0).sum(0)
        return costs

    def move(self, copies: Copies, old: Cells, new: Cells, lots: Cells) -> Cells:
        """After `costs`. Of the nodes that would shift one total, only the luckiest moves."""
        shifts, rows = self._part_at(new.take(self._node_of, 0)), self._rows
        shifts -= self._now
        if len(self._distinct) < len(rows):
            order, rows = self._order, self._distinct
            bids = (shifts != 0) * lots[self._node_of, None]
            best = np.maximum.reduceat(in_order := bids.take(order, 0), self._starts)
            bids[order] = in_order * (in_order < best.take(self._places, 0))
            stays = np.maximum.reduceat(bids, self._movers.firsts) > 0
            new = np.where(stays, old, new)
            shifts *= ~stays.take(self._node_of, 0)
            shifts = np.add.reduceat(shifts.take(order, 0), self._starts)
        shifts += copies.totals.take(rows, 0)
        copies.totals[rows] = shifts
        return new
