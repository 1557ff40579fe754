"""Sums some tables' entries for many contexts at once."""

from collections.abc import Sequence

import numpy as np

from dcop_node.tables.table import Cells, Table


class Lookup:
    """It gives a row of `width` for each context."""

    def __init__(
        self, tables: Sequence[Table], separator: Sequence[str], width: int, dtype: type
    ) -> None:
        self._rows = [table.cells.reshape(-1, width) for table in tables]
        self._width, self._dtype = width, dtype
        # One product of matrices finds every row. Floats are exact here, and far quicker.
        exact = np.float32 if all(len(rows) < 2**24 for rows in self._rows) else np.float64
        self._strides = np.zeros((len(tables), len(separator)), exact)
        for strides, table in zip(self._strides, tables, strict=True):
            step = 1
            for name, size in reversed(table.shape.size_of.items()):
                if name in separator:
                    strides[separator.index(name)], step = step, step * size

    def __len__(self) -> int:
        return len(self._rows)

    def __call__(self, contexts: Cells) -> Cells:
        total: Cells = np.zeros((len(contexts), self._width), self._dtype)
        if self._rows:
            for rows, index in zip(
                self._rows, (self._strides @ contexts.T).astype(np.intp), strict=True
            ):
                total += rows.take(index, 0).astype(self._dtype, copy=False)
        return total
