"""Reads many tables at many assignments.

Where domains differ in size, nearly every table has a stack of its own. So all tables with as many
variables lie in one pool, and each has its own strides.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from dcop_node.tables.table import Cells


def strides_of(sizes: Sequence[int]) -> list[int]:
    """Of a table in row-major order: its cells, and then the stride of each variable."""
    return [math.prod(sizes[first:]) for first in range(len(sizes) + 1)]


def strided(
    firsts: Cells, variables: Iterable[tuple[Cells, Cells | int | None]], values: Cells
) -> Cells:
    """Where tables that lie in one pool have their entries: [table..., assignment].

    Each of the `variables` is, for all tables, a row of `values` and a stride, or None for 1.
    """
    places, values = firsts, values.astype(np.intp, copy=False)
    for rows, strides in variables:
        steps = values.take(rows, 0)
        if strides is not None:
            steps *= strides
        places = np.add(steps, places, out=steps)
    return places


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
        strides = np.array([strides_of(tables.shape[:-1]) for tables in stacks])
        cells, *self._strides = strides.repeat([len(each) for each in places], 0).T[..., None]
        self._firsts = cells.cumsum(0) - cells

    def entries(self, assignments: Cells) -> Cells:
        variables = zip(self._rows, self._strides, strict=True)
        entries: Cells = self._cells.take(strided(self._firsts, variables, assignments))
        return entries
