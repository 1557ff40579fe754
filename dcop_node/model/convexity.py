"""Whether a quadratic cost is convex."""

import numpy as np

from dcop_node.errors import InputError
from dcop_node.model.linear import LinearModel

_ROUNDING = 1e-9  # With a unit diagonal, an eigenvalue that is this far below 0 counts as 0.


def check_convex(model: LinearModel) -> None:
    """By the signs of an LDL factorisation. The error names a variable that is at fault."""
    if not model.is_quadratic:
        return
    (first, second, values), count = model.hessian, len(model.columns)
    diagonal = np.bincount(first[first == second], values[first == second], count)
    at_fault = first[diagonal[first] <= 0]
    if not len(at_fault) and (first != second).any():
        import qdldl
        from scipy import sparse

        scaled = values / np.sqrt(diagonal[first] * diagonal[second])
        shifted = sparse.csc_array((scaled, (second, first)), (count, count))
        _, pivots, order = qdldl.Solver(shifted + _ROUNDING * sparse.eye_array(count)).factors()
        at_fault = order[pivots < 0]
    if len(at_fault):
        shape = "convex" if model.sense == "min" else "concave, as it must be to be maximised,"
        raise InputError(f"the objective is not {shape} in {model.columns[at_fault[0]]}")
