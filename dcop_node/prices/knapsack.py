"""A block with one row and only integer columns, by dynamic programming over its capacity."""

import math

import numpy as np

from dcop_node.model.linear import LinearModel
from dcop_node.prices import tuning
from dcop_node.tables.table import Cells


class Knapsack:
    def __init__(self, sizes: Cells, capacity: int) -> None:
        self._sizes, self._capacity = sizes, capacity

    @staticmethod
    def of(private: LinearModel, bounds: Cells) -> "Knapsack | None":
        if len(private.rows) != 1 or np.isfinite(private.limits).sum() != 1:
            return None
        sign = 1 if np.isfinite(private.limits[1, 0]) else -1
        sizes, limit = private.paid(np.array([sign])), sign * private.limits[int(sign > 0), 0]
        lightest = np.where(sizes < 0, bounds[1], bounds[0])
        is_bounded = np.isfinite(lightest).all() and np.isfinite(bounds[:, sizes == 0]).all()
        if not (private.is_integer.all() and is_bounded) or (sizes % 1).any():
            return None
        if (
            np.abs(sizes) @ np.abs(lightest) > 2**50
            or (limit - sizes @ lightest) * len(sizes) > tuning.TUNING.knapsack_cells
        ):
            return None
        return Knapsack(sizes.astype(np.int64), math.floor(limit + 1e-9))

    def best(self, costs: Cells, bounds: Cells) -> Cells | None:
        """None if nothing fits."""
        # Each column starts at its lightest value, so that moving it can only take room.
        ways, sizes = np.where(self._sizes < 0, -1, 1), np.abs(self._sizes)
        values: Cells = np.where(ways < 0, bounds[1], bounds[0])
        if (room := self._capacity - int(self._sizes @ values)) < 0:
            return None
        gains = -ways * costs
        steps = np.minimum(bounds[1] - bounds[0], room // np.maximum(sizes, 1))
        steps = np.where(sizes > 0, steps, bounds[1] - bounds[0])
        items = [
            (column, count)
            for column in np.flatnonzero((steps > 0) & (gains > 0)).tolist()
            for count in _in_powers_of_two(int(steps[column]))
        ]
        best, taken = np.zeros(room + 1), []
        for column, count in items:
            size = count * sizes[column]
            with_it = best[: room + 1 - size] + count * gains[column]
            taken.append(with_it > best[size:])
            np.maximum(best[size:], with_it, out=best[size:])
        for (column, count), is_taken in zip(items[::-1], taken[::-1], strict=True):
            if room >= (size := count * sizes[column]) and is_taken[room - size]:
                values[column], room = values[column] + ways[column] * count, room - size
        return values


def _in_powers_of_two(total: int) -> list[int]:
    """Some of which add up to any number up to the total."""
    powers = [2**n for n in range((total + 1).bit_length() - 1)]
    return [*powers, total - sum(powers)] if total > sum(powers) else powers
