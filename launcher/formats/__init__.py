"""Problem files: reading them all, and writing them for `dcop convert`."""

import os
import re
from collections.abc import Sequence
from importlib import import_module

from dcop_node.errors import InputError
from dcop_node.model.problem import Problem
from launcher.formats.reading import Reading, at
from launcher.formats.text import Document, extension_of, read_document

_MODULES = {"yaml": "pydcop", "xcsp": "xcsp", "wcsp": "wcsp", "uai": "uai", "json": "proto_json"}
_EXTENSIONS = {"yml": "yaml", "xml": "xcsp"} | {name: name for name in _MODULES}
WRITABLE = ("yaml", "xcsp", "wcsp", "json")


def load(
    *paths: str | os.PathLike[str],
    encoding: str | None = None,
    allow_python: bool = False,
    noise_seed: int | None = None,
) -> Problem:
    """Read a problem from one file, or from several YAML files. `-` is standard input.

    `allow_python` lets a YAML file run the Python files that it names as `source:`.
    `noise_seed` draws the noise that a YAML file asks for with `noise_level`.
    """
    documents = [read_document(os.fspath(path), encoding) for path in paths]
    return parse(documents, Reading(allow_python, noise_seed))


def parse(documents: Sequence[Document], reading: Reading) -> Problem:
    formats = [_format_of(document) for document in documents]
    if not documents or (len(documents) > 1 and set(formats) != {"yaml"}):
        raise InputError("give one problem file; only YAML files can be combined")
    # Each format's library is imported only when a file needs it.
    module = import_module(f"launcher.formats.{_MODULES[formats[0]]}")
    notes = [document.note for document in documents if document.note]
    try:
        with at(documents[0].name):
            problem: Problem = module.read(
                documents if formats[0] == "yaml" else documents[0], reading
            )
            if not problem.variables:
                raise InputError("the problem has no variables")
    except InputError as error:  # A wrongly guessed encoding may be the cause.
        raise InputError("\n".join([str(error), *notes])) from None
    problem.notes += notes
    return problem


def format_for(path: str) -> str | None:
    return _EXTENSIONS.get(extension_of(path))


def render(problem: Problem, format_name: str) -> str:
    module = import_module(f"launcher.formats.{_MODULES[format_name]}_writer")
    text: str = module.write(problem)
    return text


def _format_of(document: Document) -> str:
    """By the content where that is telling, as extensions are often missing or wrong."""
    text = document.text.lstrip()
    if text.startswith("<"):
        return "xcsp"
    if re.match(r"(?i)(MARKOV|BAYES)\s", text):
        return "uai"
    if text.startswith("{"):
        return "yaml" if re.search(r"\bobjective\"?\s*:", text) else "json"
    if re.match(r"[^\s#]*[^\s:]\s+\d+\s+\d+\s+\d+\s+\d+\s", text):
        return "wcsp"
    return format_for(document.name) or "yaml"
