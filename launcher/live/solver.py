"""`Solver`"""

from typing import Unpack

from dcop_node.lifecycle.options import RunOptions, SolveOptions
from dcop_node.lifecycle.run import keeping_the_best
from dcop_node.model.linear import LinearModel
from dcop_node.model.problem import Problem
from dcop_node.run.result import Result
from launcher import background
from launcher.live.session import Session


class Solver(background.Resource):
    """Keeps its nodes between calls, and redoes only what a change concerns.

    Use it in `with` or `async with`, which stops the nodes.

    Args:
        **options: Those of `solve`.
    """

    def __init__(self, **options: Unpack[SolveOptions]) -> None:
        self._session = Session(RunOptions.of(options))
        super().__init__(self._session.close)

    def solve(self, problem: Problem | LinearModel, **options: Unpack[SolveOptions]) -> Result:
        """Solves from the last answer on. An error leaves the solver usable.

        Args:
            problem: The last one, edited, or another.
            **options: In place of the solver's own, for this call. One that changes where or how
                the nodes work starts new nodes.

        Raises:
            DcopError: As `solve` does, with the best assignment so far as its `result`.
        """
        self._check_process()
        self._session.supervisor = None
        with keeping_the_best(self._session.salvage):
            return background.wait(self._session.solve(problem, options))

    async def solve_async(
        self, problem: Problem | LinearModel, **options: Unpack[SolveOptions]
    ) -> Result:
        """As `solve`, with the same `problem` and `options`, but without blocking."""
        self._check_process()
        return await background.wait_async(self._session.solve(problem, options))
