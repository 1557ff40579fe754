"""Which rows and variables of a linear model its party shares, and under which names."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from numbers import Real

import numpy as np

from dcop_node.errors import InputError, unknown
from dcop_node.model.linear import LinearModel, by_column
from dcop_node.tables.table import Cells

Limit = float | tuple[float, float]
Rename = Mapping[str, str] | Callable[[str], str]

_CONSTANT = "(constant)"


def sharing(
    model: LinearModel,
    rows: Mapping[str, Limit | None],
    variables: Iterable[str] = (),
    rename: Rename | None = None,
) -> LinearModel:
    """`rows` has patterns, each with the joint limit if the row's own is not that."""
    is_shared, limits = model.is_shared.copy(), model.limits.copy()
    constants, of_rows = np.zeros(len(model.rows)), _Names(model.rows, "row", model.helpers)
    for pattern, limit in rows.items():
        is_shared[chosen := of_rows.matching(pattern)] = True
        for row in chosen:
            limits[:, row], constants[row] = _joint_limit(model, row, limit)
    of_columns = _Names(model.columns, "variable", model.helpers)
    columns = dict.fromkeys(n for pattern in variables for n in of_columns.matching(pattern))
    agreed = _renamer(
        rename, {*(model.columns[n] for n in columns), *np.array(model.rows, object)[is_shared]}
    )
    names = [agreed(name) if is_shared[row] else name for row, name in enumerate(model.rows)]
    linking = [agreed(model.columns[column]) for column in columns]
    for name, _ in Counter(names).most_common(1) + Counter(linking).most_common(1):
        if max(names.count(name), linking.count(name)) > 1:
            raise InputError(f"after renaming, two rows or two variables are called {name}")
    shared = replace(model, rows=names, limits=limits, is_shared=is_shared)
    return _with_constants(
        replace(shared, linking=dict(zip(linking, columns, strict=True))), constants
    )


def matching(pattern: str, place_of: Mapping[str, int]) -> list[int]:
    """A pattern is a name, or that of an indexed component, or else as in a shell."""
    if pattern in place_of:
        return [place_of[pattern]]
    literal = pattern.replace("[", "[[]")
    for each in pattern, literal, f"{literal}[[]*]":
        if found := [at for name, at in place_of.items() if fnmatchcase(name, each)]:
            return found
    return []


class _Names:
    def __init__(self, names: Sequence[str], what: str, hidden: frozenset[str]) -> None:
        self._what, self._place = what, {n: at for at, n in enumerate(names) if n not in hidden}

    def matching(self, pattern: str) -> list[int]:
        if found := matching(pattern, self._place):
            return found
        hint = unknown(self._what, pattern, self._place)
        raise InputError(f"no {self._what} matches {pattern}: {hint}")


def _joint_limit(model: LinearModel, row: int, limit: Limit | None) -> tuple[Cells, float]:
    """And the party's constant term, which is what the row's own limit lacks of it."""
    own, name = model.limits[:, row], model.rows[row]
    if limit is None:
        constant = model.row_constants.get(row, 0.0)
        return own + constant, constant
    is_finite = np.isfinite(own)
    ends = (limit, limit) if isinstance(limit, Real) else limit
    if not (
        isinstance(ends, tuple | list) and len(ends) == 2 and all(isinstance(e, Real) for e in ends)
    ):
        raise InputError(f"the limit of {name} must be a number or a pair, not {limit!r:.60}")
    joint = np.where(is_finite, np.array(ends, float), own)
    lacks = (joint[is_finite] - own[is_finite]).tolist()
    if not lacks or not all(
        math.isfinite(x) and math.isclose(x, lacks[0], abs_tol=1e-9) for x in lacks
    ):
        raise InputError(
            f"the row {name} is from {own[0]:g} to {own[1]:g}, which no constant term turns into "
            f"the limit {limit}; for a row with two sides, give a pair"
        )
    return joint, lacks[0]


def _renamer(rename: Rename | None, shared: set[str]) -> Callable[[str], str]:
    if not (rename is None or callable(rename) or isinstance(rename, Mapping)):
        raise InputError("`rename` is a dictionary or a function, from own names to agreed ones")
    components = {name.partition("[")[0] for name in shared}
    for name in rename.keys() - shared - components if isinstance(rename, Mapping) else ():
        raise InputError(f"in `rename`, {unknown('shared row or variable', name, sorted(shared))}")

    def agreed(name: str) -> str:
        if isinstance(rename, Mapping):
            component, bracket, index = name.partition("[")
            new = rename.get(name, f"{rename.get(component, component)}{bracket}{index}")
        else:
            new = rename(name) if rename else name
        if not (isinstance(new, str) and new):
            raise InputError(f"`rename` gives {new!r:.60} for {name}, and no name")
        return new

    return agreed


def _with_constants(model: LinearModel, constants: Cells) -> LinearModel:
    """They become the terms of a column that is fixed at 1."""
    if not len(rows := np.flatnonzero(constants)):
        return replace(model, row_constants={})
    terms = np.full(len(rows), len(model.columns)), rows, constants[rows]
    return replace(
        model,
        columns=[*model.columns, _CONSTANT],
        costs=np.append(model.costs, 0),
        bounds=np.hstack([model.bounds, np.ones((2, 1))]),
        is_integer=np.append(model.is_integer, False),
        entries=by_column(*map(np.append, model.entries, terms)),
        helpers=model.helpers | {_CONSTANT},
        row_constants={},
    )
