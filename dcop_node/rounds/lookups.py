"""Reads many tables at many assignments.

Where domains differ in size, nearly every table has a stack of its own. So all tables with as many
variables lie in one pool, and each has its own strides.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from dcop_node.tables.table import Cells


class Lookups:
    def __init__(self, stacks: Iterable[tuple[Cells, Cells]]) -> None:
        """From the `tables` and the `variables` of each stack."""
        by_arity, first = defaultdict(list), 0
        for tables, rows in stacks:
            if count := tables.shape[-1]:
                by_arity[len(rows)].append((np.arange(first, first := first + count), tables, rows))
        self._pools = [_Pool(*zip(*alike, strict=True)) for alike in by_arity.values()]

    def __call__(self, assignments: Cells) -> Iterator[tuple[Cells, Cells]]:
        """Some tables' places in the order given, and their entries: [table, assignment]."""
        return ((pool.places, pool.entries(assignments)) for pool in self._pools)


class _Pool:
    def __init__(
        self, places: Sequence[Cells], stacks: Sequence[Cells], rows: Sequence[Cells]
    ) -> None:
        self.places, self._rows = np.concatenate(places), np.hstack(rows)
        self._cells = np.concatenate([np.moveaxis(tables, -1, 0).ravel() for tables in stacks])
        shapes = np.array([(*tables.shape[:-1], 1) for tables in stacks])
        blocks = shapes[:, ::-1].cumprod(1)[:, ::-1].repeat([len(each) for each in places], 0)
        cells, *self._strides = blocks.T[..., None]
        self._firsts = cells.cumsum(0) - cells

    def entries(self, assignments: Cells) -> Cells:
        index = self._firsts
        for rows, strides in zip(self._rows, self._strides, strict=True):
            index = assignments.take(rows, 0) * strides + index
        entries: Cells = self._cells.take(index)
        return entries
