"""What every adapter ends with: its arrays become a model, or an error that names the place."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from dcop_node.errors import InputError
from dcop_node.model.costs import Sense
from dcop_node.model.linear import LinearModel, Triplets, by_column
from dcop_node.tables.table import Cells

_INFINITE, _LARGEST_COEFFICIENT = 1e20, 1e15  # as HiGHS has them


def checked_model(
    *,
    sense: Sense,
    columns: Sequence[str],
    costs: Any,
    bounds: Any,
    is_integer: Any,
    rows: Sequence[str],
    limits: Any,
    entries: Any,
    constant: float,
    hessian: Any = ((), (), ()),
) -> LinearModel:
    """The arrays are a `LinearModel`'s, but the objective is in its own sense."""
    for what, names in ("variables", columns), ("rows", rows):
        if twice := next((name for name, count in Counter(names).items() if count > 1), None):
            raise InputError(f"two {what} are called {twice}")
    sign, costs = -1 if sense == "max" else 1, np.array(costs, float)
    entries, hessian = (by_column(*map(np.asarray, each)) for each in (entries, hessian))
    if (at := _first_unusable(entries[2])) is not None:
        place = f"{columns[entries[0][at]]} in the row {rows[entries[1][at]]}"
        raise _unusable(f"the coefficient of {place}", entries[2][at])
    for owners, numbers in (range(len(costs)), costs), (hessian[0], hessian[2]):
        if (at := _first_unusable(numbers)) is not None:
            raise _unusable(f"the cost of {columns[owners[at]]}", numbers[at])
    if not abs(constant) < _LARGEST_COEFFICIENT:
        raise _unusable("the objective's constant", constant)
    return LinearModel(
        sense,
        list(columns),
        sign * costs + 0.0,
        _ranges(bounds, columns, "bound"),
        np.array(is_integer, bool),
        list(rows),
        _ranges(limits, rows, "limit"),
        entries,
        np.zeros(len(rows), bool),
        sign * float(constant) + 0.0,
        hessian=(hessian[0], hessian[1], sign * hessian[2]),
    )


def _first_unusable(numbers: Cells) -> int | None:
    return next(iter(np.flatnonzero(~(np.abs(numbers) < _LARGEST_COEFFICIENT)).tolist()), None)


def _unusable(what: str, number: float) -> InputError:
    return InputError(f"{what} is {number:g}, but must be a number below {_LARGEST_COEFFICIENT:g}")


def _ranges(given: Any, names: Sequence[str], what: str) -> Cells:
    ranges = np.array(given, float).reshape(2, -1)
    ranges = np.where(np.abs(ranges) >= _INFINITE, np.copysign(np.inf, ranges), ranges)
    for side, at in np.argwhere(~(ranges * [[1], [-1]] < np.inf)).tolist():
        end = ("lower", "upper")[side]
        raise InputError(f"the {end} {what} of {names[at]} is {ranges[side, at]}, which none meets")
    return ranges


def indexed(name: str, index: Iterable[object]) -> str:
    """The same in every library, so that their parties meet: `flow[north,7]`."""
    labels = [str(each) for each in index]
    return f"{name}[{','.join(labels)}]" if labels else name


def triplets(matrix: Any) -> Triplets:
    """Of a SciPy matrix."""
    entries = matrix.tocoo()
    entries.sum_duplicates()
    return entries.col, entries.row, entries.data


def summed(entries: Any) -> Triplets:
    """From lines of a column, a row and a value, of which several may be for one place."""
    columns, rows, values = np.array(entries, float).reshape(-1, 3).T
    places, at = np.unique([columns, rows], axis=1, return_inverse=True)
    return places[0], places[1], np.bincount(at.ravel(), values, places.shape[1])


def unsupported(subject: str) -> InputError:
    return InputError(
        f"{subject} is not linear, nor a convex quadratic cost. Such a model can take part as a "
        'Planner: see "Any solver" in docs/own-models.md'
    )
