"""The best that a run has found so far, and the run as it stands: for tables, and for parties."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from dcop_node.lifecycle.deployment import Deployment
from dcop_node.lifecycle.gains import for_each_owner, for_party
from dcop_node.lifecycle.own_models import Parties
from dcop_node.lifecycle.party_run import PartyRun
from dcop_node.lifecycle.progress import convergence_in_words
from dcop_node.lifecycle.run import Run
from dcop_node.model.costs import in_sense
from dcop_node.model.problem import Problem
from dcop_node.protocol.report import Progress, Report
from dcop_node.run.incumbent import History, Improvement, Incumbent
from dcop_node.run.programs import Agreed
from dcop_node.run.result import Result

Present = Callable[[Result], Result]


class TableRecord:
    def __init__(
        self, nodes: Deployment, given: Problem | None, present: Present, fallback: float | None
    ) -> None:
        self._nodes, self._given, self._present, self._fallback = nodes, given, present, fallback
        self.history, self._attempts = Incumbent(nodes.problem, nodes.views), nodes.attempts
        self.whole: Problem | None = None if nodes.settings.between_parties else nodes.problem
        """If it is here, and the nodes do not explain a conflict among themselves."""

    def hear(self, progress: Progress, seconds: float) -> Progress:
        if self._attempts != self._nodes.attempts:
            self._attempts = self._nodes.attempts
            self.history.restart()
        self.history.hear(progress.findings, seconds, progress.messages)
        return replace(progress, findings=())

    def assignment(self) -> dict[str, Hashable] | None:
        """That of the last row of the history, if it is feasible."""
        rows, problem = self.history.rows, self._nodes.problem
        if rows[-1].violations or problem.in_own_sense(rows[-1].objective) >= problem.cost_limit:
            return None
        return problem.assignment_of(self.history.values())

    @property
    def has_something(self) -> bool:
        return bool(self.history.rows or self._nodes.agreed)

    def run(self, reports: Mapping[str, Report] | None, seconds: float) -> Run:
        """With no `reports`, the nodes were stopped."""
        nodes = self._nodes
        return Run(
            settings=nodes.settings,
            reports=self.history.stopped(nodes.reports) if reports is None else reports,
            seconds=seconds,
            links=nodes.links,
            history=self.history.rows,
            present=partial(self._as_shown, agreed=nodes.agreed),
            problem=nodes.problem,
            agreed=nodes.agreed,
            conflict=nodes.conflict,
        )

    def _as_shown(self, result: Result, agreed: Sequence[Agreed] | None) -> Result:
        nodes, result = self._nodes, self._present(result)
        if agreed is None:
            return for_each_owner(result, self._given) if self._given else result
        is_whole = (
            bool(result.assignment or result.objective is not None) and "lost" not in result.details
        )
        result = replace(result, agreed=is_whole if nodes.links else None)
        if not nodes.party:
            return result
        return for_party(result, nodes.problem, nodes.party, agreed, self._fallback)


class PartyRecord:
    has_something = True

    def __init__(
        self, nodes: Deployment, parties: Parties, present: Present, elapsed: Callable[[], float]
    ) -> None:
        self._nodes, self._parties, self._present = nodes, parties, present
        self.history, self._ledger, self._messages = History(), parties.first.ledger, 0
        self.whole = parties.whole if isinstance(parties.whole, Problem) else None
        self._ledger.on_common = lambda: self._note_award(elapsed())

    def _note_award(self, seconds: float) -> None:
        award = next(iter(self._ledger.common.values())).award
        if award.cost is not None and not award.is_last:
            bound = None if award.bound is None else in_sense(award.sense, award.bound)
            figures = award.exchanges, in_sense(award.sense, award.cost), bound, 0, self._messages
            self.history.note(Improvement(round(seconds, 3), *figures))
            self.history.on_values()

    def hear(self, progress: Progress, seconds: float) -> Progress:
        self._messages = progress.messages
        return replace(progress, remark=convergence_in_words(self._ledger.convergence))

    def assignment(self) -> dict[str, Hashable]:
        return self.run(None, 0).assignment

    def run(self, reports: Mapping[str, Report] | None, seconds: float) -> PartyRun:
        return PartyRun(
            settings=self._parties.first.settings,
            reports=self._nodes.reports,
            seconds=seconds,
            links=self._nodes.links,
            history=self.history.rows,
            present=self._present,
            parties=self._parties,
            outcomes={
                n: self._ledger.common[n] for n in self._parties.views if self._ledger.common
            },
        )
