"""HiGHS on a gathered linear model, and the check of an answer against that model."""

import time
from typing import Any

import numpy as np

from dcop_node import LinearModel
from dcop_node.model.highs import Highs


def gathered(model: LinearModel) -> Any:
    """As a `highspy.Highs`, with costs to minimise."""
    highs = Highs(model.bounds, model.limits, model.entries, model.is_integer).raw
    highs.changeColsCost(len(model.columns), np.arange(len(model.columns)), model.costs)
    highs.changeObjectiveOffset(model.constant)
    return highs


def central(model: LinearModel, **options: Any) -> tuple[float, float, float]:
    """HiGHS's objective, bound and seconds, with its default options but for these."""
    highs = gathered(model)
    highs.resetOptions()
    for name, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(name, value)
    start = time.perf_counter()
    highs.run()
    seconds, info = time.perf_counter() - start, highs.getInfo()
    bound = info.mip_dual_bound if model.is_integer.any() else info.objective_function_value
    sign = -1 if model.sense == "max" else 1
    return sign * info.objective_function_value, sign * bound, seconds


def score(model: LinearModel, assignment: dict[str, Any]) -> float:
    """Raises unless every bound and row holds to a millionth."""
    values = np.array([assignment[name] for name in model.columns], float)
    for found, (lower, upper) in (values, model.bounds), (model.activity(values), model.limits):
        slack = 1e-6 * np.maximum(1, np.abs(found))
        if not ((lower - slack <= found) & (found <= upper + slack)).all():
            raise AssertionError("the assignment breaks a bound or a row")
    if (values[model.is_integer] % 1).any():
        raise AssertionError("an integer variable has a fraction")
    return (model.cost(values) + model.constant) * (-1 if model.sense == "max" else 1)


def by_clarabel(model: LinearModel) -> tuple[str, float, float]:
    """Its status, objective and seconds, with its default options."""
    import clarabel

    arguments, start = conic_form(model), time.perf_counter()
    found = clarabel.DefaultSolver(*arguments).solve()
    objective = (found.obj_val + model.constant) * (-1 if model.sense == "max" else 1)
    return str(found.status), objective, time.perf_counter() - start


def conic_form(model: LinearModel) -> tuple[Any, ...]:
    """The arguments of Clarabel's solver."""
    import clarabel
    from scipy import sparse

    (columns, rows, coefficients), count = model.entries, len(model.columns)
    a = sparse.csr_array((coefficients, (rows, columns)), (len(model.rows), count))
    a = sparse.vstack([a, sparse.eye_array(count)], format="csr")
    lower, upper = np.hstack([model.limits, model.bounds])
    is_equal = lower == upper
    has_upper, has_lower = np.isfinite(upper) & ~is_equal, np.isfinite(lower) & ~is_equal
    matrix = sparse.vstack([a[is_equal], a[has_upper], -a[has_lower]], format="csc")
    b = np.concatenate([upper[is_equal], upper[has_upper], -lower[has_lower]])
    equalities = int(is_equal.sum())
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(b) - equalities)]
    q = sparse.triu(
        sparse.csc_array((model.hessian[2], model.hessian[:2]), (count, count)), 0, "csc"
    )
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    return q, model.costs, matrix, b, cones, settings
