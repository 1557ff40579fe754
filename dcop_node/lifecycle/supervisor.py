"""The life of a run, wherever its nodes are: limits, progress, the best so far, and the result."""

import logging
import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from dcop_node.errors import TimeLimitError
from dcop_node.lifecycle.deployment import Deployment, Hear
from dcop_node.lifecycle.gains import for_each_owner, for_party
from dcop_node.lifecycle.history import history_file
from dcop_node.lifecycle.market import Market
from dcop_node.lifecycle.options import RunOptions
from dcop_node.lifecycle.progress import in_words
from dcop_node.lifecycle.run import Run
from dcop_node.lifecycle.to_market import Model
from dcop_node.model.problem import Problem
from dcop_node.protocol.report import Progress, Report
from dcop_node.run.incumbent import Better, Incumbent
from dcop_node.run.programs import Agreed
from dcop_node.run.result import Result
from dcop_node.simulator.explaining import explained

log = logging.getLogger("dcop.policy")


class Supervisor:
    def __init__(
        self,
        model: Model,
        options: RunOptions,
        nodes: Deployment,
        watch: Hear | None = None,
        *,
        seconds_spent: float = 0,
    ) -> None:
        """`seconds_spent` of the time limit and the time-out have gone, as in reading a file."""
        self._nodes, self._start = nodes, nodes.now()
        self._origin = self._start - seconds_spent
        self._present: Callable[[Result], Result] = lambda result: result
        self._given = model if isinstance(model, Problem) else None
        if isinstance(model, Problem) and (stability := options.stability):
            self._present = partial(stability.presented, problem=model)
            model = stability.applied(model)
        problem, options = nodes.admit(model, options)
        self.options, self._watch = options, watch or (lambda progress: None)
        nodes.load(problem, options, self._watch)
        self.settings, self._attempts = nodes.settings, nodes.attempts
        self._latest = Progress()
        self._incumbent = Incumbent(nodes.problem, nodes.views)
        self._incumbent.on_values = self._show_best
        self._shown: object = None
        self._end_early: Callable[[], None] = lambda: None
        self._is_called_off, self._mishap = False, list[Exception]()

    async def run(self) -> Run:
        """An error carries the best that was found as its `result`."""
        with history_file(self.options.history) as self._incumbent.listener:
            try:
                return await self._explained(await self._run())
            except Exception as error:
                vars(error)["result"] = found.result if (found := self.salvage()) else None
                raise
            finally:
                self._incumbent.listener = lambda row: None

    async def _run(self) -> Run:
        # Parties keep the time limit, and settle on an answer, themselves.
        keeps_time = not (self.settings.plan_only or self.settings.between_parties)
        limit, timeout = self.options.time_limit if keeps_time else None, self.options.timeout
        soonest = min(filter(None, (limit, timeout)), default=None)
        try:
            async with self._nodes.alarm(soonest and soonest - self._elapsed()) as alarm:
                self._end_early = partial(alarm.reschedule, 0) if keeps_time else self._nodes.settle
                try:
                    reports = await self._nodes.solve(self._hear, self._elapsed)
                finally:
                    self._end_early = lambda: None
            return self._run_of(reports)
        except TimeoutError:
            if soonest == limit or self._is_called_off:
                return self._so_far()
            where = self._nodes.waits_for() or in_words(self._latest)
            raise TimeLimitError(
                f"no proof within {timeout:g} s ({where}); raise --timeout, "
                "give --time-limit to settle for the best found, or see `dcop plan`"
                if self._incumbent.history
                else f"no answer within {timeout:g} s ({where}); raise "
                "--timeout, or see `dcop plan` for a cheaper way"
            ) from None

    async def _explained(self, run: Run) -> Run:
        """Parties have done that among themselves."""
        if self._mishap:
            raise self._mishap[0]
        if not self.options.explain or self.settings.between_parties or self.settings.plan_only:
            return run
        limits = filter(None, (self.options.time_limit, self.options.timeout))
        seconds = min(limits, default=math.inf) - self._elapsed()
        whole = run.problem.source or run.problem
        result = await self._nodes.aside(
            partial(explained, run.result, whole, self.settings, seconds)
        )
        return replace(run, present=lambda _: result)

    def _show_best(self) -> None:
        history, problem = self._incumbent.history, self._nodes.problem
        if self.options.on_progress and history and not history[-1].violations:
            cost = problem.in_own_sense(history[-1].objective)
            if cost < problem.cost_limit:
                self._show(problem.assignment_of(self._incumbent.values()))

    def _show(self, assignment: dict[str, Hashable]) -> None:
        row, callback = self._incumbent.history[-1], self.options.on_progress
        if callback and not self._is_called_off and self._shown != (row.objective, assignment):
            self._shown = row.objective, dict(assignment)
            try:
                self._is_called_off = bool(
                    callback(Better(row.objective, row.bound, assignment, row.seconds))
                )
            except Exception as error:  # The nodes are stopped in good order first.
                self._is_called_off, self._mishap = True, [error]
            if self._is_called_off:
                with suppress(RuntimeError):  # The time has run out anyway.
                    self._end_early()

    def salvage(self) -> Run | None:
        """After a failure: the run so far, if it has an assignment to show."""
        is_market = isinstance(self._nodes.problem, Market)
        if (
            not (self._incumbent.history or self._nodes.agreed or is_market)
            or self.settings.plan_only
        ):
            return None
        result = (run := self._so_far()).result
        return run if result.assignment or result.objective is not None else None

    def _so_far(self) -> Run:
        return self._run_of(self._incumbent.stopped(self._nodes.reports))

    def _run_of(self, reports: Mapping[str, Report]) -> Run:
        nodes, history = self._nodes, self._incumbent.history
        figures = reports, nodes.now() - self._start, nodes.links, history
        present = partial(self._as_shown, agreed=nodes.agreed)
        run = Run(nodes.problem, self.settings, *figures, present, nodes.agreed, nodes.conflict)
        if row := run.last_row(self._elapsed()):
            self._incumbent.note(row)
            self._show(dict(run.result.assignment))
        return run

    def _as_shown(self, result: Result, agreed: Sequence[Agreed] | None) -> Result:
        nodes, result = self._nodes, self._present(result)
        if isinstance(nodes.problem, Market):
            return result
        if agreed is None:
            return for_each_owner(result, self._given) if self._given else result
        if not nodes.party:
            return result
        return for_party(result, nodes.problem, nodes.party, agreed, self.options.fallback)

    def _elapsed(self) -> float:
        return self._nodes.now() - self._origin

    def _hear(self, progress: Progress) -> None:
        if self._attempts != self._nodes.attempts:
            self._attempts = self._nodes.attempts
            self._incumbent.restart()
        for step in progress.steps:
            log.info("next step: %s", step)
        known = len(self._incumbent.history)
        self._incumbent.hear(progress.findings, self._elapsed(), progress.messages)
        self._latest = replace(progress, findings=(), best=self._incumbent.best)
        for row in self._incumbent.history[known:-1]:
            self._watch(replace(self._latest, notices=(), best=row.milestone))
        self._watch(self._latest)
