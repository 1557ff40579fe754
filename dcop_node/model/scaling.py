"""Units in which a model's numbers are near 1, as a solver's tolerances are absolute.

All are powers of two, which divide exactly.
"""

from dataclasses import replace

import numpy as np

from dcop_node.model.linear import LinearModel
from dcop_node.tables.table import Cells

_PASSES = 30
_HARMLESS_DOUBLINGS = 10  # A number within this factor of 1 keeps its unit.
_WEIGHT_OF_A_BOUND = 0.02  # beside a limit, as a bound may only stand for "no bound"


def magnitudes(model: LinearModel) -> Cells:
    """Over columns: the base-2 logarithm of the size that its values are likely to have.

    As in Curtis and Reid's scaling, it is the least-squares fit that makes the terms of each row
    alike, and like its limit. Integer columns do not count, as theirs may be big-M terms.
    """
    columns, rows, coefficients = (
        each[~model.is_integer[model.entries[0]]] for each in model.entries
    )
    logs, count = np.log2(np.abs(coefficients)), len(model.columns)
    (limits, has_limit), (bounds, has_bound) = _largest(model.limits), _largest(model.bounds)
    weights = has_bound * (_WEIGHT_OF_A_BOUND if has_limit[rows].any() else 1.0)
    in_row = np.maximum(np.bincount(rows, minlength=len(limits)) + has_limit, 1)
    in_column = np.maximum(np.bincount(columns, minlength=count) + weights, _WEIGHT_OF_A_BOUND)
    sizes = np.zeros(count)
    for _ in range(_PASSES):
        terms = (np.bincount(rows, logs + sizes[columns], len(limits)) + limits) / in_row
        sizes = (np.bincount(columns, terms[rows] - logs, count) + weights * bounds) / in_column
    return np.where(model.is_integer, 0, sizes)


def _largest(ranges: Cells) -> tuple[Cells, Cells]:
    """The logarithm of each range's furthest finite end, and whether it has one other than 0."""
    ends = np.abs(np.where(np.isfinite(ranges), ranges, 0)).max(0)
    return np.log2(np.where(ends > 0, ends, 1)), ends > 0


def column_units(model: LinearModel) -> Cells:
    sizes = magnitudes(model).round()
    return 2 ** np.where(np.abs(sizes) > _HARMLESS_DOUBLINGS, sizes, 0)


def well_scaled(model: LinearModel, units: Cells) -> LinearModel:
    """With its columns in those `units`, and no private row that is all tiny or all huge."""
    (columns, rows, coefficients), (first, second, curvatures) = model.entries, model.hessian
    coefficients = coefficients * units[columns]
    least, most = np.full(len(model.rows), np.inf), np.zeros(len(model.rows))
    np.minimum.at(least, rows, np.abs(coefficients))
    np.maximum.at(most, rows, np.abs(coefficients))
    of_rows = np.where(model.is_shared, 1, units_for(least / 2**_HARMLESS_DOUBLINGS, most))
    return replace(
        model,
        costs=model.costs * units,
        bounds=model.bounds / units,
        limits=model.limits / of_rows,
        entries=(columns, rows, coefficients / of_rows[rows]),
        hessian=(first, second, curvatures * units[first] * units[second]),
    )


def units_for(least: Cells, most: Cells) -> Cells:
    """As near 1 as the ranges allow. 1 for an empty one."""
    nearest = np.where(most > 0, np.minimum(np.maximum(least, 1), most), 1)
    units: Cells = 2 ** np.floor(np.log2(nearest))
    return units
