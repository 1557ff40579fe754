"""`launcher.Solver`"""

from collections.abc import Collection, Mapping
from typing import Unpack

from dcop_node.model.problem import Problem
from dcop_node.run.result import Result
from launcher import background
from launcher.live.session import Session
from launcher.options import RunOptions, SolveOptions


class Solver(background.Resource):
    """Keeps its nodes between calls, and redoes only what a change concerns.

    Use it in `with` or `async with`, which stops the nodes.

    Args:
        **options: Those of `solve`.
    """

    def __init__(self, **options: Unpack[SolveOptions]) -> None:
        self._session = Session(RunOptions.of(options))
        self._close = self._session.close

    def solve(
        self,
        problem: Problem,
        *,
        change_cost: float | Mapping[str, float] | None = None,
        fixed: Collection[str] | None = None,
    ) -> Result:
        """Solves from the last answer on. An error leaves the solver usable.

        Args:
            problem: The last one, edited, or another.
            change_cost: In place of the solver's own, for this call.
            fixed: The same.
        """
        return background.wait(self._session.solve(problem, change_cost, fixed))

    async def solve_async(
        self,
        problem: Problem,
        *,
        change_cost: float | Mapping[str, float] | None = None,
        fixed: Collection[str] | None = None,
    ) -> Result:
        """As `solve`, with the same `problem`, `change_cost` and `fixed`, but without blocking."""
        return await background.wait_async(self._session.solve(problem, change_cost, fixed))
