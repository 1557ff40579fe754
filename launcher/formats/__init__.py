"""Problem files: reading them all, and writing them for `dcop convert`."""

import json
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from importlib import import_module
from typing import Any

from dcop_node.errors import InputError
from dcop_node.model.chains import lay_chains, with_chains
from dcop_node.model.given import names_in
from dcop_node.model.linear import LinearModel
from dcop_node.model.problem import Problem
from dcop_node.model.sharing import Limit, Rename, sharing
from dcop_node.run.whole_tables import with_whole_tables
from launcher.adapters import adapted
from launcher.formats.reading import WORTH_A_SUM, Reading, at
from launcher.formats.text import (
    Document,
    extension_of,
    read_document,
    without_compression,
    write_text,
)
from launcher.formats.writing import check_writable

_MODULES = {"yaml": "pydcop", "json": "proto_json", "wcnf": "max_sat"}
_MODULES |= {name: name for name in ("xcsp", "wcsp", "uai", "cfn")}
_EXTENSIONS = {"yml": "yaml", "xml": "xcsp", "lg": "uai", "cnf": "wcnf"} | {n: n for n in _MODULES}
_LINEAR = {
    "lp": r"(?i)(?:\\.*\n\s*+)*+(?:min|max)(?:imi[sz]e|imum)?\s"
    r"(?s:.*?)\n\s*+(?:subject to|s\.?t\.?)\s",
    "mps": r"(?:\*.*\n\s*+)*+(?:NAME\b.*\n\s*+)?(?:OBJSENSE\s++\w+\s++)?ROWS\s",
    "dec": r"(?i)(?:\\.*\n\s*+)*+(?:presolved|nblocks|incomplete|consdefaultmaster)\s+\d",
}
_CFN = re.compile(r"""(?:(?:#|//)[^\n]*\n\s*+)*+[{[][^\]}]{0,500}\bmustbe["\s:]+[<>]""")
_DIMACS = re.compile(r"(?:c(?:[ \t].*)?\n\s*+)*+(?:p[ \t]+w?cnf\s|h[ \t]+-?\d+[ \t][-\d \t]*?0\s)")
# Formats that we do not read: their extensions, and how their text starts.
_OTHERS = {
    "a DIMACS graph": (("col", "clq"), r"(?:c(?:[ \t].*)?\n\s*+)*+p[ \t]+(?:edges?|col)\s"),
    "OPB, for pseudo-Boolean problems": (("opb", "wbo"), r"\*\s*+#variable="),
    "QPBO, for quadratic pseudo-Boolean problems": (("qpbo",), r"(?!)"),
    "XCSP3": ((), r"(?s)<.{0,2000}?\bformat\s*+=\s*+.XCSP3"),
}
_HOLD_SUMS, _MOST_CELLS_WRITTEN = ("yaml", "json"), 20_000_000
WRITABLE, WRITABLE_MODELS = ("yaml", "xcsp", "wcsp", "json"), ("lp", "mps")


def load(
    *paths: Any,
    encoding: str | None = None,
    allow_python: bool = False,
    noise_seed: int | None = None,
    evidence: str | os.PathLike[str] | bool = True,
    shared: Iterable[str] | Mapping[str, Limit] = (),
    shared_variables: Iterable[str] = (),
    rename: Rename | None = None,
) -> Any:
    """Reads a `Problem` from a file, or a `LinearModel` from a file or from another library.

    Args:
        *paths: One file, several YAML files, or an LP or MPS file and its `.dec`. `-` is standard
            input. In place of an LP file it takes a model of CVXPY, Pyomo, linopy, PuLP or highspy,
            whose variables get their values after a solve.
        encoding: That of the text, if it is not detected.
        allow_python: Let a YAML file run any Python, in its functions and from `source:`.
        noise_seed: Draws the noise that a YAML file asks for with `noise_level`.
        evidence: For a UAI file: a path, False for none, or True for `FILE.uai.evid` if it is
            there.
        shared: For a linear model: the rows that parties share, by name or as shell patterns. The
            name of an indexed constraint selects all its rows. A dictionary also gives the joint
            limit of each, and what a row's own limit lacks of that is this party's constant term.
        shared_variables: Likewise the variables that other parties have too.
        rename: A dictionary or a function, from the own name of a shared row or variable to the
            one that the parties agreed on.
    """
    patterns = shared if isinstance(shared, Mapping) else dict.fromkeys(names_in(shared, "shared"))
    variables = names_in(shared_variables, "shared_variables")
    shares = bool(names_in(list(patterns), "shared") or variables or rename)
    files = [path for path in paths if isinstance(path, str | os.PathLike)]
    documents = [read_document(os.fspath(path), encoding) for path in files]
    if blk := next((each for each in documents if extension_of(each.name) == "blk"), None):
        raise InputError(f"{blk.name}: GCG's .blk format is not supported; write a .dec file")
    if len(files) < len(paths) or any(_format_of(each) in _LINEAR for each in documents):
        objects = [each for each in paths if not isinstance(each, str | os.PathLike)]
        model = _linear_model(objects, documents, shares)
        return model if model.blocks is not None else sharing(model, patterns, variables, rename)
    if shares:
        raise InputError("only a linear model has rows to share; a Problem has `shared_with`")
    observed = _evidence(documents, evidence, encoding)
    return parse(documents, Reading(allow_python, noise_seed, observed))


def _linear_model(
    objects: Sequence[Any], documents: Sequence[Document], shared: bool
) -> LinearModel:
    from launcher.formats import dec, linear

    decs = [each for each in documents if _format_of(each) == "dec"]
    models = [*objects, *(each for each in documents if each not in decs)]
    if len(models) != 1 or len(decs) > 1:
        raise InputError("give one LP or MPS file, and at most one .dec file")
    if decs and shared:
        raise InputError("the .dec file says which rows are shared; drop it, or the patterns")
    if isinstance(given := models[0], Document):
        with at(given.name):
            if (kind := _format_of(given)) not in _LINEAR:
                raise InputError("a .dec file goes with an LP or MPS file")
            if not ((model := linear.read(given, kind)).columns or (shared and model.rows)):
                raise InputError("the model has no variables")
    else:
        model = adapted(given)
    return dec.with_blocks(model, decs[0]) if decs else model


def _evidence(
    documents: Sequence[Document], choice: str | os.PathLike[str] | bool, encoding: str | None
) -> Document | None:
    is_network = len(documents) == 1 and _format_of(documents[0]) == "uai"
    if not isinstance(choice, bool):
        if not is_network:
            raise InputError("evidence applies only to a UAI file")
        return read_document(os.fspath(choice), encoding)
    if choice and is_network:
        name = documents[0].name
        for path in (f"{stem}.evid" for stem in (without_compression(name), name)):
            if os.path.isfile(path) and os.path.getsize(path):
                return read_document(path, encoding)
    return None


def parse(documents: Sequence[Document], reading: Reading) -> Problem:
    formats = [_format_of(document) for document in documents]
    if not documents or (len(documents) > 1 and set(formats) != {"yaml"}):
        raise InputError(
            "give one problem file; only YAML files can be combined" + _hint(documents)
        )
    if formats[0] in _LINEAR:
        raise InputError(
            f"{documents[0].name}: a linear model cannot be used here; `dcop solve` takes it"
        )
    # Each format's library is imported only when a file needs it.
    module = import_module(f"launcher.formats.{_MODULES[formats[0]]}")
    notes = [document.note for document in documents if document.note]
    try:
        with at(documents[0].name):
            problem: Problem = module.read(
                documents if formats[0] == "yaml" else documents[0], reading
            )
            if not (problem.variables or any(each.shared_with for each in problem.sums)):
                raise InputError("the problem has no variables")
    except InputError as error:  # A wrongly guessed encoding may be the cause.
        raise InputError("\n".join([str(error), *notes])) from None
    problem.notes += notes
    return problem


def format_for(path: str) -> str | None:
    return _EXTENSIONS.get(extension_of(path))


def _writable(problem: Problem, format_name: str) -> Problem:
    """Other tools have no sums, so a small function that was taken apart is a table again."""
    plain = (each for each in problem.sums if each.name in problem.taken_apart)
    problem = with_whole_tables(problem, [each for each in plain if each.cells <= WORTH_A_SUM])
    if problem.sums and format_name not in _HOLD_SUMS:
        return with_chains(problem, lay_chains(problem, _MOST_CELLS_WRITTEN))
    return problem


def render(problem: Problem, format_name: str) -> str:
    check_writable(problem, may_share=format_name == "yaml")
    module = import_module(f"launcher.formats.{_MODULES[format_name]}_writer")
    text: str = module.write(_writable(problem, format_name))
    return text


def _save_model(model: LinearModel, out: str, to: str | None) -> list[str]:
    from launcher.formats import dec, linear

    if (kind := to or ("lp" if out == "-" else extension_of(out))) not in WRITABLE_MODELS:
        raise InputError(f"{out}: a linear model is written as .lp or .mps, and not as tables")
    write_text(out, linear.write(model, kind))
    if model.blocks is not None and out != "-":
        write_text(
            beside := f"{os.path.splitext(without_compression(out))[0]}.dec", dec.write(model)
        )
        return [f"its blocks are in {beside}"]
    shares = model.is_shared.any() or model.linking
    return ["the file does not say what is shared; give that again to `load`"] if shares else []


def save(problem: Problem | LinearModel, out: str, to: str | None) -> list[str]:
    """Returns its caveats."""
    if isinstance(problem, LinearModel):
        return _save_model(problem, out, to)
    name = to or ("yaml" if out == "-" else format_for(out))
    if name not in WRITABLE:
        raise InputError(f"{out}: end the name in .yaml, .xml, .wcsp or .json, or give --to")
    write_text(out, render(problem, name))
    return caveats(problem, name)


def caveats(problem: Problem, format_name: str) -> list[str]:
    """Where the tool that a format is for would not give the written problem's answer."""
    written = _writable(problem, format_name)
    module = import_module(f"launcher.formats.{_MODULES[format_name]}_writer")
    chained = (
        f"the format has no sums, so {len(problem.sums)} became tables over {len(written.helpers)} "
        "more variables, called partial_0 and so on; the optimum is the same"
    )
    return [chained] * bool(written.helpers) + list(module.caveats(written))


def _hint(documents: Sequence[Document]) -> str:
    given = any(extension_of(document.name) == "evid" for document in documents)
    return ", and evidence goes after --evidence" * given


def _has_an_objective(text: str) -> bool:
    """As a key, which marks pyDCOP's format. A name may hold the same word."""
    if not re.search(r"\bobjective[\"']?\s*:", text):
        return False
    try:
        return "objective" in json.loads(text)
    except (ValueError, RecursionError):
        return True


def _refuse_other_formats(name: str, start: str) -> None:
    is_ours = start[:1] in "<{" or _DIMACS.match(start) or "objective" in start
    for title, (extensions, opening) in _OTHERS.items():
        if re.match(opening, start) or (extension_of(name) in extensions and not is_ours):
            raise InputError(
                f"{name}: it is {title}, which is not supported; dcop reads pyDCOP's YAML, "
                "XCSP 2.1, WCSP, CFN, UAI, Max-SAT, LP, MPS and its own JSON"
            )


def _format_of(document: Document) -> str:
    """By the content where that is telling, as extensions are often missing or wrong."""
    text = document.text.lstrip()
    _refuse_other_formats(document.name, text[:100_000])
    for name, opening in _LINEAR.items():
        if extension_of(document.name) == name or re.match(opening, text[:100_000]):
            return name
    if text.startswith("<"):
        return "xcsp"
    if re.match(r"(?i)(MARKOV|BAYES)\s", text):
        return "uai"
    named, start = format_for(document.name), text[:100_000]
    if (named == "cfn" and text[:1] in "#/{[") or _CFN.match(start):
        return "cfn"
    if named == "wcnf" or (named != "wcsp" and _DIMACS.match(start)):
        return "wcnf"
    if text.startswith("{"):
        return "yaml" if _has_an_objective(text) else "json"
    if re.match(r"[^\s#]*[^\s:]\s+\d+\s+\d+\s+\d+\s+\d+\s", text):
        return "wcsp"
    return named or "yaml"
