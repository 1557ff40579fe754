"""Where HiGHS would misread another tool's LP or MPS file, the text is put right first."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dcop_node.errors import InputError
from dcop_node.model.linear import LinearModel
from dcop_node.units import in_short

_BY_PULP = {"lp": r"\\\* .* \*\\\n(Minimize|Maximize)\n", "mps": r"\*SENSE:"}
_BY_GLPK = r"\* Problem:.*\n\* Class:"
# Brackets straight after a name are part of it. Elsewhere they hold quadratic terms.
_INDEXED_NAME = r"(?<![^\s+\-*:<>=\[])[^\s\d.+\-*^:<>=\[\]\\/][^\s+\-*^:<>=\[\]]*+\[[^\s\]]*+\]"
_REST_OF_A_NAME = r"(?:\[[^\s\]]*+\]|[^\s+\-*^:<>=\[\]/])*+"
# HiGHS takes a line that starts with one of these for a heading, even if it is indented.
_HEADING_AS_NAME = r"(?im)(?<=[ \t])(?:name|objsense|qsection|qcmatrix|csection)(?=\s)"
_HEADING_AS_FIRST_NAME = r"|^(?:name|objsense|qsection|qcmatrix|csection)(?=[ \t]+\S+[ \t]+\S)"
_LP_SECTION = r"bounds?|gen(?:erals?)?|integers?|semi\S*|end"


class Dialect:
    """`text` is for HiGHS, and `as_meant` corrects the model that it reads from that."""

    def __init__(self, text: str, kind: str) -> None:
        self._original, self._kind, self._aliases = text, kind, dict[str, str]()
        self.text = self._plain_lp(text) if kind == "lp" else self._plain_mps(text)

    def _alias(self, name: re.Match[str]) -> str:
        """No shorter than the name, as fixed MPS goes by columns."""
        return self._aliases.setdefault(name[0], f"~{len(self._aliases)}~".ljust(len(name[0]), "~"))

    def with_names(self, message: str) -> str:
        names = {alias: name for name, alias in self._aliases.items()}
        return re.sub(r"~\d+~+", lambda alias: names.get(alias[0], alias[0]), message)

    def _plain_lp(self, text: str) -> str:
        if not re.search(r"[^\s+\-:]\[", text):
            return text
        return re.sub(_INDEXED_NAME + _REST_OF_A_NAME, self._alias, text)

    def _plain_mps(self, text: str) -> str:
        text = re.sub(r"(?im)^OBJSENSE[ \t]+(M(?:AX|IN)\w*)[ \t]*$", r"OBJSENSE\n    \1", text)
        text = re.sub(r"(?m)^(?:LAZYCONS|USERCUTS)[ \t]*\n", "", text)  # Those are rows too.
        text = _with_named_objective_first(text)
        text = re.sub(r"(?ms)^BOUNDS[ \t]*\n.*?(?=^[A-Z]{3,})", _with_binaries_as_ranges, text)
        head, *rest = re.split(r"(?im)^(?=[ \t]*ROWS[ \t]*$)", text, maxsplit=1)
        return head + re.sub(_HEADING_AS_NAME + _HEADING_AS_FIRST_NAME, self._alias, "".join(rest))

    def as_meant(self, model: LinearModel) -> LinearModel:
        names, text = {alias: name for name, alias in self._aliases.items()}, self._original
        columns, rows = ([names.get(n, n) for n in each] for each in (model.columns, model.rows))
        model, notes = replace(model, columns=columns, rows=rows), []
        if re.match(_BY_PULP[self._kind], text):
            notes += ["PuLP leaves the objective's constant out of its files; load its problem"]
        if re.match(r"\*SENSE:Max", text) and not re.search(r"(?m)^OBJSENSE", text):
            model = replace(model, sense="max", costs=-model.costs + 0.0, constant=-model.constant)
            notes += ["it is maximised, as PuLP's *SENSE:Maximize says; other tools minimise it"]
        if self._kind == "mps" and re.match(_BY_GLPK, text):
            model = replace(model, constant=-model.constant + 0.0)  # GLPK does not negate it.
            notes += ["GLPK's MPS files lose the sense, and may lose the objective's constant"]
        if found := re.search(r"(?m)^\\\* constant term = ([-+.\de]+) \*\\", text):  # GLPK's LP
            constant = float(found[1]) * (-1 if model.sense == "max" else 1)
            model = replace(model, constant=model.constant + constant)
        if self._kind == "lp" and (wide := _wide_binaries(model, text)):
            model.bounds[:, wide] = model.bounds[:, wide].clip(
                *np.array([[[0], [-np.inf]], [[np.inf], [1]]])
            )
            shown = in_short([columns[column] for column in wide])
            notes += [f"{shown}: binary, so a bound outside 0 to 1 does not count"]
        return replace(model, notes=[*notes, *_likely_slips(model)])


def _with_named_objective_first(text: str) -> str:
    """HiGHS takes the first free row."""
    if not (named := re.search(r"(?m)^OBJNAME\s+(\S+)[ \t]*\n", text)):
        return text
    if not (row := re.search(rf"(?m)^[ \t]*N[ \t]+{re.escape(named[1])}[ \t]*\n", text)):
        raise InputError(f"OBJNAME is {named[1]}, but no row of the type N has that name")
    text = (text[: row.start()] + text[row.end() :]).replace(named[0], "", 1)
    return re.sub(r"(?m)^ROWS[ \t]*\n", lambda heading: heading[0] + row[0], text, count=1)


def _with_binaries_as_ranges(section: re.Match[str]) -> str:
    """HiGHS ignores any further bound on a column that is BV."""
    lines, of_column = section[0].splitlines(), defaultdict(list)
    for number, words in enumerate(map(str.split, lines)):
        if len(words) > 2 and words[0] in ("BV", "FX", "LO", "UP"):
            of_column[words[1], words[2]].append((number, words[0], words[-1]))
    for (group, column), bounds in of_column.items():
        if len(bounds) > 1 and any(kind == "BV" for _, kind, _ in bounds):
            lower, upper = "0", "1"
            for number, kind, value in bounds:
                lower = value if kind in ("FX", "LO") else lower
                upper = value if kind in ("FX", "UP") else upper
                lines[number] = "*"
            lines += [f" LI {group} {column} {lower}", f" UI {group} {column} {upper}"]
    return "\n".join([*lines, ""])


def _wide_binaries(model: LinearModel, text: str) -> list[int]:
    """HiGHS would keep their bounds."""
    section = rf"(?ims)^[ \t]*bin(?:ary|aries)?\s(.*?)(?=^[ \t]*(?:{_LP_SECTION})\s*$)"
    listed = set(" ".join(re.findall(section, text)).split()) if model.is_integer.any() else ()
    is_wide = (model.bounds[0] < 0) | (model.bounds[1] > 1)
    return [n for n in np.flatnonzero(is_wide).tolist() if model.columns[n] in listed]


def _likely_slips(model: LinearModel) -> Iterator[str]:
    is_unused = model.costs == 0
    is_unused[model.entries[0]] = is_unused[model.hessian[0]] = False
    for is_odd, remark in (
        (is_unused, "in no row and without a cost; is the name misspelt?"),
        (
            (model.bounds[0] == 0) & (model.bounds[1] < 0),
            "the upper bound is below the default lower bound of 0, which some tools would drop",
        ),
    ):
        if names := [model.columns[column] for column in np.flatnonzero(is_odd).tolist()]:
            yield f"{in_short(names)}: {remark}"
