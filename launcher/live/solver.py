"""`launcher.Solver`"""

from collections.abc import Collection, Mapping
from typing import Self, Unpack

from dcop_node.model.problem import Problem
from dcop_node.run.result import Result
from launcher import background
from launcher.live.session import Session
from launcher.options import RunOptions, SolveOptions


class Solver:
    """Keeps its nodes between calls, and redoes only what a change concerns.

    It takes the options of `solve`. Use it in `with` or `async with`, which stops the nodes.
    """

    def __init__(self, **options: Unpack[SolveOptions]) -> None:
        self._session = Session(RunOptions.of(options))

    def solve(
        self,
        problem: Problem,
        *,
        change_cost: float | Mapping[str, float] | None = None,
        fixed: Collection[str] | None = None,
    ) -> Result:
        """The problem may be the last one, edited, or another. Errors leave the solver usable."""
        return background.wait(self._session.solve(problem, change_cost, fixed))

    async def solve_async(
        self,
        problem: Problem,
        *,
        change_cost: float | Mapping[str, float] | None = None,
        fixed: Collection[str] | None = None,
    ) -> Result:
        return await background.wait_async(self._session.solve(problem, change_cost, fixed))

    def close(self) -> None:
        background.wait(self._session.close())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await background.wait_async(self._session.close())
