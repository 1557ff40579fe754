"""Linear models: LP and MPS files, which HiGHS reads, and the objects of HiGHS and of PuLP."""

import math
import re
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import highspy
import numpy as np

from dcop_node.errors import InputError
from dcop_node.model.linear import LinearModel, by_column
from dcop_node.prices.highs import Highs, new_highs
from launcher.formats.text import Document

_ENDLESS = 1e20  # as HiGHS has it
_SMALLEST_COEFFICIENT, _LARGEST_COEFFICIENT = 1e-12, 1e15  # The most that HiGHS allows.
_NOT_LINEAR = {
    "lp": {
        "special ordered sets": r"(?im)^\s*sos\d?\s*$",
        "indicator constraints": r"(?m)^[^\\\n]*=\s*[01]\s*->",
    },
    "mps": {
        "special ordered sets": r"(?m)^(SOS|SETS)\b",
        "quadratic constraints": r"(?m)^(QCMATRIX|CSECTION)\b",
        "indicator constraints": r"(?m)^INDICATORS\b",
    },
}
_LAST_LINE = {"lp": r"(?im)(^|\s)end\s*$", "mps": r"(?m)^ENDATA\b"}
_BY_PULP = {"lp": r"\\\* .* \*\\\n(Minimize|Maximize)\n", "mps": r"\*SENSE:"}
_FIRST_WORD_OF_LP = r"(?i)(?:\s|\\.*)*+(min|max)(imi[sz]e|imum)?\b"


def read(document: Document, kind: str) -> LinearModel:
    text, notes = document.text, [document.note] * bool(document.note)
    for what, pattern in _NOT_LINEAR[kind].items():
        if re.search(pattern, text):
            raise InputError(
                f"it has {what}, which are not supported; model them with whole variables"
            )
    if kind == "lp" and not re.match(_FIRST_WORD_OF_LP, text):
        raise InputError("an LP file starts with Minimize or Maximize, after any comments")
    if not re.search(_LAST_LINE[kind], text):
        raise InputError(f"it has no {'End' if kind == 'lp' else 'ENDATA'}, so it may be cut off")
    highs, said = new_highs(), list[str]()
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("small_matrix_value", _SMALLEST_COEFFICIENT)
    highs.cbLogging.subscribe(lambda event: said.append(event.message.strip()))
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, f"model.{kind}")).write_text(text + "\n", "utf-8")
        status = highs.readModel(str(path))
    doubts = [
        re.sub(r"^\w+:\s*", "", line) for line in said if line.startswith(("WARNING", "ERROR"))
    ]
    doubts = [line.replace(str(path), "the file") for line in doubts]
    if status == highspy.HighsStatus.kError or any(
        "ignored" in d and "value" not in d for d in doubts
    ):
        raise InputError(
            f"HiGHS cannot read it as {kind.upper()}: {' '.join(doubts[:2]) or 'it is malformed'}"
        )
    if re.match(_BY_PULP[kind], text):
        notes.append(
            "PuLP leaves the objective's constant out of its files; load its problem instead"
        )
    if re.match(r"\*SENSE:Max", text) and not re.search(r"(?m)^OBJSENSE", text):
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        notes.append(
            "it is maximised, as PuLP's comment *SENSE:Maximize says; other tools minimise it"
        )
    name = Path(document.name).name.partition(".")[0]
    return replace(from_highs(highs), name=name, notes=[*notes, *doubts[:5]])


def from_highs(highs: Any) -> LinearModel:
    lp, kinds = highs.getLp(), highspy.HighsVarType
    if np.any(highs.getModel().hessian_.value_):
        raise InputError("its objective is quadratic, which is not supported; use a Planner")
    types = list(lp.integrality_) or [kinds.kContinuous] * lp.num_col_
    if any(each in (kinds.kSemiContinuous, kinds.kSemiInteger) for each in types):
        raise InputError("it has semi-continuous variables, which are not supported")
    matrix = lp.a_matrix_
    lines = np.repeat(np.arange(len(matrix.start_) - 1), np.diff(matrix.start_))
    across, values = np.array(matrix.index_)[: len(lines)], np.array(matrix.value_)[: len(lines)]
    is_by_column = matrix.format_ == highspy.MatrixFormat.kColwise
    return _checked(
        "max" if lp.sense_ == highspy.ObjSense.kMaximize else "min",
        _names(lp.col_names_, lp.num_col_, "c"),
        lp.col_cost_,
        [lp.col_lower_, lp.col_upper_],
        [each != kinds.kContinuous for each in types],
        _names(lp.row_names_, lp.num_row_, "r"),
        [lp.row_lower_, lp.row_upper_],
        (lines, across, values) if is_by_column else (across, lines, values),
        lp.offset_,
    )


def from_pulp(problem: Any) -> LinearModel:
    if getattr(problem, "sos1", None) or getattr(problem, "sos2", None):
        raise InputError("it has special ordered sets, which are not supported")
    variables = [each for each in problem.variables() if each.name != "__dummy"]
    column_of = {id(variable): column for column, variable in enumerate(variables)}
    named = getattr(problem, "_constraints", None)
    rows, objective = dict(problem.constraints if named is None else named), problem.objective
    entries = [
        (column_of[id(variable)], number, value)
        for number, row in enumerate(rows.values())
        for variable, value in row.items()
        if id(variable) in column_of
    ]
    columns, numbers, values = np.array(entries, float).reshape(-1, 3).T

    def ends(pairs: list[tuple[Any, Any]]) -> Any:
        filled = [(-math.inf if a is None else a, math.inf if b is None else b) for a, b in pairs]
        return np.array(filled, float).reshape(-1, 2).T

    model = _checked(
        "max" if problem.sense == -1 else "min",
        [each.name for each in variables],
        [0 if objective is None else objective.get(each, 0) for each in variables],
        ends([(each.lowBound, each.upBound) for each in variables]),
        [each.cat != "Continuous" for each in variables],
        list(rows),
        ends([(row.getLb(), row.getUb()) for row in rows.values()]),
        (columns, numbers, values),
        0 if objective is None else objective.constant,
    )
    return replace(model, name=problem.name)


def _names(given: list[str], count: int, letter: str) -> list[str]:
    return [(given[n] if n < len(given) else "") or f"{letter}{n}" for n in range(count)]


def _checked(
    sense: Any,
    columns: list[str],
    costs: Any,
    bounds: Any,
    is_whole: Any,
    rows: list[str],
    limits: Any,
    entries: Any,
    constant: float,
) -> LinearModel:
    for what, names in ("variables", columns), ("rows", rows):
        if twice := next((name for name, count in Counter(names).items() if count > 1), None):
            raise InputError(f"two {what} are called {twice}")
    costs, bounds, limits = (np.array(each, float) for each in (costs, bounds, limits))
    if not (np.abs(np.concatenate([costs, entries[2], [constant]])) < _LARGEST_COEFFICIENT).all():
        raise InputError(
            f"every cost and coefficient must be a number below {_LARGEST_COEFFICIENT:g}"
        )
    if np.isnan(bounds).any() or np.isnan(limits).any():
        raise InputError("a bound or a limit is NaN")
    bounds, limits = (
        np.where(np.abs(r) >= _ENDLESS, np.copysign(np.inf, r), r) for r in (bounds, limits)
    )
    sign, is_shared = -1 if sense == "max" else 1, np.zeros(len(rows), bool)
    of_columns = columns, sign * costs + 0.0, bounds, np.array(is_whole, bool)
    of_rows = rows, limits, by_column(*entries), is_shared
    return LinearModel(sense, *of_columns, *of_rows, sign * float(constant) + 0.0)


def as_mps(model: LinearModel) -> str:
    figures = model.bounds, model.limits, model.entries, model.is_whole
    highs = Highs(*figures, small_matrix_value=_SMALLEST_COEFFICIENT).raw
    sign = -1 if model.sense == "max" else 1
    lp = highs.getLp()
    lp.col_cost_, lp.offset_ = sign * model.costs, sign * model.constant
    lp.col_names_, lp.row_names_, lp.model_name_ = list(model.columns), list(model.rows), model.name
    lp.sense_ = highspy.ObjSense.kMaximize if sign < 0 else highspy.ObjSense.kMinimize
    highs.passModel(lp)
    with tempfile.TemporaryDirectory() as folder:
        highs.writeModel(str(path := Path(folder, "model.mps")))
        return path.read_text("utf-8")
