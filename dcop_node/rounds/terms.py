"""The terms of a cohort's sums as arrays, and how a node's values would shift the totals."""

from collections.abc import Iterable, Sequence
from itertools import accumulate

import numpy as np

from dcop_node.model.sums import Share, whole_cells
from dcop_node.rounds.layout import Layout
from dcop_node.tables.table import Cells, Table
from dcop_node.trees.election import lottery


def key_of(share: Share) -> int:
    """It stands for the sum among nodes that are not to learn its name."""
    return lottery(share.sum.name, bits=64) >> 1


class Terms:
    """Tables in one pool, each read at the values of its variables but `free`."""

    def __init__(self, cohort: Layout, terms: Sequence[tuple[Table, str]], width: int) -> None:
        arity = max((len(term.shape.axes) for term, _ in terms), default=0)
        self._rows, self._strides = np.zeros((2, arity, len(terms)), np.intp)
        pools = [whole_cells(term).ravel() for term, _ in terms]
        self._pool = np.concatenate([np.zeros(0, np.int64), *pools])
        self._first = np.zeros((len(terms), 1, width), np.intp)
        for column, ((term, free), start) in enumerate(
            zip(terms, accumulate(map(len, pools), initial=0), strict=False)
        ):
            self._first[column], stride = start, 1
            for axis, (name, size) in enumerate(reversed(term.shape.axes.items())):
                if name == free:
                    self._first[column] += stride * np.minimum(np.arange(width), size - 1)
                else:
                    self._rows[axis, column], self._strides[axis, column] = (
                        cohort.row_of[name],
                        stride,
                    )
                stride *= size
        self.are_fixed = not self._strides.any()

    def __call__(self, values: Cells) -> Cells:
        """[term, copy, value of the free variable]"""
        index = self._first
        for rows, strides in () if self.are_fixed else zip(self._rows, self._strides, strict=True):
            index = index + (values[rows] * strides[:, None])[..., None]
        entries: Cells = self._pool.take(index)
        return entries


class Movers:
    """Some members, and how each of their values would shift each of their sums."""

    def __init__(self, cohort: Layout, keys: Cells, nodes: Iterable[int], width: int) -> None:
        pairs = [
            (column, node, share)
            for column, node in enumerate(nodes)
            for share in cohort.views[cohort.names[node]].shares
        ]
        self.width, self.shares = width, [share for *_, share in pairs]
        self.numbers = np.searchsorted(keys, np.array(list(map(key_of, self.shares)), np.int64))
        self.nodes = np.array([node for _, node, _ in pairs], np.intp)
        self.columns, self.firsts = np.unique([column for column, *_ in pairs], return_index=True)
        self.slots = np.arange(len(pairs)) - np.repeat(
            self.firsts, np.diff([*self.firsts, len(pairs)])
        )
        """Of each sum, among its node's."""
        terms = [
            [(term, cohort.names[node]) for term in share.sum.terms] for _, node, share in pairs
        ]
        self._terms = Terms(cohort, [term for each in terms for term in each], width)
        self._starts = np.cumsum([0, *map(len, terms)])[:-1]
        self._pairs = np.arange(len(pairs))[:, None]
        self.options = cohort.starts[self.nodes, None] + np.arange(width)
        """[pair, value], if all the nodes are of this width."""
        self._fixed = self._parts(np.zeros(0)) if self._terms.are_fixed and pairs else None

    def _parts(self, values: Cells) -> Cells:
        return np.add.reduceat(self._terms(values), self._starts)

    def shifts(self, values: Cells) -> Cells:
        """[pair of a node and a sum, copy, value]"""
        parts = self._parts(values) if self._fixed is None else self._fixed
        shifts: Cells = parts - self.chosen(parts, values)[..., None]
        return shifts

    def chosen(self, array: Cells, values: Cells) -> Cells:
        chosen: Cells = array[self._pairs, np.arange(array.shape[1]), values[self.nodes]]
        return chosen
