"""How the kernel adds cells without overflow, for each kind of element type."""

import secrets
from collections.abc import Sequence
from typing import Any

import numpy as np

from dcop_node.tables.shape import Shape
from dcop_node.tables.table import EXACT_IN_FLOAT, FORBIDDEN, Cells, Table

_UNSIGNED = {width: np.dtype(f"u{width}") for width in (1, 2, 4, 8)}


class Arithmetic:
    """The working form of the cells of one join.

    Integers are added as unsigned numbers of the result's width, with `ceiling + 1` standing for
    forbidden. No sum of allowed cells reaches that, and two such terms still fit the width, so
    clamping after each addition keeps it a true infinity.
    """

    def __init__(self, tables: Sequence[Table], result: Shape) -> None:
        self.dtype: np.dtype[Any] = result.dtype
        self._real = result.ceiling is None
        self._infinity = (result.ceiling or 0) + 1
        hard_inputs = 0 if self._real else sum(table.is_hard for table in tables)
        self._hard = hard_inputs > 0
        self._clamps = False
        self._limits: dict[int, Cells] = {}
        if self.dtype.kind == "i":
            self.dtype = _UNSIGNED[self.dtype.itemsize]
            self._clamps = (hard_inputs + 1) * self._infinity > 256**self.dtype.itemsize

    def load(self, cells: Cells, table: Table) -> Cells:
        """Some cells of `table` in working form. Never writes to them."""
        if self._real:
            if table.shape.ceiling is None:
                return cells
            small = table.shape.ceiling + abs(table.offset) < EXACT_IN_FLOAT
            costs = cells.astype(float if small else object) + table.offset
            return np.where(cells < 0, FORBIDDEN, costs).astype(float, copy=False)
        if self.dtype == object:
            return np.where(cells < 0, np.array(self._infinity, object), cells.astype(object))
        same_width = cells.itemsize == self.dtype.itemsize
        unsigned = cells.view(self.dtype) if same_width else cells.astype(self.dtype)
        return self._clamp(unsigned) if table.is_hard else unsigned

    def add(self, left: Cells, right: Cells, out: Cells | None = None) -> Cells:
        total: Cells = np.add(left, right, out=out)
        return self._clamp(total, total) if self._clamps else total

    def minimise(self, sums: Cells, out: Cells, *, keep_better: bool) -> None:
        """Write the minimum over the first axis of `sums` to the table cells `out`."""
        if self.dtype == object:
            best = np.minimum.reduce(sums, 0)
            if keep_better:
                best = np.where((out >= 0) & (out < best), out, best)
            out[...] = np.where(best >= self._infinity, np.array(-1, object), best)
            return
        out = out.view(self.dtype)
        best = np.empty_like(out) if keep_better else out
        if len(sums) == 2:
            np.minimum(sums[0], sums[1], out=best)  # one pass, where reduce would copy first
        else:
            np.minimum.reduce(sums, 0, out=best)
        if self._hard:
            is_forbidden = (best >= self._infinity).view(np.int8)
            best |= np.negative(is_forbidden, out=is_forbidden).astype(self.dtype)  # all ones
        if keep_better:
            np.minimum(out, best, out=out)

    def _clamp(self, cells: Cells, out: Cells | None = None) -> Cells:
        # numpy vectorises a minimum of two rows, but not of a row and a scalar.
        if (length := cells.shape[-1]) not in self._limits:
            self._limits[length] = np.full(length, self._infinity, self.dtype)
        clamped: Cells = np.minimum(cells, self._limits[length], out=out)
        return clamped


class Wrapping(Arithmetic):
    """For masked tables: 64 bits that wrap around. A mask must not vary with the eliminated value.

    Differences along that axis are then the true ones, read as signed, if they are below 2^63.
    """

    def __init__(self, tables: Sequence[Table], result: Shape) -> None:
        self.dtype = _UNSIGNED[8]

    def load(self, cells: Cells, table: Table) -> Cells:
        return cells.view(self.dtype)

    def add(self, left: Cells, right: Cells, out: Cells | None = None) -> Cells:
        total: Cells = np.add(left, right, out=out)
        return total

    def minimise(self, sums: Cells, out: Cells, *, keep_better: bool) -> None:
        least = (sums - sums[0]).view(np.int64).min(0)
        np.add(sums[0], least.view(self.dtype), out=out.view(self.dtype))


def random_cells(count: int) -> Cells:
    """As masks: 64 bits each, which wrap around, and so hide a number wholly."""
    return np.frombuffer(secrets.token_bytes(8 * count), np.int64)
