"""A move of many variables at once: an owner gives a *block* of them their best joint values.

Single moves cannot swap two items in a full knapsack, or turn a chain of variables that follow from
each other. A block can. It grows around a random node, and sheds nodes until bucket elimination
needs only small tables. All copies are solved together, each given its own values outside
the block. Noise on the variables' own costs stands for the temperature.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import reduce
from random import Random

import numpy as np

from dcop_node.annealing.buckets import Factor, best_values, narrow_order
from dcop_node.annealing.copies import Copies
from dcop_node.annealing.lagrangian import AugmentedCosts, Lagrangian
from dcop_node.annealing.noise import OFFSET_BITS, gumbel
from dcop_node.annealing.owners import Owners
from dcop_node.annealing.tuning import Tuning
from dcop_node.annealing.weights import Piece, Weights
from dcop_node.rounds.cohort import Cohort
from dcop_node.rounds.lookups import strided, strides_of
from dcop_node.rounds.terms import Movers
from dcop_node.tables.table import Cells

_MOST_CELLS_OF_A_SUM, _MOST_TRIED_IN_A_SUM = 64, 12
_NODES_WORTH_A_START = 10


class Blocks:
    def __init__(
        self,
        cohort: Cohort,
        owners: Owners,
        weights: Weights,
        lagrangian: Lagrangian | None,
        tuning: Tuning,
    ) -> None:
        self._strictness = tuning.block_strictness
        self._cohort = cohort
        self._owners = owners
        self._weights = weights
        self._lagrangian = lagrangian
        self._sizes: list[int] = cohort.sizes.tolist()
        self._near: dict[int, list[int]] = defaultdict(list)
        for own, other in owners.edges[:, owners.is_inner].T.tolist():
            self._near[own].append(other)
        self._free: dict[int, list[int]] = defaultdict(list)
        """For each owner: its nodes that have a choice, and no term with another variable."""
        self._terms: dict[int, tuple[Cells, Cells]] = {}
        """For a node: its sorted rows in `Copies.totals`, and [row, value]."""
        self._sums: dict[int, list[str]] = {}
        self._in_sum: dict[tuple[str, int], list[int]] = defaultdict(list)
        for node, name in enumerate(cohort.names[: cohort.members]):
            view, owner = cohort.views[name], int(owners.of[node])
            if lagrangian and view.shares:
                if (
                    movers := Movers(cohort, lagrangian.sums.keys, [node], view.size)
                ).fixed is None:
                    continue
                turn = np.argsort(rows := lagrangian.rows_of(movers))
                self._terms[node] = rows[turn], movers.fixed[turn, 0].astype(float)
            if view.size > 1:
                self._free[owner].append(node)
                self._sums[node] = [share.sum.name for share in view.shares]
                for title in self._sums[node]:
                    self._in_sum[title, owner].append(node)

    def move(self, copies: Copies, temperature: float, may: Cells | None, most: int) -> None:
        """One block of at most so many nodes for each owner."""
        seeds, scale = self._cohort.draw(self._owners.ids).tolist(), np.float32(-temperature)
        for owner, nodes in self._free.items():
            chance, left = Random(seeds[owner]), min(most, len(nodes)) * (len(nodes) > 1)
            while left > 0:
                block = self._grown(owner, left, chance)
                left -= len(block) + _NODES_WORTH_A_START
                order = narrow_order(self._graph(block), self._sizes, chance)
                factors = list(self._of_tables(order, copies))
                factors += (
                    self._of_sums(order, copies, self._lagrangian) if self._lagrangian else ()
                )
                for node in order:
                    noise = gumbel(self._sizes[node] * copies.count)[
                        chance.getrandbits(OFFSET_BITS)
                    ]
                    factors.append(([node], noise.reshape(-1, copies.count) * scale))
                for node, new in best_values(order, factors, copies.count):
                    old = copies.values[node]
                    self._set(copies, node, new if may is None else np.where(may[node], new, old))

    def _grown(self, owner: int, most: int, chance: Random) -> list[int]:
        """Breadth first, along tables and sums. A sum gives only as many as one table can hold."""
        block: dict[int, None] = {}
        cells: dict[str, int] = defaultdict(lambda: 1)
        queue, tried = [chance.choice(self._free[owner])], set[int | str]()
        for node in queue:
            if node in tried or node not in self._sums:
                continue
            tried.add(node)
            size, sums = self._sizes[node], self._sums[node]
            if block and any(cells[title] * size > _MOST_CELLS_OF_A_SUM for title in sums):
                continue
            block[node] = None
            if len(block) == most:
                break
            near = self._near[node].copy()
            for title in sums:
                cells[title] *= size
                if title not in tried:
                    tried.add(title)
                    members = self._in_sum[title, owner]
                    near += chance.sample(members, min(len(members), _MOST_TRIED_IN_A_SUM))
            chance.shuffle(near)
            queue += near
        return list(block)

    def _graph(self, block: Sequence[int]) -> dict[int, set[int]]:
        graph, together = {node: set(self._near[node]) for node in block}, defaultdict(list)
        for node in block:
            graph[node] &= graph.keys()
            for title in self._sums[node]:
                together[title].append(node)
        for members in together.values():
            for node in members:
                graph[node].update(other for other in members if other != node)
        return graph

    def _of_tables(self, order: Sequence[int], copies: Copies) -> Iterator[Factor]:
        """Tables with one variable in the block are many, so each node's are added up at once."""
        place = np.full(len(self._sizes), -1)
        place[order] = range(len(order))
        width = max(self._sizes[node] for node in order)
        own = np.zeros((len(order), width, copies.count), np.float32)
        for piece in self._weights.pieces:
            positions = np.arange(len(piece.variables))
            patterns = ((place[piece.variables] >= 0) << positions[:, None]).sum(0)
            for pattern in set(patterns.tolist()) - {0}:
                chosen = np.flatnonzero(patterns == pattern)
                free = [p for p in positions.tolist() if pattern >> p & 1]
                rows = self._owners.seen_by(np.array(order[0]), piece.variables[:, chosen])
                costs = self._sliced(piece, chosen, free, rows, copies)
                if len(free) > 1:
                    yield from zip(rows[free].T.tolist(), costs, strict=True)
                else:
                    turn = np.argsort(places := place[rows[free[0]]], kind="stable")
                    distinct, starts = np.unique(places[turn], return_index=True)
                    own[distinct, : costs.shape[1]] += np.add.reduceat(costs[turn], starts)
        for node, costs in zip(order, own, strict=True):
            yield [node], costs[: self._sizes[node]]

    def _sliced(
        self, piece: Piece, chosen: Cells, free: Sequence[int], rows: Cells, copies: Copies
    ) -> Cells:
        """[chosen table, each free position, copy], with the other positions at their values."""
        sizes = piece.tables.shape[:-1]
        cells, *strides = strides_of(sizes)
        fixed = [(rows[p], strides[p]) for p in range(len(sizes)) if p not in free]
        outer = strided(chosen[:, None] * cells, fixed, copies.values)
        inner = reduce(np.add.outer, (np.arange(sizes[p]) * strides[p] for p in free))[..., None]
        each_table = len(chosen), *[1] * len(free), -1
        costs = piece.cells.take(outer.reshape(each_table) + inner)
        if piece.weights is not None:
            costs *= self._strictness * self._weights.now[piece.weights[chosen]].reshape(each_table)
        return costs

    def _of_sums(
        self, order: Sequence[int], copies: Copies, lagrangian: Lagrangian
    ) -> Iterator[Factor]:
        members: dict[int, list[int]] = defaultdict(list)
        for node in filter(self._terms.__contains__, order):
            for row in self._terms[node][0].tolist():
                members[row].append(node)
        alike = defaultdict(list)
        for row, nodes in sorted(members.items()):
            alike[tuple(nodes)].append(row)
        for scope, rows in alike.items():
            totals, shifts = copies.totals[rows], np.zeros((len(rows), 1))
            for node in scope:
                own_rows, terms = self._terms[node]
                terms = terms[own_rows.searchsorted(rows)]
                totals -= terms.take(copies.values[node], 1)
                shifts = (shifts[:, :, None] + terms[:, None]).reshape(len(rows), -1)
            costs = AugmentedCosts(lagrangian, lagrangian.numbers[rows])(
                shifts.T[..., None] + totals
            ).sum(1)
            costs = (costs - costs.min(0)).astype(np.float32)
            yield scope, costs.reshape(*(self._sizes[node] for node in scope), -1)

    def _set(self, copies: Copies, node: int, new: Cells) -> None:
        if node in self._terms:
            rows, terms = self._terms[node]
            copies.totals[rows] += terms.take(new, 1) - terms.take(copies.values[node], 1)
        copies.values[node] = new
