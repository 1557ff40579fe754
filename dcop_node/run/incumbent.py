"""The best assignment so far, pieced together from the nodes' findings, and its history."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from dcop_node.model.costs import exact_sum
from dcop_node.model.problem import Problem
from dcop_node.model.view import LocalView
from dcop_node.protocol.report import FINAL, Finding, Milestone, Outcome, Report
from dcop_node.tables.table import FORBIDDEN, Cost


@dataclass(frozen=True)
class Improvement:
    """A row of `--history`, in the problem's own sense."""

    seconds: float
    round: int
    objective: Cost
    """Of the constraints that are not broken. A limit on the total does not hide it."""
    bound: Cost | None
    violations: int
    messages: int

    @property
    def milestone(self) -> Milestone:
        return Milestone(self.round, self.objective, self.violations, self.bound)


@dataclass(frozen=True)
class Better:
    """What `on_progress` gets: a feasible assignment that is better than all before it.

    Attributes:
        objective: That of the assignment.
        bound: No assignment is better than this. It is None until something is proved.
        assignment: Maps each variable to its value. A party's has only its own variables.
        seconds: Since the run began.
    """

    objective: Cost
    bound: Cost | None
    assignment: dict[str, Hashable]
    seconds: float


@dataclass
class _Component:
    names: list[str]
    values: Mapping[str, int] = field(default_factory=dict)
    state: Milestone | None = None
    proved: bool = False
    parts: dict[int, dict[str, int]] = field(default_factory=lambda: defaultdict(dict))
    """By serial: the findings that not every node has reported yet."""


class History:
    def __init__(self) -> None:
        self.rows: list[Improvement] = []
        self.listener: Callable[[Improvement], None] = lambda row: None
        self.on_values: Callable[[], None] = lambda: None
        """Called when the values and the last row of the history may have changed together."""

    def note(self, row: Improvement) -> None:
        """Add a row, unless it says what the last one does."""

        def gist(each: Improvement) -> tuple[object, ...]:
            return each.objective, each.bound, each.violations

        if not self.rows or gist(row) != gist(self.rows[-1]):
            self.rows.append(row)
            self.listener(row)

    @property
    def best(self) -> Milestone | None:
        return self.rows[-1].milestone if self.rows else None


class Incumbent(History):
    def __init__(self, problem: Problem, views: Mapping[str, LocalView]) -> None:
        super().__init__()
        self._problem, self._views = problem, views
        self._endings: list[Finding] = []
        self._in_use = self._restarts = False
        self._unknown = 0

    @cached_property
    def _components(self) -> list[_Component]:
        teams = defaultdict(list)
        for name, view in self._views.items():
            teams[view.team].append(name)
        found = list(map(_Component, teams.values()))
        self._unknown = len(found)
        return found

    @cached_property
    def _component_of(self) -> dict[str, _Component]:
        return {name: component for component in self._components for name in component.names}

    def restart(self) -> None:
        """The nodes start again, and so do their serials. What they had found stands."""
        self._restarts = True

    def hear(self, findings: Sequence[Finding], seconds: float, messages: int) -> None:
        if self._restarts and findings:
            self._endings, self._restarts = [], False
            for component in self._components:
                component.parts.clear()
        # A run that only ever ends, as DPOP's does, is not scored twice.
        self._endings += findings
        self._in_use |= any(finding.serial != FINAL for finding in self._endings)
        if self._in_use and not self._problem.open_relations:
            findings, self._endings = self._endings, []
            steps = [finding for finding in findings if finding.serial != FINAL]
            ends = [finding for finding in findings if finding.serial == FINAL]
            # A row needs every component, so those with nothing but an end go first.
            busy = {name for step in steps for name in step.values}

            def ends_of(is_busy: bool) -> Iterator[Finding]:
                for end in ends:
                    values = {n: v for n, v in end.values.items() if (n in busy) == is_busy}
                    yield replace(end, values=values)

            for finding in (*ends_of(False), *steps, *ends_of(True)):
                self._take(finding, seconds, messages)

    def _take(self, finding: Finding, seconds: float, messages: int) -> None:
        for name, value in finding.values.items():
            component = self._component_of[name]
            part = component.parts[finding.serial]
            part[name] = value
            if len(part) == len(component.names):
                del component.parts[finding.serial]
                milestones = finding.milestones or (self._score(part, finding.proved),)
                for milestone in milestones[-1:] if self._problem.change_costs else milestones:
                    if self._advance(component, milestone, part) and not self._unknown:
                        self._record(seconds, messages)
                component.proved |= finding.proved
                self.on_values()

    def _score(self, values: Mapping[str, int], proved: bool) -> Milestone:
        relations = {r for name in values for r in self._views[name].relations}
        costs = [relation.table.cost(values) for relation in relations]
        costs += [each.cost(values) for each in self._problem.sums if each.scope[0] in values]
        cost = exact_sum([each for each in costs if each != FORBIDDEN])
        bound = (FORBIDDEN if FORBIDDEN in costs else cost) if proved else None
        remainder = (
            math.fsum([*(each for each in costs if each != FORBIDDEN), -cost])
            if isinstance(cost, float)
            else 0
        )
        return Milestone(0, cost, costs.count(FORBIDDEN), bound, remainder)

    def _advance(self, component: _Component, new: Milestone, values: Mapping[str, int]) -> bool:
        old = component.state
        if old is None:
            self._unknown -= 1
            component.state, component.values = new, values
            return True
        state = old
        if (new.violations, new.cost) < (old.violations, old.cost):
            state, component.values = replace(new, bound=old.bound), values
        if new.bound is not None and (old.bound is None or new.bound > old.bound):
            state = replace(state, bound=new.bound)
        component.state = replace(state, round=max(old.round, new.round))
        return state is not old

    def _record(self, seconds: float, messages: int) -> None:
        problem, states = self._problem, [c.state for c in self._components if c.state]
        values = self.values() if problem.change_costs else {}
        others = [problem.constant, *(-each.table.cost(values) for each in problem.change_costs)]
        remainders = (state.remainder for state in states if state.remainder)
        cost = exact_sum([*others, *(state.cost or 0 for state in states), *remainders])
        floors = [state.bound for state in states if state.bound is not None]
        bound = exact_sum([*others, *floors]) if len(floors) == len(states) else None
        self.note(
            Improvement(
                round(seconds, 3),
                max(state.round for state in states),
                problem.in_own_sense(cost),
                None if bound is None else problem.in_own_sense(bound),
                sum(state.violations for state in states),
                messages,
            )
        )

    def values(self) -> dict[str, int]:
        return {name: value for each in self._components for name, value in each.values.items()}

    def stopped(self, reports: Mapping[str, Report]) -> dict[str, Report]:
        """The reports of nodes that were stopped, with the best assignment as their outcomes."""
        outcomes = self.outcomes()
        return {
            name: replace(reports.get(name) or Report(name), outcome=outcomes.get(name))
            for name in (*self._views, *reports)
        }

    def outcomes(self) -> dict[str, Outcome]:
        """As if the nodes had ended now, for the components that have found anything."""
        self._in_use = True
        self.hear((), self.rows[-1].seconds if self.rows else 0, 0)
        return {
            name: Outcome(
                value,
                proved=component.proved,
                infeasible=component.state.bound == FORBIDDEN,
                lower_bound=component.state.bound if name == component.names[0] else None,
            )
            for component in self._components
            if component.state
            for name, value in component.values.items()
        }
