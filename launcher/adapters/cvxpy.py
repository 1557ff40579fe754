"""A `cvxpy.Problem`. CVXPY compiles it as for a solver of quadratic programs, and keeps that."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy import settings
from cvxpy.reductions.cvx_attr2constr import recover_value_for_leaf
from cvxpy.reductions.solution import Solution
from cvxpy.reductions.solvers.qp_solvers.qp_solver import QpSolver
from scipy import sparse

from dcop_node.errors import InputError
from dcop_node.model.linear import LinearModel
from dcop_node.tables.table import Cells
from launcher.adapters.checking import checked_model, indexed, triplets, unsupported

MODEL = cp.Problem


class _Target(QpSolver):
    """What CVXPY compiles for. It never solves."""

    MIP_CAPABLE = BOUNDED_VARIABLES = True

    def name(self) -> str:
        return "DCOP"

    def invert(self, solution: Cells, inverse_data: Any) -> Any:
        return Solution(settings.OPTIMAL, 0, {inverse_data[self.VAR_ID]: solution}, {}, {})

    def import_solver(self) -> None: ...

    def cite(self, data: Any) -> str:
        return ""

    def solve_via_data(self, *_: Any, **__: Any) -> None:
        raise InputError("give the problem to `load`")


_TARGET = _Target()  # The same one each time, as CVXPY keeps its compilation by the solver.


def read(problem: Any) -> LinearModel:
    labels = _distinct(
        [each.label or f"constraint {n}" for n, each in enumerate(problem.constraints)]
    )
    data, chain, inverse = _compiled(problem, labels)
    columns, helper_columns = _columns(problem, data[settings.PARAM_PROB], chain)
    count, equalities = len(columns), len(data[settings.B])
    matrix = sparse.vstack([data[settings.A], data[settings.F]], format="csr")
    upper = np.append(data[settings.B], data[settings.G])
    limits = np.array([np.where(np.arange(len(upper)) < equalities, upper, -np.inf), upper])
    rows = [f"(helper row {n})" for n in range(len(upper))]
    signs, constants = np.ones(len(upper)), dict[int, float]()
    for label, constraint, at in zip(
        labels, problem.constraints, _places(problem, inverse), strict=True
    ):
        for row, index, limit, sign in zip(at, *_entries(constraint), strict=False):
            rows[row], signs[row] = indexed(label, index), sign
            constants[row] = limit - sign * upper[row] if np.isfinite(limit) else 0
    sign = -1 if isinstance(problem.objective, cp.Maximize) else 1
    model = checked_model(
        sense="max" if sign < 0 else "min",
        columns=columns,
        costs=sign * data[settings.Q],
        bounds=_bounds(data, count),
        is_integer=np.isin(np.arange(count), [*data[settings.BOOL_IDX], *data[settings.INT_IDX]]),
        rows=rows,
        limits=np.where(signs < 0, -limits[::-1], limits),
        entries=triplets(sparse.diags_array(signs) @ matrix),
        constant=sign * float(inverse[-1][settings.OFFSET]),
        hessian=triplets(sign * (data[settings.P] + data[settings.P].T) / 2),
    )
    helpers = helper_columns | {name for name in rows if name.startswith("(helper")}
    deliver = partial(_deliver, problem, chain, inverse, columns)
    return replace(model, helpers=frozenset(helpers), row_constants=constants, deliver=deliver)


def _compiled(problem: Any, labels: Sequence[str]) -> Any:
    for parameter in (each for each in problem.parameters() if each.value is None):
        raise InputError(f"the parameter {parameter.name()} has no value")
    try:
        return problem.get_problem_data(_TARGET)
    except (cp.SolverError, cp.error.DCPError):
        for label, constraint in zip(labels, problem.constraints, strict=True):
            if not cp.Problem(cp.Minimize(0), [constraint]).is_qp():
                raise unsupported(f"{label}, which is {constraint!s:.80},") from None
        raise unsupported("the objective, or an attribute of a variable,") from None
    except ValueError as error:  # as for a NaN
        raise InputError(f"CVXPY cannot compile the problem: {error}") from None


def _distinct(names: Sequence[str]) -> list[str]:
    """CVXPY lets two have one name. Neither then keeps it, lest the wrong one be shared."""
    counts = Counter(names)
    return [f"{name}#{n}" if counts[name] > 1 else name for n, name in enumerate(names)]


def _columns(problem: Any, program: Any, chain: Any) -> tuple[list[str], set[str]]:
    """Their names, and which of those stand for no variable of the user's."""
    names, became = dict[int, str](), chain.compose_var_id_map()
    variables = problem.variables()
    for variable, name in zip(variables, _distinct([v.name() for v in variables]), strict=True):
        if variable.is_complex():
            raise InputError(f"{name} is complex; write its real and imaginary parts")
        [stored] = became.get(variable.id, [variable.id])
        if stored not in program.var_id_to_col:
            continue
        first, lowered = program.var_id_to_col[stored], program.id_to_var[stored]
        # A symmetric or sparse matrix has fewer columns than entries. 0 stands for none.
        numbers = np.arange(1.0, lowered.size + 1).reshape(lowered.shape, order="F")
        places = recover_value_for_leaf(variable, numbers, project=False)
        places = places.toarray() if sparse.issparse(places) else np.asarray(places)
        for index, place in np.ndenumerate(places.reshape(variable.shape)):
            if place:
                names.setdefault(first + int(place) - 1, indexed(name, index))
    helpers = {n: f"(helper {n})" for n in range(program.x.size) if n not in names}
    return [name for _, name in sorted((names | helpers).items())], set(helpers.values())


def _places(problem: Any, inverse: Sequence[Any]) -> Iterator[range]:
    """The rows of each constraint, whose id may change with each reduction."""
    rows, first = {}, 0
    for each in (*inverse[-1][QpSolver.EQ_CONSTR], *inverse[-1][QpSolver.NEQ_CONSTR]):
        rows[each.id], first = range(first, first + each.size), first + each.size
    for constraint in problem.constraints:
        key = constraint.id
        for step in inverse[:-1]:
            renumbered = (
                step[-1] if isinstance(step, tuple) and step else getattr(step, "cons_id_map", None)
            )
            key = renumbered.get(key, key) if isinstance(renumbered, dict) else key
        yield rows.get(key, range(0))


def _entries(constraint: Any) -> tuple[list[tuple[int, ...]], list[float], list[int]]:
    """For each row: its index, the limit as it is written, and -1 if that is on the left."""
    shape, sides = constraint.shape, constraint.args
    is_flipped = isinstance(constraint, cp.NonNeg) or (
        sides[0].is_constant() and not sides[-1].is_constant()
    )
    side = sides[0] if is_flipped else sides[-1]
    value: Any = side.value if len(sides) == 2 and side.is_constant() else 0.0
    limits = np.broadcast_to(value.toarray() if sparse.issparse(value) else value, shape)
    indices = [index[::-1] for index in np.ndindex(*shape[::-1])]
    return indices, limits.ravel("F").tolist(), [-1 if is_flipped else 1] * len(indices)


def _bounds(data: Mapping[str, Any], count: int) -> Cells:
    bounds = np.array([[-np.inf], [np.inf]]).repeat(count, 1)
    for side, key in enumerate([settings.LOWER_BOUNDS, settings.UPPER_BOUNDS]):
        bounds[side] = bounds[side] if data[key] is None else data[key]
    binary = data[settings.BOOL_IDX]
    bounds[:, binary] = np.maximum(bounds[0, binary], 0), np.minimum(bounds[1, binary], 1)
    return bounds


def _deliver(
    problem: Any, chain: Any, inverse: Any, columns: Sequence[str], values: Mapping[str, Any]
) -> None:
    if values:
        problem.unpack(chain.invert(np.array([values[name] for name in columns], float), inverse))
    else:
        for variable in problem.variables():
            variable.value = None
