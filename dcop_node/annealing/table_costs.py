"""What their tables cost nodes, laid out so that many nodes and copies are done at once.

A *conditional* is one table as one of its variables sees it: a row of costs for each combination of
the others' values. A node's costs are the sum of one row from each of its conditionals. For a node
with two values a row is one number, the second value's cost less the first's. If the only other
variable has two values too, no row is looked up, as that number is linear in the other's value.

A table's hard tuples have a conditional of their own, which is multiplied by its penalty weight.
All is added in 32-bit floats in the order of the stacks. That only steers, while scores are exact.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dcop_node.annealing.copies import Copies
from dcop_node.annealing.owners import Owners
from dcop_node.annealing.weights import Piece, Weights
from dcop_node.rounds.cohort import Cohort
from dcop_node.rounds.lookups import strided, strides_of
from dcop_node.tables.table import Cells

BINARY = 1


def width_class(sizes: Cells) -> Cells:
    """Nodes of one class are padded to one width. That of BINARY is two."""
    classes: Cells = np.frexp(sizes - 1)[1]
    return classes


class _Kind(NamedTuple):
    width_class: int
    is_linear: bool
    is_hard: bool


@dataclass(frozen=True)
class _Run:
    """The conditionals of one stack at one position."""

    nodes: Cells
    others: Cells
    """[other variable, conditional]"""
    strides: Sequence[int]
    rows: Cells
    """[conditional, combination of the others' values, own value]"""
    weights: Cells


class TableCosts:
    """Those of all members."""

    def __init__(self, cohort: Cohort, owners: Owners, weights: Weights) -> None:
        sizes = cohort.sizes[: cohort.members]
        self._classes = width_class(sizes)
        widths = {c: int(sizes[self._classes == c].max()) for c in set(self._classes.tolist())}
        self._own = np.zeros(len(cohort.node_of))
        runs: dict[_Kind, list[_Run]] = defaultdict(list)
        for piece in weights.pieces:
            if len(piece.variables) == 1 and piece.weights is None:
                options = cohort.starts[piece.variables[0]] + np.arange(len(piece.tables))[:, None]
                self._own += cohort.over_options(options, piece.tables)
            else:
                for kind, run in _runs(cohort, owners, piece):
                    runs[kind].append(run)
        self._cohort, self._widths, self._weights = cohort, widths, weights.now
        self._pools = {
            kind: _Pool(kind, runs[kind], widths[kind.width_class], cohort) for kind in sorted(runs)
        }
        self.depths = sum((pool.depths for pool in self._pools.values()), np.ones_like(sizes))
        """Over members: how many conditionals each has."""

    def of(self, nodes: Cells) -> "Costs":
        """For members of one class."""
        cohort, width_class = self._cohort, self._classes[nodes[0]]
        values = np.arange(self._widths[width_class])
        options = self._own.take(cohort.starts[nodes, None] + values, mode="clip")
        own = np.where(values < cohort.sizes[nodes, None], options, np.inf)[:, None]
        own = own[..., 1] - own[..., 0] if width_class == BINARY else own
        pools = (p for kind, p in self._pools.items() if kind.width_class == width_class)
        layers = [_Layers(pool, nodes, self._weights) for pool in pools if pool.depths[nodes].any()]
        return Costs(own.astype(np.float32), layers)


def _runs(cohort: Cohort, owners: Owners, piece: Piece) -> Iterator[tuple[_Kind, _Run]]:
    *sizes, count = piece.tables.shape
    for position, nodes in enumerate(piece.variables):
        if not len(held := np.flatnonzero(nodes < cohort.members)):
            continue
        rows = np.moveaxis(piece.tables, (-1, position), (0, -1))[held]
        rest = [size for p, size in enumerate(sizes) if p != position]
        kind = _Kind(
            int(width_class(np.array(sizes[position]))), sizes == [2, 2], piece.weights is not None
        )
        yield (
            kind,
            _Run(
                nodes[held],
                owners.seen_by(nodes, np.delete(piece.variables, position, 0))[:, held],
                strides_of(rest)[1:],
                rows.reshape(len(held), -1, sizes[position]),
                (np.zeros(count, np.intp) if piece.weights is None else piece.weights)[held],
            ),
        )


class _Pool:
    """All conditionals of one kind. The first conditional and the first row are padding."""

    def __init__(self, kind: _Kind, runs: Sequence[_Run], width: int, cohort: Cohort) -> None:
        self.kind = kind
        count, arity = 1 + sum(len(r.nodes) for r in runs), max(len(r.others) for r in runs)
        height = 2 + sum(run.rows[..., 0].size for run in runs)
        self.rows = np.zeros(height if width == 2 else (height, width), np.float32)
        self.firsts, self.weights = np.zeros((2, count), np.intp)
        self.others = np.full((arity, count), len(cohort.names))  # a row that is always 0
        self.strides = np.ones((arity, count), np.intp)
        conditional, row = 1, 2
        for run in runs:
            number, each, size = run.rows.shape
            conditionals = slice(conditional, conditional := conditional + number)
            rows = slice(row, row := row + number * each)
            flat = run.rows.reshape(-1, size)
            if width == 2:
                self.rows[rows] = flat[:, 1] - flat[:, 0]
            else:
                self.rows[rows, :size] = flat
            self.firsts[conditionals] = range(rows.start, row, each)
            self.weights[conditionals] = run.weights
            self.others[: len(run.others), conditionals] = run.others
            self.strides[: len(run.others), conditionals] = np.array(run.strides)[:, None]
        nodes = np.concatenate([run.nodes for run in runs])
        self.depths = np.bincount(nodes, minlength=cohort.members)
        self._order = np.argsort(nodes, kind="stable") + 1
        self._starts = np.cumsum(self.depths) - self.depths

    def layers(self, nodes: Cells) -> Cells:
        """[layer, node]: the nodes' conditionals."""
        layers = np.arange(self.depths[nodes].max())[:, None]
        conditionals = self._order.take(self._starts[nodes] + layers, mode="clip")
        return np.where(layers < self.depths[nodes], conditionals, 0)


class _Layers:
    """Some nodes' conditionals of one kind."""

    def __init__(self, pool: _Pool, nodes: Cells, weights: Cells) -> None:
        conditionals = pool.layers(nodes)
        self._kind = pool.kind
        self._rows = pool.rows
        self._firsts = pool.firsts[conditionals][..., None]
        self._weights, self._places = weights, pool.weights[conditionals]
        self._others = [
            (others, strides[..., None] if strides.max() > 1 else None)
            for others, strides in zip(
                pool.others[:, conditionals], pool.strides[:, conditionals], strict=True
            )
        ]
        if pool.kind.is_linear:
            self._offsets = pool.rows[pool.firsts[conditionals]]
            self._slopes = pool.rows[pool.firsts[conditionals] + 1] - self._offsets
            self._offset = self._offsets.sum(0, float).astype(np.float32)[:, None]

    def __call__(self, copies: Copies) -> Cells:
        weights = self._weights.take(self._places) if self._kind.is_hard else None
        if not self._kind.is_linear:
            rows = self._rows.take(self._indices(copies.values), 0)
            total: Cells = (
                rows.sum(0) if weights is None else np.einsum("ln,ln...->n...", weights, rows)
            )
            return total
        slopes, offset = self._slopes, self._offset
        if weights is not None:
            slopes = slopes * weights
            offset = (self._offsets * weights).sum(0, float).astype(np.float32)[:, None]
        costs: Cells = np.einsum("ln,lnc->nc", slopes, copies.bits.take(self._others[0][0], 0))
        costs += offset
        return costs

    def _indices(self, values: Cells) -> Cells:
        firsts = self._firsts if self._others else self._firsts.repeat(values.shape[1], 2)
        return strided(firsts, self._others, values)


@dataclass(frozen=True)
class Costs:
    """What some nodes' tables cost: [node, copy, value], or [node, copy] for two values."""

    own: Cells
    layers: Sequence[_Layers]

    def __call__(self, copies: Copies) -> Cells:
        if not self.layers:
            return self.own.repeat(copies.count, 1)
        costs = self.layers[0](copies)
        for layers in self.layers[1:]:
            costs += layers(copies)
        costs += self.own
        return costs
