"""Cuts a join into cache-sized blocks, and reads each input a block at a time.

The result's axes fall into three groups, from slowest to fastest:

    outer   a Python loop, one block for each combination
    middle  left to numpy's broadcasting
    row     merged into one long axis, as numpy is slow on short inner loops

A block has the shape (eliminated variable, *middle, row).

Blocks tile the result exactly once. An input's block has 1 wherever it lacks a variable, and either
the whole row or none of it, so any two blocks add by broadcasting. Inputs are never written to.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from math import prod

import numpy as np
from numpy.lib.stride_tricks import as_strided

from dcop_node.tables.arithmetic import Arithmetic
from dcop_node.tables.table import Cells, Table

_ALL = slice(None)
BLOCK_BYTES = 384 * 1024
_SHORTEST_ROW, _HOPELESS_ROW, _SHORTEST_RUN = 1024, 8, 16
_SMALLEST_BLOCK_CELLS, _LARGEST_BLOCK_CELLS = 256, 2**20
_EXPANDED_BYTES = 4 * 2**20
_ALL_EXPANDED_BYTES = 16 * 2**20


@dataclass(frozen=True)
class Layout:
    size_of: Mapping[str, int]
    eliminated: str | None
    outer: tuple[str, ...]
    middle: tuple[str, ...]
    row: tuple[str, ...]

    @staticmethod
    def choose(result: dict[str, int], eliminated: str | None, size: int, width: int) -> "Layout":
        outer, cells = list(result), size
        inner: list[str] = []
        while outer:
            grown = cells * result[outer[-1]]
            # Eliminating a large domain leaves little room for a row, which matters more.
            most = _LARGEST_BLOCK_CELLS * (8 if cells < size * _HOPELESS_ROW else 1)
            too_small = cells * width < BLOCK_BYTES // 6 and grown <= most
            if grown * width > BLOCK_BYTES and not too_small and cells >= _SMALLEST_BLOCK_CELLS:
                break
            inner.insert(0, outer.pop())
            cells = grown
        row: list[str] = []
        while inner and prod(result[name] for name in row) < _SHORTEST_ROW:
            row.insert(0, inner.pop())
        size_of = result | ({} if eliminated is None else {eliminated: size})
        return Layout(size_of, eliminated, tuple(outer), tuple(inner), tuple(row))

    def sizes(self, names: Iterable[str]) -> tuple[int, ...]:
        return tuple(self.size_of[name] for name in names)

    def with_whole_row(self, names: Iterable[str]) -> set[str]:
        present = set(names)
        return present if present.isdisjoint(self.row) else present.union(self.row)

    def block_shape(self, present: set[str]) -> tuple[int, ...]:
        """The shape of a block of a table that has these variables."""
        leading = (self.eliminated, *self.middle)
        row = 1 if present.isdisjoint(self.row) else prod(self.sizes(self.row))
        return (*(self.size_of[name] if name in present else 1 for name in leading), row)


class Operand:
    """One input of a join, read in blocks whose row is contiguous or a single cell."""

    def __init__(
        self, layout: Layout, axes: Sequence[str], cells: Cells, load: "partial[Cells] | None"
    ) -> None:
        self.variables = layout.with_whole_row(axes)
        self.block_shape = layout.block_shape(self.variables)
        self._load = load
        stride = {n: step // cells.itemsize for n, step in zip(axes, cells.strides, strict=True)}
        self._outer_strides = [(name, stride[name]) for name in layout.outer if name in stride]
        span = 1 + sum((layout.size_of[name] - 1) * step for name, step in stride.items())
        self._memory = as_strided(cells, (span,), (cells.itemsize,), writeable=False)

        steps = [stride.get(name, 0) if name else 0 for name in (layout.eliminated, *layout.middle)]
        # The row is made of contiguous runs. Long ones are copied whole, not cell by cell.
        row = list(layout.row) if self.block_shape[-1] > 1 else []
        run, scattered = 1, row.copy()
        while scattered and stride.get(scattered[-1], 0) == run:
            run *= layout.size_of[scattered.pop()]
        self._starts: Cells | None = None
        if not scattered:
            reach = sum((n - 1) * step for n, step in zip(self.block_shape, steps, strict=False))
            sizes, steps = (span - reach - run + 1, *self.block_shape), [1, *steps, 1]
            self._windows = as_strided(self._memory, sizes, [s * cells.itemsize for s in steps])
        else:
            run, scattered = (run, scattered) if run >= _SHORTEST_RUN else (1, row)
            sizes = (*self.block_shape[:-1], *layout.sizes(scattered))
            steps += [stride.get(name, 0) for name in scattered]
            self._starts = _offsets(sizes, steps).reshape(*self.block_shape[:-1], -1)
            self._windows = np.lib.stride_tricks.sliding_window_view(self._memory, run)

    def block(self, position: Mapping[str, int]) -> Cells:
        start = sum(position[name] * step for name, step in self._outer_strides)
        if self._starts is None:
            cells: Cells = self._windows[start]
        elif self._windows.shape[1] == 1:
            cells = self._memory[start:].take(self._starts, mode="wrap")
        else:
            cells = self._windows[start:][self._starts].reshape(self.block_shape)
        return self._load(cells) if self._load else cells


def _offsets(sizes: Sequence[int], steps: Sequence[int]) -> Cells:
    """In row-major order. The axes are added last first, as numpy is slow on short rows."""
    offsets = np.zeros(1, np.intp)
    for size, step in zip(sizes[::-1], steps[::-1], strict=True):
        offsets = np.add.outer(np.arange(size) * step, offsets).ravel()
    return offsets


def aligned(table: Table, order: Sequence[str | None]) -> Cells:
    """A view of the cells with one axis for each name in `order`, ready to broadcast."""
    names = list(table.shape.axes)
    moved = table.cells.transpose([names.index(name) for name in order if name in names])
    return moved[tuple([_ALL if name in names else None for name in order])]


def operands(tables: Sequence[Table], layout: Layout, arithmetic: Arithmetic) -> list[Operand]:
    """Sum small tables once, in the blocks' own layout, and read large ones where they lie."""
    width = arithmetic.dtype.itemsize
    group_limit = min(_EXPANDED_BYTES // width, prod(layout.size_of.values()) // 8)
    spare = _ALL_EXPANDED_BYTES // width
    groups: list[tuple[set[str], list[Table]]] = []
    result = []
    for table in sorted(tables, key=lambda table: -table.cells.size):
        for present, members in [*groups, (set(), [])]:
            grown = layout.with_whole_row(present.union(table.shape.axes))
            cells = prod(layout.sizes(grown))
            growth = cells - (prod(layout.sizes(present)) if members else 0)
            if cells <= group_limit and growth <= spare:
                if not members:
                    groups.append((present, members))
                spare -= growth
                present |= grown
                members.append(table)
                break
        else:
            load = partial(arithmetic.load, table=table)
            result.append(Operand(layout, list(table.shape.axes), table.cells, load))
    for present, members in groups:
        every_axis = (*layout.outer, layout.eliminated, *layout.middle, *layout.row)
        order = [name for name in every_axis if name is not None and name in present]
        total = np.empty((1, *layout.sizes(order)), arithmetic.dtype)
        total[...] = broadcast_sum(members, [None, *order], arithmetic)
        result.append(Operand(layout, order, total[0, ...], None))
    return result


def broadcast_sum(
    tables: Sequence[Table], order: Sequence[str | None], arithmetic: Arithmetic
) -> Cells:
    """The whole sum of small tables, smallest first so that it grows late."""
    first, *rest = (
        arithmetic.load(aligned(table, order), table)
        for table in sorted(tables, key=lambda table: table.cells.size)
    )
    for term in rest:
        first = arithmetic.add(first, term)
    return first


def in_name_order(table: Table) -> Table:
    """The same costs, in the one layout that does not depend on how the scope was written."""
    if (order := tuple(sorted(table.variables))) == table.variables:
        return table
    cells = aligned(table, [name for name in order if name in table.shape.axes])
    return Table(table.shape.leading_with(order), cells.copy(), table.offset)
