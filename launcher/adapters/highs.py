"""A `highspy.Highs`, in either direction."""

from typing import Any

import highspy
import numpy as np

from dcop_node.errors import InputError
from dcop_node.model.highs import Highs
from dcop_node.model.linear import LinearModel
from launcher.adapters.checking import checked_model

MODEL = highspy.Highs


def read(highs: Any) -> LinearModel:
    lp, kinds = highs.getLp(), highspy.HighsVarType
    if highs.getNumLinearObjectives():
        raise InputError("objectives from addLinearObjective are not supported; use setObjective")
    types = list(lp.integrality_) or [kinds.kContinuous] * lp.num_col_
    if any(each in (kinds.kSemiContinuous, kinds.kSemiInteger) for each in types):
        raise InputError("it has semi-continuous variables, which are not supported")
    lines, across, values = _triplets(lp.a_matrix_)
    is_by_column = lp.a_matrix_.format_ == highspy.MatrixFormat.kColwise
    triangle = _triplets(highs.getModel().hessian_)
    mirrored = (each[triangle[0] != triangle[1]] for each in (*triangle[1::-1], triangle[2]))
    return checked_model(
        sense="max" if lp.sense_ == highspy.ObjSense.kMaximize else "min",
        columns=_names(lp.col_names_, lp.num_col_, "c"),
        costs=lp.col_cost_,
        bounds=[lp.col_lower_, lp.col_upper_],
        is_integer=[each != kinds.kContinuous for each in types],
        rows=_names(lp.row_names_, lp.num_row_, "r"),
        limits=[lp.row_lower_, lp.row_upper_],
        entries=(lines, across, values) if is_by_column else (across, lines, values),
        constant=lp.offset_,
        hessian=list(map(np.append, triangle, mirrored)),
    )


def _triplets(matrix: Any) -> tuple[Any, Any, Any]:
    counts = np.diff(np.array(matrix.start_, int))
    lines = np.repeat(np.arange(len(counts)), counts)
    return lines, np.array(matrix.index_)[: len(lines)], np.array(matrix.value_)[: len(lines)]


def _names(given: list[str], count: int, letter: str) -> list[str]:
    return [(given[n] if n < len(given) else "") or f"{letter}{n}" for n in range(count)]


def as_highs(model: LinearModel) -> Any:
    """With its names, and its objective in its own sense."""
    sign, (first, second, curvatures) = -1 if model.sense == "max" else 1, model.hessian
    wrapper = Highs(model.bounds, model.limits, model.entries, model.is_integer)
    lp = wrapper.raw.getLp()
    lp.col_cost_, lp.offset_ = sign * model.costs, sign * model.constant
    lp.col_names_, lp.row_names_ = list(model.columns), list(model.rows)
    lp.sense_ = highspy.ObjSense.kMaximize if sign < 0 else highspy.ObjSense.kMinimize
    wrapper.raw.passModel(lp)
    wrapper.set_hessian((first, second, sign * curvatures))
    return wrapper.raw
