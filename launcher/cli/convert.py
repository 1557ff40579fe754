"""`dcop convert`"""

import io
import sys
from collections.abc import Sequence
from typing import Any

import click

from dcop_node.model.problem import Problem
from launcher import formats
from launcher.cli import shared
from launcher.cli.display import note
from launcher.cli.exports import check_target
from launcher.formats import WRITABLE, WRITABLE_MODELS

target_format = click.option(
    "--to",
    type=click.Choice(WRITABLE + WRITABLE_MODELS),
    help="The format. [default: by the extension]",
)


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="IN...")
@click.argument("out")
@target_format
@shared.reading
def convert(files: Sequence[str], out: str, to: str | None, **chosen: Any) -> None:
    """Write tables as YAML, XCSP, WCSP or JSON, or a linear model as LP or MPS. OUT may be -."""
    check_target(out, files)
    save(shared.read_problem(files, chosen)[0], out, to)


def save(problem: Problem, out: str, to: str | None) -> None:
    if out == "-" and isinstance(sys.stdout, io.TextIOWrapper):  # It is a file, in any locale.
        sys.stdout.reconfigure(encoding="utf-8", errors=sys.stdout.errors)
    for caveat in formats.save(problem, out, to):
        note(caveat)
