"""A cost for each combination of values of some variables. Lower is always better.

Integer tables hold `cost - offset` in the narrowest signed type, and -1 for a forbidden tuple.
Read as unsigned, -1 is the largest value at every width, and widening keeps it. Real tables
hold float64 costs, and infinity for a forbidden tuple.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcop_node.tables.shape import Shape

Cost = int | float
Cells = NDArray[Any]

FORBIDDEN = math.inf
EXACT_IN_FLOAT = 2**53
_FEW_CELLS = 64  # Up to here a Python loop is quicker than a call to numpy.


@dataclass(frozen=True, eq=False)
class Table:
    """A cost for each combination of values of some variables.

    Attributes:
        variables: Their names, in the order of the axes.
    """

    shape: Shape
    cells: Cells
    offset: int = 0

    @staticmethod
    def from_costs(variables: Sequence[str], sizes: Sequence[int], costs: Cells) -> "Table":
        """Makes a table.

        Args:
            variables: Their names.
            sizes: Those of their domains.
            costs: An array in row-major order, with infinity for forbidden.
        """
        costs = costs.reshape(-1)
        allowed = costs != FORBIDDEN
        finite = costs[allowed]
        low, high = (finite.min(), finite.max()) if finite.size else (0, 0)
        if costs.dtype != object and max(-float(low), float(high)) < EXACT_IN_FLOAT / 2:
            whole = costs.dtype.kind != "f" or bool((finite == np.floor(finite)).all())
            finite = finite.astype(np.int64) if whole else finite
        else:
            finite = finite.astype(object)
            whole = all(isinstance(cost, int) or _is_exact_integer(cost) for cost in finite)
            finite = np.frompyfunc(int, 1, 1)(finite) if whole else finite
        shape = Shape(tuple(variables), tuple(sizes), int(high) - int(low) if whole else None)
        layout = tuple(shape.axes.values())
        if not whole:
            return Table(shape, costs.astype(np.float64).reshape(layout))
        cells = np.full(costs.size, -1, shape.dtype)
        cells[allowed] = finite - int(low)
        return Table(shape, cells.reshape(layout), int(low))

    @staticmethod
    def zeros(variable: str, size: int) -> "Table":
        shape = Shape((variable,), (size,))
        return Table(shape, np.zeros(tuple(shape.axes.values()), shape.dtype))

    @property
    def variables(self) -> tuple[str, ...]:
        return self.shape.variables

    @property
    def forbidden(self) -> NDArray[np.bool_]:
        return np.asarray(self.cells == FORBIDDEN if self.shape.ceiling is None else self.cells < 0)

    @cached_property
    def is_hard(self) -> bool:
        """Whether any tuple is forbidden."""
        if self.cells.size <= _FEW_CELLS:
            return (FORBIDDEN if self.shape.ceiling is None else -1) in self.cells.ravel().tolist()
        if self.shape.ceiling is None:
            return bool(self.cells.max() == FORBIDDEN)
        return bool(self.cells.min() < 0)

    @cached_property
    def is_impossible(self) -> bool:
        """Whether every tuple is forbidden."""
        if self._cost_of(self.cells.item(0)) != FORBIDDEN:
            return False
        if self.shape.ceiling is None:
            return bool(self.cells.min() == FORBIDDEN)
        return bool(self.cells.max() < 0)

    def cost(self, assignment: Mapping[str, int]) -> Cost:
        """The cost at an `assignment` of indices, which may have other variables too."""
        names = self.shape.axes if 1 in self.shape.sizes else self.shape.variables
        return self._cost_of(self.cells.item(tuple([assignment[name] for name in names])))

    def costs(self) -> list[Cost]:
        """Every cost, in row-major order."""
        return [self._cost_of(cell) for cell in self.cells.reshape(-1).tolist()]

    def array(self) -> Cells:
        """The costs as floats, with an axis for each variable and infinity for forbidden."""
        if self.shape.ceiling is None:
            return self.cells.reshape(self.shape.sizes).copy()
        costs = np.where(self.forbidden, FORBIDDEN, self.cells.astype(float) + float(self.offset))
        return costs.reshape(self.shape.sizes)

    def best(self) -> tuple[int, Cost]:
        """The position and cost of the first cheapest cell."""
        position = int(self.comparable().argmin())
        return position, self._cost_of(self.cells.item(position))

    def comparable(self) -> Cells:
        """The cells in a form where forbidden compares above every cost."""
        if self.shape.ceiling is None:
            return self.cells
        if self.cells.dtype == object:
            return np.where(self.forbidden, np.array(self.shape.ceiling + 1, object), self.cells)
        return self.cells.view(f"u{self.cells.itemsize}")

    def given(self, assignment: Mapping[str, int]) -> "Table":
        """The slice in which the variables of the `assignment` are fixed. It shares this memory."""
        if assignment.keys().isdisjoint(self.shape.variables):
            return self
        index: list[Any] = [assignment.get(name, slice(None)) for name in self.shape.axes]
        return Table(self.shape.without(assignment), self.cells[(*index, ...)], self.offset)

    def renamed(self, variables: Iterable[str]) -> "Table":
        shape = Shape(tuple(variables), self.shape.sizes, self.shape.ceiling)
        return Table(shape, self.cells, self.offset)

    def negated(self) -> "Table":
        """Each allowed cost with the other sign."""
        if (ceiling := self.shape.ceiling) is None:
            return Table(self.shape, np.where(self.forbidden, FORBIDDEN, 0.0 - self.cells))
        cells = np.where(self.forbidden, self.cells, ceiling - self.cells)
        return Table(self.shape, cells.astype(self.shape.dtype), -self.offset - ceiling)

    def bound_over(self, variable: str, *, worst: bool) -> "Table":
        """Drop a dimension, keeping the best or the worst cost along it."""
        cells = self.cells
        if variable in self.shape.axes:
            extreme = np.maximum if worst else np.minimum
            ranked = self.comparable()
            axis = list(self.shape.axes).index(variable)
            cells = extreme.reduce(ranked, axis, keepdims=True).squeeze(axis)
            if cells.dtype == object:
                cells = np.where(cells > self.shape.ceiling, np.array(-1, object), cells)
            else:
                cells = cells.view(self.cells.dtype)
        return Table(self.shape.without({variable}), cells, self.offset)

    def _cost_of(self, cell: Cost) -> Cost:
        if self.shape.ceiling is None:
            return cell
        return FORBIDDEN if cell < 0 else cell + self.offset


def unique(numbers: Cells) -> Cells:
    """As `np.unique`, which is far slower, and on its first call imports `numpy.ma`."""
    ordered = np.sort(numbers, None)
    is_new = np.ones(len(ordered), bool)
    is_new[1:] = ordered[1:] != ordered[:-1]
    return ordered[is_new]


def _is_exact_integer(cost: float) -> bool:
    return abs(cost) < EXACT_IN_FLOAT and cost == int(cost)
