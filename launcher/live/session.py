"""Solves one problem after another: by repair where that is possible, and otherwise afresh."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import fields, replace
from typing import Any

from dcop_node.errors import InputError, LimitError, NodeError, TimeLimitError
from dcop_node.lifecycle.choice import algorithms_for
from dcop_node.lifecycle.deployment import Deployment, Hear
from dcop_node.lifecycle.options import RunOptions
from dcop_node.lifecycle.run import Run
from dcop_node.lifecycle.supervisor import AnyRun, Supervisor
from dcop_node.model.problem import Problem
from dcop_node.model.settings import MIN_FILL
from dcop_node.parties.view import Memory, Model
from dcop_node.protocol.report import Progress, Report
from dcop_node.protocol.revision import Revision
from dcop_node.run.result import Result
from dcop_node.run.start import check_problem, prepare
from dcop_node.wire.control import Finished, Prepare, Ready, Revise
from launcher.deploy.launched import Launched
from launcher.deploy.layout import Share
from launcher.deploy.pool import WorkerPool
from launcher.live.repairs import MisfitError, Repairs
from launcher.report import reported

_KEPT_IF_NONE = ("start", "change_cost", "fixed")
_OF_ONE_CALL = (
    *_KEPT_IF_NONE,
    *"time_limit timeout explain on_progress history report trace".split(),
)


class _Resting(Launched):
    """Nodes that have solved a problem, and wait to hear of changes."""

    def __init__(self, pool: WorkerPool, first: Run) -> None:
        self._pool, self.settings, self.links, self.views = pool, first.settings, first.links, {}
        self.repairs = Repairs(first.problem, first.reports)
        self._share_of = {name: share for share in pool.shares for name in share.variables}
        pool.watch = lambda progress: None
        self._vigil: asyncio.Task[object] | None = None

    def load(self, problem: Problem, options: RunOptions, hear: Hear) -> None:
        self.problem = prepare(problem, options.declared, self.settings)[0]

    async def solve(self, hear: Hear, elapsed: Callable[[], float]) -> Mapping[str, Report]:
        return self.repairs.reports(await self.repair(self.repairs.revisions(self.problem)))

    async def repair(self, revisions: Sequence[Revision]) -> list[Report]:
        await self._end_vigil()
        pool = self._pool
        concerned: dict[Share, list[Revision]] = defaultdict(list)
        for revision in revisions:
            concerned[self._share_of[revision.variable]].append(revision)
        for step in "load", "go":
            for share, its in concerned.items():
                pool.send(share, Revise(step, tuple(its) if step == "load" else ()))
            await pool.collect(Ready, len(concerned))
        for share in pool.shares:
            pool.send(share, Revise("report"))
        reports = [report for each in await pool.collect(Finished) for report in each.reports]
        # Their signs of life must not pile up. This also notices a worker that is lost meanwhile.
        self._vigil = asyncio.create_task(pool.collect(Prepare))  # type: ignore[type-var]
        return reports

    async def _end_vigil(self) -> None:
        if vigil := self._vigil:
            self._vigil = None
            vigil.cancel()
            await asyncio.wait([vigil])
            if not vigil.cancelled():
                vigil.result()

    async def close(self) -> None:
        try:
            with suppress(NodeError, LimitError):
                await self._end_vigil()
        finally:
            await self._pool.close()


class Session:
    def __init__(
        self, options: RunOptions, watch: Callable[[Progress], None] | None = None
    ) -> None:
        self._options, self._watch = options, watch
        self._in_force: Result | Mapping[str, Hashable] = options.start or {}
        self.supervisor: Supervisor | None = None
        self._resting_under, self._memories = options, defaultdict[str, Memory](Memory)
        self._resting: _Resting | None = None
        self._too_wide: Hashable = None  # the outline of a problem whose tables could not be kept
        self._turn = asyncio.Lock()

    async def solve(self, problem: Model, given: Mapping[str, Any]) -> Result:
        """The options that are `given` hold for this call."""
        async with self._turn:
            given = {n: v for n, v in given.items() if v is not None or n not in _KEPT_IF_NONE}
            RunOptions.check_names(given)
            options = replace(self._options, **{"start": self._in_force, **given})
            if _setup_of(options) != _setup_of(self._resting_under):
                await self.close()
            self._resting_under = options
            if algorithms_for(problem, options):
                nodes = Launched()
                nodes.memories = self._memories
                result = (await self._supervised(problem, options, nodes)).result
            else:
                if (whole := check_problem(problem)).open_relations:
                    options = replace(options, start=None)
                result = (await self._run(whole, options)).result
            self._in_force = result.assignment or self._in_force
            return result

    def salvage(self) -> AnyRun | None:
        return self.supervisor.salvage() if self.supervisor else None

    async def _supervised(
        self, problem: Model, options: RunOptions, nodes: Deployment, spent: float = 0
    ) -> AnyRun:
        self.supervisor = Supervisor(problem, options, nodes, self._watch, seconds_spent=spent)
        return await reported(self.supervisor)

    async def close(self) -> None:
        resting, self._resting = self._resting, None
        if resting:
            await resting.close()

    async def _run(self, problem: Problem, options: RunOptions) -> AnyRun:
        start = time.perf_counter()
        keeper, may_link = options.declared.repairs_by, not options.neighbours_only
        if keeper and may_link and options.tree in (None, "", MIN_FILL) and options.stability:
            keeping = replace(options, algorithm=keeper, rounds=None)
            with suppress(MisfitError, NodeError):  # Then fresh nodes will do.
                if self._resting:
                    return await self._repair(self._resting, problem, keeping)
            await self.close()
            if self._too_wide != _outline(problem):
                try:
                    return await self._keep(problem, keeping, time.perf_counter() - start)
                except LimitError as error:
                    if isinstance(error, TimeLimitError) or options.declared.name == keeper:
                        raise
                    self._too_wide = _outline(problem)
        await self.close()
        spent = time.perf_counter() - start
        return await self._supervised(problem, options, Launched(), spent)

    async def _keep(self, problem: Problem, options: RunOptions, spent: float) -> AnyRun:
        nodes = Launched(keeps_nodes=True)
        try:
            run = await self._supervised(problem, options, nodes, spent)
            if nodes.pool and isinstance(run, Run):
                self._resting = _Resting(nodes.pool, run)
                await self._resting.repair(())  # which starts their counts again
        except BaseException:
            self._resting = None
            if nodes.pool:
                await nodes.pool.close()
            raise
        return run

    async def _repair(self, resting: _Resting, problem: Problem, options: RunOptions) -> AnyRun:
        # A repair has no answer until it ends, so it leaves half of a limit for starting afresh.
        half = options.time_limit and options.time_limit / 2
        try:
            async with asyncio.timeout(half):
                return await self._supervised(problem, replace(options, time_limit=None), resting)
        except InputError:
            raise  # A mistake leaves the nodes as they are.
        except BaseException as error:
            await self.close()
            if isinstance(error, TimeoutError):
                self._too_wide = _outline(problem)
            if isinstance(error, TimeoutError | LimitError) and not isinstance(
                error, TimeLimitError
            ):
                raise MisfitError from None
            raise


def _setup_of(options: RunOptions) -> object:
    """What resting nodes were started with."""
    others = (each.name for each in fields(options) if each.name not in _OF_ONE_CALL)
    return [getattr(options, name) for name in others], bool(options.trace or options.exports)


def _outline(problem: Problem) -> Hashable:
    shapes = [relation.table.shape for relation in problem.relations]
    sums = tuple(each.scope for each in problem.sums)
    return hash((frozenset((shape.variables, shape.sizes) for shape in shapes), sums))
