"""Solving, planning and saving from Python."""

import logging
import os
from dataclasses import replace
from typing import Any, Unpack, cast

from dcop_node.errors import InputError
from dcop_node.lifecycle.options import RunOptions, SolveOptions
from dcop_node.lifecycle.own_models import of_whole_model, plan_for
from dcop_node.lifecycle.run import Run, keeping_the_best
from dcop_node.lifecycle.supervisor import Supervisor
from dcop_node.model.linear import LinearModel
from dcop_node.model.problem import Problem
from dcop_node.run.plan_summary import summarise_plan
from dcop_node.run.result import Result
from launcher import background, formats
from launcher.deploy.launched import Launched
from launcher.formats import load
from launcher.report import reported, write_exports

__all__ = ["load", "plan", "save", "solve", "solve_async"]

log = logging.getLogger("dcop.formats")


def solve(problem: Problem | LinearModel, **options: Unpack[SolveOptions]) -> Result:
    """Starts one node for each variable, lets them solve, and stops them again.

    Args:
        problem: What to solve.
        **options: Those of `dcop solve`, with underscores. See `SolveOptions`.

    Raises:
        DcopError: If the run fails. As on a KeyboardInterrupt, the `result` of the exception is
            the best assignment found until then, or None.
    """
    supervisors: list[Supervisor] = []
    with keeping_the_best(lambda: supervisors[0].salvage() if supervisors else None):
        supervisors.append(Supervisor(problem, RunOptions.of(options), Launched()))
        return background.wait(reported(supervisors[0])).result


async def solve_async(problem: Problem | LinearModel, **options: Unpack[SolveOptions]) -> Result:
    """As `solve`, without blocking. Cancelling it stops the nodes.

    Args:
        problem: What to solve.
        **options: Those of `solve`.
    """
    supervisor = Supervisor(problem, RunOptions.of(options), Launched())
    return (await background.wait_async(reported(supervisor))).result


def plan(problem: Problem | LinearModel, **options: Unpack[SolveOptions]) -> dict[str, Any]:
    """Says what solving would cost on each tree, without solving.

    Args:
        problem: What would be solved.
        **options: Those of `solve`. With a `delay` it is a plan for parties.

    Returns:
        The object that `dcop plan --json` prints.
    """
    chosen = replace(RunOptions.of({**options, "plan_only": False}), plan_only=True)
    if parties := of_whole_model(
        problem, replace(chosen, plan_only=False), apart=bool(chosen.delay)
    ):
        return plan_for(parties)
    run = cast(Run, background.wait(Supervisor(problem, chosen, Launched()).run()))
    summary = summarise_plan(run.reports, run.problem, run.settings)
    write_exports(chosen, run, summary)
    return summary


def save(
    problem: Problem | LinearModel, path: str | os.PathLike[str], *, to: str | None = None
) -> list[str]:
    """Writes a problem to a file, as `dcop convert` does.

    Args:
        problem: What to write.
        path: Where. Its extension gives the format, and may be followed by `.gz` or `.xz`.
        to: The format, if the extension does not give it: `yaml`, `xcsp`, `wcsp` or `json`, and
            for a `LinearModel` `lp` or `mps`. Its blocks then go to a `.dec` file beside it.

    Returns:
        Notes on where the format's own tool would read the file otherwise. They are logged too.
    """
    if not isinstance(problem, Problem | LinearModel) or not isinstance(path, str | os.PathLike):
        raise InputError("`save` takes a Problem or a LinearModel, and then a path")
    notes = formats.save(problem, os.fspath(path), to)
    for note in notes:
        log.warning("%s", note)
    return notes
