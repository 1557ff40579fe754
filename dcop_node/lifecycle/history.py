"""`--history`: a row for each improvement, written as it comes."""

import csv
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import astuple, fields

from dcop_node.errors import InputError
from dcop_node.run.incumbent import Improvement


@contextmanager
def history_file(path: str | os.PathLike[str] | None) -> Iterator[Callable[[Improvement], None]]:
    if path is None:
        yield lambda row: None
        return
    try:
        file = open(path, "w", buffering=1, encoding="utf-8", newline="")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None
    with file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(field.name for field in fields(Improvement))
        yield lambda row: writer.writerow(astuple(row))
