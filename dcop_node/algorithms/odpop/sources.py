"""Where a node's costs come from: its children, its open relations and its listed ones."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from operator import itemgetter

import numpy as np

from dcop_node.model.relation import Choice
from dcop_node.tables.table import FORBIDDEN, Cost, Table

Key = tuple[Choice, ...]
Row = tuple[Cost, Key]
Lookup = Callable[[Key], Sequence[Row]]
"""From the values of some variables to the known tuples that agree with them, cheapest first."""


@cache
def picker(positions: tuple[int, ...]) -> Callable[[Key], Key]:
    """Takes the values at these positions. Most of ODPOP's time would go in doing that slowly."""
    if len(positions) > 1:
        return itemgetter(*positions)
    return itemgetter(slice(positions[0], positions[0] + 1) if positions else slice(0))


class Source:
    """Tuples that arrive cheapest first."""

    def __init__(self, variables: Sequence[str]) -> None:
        self.variables = tuple(variables)
        self.floor: Cost = -math.inf
        """No tuple still to come is cheaper. Infinite once there are no more."""
        self._indexes: dict[tuple[int, ...], dict[Key, list[Row]]] = {}

    def lookup(self, positions: tuple[int, ...]) -> Lookup:
        """Ask before adding any tuple."""
        index = self._indexes.setdefault(positions, {})
        return lambda key: index.get(key, ())

    def add(self, values: Key, cost: Cost) -> list[tuple[tuple[int, ...], Key]]:
        """Record the next tuple. Returns the lookups whose answers have grown."""
        self.floor = cost
        grown = [(at, picker(at)(values)) for at in self._indexes]
        for positions, key in grown:
            self._indexes[positions].setdefault(key, []).append((cost, values))
        return grown


class TableSource(Source):
    """A listed relation: all of it is known, and each slice is sorted when first wanted."""

    def __init__(self, table: Table) -> None:
        super().__init__(table.variables)
        self.floor = FORBIDDEN
        self._table = table

    def lookup(self, positions: tuple[int, ...]) -> Lookup:
        index = self._indexes.setdefault(positions, {})

        def rows(key: Key) -> Sequence[Row]:
            if key not in index:
                fixed = {self.variables[i]: int(v) for i, v in zip(positions, key, strict=True)}
                index[key] = self._sorted_slice(fixed)
            return index[key]

        return rows

    def _sorted_slice(self, fixed: dict[str, int]) -> list[Row]:
        part = self._table.given(fixed)
        cells, axes = part.cells.reshape(-1), part.shape.axes
        allowed = np.flatnonzero(~part.forbidden.reshape(-1))  # which in a sum's chain are few
        order = allowed[np.argsort(cells[allowed], kind="stable")]
        costs = [cell + part.offset for cell in cells[order].tolist()]
        grid = np.unravel_index(order, tuple(axes.values())) if axes else ()
        free = {name: indices.tolist() for name, indices in zip(axes, grid, strict=True)}
        columns = [free.get(name) or [fixed.get(name, 0)] * len(costs) for name in self.variables]
        return [(cost, tuple(column[n] for column in columns)) for n, cost in enumerate(costs)]
