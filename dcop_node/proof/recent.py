"""The last few contexts that a node solved exactly, and how.

The search returns only costs. To read off the assignment, each node in turn would have to search
its subtree again, and on a slow link that takes hops in the square of the tree's depth. The
contexts on the way to the optimum were usually solved a moment ago, so a node looks here first.
"""

from collections import deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dcop_node.tables.table import Cells

_MOST_BATCHES, _MOST_ROWS = 16, 128


class Solution(NamedTuple):
    value: int
    parts: dict[str, int]
    """What each child's subtree costs with it."""


class Recent:
    def __init__(self) -> None:
        self._batches: deque[tuple[Cells, Cells, Cells, dict[str, Cells]]] = deque(
            maxlen=_MOST_BATCHES
        )

    def add(
        self, cells: Sequence[Cells], contexts: Cells, totals: Cells, parts: Mapping[str, Cells]
    ) -> None:
        """Those `cells` of the arrays, which are [context, value], are exact."""
        if 0 < sum(map(len, cells)) <= _MOST_ROWS:
            rows, values = np.divmod(np.sort(np.concatenate(cells)), totals.shape[1])
            kept = {child: part[rows, values] for child, part in parts.items()}
            self._batches.append((contexts[rows], values, totals[rows, values], kept))

    def find(self, context: Cells, cost: int) -> Solution | None:
        for contexts, values, totals, parts in self._batches:
            for row in np.flatnonzero((contexts == context).all(1) & (totals == cost)):
                return Solution(int(values[row]), {c: int(part[row]) for c, part in parts.items()})
        return None
