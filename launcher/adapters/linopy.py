"""A `linopy.Model`, by way of its flat tables. A masked entry has the label -1, and is in none."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import linopy
import numpy as np
import pandas

from dcop_node.model.linear import LinearModel
from dcop_node.tables.table import Cells
from launcher.adapters.checking import checked_model, indexed, summed, unsupported

MODEL = linopy.Model


def read(model: Any) -> LinearModel:
    for name, variable in model.variables.items():
        if variable.attrs.get("semi_continuous") or "sos_type" in variable.attrs:
            raise unsupported(f"the variable {name}")
    for name, constraint in model.constraints.items():
        if getattr(constraint, "is_indicator", False):
            raise unsupported(name)
    columns, rows = (dict(_names(each)) for each in (model.variables, model.constraints))
    column_of, row_of = pandas.Index(list(columns)), pandas.Index(list(rows))
    bounds, is_integer = np.zeros((2, len(columns))), np.zeros(len(columns), bool)
    for _, variable in model.variables.items():
        at = column_of.get_indexer((flat := variable.flat)["labels"])
        bounds[:, at] = flat["lower"], flat["upper"]
        is_integer[at] = variable.attrs["integer"] or variable.attrs["binary"]
    limits, entries = np.array([[-np.inf], [np.inf]]).repeat(len(rows), 1), [np.zeros((0, 3))]
    for _, constraint in model.constraints.items():
        at = row_of.get_indexer(constraint.labels.values.ravel())
        ends, signs = (
            each.broadcast_like(constraint.labels).values.ravel()[at >= 0]
            for each in (constraint.rhs, constraint.sign)
        )
        limits[:, at[at >= 0]] = np.where(
            [signs == "<=", signs == ">="], [[-np.inf], [np.inf]], ends
        )
        flat = constraint.to_polars()
        entries.append(
            np.transpose(
                [
                    column_of.get_indexer(flat["vars"].to_numpy()),
                    row_of.get_indexer(flat["labels"].to_numpy()),
                    flat["coeffs"].to_numpy(),
                ]
            )
        )
    terms = np.vstack(entries)
    costs, products = _objective(model.objective.expression.flat, column_of)
    linear = checked_model(
        sense=model.objective.sense,
        columns=list(columns.values()),
        costs=costs,
        bounds=bounds,
        is_integer=is_integer,
        rows=list(rows.values()),
        limits=limits,
        entries=summed(terms[terms[:, :2].min(1) >= 0]),
        constant=float(np.nansum(model.objective.expression.const)),
        hessian=summed(np.vstack([products, products[:, [1, 0, 2]]])),
    )
    return replace(linear, deliver=partial(_deliver, model, columns))


def _names(components: Any) -> Iterator[tuple[int, str]]:
    for name, component in components.items():
        labels = component.labels
        indices = product(*(labels.get_index(dim).tolist() for dim in labels.dims))
        for label, index in zip(labels.values.ravel().tolist(), indices, strict=True):
            if label >= 0:
                yield (
                    label,
                    indexed(name, [k for i in index for k in (i if isinstance(i, tuple) else [i])]),
                )


def _objective(flat: Any, column_of: Any) -> tuple[Cells, Cells]:
    """The linear costs, and a line for each product of two columns."""
    if "vars1" not in flat:
        flat = flat.assign(vars1=flat["vars"], vars2=-1)
    first, second = (column_of.get_indexer(flat[key]) for key in ("vars1", "vars2"))
    values, is_product = flat["coeffs"].to_numpy(), np.minimum(first, second) >= 0
    is_linear = ~is_product & (np.maximum(first, second) >= 0)
    costs = np.bincount(np.maximum(first, second)[is_linear], values[is_linear], len(column_of))
    return costs, np.transpose([first, second, values])[is_product]


def _deliver(model: Any, columns: Mapping[int, str], values: Mapping[str, Any]) -> None:
    model.status, model.termination_condition = (
        ("ok", "optimal") if values else ("warning", "unknown")
    )
    by_label = pandas.Series(
        {label: values.get(name) for label, name in columns.items()}, dtype=float
    )
    for _, variable in model.variables.items():
        found = by_label.reindex(variable.labels.values.ravel()).to_numpy()
        variable.solution = variable.labels.copy(data=found.reshape(variable.shape))
    if values:
        model.objective.set_value(float(model.objective.expression.solution))
