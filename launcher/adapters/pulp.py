"""A PuLP problem, of any version from 2.9 to 4."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pulp

from dcop_node.errors import InputError
from dcop_node.model.linear import LinearModel
from launcher.adapters.checking import checked_model

MODEL = pulp.LpProblem
_FILLER = "__dummy"  # PuLP's own variable, for an empty objective


def read(problem: Any) -> LinearModel:
    has_sets = problem.has_sos() if hasattr(problem, "has_sos") else problem.sos1 or problem.sos2
    if has_sets:
        raise InputError("it has special ordered sets, which are not supported")
    variables = [each for each in problem.variables() if each.name != _FILLER]
    column_of = {variable.name: column for column, variable in enumerate(variables)}
    rows, objective = _rows_of(problem), problem.objective
    entries = [
        (column_of[variable.name], number, value)
        for number, row in enumerate(rows.values())
        for variable, value in row.items()
        if variable.name != _FILLER
    ]
    costs = {} if objective is None else {each.name: cost for each, cost in objective.items()}
    model = checked_model(
        sense="max" if problem.sense == pulp.LpMaximize else "min",
        columns=[each.name for each in variables],
        costs=[costs.get(each.name, 0) for each in variables],
        bounds=_ranges([(each.lowBound, each.upBound) for each in variables]),
        is_integer=[each.cat != pulp.LpContinuous for each in variables],
        rows=list(rows),
        limits=_ranges([(row.getLb(), row.getUb()) for row in rows.values()]),
        entries=np.array(entries, float).reshape(-1, 3).T,
        constant=0 if objective is None else objective.constant,
    )
    return replace(model, name=problem.name, deliver=partial(_deliver, variables))


def _deliver(variables: Sequence[Any], values: Mapping[str, Any]) -> None:
    for variable in variables:
        variable.varValue = values.get(variable.name)


def _rows_of(problem: Any) -> dict[str, Any]:
    """Up to version 3 a row with no name of its own has one only as a key."""
    named = getattr(problem, "_constraints", None)
    named = problem.constraints if named is None else named
    return {row.name: row for row in named()} if callable(named) else dict(named)


def _ranges(pairs: list[tuple[Any, Any]]) -> Any:
    filled = [(-math.inf if a is None else a, math.inf if b is None else b) for a, b in pairs]
    return np.array(filled, float).reshape(-1, 2).T
