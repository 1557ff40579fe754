"""The life of a run, wherever its nodes are: limits, progress, the best so far, and the result."""

import logging
import math
from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

from dcop_node.errors import TimeLimitError
from dcop_node.lifecycle.deployment import Deployment, Hear
from dcop_node.lifecycle.history import history_file
from dcop_node.lifecycle.options import RunOptions
from dcop_node.lifecycle.own_models import Parties
from dcop_node.lifecycle.party_run import PartyRun
from dcop_node.lifecycle.progress import in_words
from dcop_node.lifecycle.records import PartyRecord, Present, TableRecord
from dcop_node.lifecycle.run import Run
from dcop_node.model.problem import Problem
from dcop_node.parties.view import Model
from dcop_node.protocol.report import Progress, Report
from dcop_node.run.incumbent import Better
from dcop_node.simulator.explaining import explained

log = logging.getLogger("dcop.policy")

AnyRun = Run | PartyRun


class Supervisor:
    def __init__(
        self,
        model: Model | Parties,
        options: RunOptions,
        nodes: Deployment,
        watch: Hear | None = None,
        *,
        seconds_spent: float = 0,
    ) -> None:
        """`seconds_spent` of the time limit and the time-out have gone, as in reading a file."""
        self._nodes, self._start = nodes, nodes.now()
        self._origin = self._start - seconds_spent
        self.options, self._watch = options, watch or (lambda progress: None)
        self._record = self._load(model)
        self.settings, self._history, self._latest = (
            self._nodes.settings,
            self._record.history,
            Progress(),
        )
        self._history.on_values = self._show_best
        self._shown: object = None
        self._end_early: Callable[[], None] = lambda: None
        self._is_called_off, self._mishap = False, list[Exception]()

    def _load(self, model: Model | Parties) -> TableRecord | PartyRecord:
        given, options = model if isinstance(model, Problem) else None, self.options
        present: Present = lambda result: result  # noqa: E731
        if given and (stability := options.stability):
            present, model = partial(stability.presented, problem=given), stability.applied(given)
        work = model if isinstance(model, Parties) else self._nodes.admit(model, options)
        if isinstance(work, Parties):
            self._nodes = self._nodes.host(work, options)
            return PartyRecord(self._nodes, work, present, self._elapsed)
        self._nodes.load(work, options, self._watch)
        return TableRecord(self._nodes, given, present, options.fallback)

    async def run(self) -> AnyRun:
        """An error carries the best that was found as its `result`."""
        with history_file(self.options.history) as self._history.listener:
            try:
                if isinstance(run := await self._explained(await self._run()), PartyRun):
                    run.deliver()
                return run
            except Exception as error:
                vars(error)["result"] = found.result if (found := self.salvage()) else None
                raise
            finally:
                self._history.listener = lambda row: None

    async def _run(self) -> AnyRun:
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
                return self._run_of(None)
            where = self._nodes.waits_for() or in_words(self._latest)
            raise TimeLimitError(
                f"no proof within {timeout:g} s ({where}); raise --timeout, "
                "give --time-limit to settle for the best found, or see `dcop plan`"
                if self._history.rows
                else f"no answer within {timeout:g} s ({where}); raise "
                "--timeout, or see `dcop plan` for a cheaper way"
            ) from None

    async def _explained(self, run: AnyRun) -> AnyRun:
        if self._mishap:
            raise self._mishap[0]
        if not (self.options.explain and (whole := self._record.whole)) or self.settings.plan_only:
            return run
        limits = filter(None, (self.options.time_limit, self.options.timeout))
        seconds = min(limits, default=math.inf) - self._elapsed()
        result = await self._nodes.aside(
            partial(explained, run.result, whole.source or whole, self.settings, seconds)
        )
        return replace(run, present=lambda _: result)

    def _show_best(self) -> None:
        is_wanted = self.options.on_progress and self._history.rows
        if is_wanted and (assignment := self._record.assignment()) is not None:
            self._show(assignment)

    def _show(self, assignment: dict[str, Hashable]) -> None:
        row, callback = self._history.rows[-1], self.options.on_progress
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

    def salvage(self) -> AnyRun | None:
        """After a failure: the run so far, if it has an assignment or a loss to show."""
        if not self._record.has_something or self.settings.plan_only:
            return None
        result = (run := self._run_of(None)).result
        names_a_loss = isinstance(run, PartyRun) and "lost" in result.details
        return run if result.assignment or result.objective is not None or names_a_loss else None

    def so_far(self) -> AnyRun:
        return self._record.run(None, self._nodes.now() - self._start)

    def _run_of(self, reports: Mapping[str, Report] | None) -> AnyRun:
        run = self._record.run(reports, self._nodes.now() - self._start)
        if row := run.last_row(self._elapsed()):
            self._history.note(row)
            self._show(dict(run.result.assignment))
        return run

    def _elapsed(self) -> float:
        return self._nodes.now() - self._origin

    def _hear(self, progress: Progress) -> None:
        for step in progress.steps:
            log.info("next step: %s", step)
        known = len(self._history.rows)
        self._latest = replace(
            self._record.hear(progress, self._elapsed()), best=self._history.best
        )
        for row in self._history.rows[known:-1]:
            self._watch(replace(self._latest, notices=(), best=row.milestone))
        self._watch(self._latest)
