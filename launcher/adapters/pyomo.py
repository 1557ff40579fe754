"""A concrete Pyomo model, by way of Pyomo's standard representation of each expression."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.repn import generate_standard_repn

from dcop_node.errors import InputError
from dcop_node.model.linear import LinearModel
from launcher.adapters.checking import checked_model, summed, unsupported

MODEL = BlockData
_UNDERSTOOD = (
    pyo.Block,
    pyo.Constraint,
    pyo.Objective,
    pyo.Suffix,
    pyo.BuildAction,
    pyo.BuildCheck,
)


class _Columns:
    """The variables, in the order in which they are met."""

    def __init__(self) -> None:
        self.variables: list[Any] = []
        self._numbers: dict[int, int] = {}

    def of(self, variable: Any) -> int:
        if self._numbers.setdefault(id(variable), len(self.variables)) == len(self.variables):
            self.variables.append(variable)
        return self._numbers[id(variable)]


def read(block: Any) -> LinearModel:
    if not block.is_constructed():
        raise InputError("the model is abstract; give `load` what its create_instance returns")
    for component in block.component_objects(active=True):
        if hasattr(component, "deactivate") and component.ctype not in _UNDERSTOOD:
            raise unsupported(f"{component.name}, a {component.ctype.__name__},")
    if len(objectives := list(block.component_data_objects(pyo.Objective, active=True))) > 1:
        raise InputError(
            f"{objectives[0].name} and {objectives[1].name} are both active objectives"
        )
    columns, entries, constants = _Columns(), [], []
    constraints = list(block.component_data_objects(pyo.Constraint, active=True))
    for row, constraint in enumerate(constraints):
        terms = _terms(constraint.name, constraint.body, quadratic=False)
        entries += [
            (columns.of(v), row, a)
            for v, a in zip(terms.linear_vars, terms.linear_coefs, strict=True)
        ]
        constants.append(float(terms.constant))
    goal = objectives[0] if objectives else None
    cost = _terms("the objective", 0 if goal is None else goal.expr, quadratic=True)
    costs = {columns.of(v): a for v, a in zip(cost.linear_vars, cost.linear_coefs, strict=True)}
    products = [
        (*map(columns.of, pair), a)
        for pair, a in zip(cost.quadratic_vars, cost.quadratic_coefs, strict=True)
    ]
    for fixed in (
        each for each in block.component_data_objects(pyo.Var, active=True) if each.fixed
    ):
        columns.of(fixed)
    limits = np.array([_range(each.lb, each.ub) for each in constraints], float).reshape(-1, 2).T
    model = checked_model(
        sense="max" if goal is not None and goal.sense == pyo.maximize else "min",
        columns=[each.name for each in columns.variables],
        costs=[costs.get(number, 0) for number in range(len(columns.variables))],
        bounds=np.array(list(map(_bounds, columns.variables)), float).reshape(-1, 2).T,
        is_integer=[each.is_integer() and not each.fixed for each in columns.variables],
        rows=[each.name for each in constraints],
        limits=limits - constants,
        entries=summed(entries),
        constant=cost.constant,
        hessian=summed([*products, *((b, a, value) for a, b, value in products)]),
    )
    deliver = partial(_deliver, columns.variables, model.columns)
    return replace(
        model, name=block.name, row_constants=dict(enumerate(constants)), deliver=deliver
    )


def _terms(name: str, expression: Any, *, quadratic: bool) -> Any:
    """Parameters and fixed variables are constants in it."""
    try:
        terms = generate_standard_repn(expression, quadratic=quadratic)
    except (ValueError, TypeError) as error:
        raise InputError(f"{name} cannot be evaluated: {error}") from None
    if terms.nonlinear_expr is not None:
        raise unsupported(name)
    return terms


def _range(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -math.inf if lower is None else lower, math.inf if upper is None else upper


def _bounds(variable: Any) -> tuple[float, float]:
    if variable.fixed:
        return variable.value or 0, variable.value or 0
    if not (variable.is_continuous() or variable.is_integer()):
        raise InputError(f"the domain of {variable.name} is neither an interval nor integers")
    return _range(*variable.bounds)


def _deliver(variables: Sequence[Any], names: Sequence[str], values: Mapping[str, Any]) -> None:
    for variable, name in zip(variables, names, strict=True):
        if not variable.fixed:
            variable.set_value(values.get(name), skip_validation=True)
