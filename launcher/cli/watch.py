"""`dcop watch`"""

import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import click

from dcop_node.errors import DcopError
from launcher import background
from launcher.cli import shared
from launcher.cli.display import print_json, printable
from launcher.cli.help import Grouped
from launcher.cli.solve import headline, print_changes, print_result
from launcher.live.saves import saves
from launcher.live.session import Session


@click.command(cls=Grouped)
@shared.run_of_files
@shared.stability
def watch(files: Sequence[str], as_json: bool, **chosen: Any) -> None:
    """Solve again whenever FILE is saved, and print what changed."""
    session, has_answered = Session(shared.run_options(chosen)), False
    try:
        with suppress(KeyboardInterrupt):  # the usual way to stop it
            for _ in saves(files):
                try:
                    problem, _ = shared.read_problem(files, chosen)
                    # Before the first answer there may be no value to fix.
                    is_open = not (has_answered or chosen["start"])
                    result = background.wait(
                        session.solve(problem, {"fixed": ()} if is_open else {})
                    )
                except DcopError as error:
                    print(f"dcop: {error}", file=sys.stderr, flush=True)
                    if as_json:
                        print_json({"error": str(error)})
                else:
                    if as_json:
                        print_json(result.to_dict())
                    elif has_answered and "changed" in result.details:
                        print(f"\n{printable(headline(problem.sense, result))}")
                        print_changes(result)
                    else:
                        print_result(problem.sense, getattr(problem, "owners", dict)(), result)
                    has_answered |= bool(result.assignment)
                sys.stdout.flush()
    finally:
        background.wait(session.close())
