"""The terms of a cohort's sums as arrays, and how a node's values would shift the totals.

Each entry of a vector counts as a sum here, and has the key after that of the entry before it.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from dcop_node.model.sums import ENTRY, Share, whole_cells
from dcop_node.rounds.layout import Layout
from dcop_node.rounds.lookups import strided
from dcop_node.tables.table import Cells, Table
from dcop_node.trees.election import lottery


def key_of(share: Share) -> int:
    """It stands for the sum among nodes that are not to learn its name."""
    return lottery(share.sum.name, bits=64) >> 2


def runs(firsts: Sequence[int] | Cells, lengths: Sequence[int] | Cells) -> Cells:
    """So many numbers in a row from each first one."""
    counts = np.asarray(lengths, np.intp)
    offsets = np.repeat(np.asarray(firsts, np.intp) - np.cumsum(counts) + counts, counts)
    numbers: Cells = offsets + np.arange(len(offsets))
    return numbers


class Term(NamedTuple):
    table: Table
    group: int
    """Of its first entry. Those of one group are added up."""
    free: str = ""


class Terms:
    """Tables in one pool, each read at the values of its variables but the free one."""

    def __init__(self, cohort: Layout, terms: Sequence[Term], width: int) -> None:
        arity = max((len(term.table.shape.axes) for term in terms), default=0)
        rows, strides = np.zeros((2, arity, len(terms)), np.intp)
        first, lengths = np.zeros((len(terms), 1, width), np.intp), np.ones(len(terms), np.intp)
        start = 0
        for column, (table, _, free) in enumerate(terms):
            first[column], stride = start, 1
            for axis, (name, size) in enumerate(reversed(table.shape.axes.items())):
                if name == ENTRY:
                    lengths[column] = size
                elif name == free:
                    first[column] += stride * np.minimum(np.arange(width), size - 1)
                else:
                    rows[axis, column], strides[axis, column] = cohort.row_of[name], stride
                stride *= size
            start += stride
        cells = (whole_cells(term.table).ravel() for term in terms)
        self._pool = np.concatenate([np.zeros(0, np.int64), *cells])
        groups = runs([term.group for term in terms], lengths)
        order = np.argsort(groups, kind="stable")
        which = np.repeat(np.arange(len(terms)), lengths)[order]
        self._first = first[which] + runs(0 * lengths, lengths)[order, None, None]
        in_use = strides.any(1)
        self._rows, self._strides = rows[in_use][:, which], strides[in_use][:, which]
        self.groups, self._starts, self._group_of = np.unique(
            groups[order], return_index=True, return_inverse=True
        )
        self.are_fixed = not in_use.any()

    def read_from(self, seen_by: Callable[[Cells, Cells], Cells], readers: Cells) -> None:
        """`seen_by` gives the rows in which nodes read others. Each group has one reader."""
        self._rows = seen_by(readers[self._group_of], self._rows)

    def __call__(self, values: Cells) -> Cells:
        """[group, copy, value of the free variable]. If they are fixed, there is one copy."""
        variables = zip(self._rows, self._strides[..., None], strict=True)
        index = self._first + strided(np.zeros((1, 1), np.intp), variables, values)[..., None]
        entries: Cells = self._pool.take(index)
        return np.add.reduceat(entries, self._starts) if len(self.groups) < len(index) else entries


class Movers:
    """Some members, and how each of their values would shift each of their sums."""

    def __init__(self, cohort: Layout, keys: Cells, nodes: Iterable[int], width: int) -> None:
        views = {node: cohort.views[cohort.names[node]] for node in nodes}
        shares = [(view.variable, share) for view in views.values() for share in view.shares]
        lengths = [share.sum.length for _, share in shares]
        counts = np.array([view.sum_count for view in views.values()])
        self.width = width
        self.numbers = runs(np.searchsorted(keys, [key_of(share) for _, share in shares]), lengths)
        self.nodes, self.slots = np.repeat(list(views), counts), runs(0 * counts, counts)
        """For each *pair* of a node and a sum. Its slot is its place among the node's."""
        self.firsts = np.cumsum(counts) - counts
        """Each node's first pair."""
        self.terms = Terms(
            cohort,
            [
                Term(term, end - share.sum.length, name)
                for (name, share), end in zip(shares, np.cumsum(lengths).tolist(), strict=True)
                for term in share.sum.terms
            ],
            width,
        )
        self._pairs = np.arange(len(self.nodes))[:, None]
        self.options = cohort.starts[self.nodes, None] + np.arange(width)
        """[pair, value], if all the nodes are of this width."""
        self.fixed = self.terms(np.zeros(0)) if self.terms.are_fixed else None

    def parts(self, values: Cells) -> Cells:
        """[pair, copy, value]: the node's terms."""
        return self.terms(values) if self.fixed is None else self.fixed

    def shifts(self, values: Cells) -> Cells:
        """[pair, copy, value]"""
        parts = self.parts(values)
        now = parts[self._pairs, np.arange(parts.shape[1]), values[self.nodes]]
        shifts: Cells = parts - now[..., None]
        return shifts
