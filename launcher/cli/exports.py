"""The files that `solve` and `plan` can write beside their answer."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

from dcop_node.errors import InputError
from launcher.cli.shared import together
from launcher.formats.text import check_target as check_target
from launcher.formats.text import write_text

if TYPE_CHECKING:
    from dcop_node.lifecycle.run import BaseRun

report = click.option("--report", metavar="OUT.html", help="Write a page that shows the run.")
options = together(
    report,
    click.option("--dot", metavar="OUT.dot", help="Write the tree for Graphviz."),
    click.option("--trace", metavar="OUT.jsonl", help="Write the messages as JSON lines."),
)


def take_targets(chosen: dict[str, Any], inputs: Sequence[str]) -> dict[str, str]:
    """Move the export options out of `chosen`, leaving whether nodes must keep a trace."""
    targets = {kind: path for kind in ("report", "dot", "trace") if (path := chosen.pop(kind))}
    for kind, path in targets.items():
        if path == "-":
            raise InputError(f"--{kind} needs a file, as the answer goes to standard output")
        check_target(path, inputs)
    chosen["trace"] = "report" in targets or "trace" in targets
    return targets


@contextmanager
def writing(
    targets: Mapping[str, str], run: "BaseRun", answer: Mapping[str, Any]
) -> Iterator[None]:
    """Write the files after the answer is printed, even if its reader, say `head`, has left."""
    try:
        yield
    finally:
        for kind, path in targets.items():
            from launcher.report import render

            write_text(path, render(kind, run, answer))
