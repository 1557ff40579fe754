"""Costs in a pandas Series or DataFrame, matched to the domains by their labels."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from dcop_node.errors import InputError
from dcop_node.model.relation import Variable
from dcop_node.tables.table import Cells


def is_labelled(costs: object) -> bool:
    return hasattr(costs, "axes") and hasattr(costs, "to_numpy")


def columns_of(frame: Any) -> Variable:
    """Those of a vector's term."""
    labels = tuple(frame.columns)
    return Variable("", labels, None, {label: index for index, label in enumerate(labels)})


def by_labels(costs: Any, variables: Sequence[Variable]) -> Cells:
    """The levels of its index, and then of its columns, are the variables in order or by name."""
    axes = costs.axes
    is_flat = len(axes) == len(variables)  # Then a tuple is one value, and not one for each level.
    names = [name for axis in axes for name in ([axis.name] if is_flat else axis.names)]
    if len(names) != len(variables):
        raise InputError(
            f"the costs have {len(names)} level(s) of labels for {len(variables)} variable(s)"
        )
    by_name = {variable.name: variable for variable in variables}
    order = [by_name[name] for name in names] if set(names) == set(by_name) else list(variables)
    levels = iter(order)
    places = [
        _places(axis, [next(levels) for _ in range(1 if is_flat else axis.nlevels)])
        for axis in axes
    ]
    numbers = np.empty([len(variable.values) for variable in order], object)
    rows = [sum(row, ()) for row in product(*places)]
    if len(given := set(rows)) < len(rows):
        raise InputError("the costs have a label twice")
    if missing := next((row for row in np.ndindex(numbers.shape) if row not in given), None):
        lacking = " ".join(f"{v.name}={v.values[i]}" for v, i in zip(order, missing, strict=True))
        raise InputError(f"the costs have no label for {lacking}")
    numbers[tuple(zip(*rows, strict=True))] = costs.to_numpy(object).ravel()
    return numbers.transpose([order.index(variable) for variable in variables])


def _places(axis: Any, variables: Sequence[Variable]) -> list[tuple[int, ...]]:
    if len(variables) > 1:
        return [tuple(map(Variable.index, variables, labels)) for labels in axis]
    [variable] = variables
    positions = list(range(len(variable.values)))
    is_default = type(axis).__name__ == "RangeIndex" and list(axis) == positions
    if is_default and set(positions) != set(variable.values):  # Nobody gave it labels.
        return [(position,) for position in positions]
    return [(variable.index(label),) for label in axis]
