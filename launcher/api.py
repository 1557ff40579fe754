"""Solving from Python."""

from typing import Unpack

from dcop_node.model.problem import Problem
from dcop_node.run.result import Result
from launcher import background
from launcher.deploy.run import Run
from launcher.deploy.supervisor import Supervisor
from launcher.formats import load
from launcher.options import RunOptions, SolveOptions

__all__ = ["load", "solve", "solve_async"]


def solve(problem: Problem, **options: Unpack[SolveOptions]) -> Result:
    """Start one node for each variable, let them solve, and stop them again.

    An error, or a KeyboardInterrupt, has the best assignment found until then as its `result`.
    """
    return wait_for(Supervisor(problem, RunOptions.of(options))).result


async def solve_async(problem: Problem, **options: Unpack[SolveOptions]) -> Result:
    """As `solve`, without blocking. Cancelling it stops the nodes."""
    return (await background.wait_async(Supervisor(problem, RunOptions.of(options)).run())).result


def wait_for(supervisor: Supervisor) -> Run:
    try:
        return background.wait(supervisor.run())
    except KeyboardInterrupt as interrupt:
        interrupt.__dict__["result"] = (run := supervisor.salvage()) and run.result
        raise
