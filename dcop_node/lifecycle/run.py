"""A run that has ended, or been stopped."""

import copy
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from dcop_node.model.costs import Sense
from dcop_node.model.problem import Problem
from dcop_node.model.settings import Settings
from dcop_node.protocol.report import Report
from dcop_node.run.incumbent import Improvement
from dcop_node.run.programs import Agreed
from dcop_node.run.result import Result, assemble, helpers_among, proved_bound


@dataclass(frozen=True, kw_only=True)
class BaseRun(ABC):
    settings: Settings
    reports: Mapping[str, Report]
    seconds: float
    links: str | None
    history: Sequence[Improvement]
    present: Callable[[Result], Result] = lambda result: result

    @property
    @abstractmethod
    def sense(self) -> Sense: ...

    @abstractmethod
    def owners(self) -> dict[str, str]:
        """Of the variables."""

    @abstractmethod
    def _assembled(self) -> Result: ...

    @cached_property
    def result(self) -> Result:
        return self.present(self._assembled())

    def last_row(self, seconds: float) -> Improvement | None:
        """Of its history."""
        if self.settings.plan_only or (result := self.result).objective is None:
            return None
        bound = proved_bound(result, self.sense)
        rounds, messages = result.metrics["rounds"], sum(result.metrics["messages"].values())
        return Improvement(round(seconds, 3), rounds, result.objective, bound, 0, messages)


@dataclass(frozen=True, kw_only=True)
class Run(BaseRun):
    """On tables."""

    problem: Problem
    agreed: Sequence[Agreed] | None = None
    conflict: dict[str, Any] | None = None

    @property
    def sense(self) -> Sense:
        return self.problem.sense

    def owners(self) -> dict[str, str]:
        return self.problem.owners()

    def _assembled(self) -> Result:
        whole = assemble(
            self.problem, self.settings, self.reports, self.seconds, self.links, self.agreed
        )
        if self.conflict and whole.status == "infeasible":
            whole.details["conflict"] = self.conflict
        return whole

    def without_helpers(self) -> "Run":
        """To be drawn. A helper's messages are its owner's, and its children go to its parent."""
        if not (helpers := helpers_among(self.problem, self.reports)):
            return self
        source, reports = copy.copy(self.problem.source or self.problem), {}
        source.variables = {n: each for n, each in source.variables.items() if n not in helpers}
        if not source.variables.keys() & self.reports.keys():  # a party that only sets a limit
            return replace(self, problem=source, reports={})
        parents = {name: report.role.parent for name, report in self.reports.items()}
        for name in filter(self.reports.__contains__, source.variables):
            report, passed = self.reports[name], [name]
            while (parent := parents.get(passed[-1])) in helpers:
                passed.append(parent or "")
            parents |= dict.fromkeys(passed, parent)
            merges = tuple(each for each in report.role.merges if each not in helpers)
            role = replace(report.role, parent=parent, merges=merges)
            reports[name] = replace(
                report, role=role, trace=[], counts=copy.deepcopy(report.counts)
            )
        for name, report in self.reports.items():
            own = reports.get(helpers.get(name, name)) or reports[min(reports)]
            own.trace += [
                replace(sent, receiver=helpers.get(sent.receiver, sent.receiver), summary="")
                for sent in report.trace
            ]
            if name in helpers:
                own.counts.cells += report.counts.cells
                own.counts.messages = Counter(own.counts.messages) + Counter(report.counts.messages)
        return replace(self, problem=source, reports=reports)


@contextmanager
def keeping_the_best(salvage: Callable[[], BaseRun | None]) -> Iterator[None]:
    """A KeyboardInterrupt carries the best so far, as an error does."""
    try:
        yield
    except KeyboardInterrupt as interrupt:
        vars(interrupt)["result"] = (run := salvage()) and run.result
        raise
