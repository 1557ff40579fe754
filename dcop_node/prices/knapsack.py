"""A part with one row and only yes-or-no columns, by dynamic programming over its capacity."""

import math

import numpy as np

from dcop_node.model.linear import LinearModel
from dcop_node.tables.table import Cells

_MOST_CELLS = 2_000_000


class Knapsack:
    def __init__(self, sizes: Cells, capacity: int) -> None:
        self._sizes, self._capacity = sizes, capacity

    @staticmethod
    def of(private: LinearModel) -> "Knapsack | None":
        lower, upper = private.bounds
        is_binary = private.is_whole.all() and (lower >= 0).all() and (upper <= 1).all()
        if len(private.rows) != 1 or not is_binary or np.isfinite(private.limits).sum() != 1:
            return None
        sign = 1 if np.isfinite(private.limits[1, 0]) else -1
        sizes, limit = (
            private.paid(np.array([sign])),
            sign * float(private.limits[int(sign > 0), 0]),
        )
        room = limit - sizes.clip(max=0).sum()
        if (sizes % 1).any() or np.abs(sizes).max() > 2**40 or room * len(sizes) > _MOST_CELLS:
            return None
        return Knapsack(sizes.astype(np.int64), math.floor(limit + 1e-9))

    def best(self, costs: Cells, bounds: Cells) -> Cells | None:
        """None if nothing fits."""
        # Each column starts at its lighter value, so that changing it can only take room.
        values: Cells = np.where(self._sizes < 0, bounds[1], bounds[0])
        gains, sizes = np.where(self._sizes < 0, costs, -costs), np.abs(self._sizes)
        if (room := self._capacity - int(self._sizes @ values)) < 0:
            return None
        items = np.flatnonzero((bounds[0] < bounds[1]) & (gains > 0) & (sizes <= room))
        best, taken = np.zeros(room + 1), []
        for size, gain in zip(sizes[items].tolist(), gains[items].tolist(), strict=True):
            with_it = best[: room + 1 - size] + gain
            taken.append(with_it > best[size:])
            np.maximum(best[size:], with_it, out=best[size:])
        for item, is_taken in zip(items.tolist()[::-1], taken[::-1], strict=True):
            if room >= sizes[item] and is_taken[room - sizes[item]]:
                values[item], room = 1 - values[item], room - sizes[item]
        return values
