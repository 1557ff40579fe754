"""From what a Python program gives for costs, terms and limits, to tables and rules."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from functools import partial
from itertools import product
from numbers import Real
from typing import Any

import numpy as np

from dcop_node.errors import InputError
from dcop_node.model.costs import Sense, as_number, checked_cell_count, cost_table
from dcop_node.model.labels import (
    Labels,
    as_labelled,
    by_labels,
    common_order,
    is_numbering,
    places_in,
)
from dcop_node.model.relation import Variable, check_unmasked
from dcop_node.model.sum_making import entry_axis, one_each
from dcop_node.model.sums import ENTRY
from dcop_node.tables.table import Cells, Cost, Table


def names_in(given: Any, argument: str) -> list[str]:
    """One name, or several."""
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(name, str) and name for name in names):
        raise InputError(f"`{argument}` takes a list of names, not {given!r:.60}")
    return names


def table_of(variables: Sequence[Variable], costs: Any, sense: Sense) -> Table:
    return cost_table(variables, _numbers(variables, costs, may_be_vector=False)[0], sense)


def terms_and_limits(
    terms: Sequence[tuple[Sequence[Variable], Any]], limits: Mapping[str, Any]
) -> tuple[list[Table], list[list[Cost]], Labels]:
    """Of one sum. Each limit has a number for each entry, and all have the entries in one order."""
    given = [_term(variables, term) for variables, term in terms]
    stated = {title: _limit(limit) for title, limit in limits.items()}
    if len(lengths := {table.shape.size_of.get(ENTRY, 0) for table, _ in given}) > 1:
        raise InputError("all terms of a sum must have the same last axis, or none")
    length = max(lengths or [len(numbers) for numbers, _ in stated.values()]) or 1
    order = common_order({f"the term on {_scope(table)}": labels for table, labels in given})
    if not order or is_numbering(order):
        lists = {title: its for title, (numbers, its) in stated.items() if len(numbers) > 1}
        order = common_order(lists | {"the terms": order})
        if given and set(order) == set(numbering := tuple(map(str, range(length)))):
            order = numbering
    order = order if length > 1 else ()
    return (
        [in_order(table, labels, order) for table, labels in given],
        [
            one_each(title, numbers[places_in(labels, order)].tolist(), length)
            for title, (numbers, labels) in stated.items()
        ],
        order,
    )


def in_order(term: Table, labels: Labels, order: Labels) -> Table:
    if isinstance(places := places_in(labels, order), slice):
        return term
    return Table(term.shape, term.cells[..., places], term.offset)


def _scope(term: Table) -> str:
    return " and ".join(name for name in term.variables if name != ENTRY) or "()"


def _term(variables: Sequence[Variable], term: Any) -> tuple[Table, Labels]:
    if isinstance(term, Real | Decimal) and variables:
        term = partial(_times, as_number(term) if isinstance(term, Decimal) else term)
    numbers, labels = _numbers(variables, term, may_be_vector=True)
    if numbers.ndim > len(variables):
        variables = [*variables, entry_axis(numbers.shape[-1])]
    return cost_table(variables, numbers, "min"), labels


def _limit(given: Any) -> tuple[Cells, Labels]:
    numbers, labels = _numbers([], given, may_be_vector=True)
    return np.array(list(map(as_number, numbers.flat)), object), labels


def _numbers(
    variables: Sequence[Variable], costs: Any, *, may_be_vector: bool
) -> tuple[Cells, Labels]:
    """With an axis for each variable, and perhaps a last one for a vector's entries."""
    if any(variable.is_open for variable in variables):
        raise InputError("a constraint on an open variable needs add_open_constraint")
    sizes = tuple(len(variable.values) for variable in variables)
    cells, names = checked_cell_count(sizes), [variable.name for variable in variables]
    if (labelled := as_labelled(costs)) is not None:
        return by_labels(labelled, variables, may_be_vector)
    if callable(costs):
        _warn_if_misordered(costs, names)
        tuples = product(*(variable.values for variable in variables))
        results = np.fromiter((costs(*values) for values in tuples), object, cells)
        if not (may_be_vector and np.ndim(results[0]) == 1):
            return results.reshape(sizes), ()
        rows = [_numbers([], row, may_be_vector=True) for row in results]
        if len({row.shape for row, _ in rows}) > 1:
            raise InputError("a term's function must give as many numbers for all values")
        order = common_order({f"row {n}": labels for n, (_, labels) in enumerate(rows, 1)})
        numbers = np.array([row[places_in(labels, order)] for row, labels in rows], object)
        return numbers.reshape(*sizes, -1), order
    check_unmasked(costs)
    # As objects, a list that mixes large integers with infinity stays exact.
    numbers = np.asarray(costs) if isinstance(costs, np.ndarray) else np.array(costs, object)
    if numbers.shape != sizes and not (may_be_vector and numbers.shape[:-1] == sizes):
        subject = f"the costs on {', '.join(names)}" if names else "the numbers"
        raise InputError(f"{subject} have shape {numbers.shape}, not {sizes}")
    return numbers, ()


def _times(weight: Any, *values: Any) -> Any:
    if len(values) != 1 or not isinstance(values[0], Real):
        raise InputError("a weight needs one variable whose values are numbers; give a function")
    return weight * values[0]


def _warn_if_misordered(function: Callable[..., Any], scope: Sequence[str]) -> None:
    try:
        parameters = list(inspect.signature(function).parameters)[: len(scope)]
    except (TypeError, ValueError):  # Some built-in functions have no signature.
        return
    if any(name != own and name in scope for name, own in zip(parameters, scope, strict=False)):
        warnings.warn(
            f"the function's parameters are ({', '.join(parameters)}), but it gets its values by "
            f"position, in the order of the scope: ({', '.join(scope)})",
            stacklevel=5,
        )
