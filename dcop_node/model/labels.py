"""Numbers that come with labels, as from pandas or xarray, and how labels are compared."""

import json
from collections.abc import Mapping, Sequence, Set
from dataclasses import fields, is_dataclass
from datetime import UTC, datetime
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from itertools import product
from numbers import Real
from typing import Any

import numpy as np

from dcop_node.errors import InputError
from dcop_node.model.relation import Variable, as_value
from dcop_node.tables.table import Cells

Labels = tuple[str, ...]
"""Of a vector's entries, as text. Empty if they are known only by position."""


def as_labelled(given: Any) -> Any:
    """A Series or a DataFrame, or None if it has no labels."""
    if hasattr(given, "to_series") and getattr(given, "dims", None):  # from xarray
        if len(given.dims) <= 2:
            return given.to_pandas()
        return given.to_series() if set(given.dims) <= set(given.coords) else None
    return given if hasattr(given, "axes") and hasattr(given, "to_numpy") else None


def by_labels(
    costs: Any, variables: Sequence[Variable], may_be_vector: bool = False
) -> tuple[Cells, Labels]:
    """The levels of its index, and then of its columns, are the variables by name or in order.

    A vector has one level more, which becomes the last axis.
    """
    axes, count = costs.axes, len(variables)
    has_tuples = any(isinstance(each.values[0], tuple) for each in variables)
    is_spread = may_be_vector and sum(axis.nlevels for axis in axes) == count + 1 and not has_tuples
    # In a flat axis a tuple is one value, and not one for each level.
    is_flat = count <= len(axes) <= count + may_be_vector and not is_spread
    levels = [[a] if is_flat else list(map(a.get_level_values, range(a.nlevels))) for a in axes]
    order, entry = _variables_for([level for each in levels for level in each], variables)
    if len(order) != count + (entry is not None and may_be_vector):
        raise InputError(f"the costs have {len(order)} level(s) of labels for {count} variable(s)")
    pending = iter(order)
    places = [_places(a, [next(pending) for _ in its]) for a, its in zip(axes, levels, strict=True)]
    numbers = np.empty([len(variable.values) for variable in order], object)
    rows = [sum(row, ()) for row in product(*places)]
    if len(given := set(rows)) < len(rows):
        raise InputError("the costs have a label twice")
    if missing := next((row for row in np.ndindex(numbers.shape) if row not in given), None):
        lacking = " ".join(f"{v.name}={v.values[i]}" for v, i in zip(order, missing, strict=True))
        raise InputError(f"the costs have no label for {lacking}")
    numbers[tuple(zip(*rows, strict=True))] = costs.to_numpy(object).ravel()
    wanted = [*variables, entry] if entry else variables
    labels = tuple(v if isinstance(v, str) else as_text(v) for v in entry.values) if entry else ()
    return numbers.transpose([order.index(variable) for variable in wanted]), labels


def _variables_for(
    levels: Sequence[Any], variables: Sequence[Variable]
) -> tuple[list[Variable], Variable | None]:
    """One for each level, and the one that was made for a level too many."""
    unnamed = {variable.name: variable for variable in variables}
    named = [unnamed.pop(level.name, None) for level in levels]
    rest, order, entry = iter(unnamed.values()), [], None
    for level, variable in zip(levels, named, strict=True):
        if (variable := variable or next(rest, None)) is None:
            index_of = {label: i for i, label in enumerate(dict.fromkeys(map(as_value, level)))}
            variable = entry = Variable("entry", tuple(index_of), None, index_of)
        order.append(variable)
    return order, entry


def _places(axis: Any, variables: Sequence[Variable]) -> list[tuple[int, ...]]:
    if len(variables) > 1:
        return [tuple(map(Variable.index, variables, labels)) for labels in axis]
    [variable] = variables
    positions = list(range(len(variable.values)))
    is_default = type(axis).__name__ == "RangeIndex" and list(axis) == positions
    if is_default and set(positions) != set(variable.values):  # Nobody gave it labels.
        return [(position,) for position in positions]
    return [(variable.index(label),) for label in axis]


def is_numbering(labels: Labels) -> bool:
    """pandas gives these labels where nobody gave any."""
    return labels == tuple(map(str, range(len(labels))))


def common_order(given: Mapping[str, Labels]) -> Labels:
    """One order for the entries of several vectors, each under words that say whose it is."""
    chosen = {who: labels for who, labels in given.items() if not is_numbering(labels)}
    if not chosen:
        return max(given.values(), key=len, default=())
    (first, order), *others = chosen.items()
    for who, labels in others:
        if odd := sorted(set(order) ^ set(labels)):
            raise InputError(f"{first} and {who} label their entries differently, as with {odd[0]}")
    by_position = [who for who, labels in given.items() if set(labels) != set(order)]
    if by_position and (other := next((who for who, its in others if its != order), None)):
        raise InputError(
            f"{first} and {other} order their entries differently, so {by_position[0]} needs "
            "labels too"
        )
    return order


def places_in(labels: Labels, order: Labels) -> list[int] | slice:
    """What puts a vector with these `labels` into the common order."""
    if not labels or not order or (set(labels) != set(order) and is_numbering(labels)):
        return slice(None)
    if odd := sorted(set(order) ^ set(labels)):
        raise InputError(f"the terms and the limits label their entries differently, as {odd[0]}")
    place = {label: index for index, label in enumerate(labels)}
    return [place[label] for label in order]


def as_text(value: object) -> str:
    """The same for equal values in any process, which `repr` is not."""
    return json.dumps(_plain(value), ensure_ascii=False)


def _plain(value: Any) -> object:
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, np.datetime64 | np.timedelta64):
        coarse = value.astype(f"{value.dtype.kind}8[us]")
        return _plain(coarse.item()) if coarse == value else str(value)
    if isinstance(value, Real | Decimal | np.bool_):
        number: Any = value.item() if isinstance(value, np.generic) else value
        if number != number or abs(number) == float("inf"):
            return float(number)
        exact = Fraction(number)
        return (
            int(exact) if exact % 1 == 0 else float(exact) if float(exact) == exact else str(exact)
        )
    if isinstance(value, tuple | list):
        return list(map(_plain, value))
    if isinstance(value, Set | Mapping):
        return {"set": sorted(map(as_text, value.items() if isinstance(value, Mapping) else value))}
    if isinstance(value, datetime):
        return (value.astimezone(UTC) if value.tzinfo else value).isoformat()
    if hasattr(value, "total_seconds"):
        return {"seconds": _plain(value.total_seconds())}
    if is_dataclass(value) and not isinstance(value, Enum | type):
        parts = [getattr(value, field.name) for field in fields(value) if field.compare]
        return {type(value).__name__: _plain(parts)}
    if " at 0x" in repr(value):  # That shows only where it lies in memory.
        return {type(value).__name__: _plain(getattr(value, "__dict__", {}))}
    return repr(value)
