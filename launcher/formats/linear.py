"""LP and MPS files, which HiGHS reads and writes."""

import re
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

import highspy

from dcop_node.errors import InputError
from dcop_node.model.highs import SMALLEST_COEFFICIENT, new_highs
from dcop_node.model.linear import LinearModel
from launcher.adapters import highs as adapter
from launcher.formats.dialects import Dialect
from launcher.formats.text import Document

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
_FIRST_WORD_OF_LP = r"(?i)(?:\s|\\.*)*+(min|max)(imi[sz]e|imum)?\b"
_ESCAPED = "dcop: names are percent-encoded"
_COMMENT = {"lp": "\\", "mps": "*"}
_UNSAFE = {"lp": r"^[^A-Za-z_]|[^\w.(),@#]", "mps": r"^[^A-Za-z_]|[^!-$&-~]"}
# What the formats, or HiGHS's writer, use as words of their own.
_KEYWORD = re.compile(
    r"(?i)name|obj\w*|noobj|rhs\w*|ranges?|bounds?|rows|columns|endata|q\w*(section|matrix)|quadobj"
    r"|csection|marker|(min|max)(imi[sz]e|imum)?|s\.?t\.?|subject|such|free|inf(inity)?|nan|end"
    r"|gen(erals?)?|integers?|bin(ary|aries)?|semis?|sos\d?|e\d.*"
)


def read(document: Document, kind: str) -> LinearModel:
    text = document.text
    for what, pattern in _NOT_LINEAR[kind].items():
        if re.search(pattern, text):
            raise InputError(f"it has {what}, which are not supported; use integer variables")
    if kind == "lp" and not re.match(_FIRST_WORD_OF_LP, text):
        raise InputError("an LP file starts with Minimize or Maximize, after any comments")
    if not re.search(_LAST_LINE[kind], text):
        raise InputError(f"it has no {'End' if kind == 'lp' else 'ENDATA'}, so it may be cut off")
    model, doubts = _read_by_highs(Dialect(text, kind), kind)
    if text.startswith(f"{_COMMENT[kind]} {_ESCAPED}"):
        columns, rows = (list(map(unquote, names)) for names in (model.columns, model.rows))
        model = replace(model, columns=columns, rows=rows)
    notes = [*filter(None, [document.note]), *model.notes, *doubts[:5]]
    return replace(model, name=Path(document.name).name.partition(".")[0], notes=notes)


def _read_by_highs(dialect: Dialect, kind: str) -> tuple[LinearModel, list[str]]:
    """With its warnings. One that says that it has left something out is an error."""
    highs, said = new_highs(), list[str]()
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("small_matrix_value", SMALLEST_COEFFICIENT)
    highs.cbLogging.subscribe(lambda event: said.append(event.message.strip()))
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, f"model.{kind}")).write_text(dialect.text + "\n", "utf-8")
        status = highs.readModel(str(path))
    doubts = [
        dialect.with_names(re.sub(r"^\w+:\s*", "", line)).replace(str(path), "the file")
        for line in said
        if line.startswith(("WARNING", "ERROR"))
    ]
    if status == highspy.HighsStatus.kError or any("ignored" in each for each in doubts):
        cause = " ".join(doubts[:2]) or "it is malformed"
        raise InputError(f"HiGHS cannot read it as {kind.upper()}: {cause}")
    return dialect.as_meant(adapter.read(highs)), doubts


def write(model: LinearModel, kind: str) -> str:
    """A name that the format cannot hold is escaped, and `read` restores it."""
    columns, rows = _escaped(model.columns, kind), _escaped(model.rows, kind)
    with tempfile.TemporaryDirectory() as folder:
        highs = adapter.as_highs(replace(model, columns=columns, rows=rows))
        highs.writeModel(str(path := Path(folder, f"model.{kind}")))
        text = path.read_text("utf-8")
    is_plain = (columns, rows) == (list(model.columns), list(model.rows))
    return text if is_plain else f"{_COMMENT[kind]} {_ESCAPED}\n{text}"


def _escaped(names: Sequence[str], kind: str) -> list[str]:
    def quoted(found: re.Match[str]) -> str:
        return "".join(f"%{byte:02X}" for byte in found[0].encode())

    unsafe, or_first = (re.compile(each + _UNSAFE[kind], re.ASCII) for each in ("", "^.|"))
    return [(or_first if _KEYWORD.fullmatch(n) else unsafe).sub(quoted, n) for n in names]
