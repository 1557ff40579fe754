"""What a node has learnt of its contexts: each one's cost, or a bound on it."""

import numpy as np

from dcop_node.tables.table import Cells

BYTES_PER_ENTRY = 40  # with the copies that an insertion makes


class Cache:
    """Sorted arrays, as it is asked about thousands at a time. When full, it only updates."""

    def __init__(self, capacity: int, dtype: type) -> None:
        self._capacity = capacity
        self._keys = np.array([2**63 - 1])  # above all others, so that every search finds a place
        self._costs: Cells = np.zeros(1, dtype)
        self._exact = np.zeros(1, bool)

    def look_up(self, keys: Cells) -> tuple[Cells, Cells]:
        """For sorted keys: a lower bound, which is 0 for a new one, and whether it is exact."""
        places = np.searchsorted(self._keys, keys)
        known = self._keys[places] == keys
        return self._costs[places] * known, self._exact[places] & known

    def store(self, keys: Cells, costs: Cells, exact: Cells) -> None:
        places = np.searchsorted(self._keys, keys)
        known = self._keys[places] == keys
        old = places[known]  # Another batch may have learnt more of them meanwhile.
        self._costs[old] = np.maximum(self._costs[old], costs[known])
        self._exact[old] |= exact[known]
        new = np.flatnonzero(~known)[: max(0, self._capacity - len(self._keys))]
        if len(new):
            self._keys, self._costs, self._exact = (
                np.insert(old, places[new], added[new])
                for old, added in ((self._keys, keys), (self._costs, costs), (self._exact, exact))
            )
