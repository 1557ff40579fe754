"""The last step of a run: from the nodes' reports to one result."""

import json
import math
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from fractions import Fraction
from typing import Any, Literal, NamedTuple, cast

from dcop_node.errors import NodeError
from dcop_node.model.chains import owner_of
from dcop_node.model.costs import exact_sum, in_sense
from dcop_node.model.problem import Problem
from dcop_node.model.settings import Settings
from dcop_node.model.view import neighbourhoods, parts_of
from dcop_node.protocol.report import Counts, Outcome, Report
from dcop_node.run.conflict import broken, conflict, described
from dcop_node.run.details import cyclic_structure
from dcop_node.run.plan_summary import decisions, main_decision
from dcop_node.run.programs import Agreed
from dcop_node.tables.table import FORBIDDEN, Cost

Status = Literal["optimal", "infeasible", "bounded", "feasible", "unknown"]
_NO_DEAL = "there is no deal, as the fallbacks together are better"


@dataclass(frozen=True)
class Result:
    """An answer in the problem's own sense, names and values.

    Attributes:
        status: `optimal`, `bounded`, `feasible`, `infeasible` or `unknown`.
        objective: That of the assignment, or None if there is none.
        assignment: Maps each variable to its value. It is empty if nothing feasible was found.
        algorithm: The one that ran.
        tree: The tree that it ran on, or None.
        bounds: Proved limits on the optimum, the lower first. None stands for what is not proved.
        metrics: What the run took: `seconds`, `messages`, `rounds` and more.
        details: What only some runs have, such as `notes`, `conflict`, `broken`, `changed` and
            `lost`.
        links: `grpc` or `direct`, or None in a simulation.
        prices: For parties' own models: for each shared row, what using one more unit costs. It is
            not negative for an upper limit, whatever the objective's sense.
        duals: Under `interior`: the same for each of the party's own rows.
        plans: For a `Planner`: pairs of a weight and a plan. There is one unless it is convex.
        own_objective: A party's part of the objective. What several hold is divided equally, so
            that the parts add up. For a whole problem it maps each owner to its part.
        saving: If every party gave a `fallback`: how much better the objective is than those
            together. It may be negative, and then there is no deal.
        agreed: For a party: whether this is the joint plan, which all are known to hold. It is
            False for the plan that it made alone within its `reserve`, whose status and objective
            are its own.
        payment: What this party receives, or pays if it is negative, so that each gains an equal
            share of the saving. It is None if there is no deal.
    """

    status: Status
    objective: Cost | None
    assignment: dict[str, Hashable]
    algorithm: str
    tree: str | None
    bounds: tuple[Cost | None, Cost | None] | None
    metrics: dict[str, Any]
    details: dict[str, Any] = field(default_factory=dict)
    links: str | None = None
    _: KW_ONLY
    prices: dict[str, float] = field(default_factory=dict)
    duals: dict[str, float] = field(default_factory=dict)
    plans: list[tuple[float, Any]] = field(default_factory=list)
    own_objective: Cost | dict[str, Cost] | None = None
    saving: Cost | None = None
    payment: Cost | None = None
    agreed: bool | None = None

    def to_dict(self) -> dict[str, Any]:
        """The object that `dcop solve --json` prints."""
        main = {f.name: getattr(self, f.name) for f in fields(self) if not f.kw_only}
        del main["details"]
        main |= {"prices": self.prices} if self.prices else {}
        main |= {"duals": self.duals} if self.duals else {}
        main |= {} if self.own_objective is None else {"own_objective": self.own_objective}
        main |= {} if self.saving is None else {"saving": self.saving, "payment": self.payment}
        main |= {} if self.agreed is None else {"agreed": self.agreed}
        return main | self.details

    def with_saving(self, saving: Cost, gain: Cost, fallback: float | None, sense: str) -> "Result":
        """Internal. A party with a `fallback` is paid what makes its own gain the equal `gain`."""
        if saving < -1e-9 * abs(self.objective or 0):
            notes = [*self.details.get("notes", ()), _NO_DEAL]
            return replace(self, saving=saving, details=self.details | {"notes": notes})
        own = cast(Cost, self.own_objective)
        payment = 0.0 if fallback is None else gain - in_sense(sense, fallback - own)
        return replace(self, saving=max(saving, 0), payment=payment)


@dataclass(frozen=True)
class Standing:
    """As costs to minimise."""

    status: Status
    cost: Cost | None = None
    lower: Cost | None = None

    @property
    def is_feasible(self) -> bool:
        return self.status not in ("infeasible", "unknown")


def result_of(
    standing: Standing,
    sense: str,
    assignment: dict[str, Hashable],
    algorithm: str,
    tree: str | None,
    metrics: dict[str, Any],
    details: dict[str, Any],
    links: str | None,
) -> Result:
    """Every run ends here."""
    objective = bounds = None
    if standing.is_feasible and standing.cost is not None:
        objective = in_sense(sense, standing.cost)
    if standing.lower is not None and standing.status != "infeasible":
        limit = in_sense(sense, standing.lower)
        bounds = (limit, objective) if sense == "min" else (objective, limit)
    values = assignment if standing.is_feasible else {}
    return Result(
        standing.status, objective, values, algorithm, tree, bounds, metrics, details, links
    )


class _Ending(NamedTuple):
    standing: Standing
    outcomes: Mapping[str, Outcome]
    algorithm: str
    tree: str
    details: dict[str, Any]


def assemble(
    problem: Problem,
    settings: Settings,
    reports: Mapping[str, Report],
    seconds: float,
    links: str | None = None,
    agreed: Sequence[Agreed] | None = None,
) -> Result:
    """Of a run on tables. A party cannot score what it holds, and gives what it has `agreed`."""
    helpers = helpers_among(problem, reports)
    standing, outcomes, algorithm, tree, details = (
        _of_all_nodes(problem, settings, reports, helpers)
        if agreed is None
        else _of_a_party(agreed, settings)
    )
    details = {"notes": list(problem.notes)} | details
    details = {key: value for key, value in details.items() if value or key == "broken"}
    if agreed is None and any(report.role.label for report in reports.values()):
        details |= cyclic_structure(reports, helpers)
    shown = [name for name in problem.variables if name in outcomes and name not in helpers]
    assignment = {}
    if standing.is_feasible:
        assignment = {name: _value(problem, name, outcomes[name]) for name in shown} | idle_values(
            problem
        )
    metrics = sum_metrics([report.counts for report in reports.values()], seconds)
    return result_of(
        standing, problem.sense, assignment, algorithm, tree or None, metrics, details, links
    )


def _of_all_nodes(
    problem: Problem, settings: Settings, reports: Mapping[str, Report], helpers: Mapping[str, str]
) -> _Ending:
    """A report with no outcome is that of a node which was stopped before it had a value."""
    outcomes = {name: _outcome(problem, each) for name, each in reports.items() if each.outcome}
    standing, source = _scored(problem, outcomes, settings), problem.source or problem
    algorithm, _, tree = max(report.method for report in reports.values()).partition(" ")
    details: dict[str, Any] = {}
    if not algorithm:
        chosen = decision.chosen if (decision := main_decision(reports)) else settings
        algorithm, tree = chosen.algorithm, chosen.tree
        cuts = (name for each in decisions(reports) for name in each.cut)
        details["sliced_over"] = [name for name in cuts if name not in helpers]
    if standing.status == "infeasible":
        suspects = [name for name, outcome in outcomes.items() if outcome.infeasible]
        suspects.sort(key=lambda name: not outcomes[name].dead_end)
        details["conflict"] = conflict(source, [helpers.get(name, name) for name in suspects])
    elif standing.status == "unknown" and outcomes.keys() >= source.variables.keys():
        details["broken"] = broken(source, {name: each.value for name, each in outcomes.items()})
    return _Ending(standing, outcomes, algorithm, tree, details)


def _of_a_party(agreed: Sequence[Agreed], settings: Settings) -> _Ending:
    outcomes = {name: Outcome(value) for each in agreed for name, value in each.values.items()}
    standing, faults = _as_agreed(agreed), [name for each in agreed for name in each.faults]
    details: dict[str, Any] = {}
    if standing.status == "infeasible":
        minimal = all(each.is_minimal for each in agreed if each.standing.bound == FORBIDDEN)
        details["conflict"] = described(None, faults, minimal=minimal, own=True)
    elif standing.status == "unknown":
        details["broken"] = list(dict.fromkeys(faults))
    details["lost"] = sorted({name for each in agreed for name in each.lost})
    details["assignment_id"] = "+".join(sorted({each.label for each in agreed if each.label}))
    return _Ending(standing, outcomes, settings.algorithm, "", details)


def proved_bound(result: Result, sense: str) -> Cost | None:
    """The one that no assignment can beat."""
    return result.bounds[1 if sense == "max" else 0] if result.bounds else None


def helpers_among(problem: Problem, names: Iterable[str]) -> dict[str, str]:
    """With their owners: those that the launcher made, and those that the nodes did."""
    return problem.helpers | {
        name: owner_of(name) for name in names if name not in problem.variables
    }


def _scored(problem: Problem, outcomes: Mapping[str, Outcome], settings: Settings) -> Standing:
    complete = outcomes.keys() >= problem.variables.keys()
    proved = complete and all(outcome.proved for outcome in outcomes.values())
    floors = [o.lower_bound for o in outcomes.values() if o.lower_bound is not None]
    if (
        not proved
        and floors
        and len(floors) != len(parts_of(problem, neighbourhoods(problem), settings))
    ):
        floors = []  # It takes one from each.
    lower = problem.total(floors) if floors else None
    costs = floors if complete else [FORBIDDEN]
    if complete and not problem.open_relations:
        indices = {name: outcome.value for name, outcome in outcomes.items()}
        costs = (problem.source or problem).costs(indices)
    cost = problem.total(costs)
    if proved or (floors and _meets(floors, costs)):
        lower = cost
    elif lower is not None and cost <= lower < FORBIDDEN:  # Rounding hides the gap that is left.
        lower = math.nextafter(cost, -math.inf)
    if lower == FORBIDDEN or any(outcome.infeasible for outcome in outcomes.values()):
        return Standing("infeasible")
    if cost == FORBIDDEN:
        return Standing("unknown", None, lower)
    return Standing(
        "feasible" if lower is None else "optimal" if lower == cost else "bounded", cost, lower
    )


def _as_agreed(agreed: Sequence[Agreed]) -> Standing:
    """Over the components that the party has a part in."""
    if any(each.standing.bound == FORBIDDEN for each in agreed):
        return Standing("infeasible")
    if not all(each.values and not each.standing.violations for each in agreed):
        return Standing("unknown")
    states = {each.label: each.standing for each in agreed}.values()
    cost, lower = (
        None if None in figures else exact_sum(figures)  # type: ignore[arg-type]
        for figures in ([s.cost for s in states], [s.bound for s in states])
    )
    is_proved = all(each.proved for each in agreed)
    return Standing(
        "optimal" if is_proved else "feasible" if lower is None else "bounded", cost, lower
    )


def _outcome(problem: Problem, report: Report) -> Outcome:
    variable, outcome = problem.variables.get(report.variable), report.outcome
    assert outcome is not None
    if variable and not (variable.is_open or 0 <= outcome.value < len(variable.values)):
        raise NodeError(f"node {variable.name} ended with {outcome}, which is not in its domain")
    return outcome


def idle_values(problem: Problem) -> dict[str, Hashable]:
    return {name: each.values[problem.start.get(name, 0)] for name, each in problem.idle.items()}


def _value(problem: Problem, name: str, outcome: Outcome) -> Hashable:
    if outcome.open_value is None:
        return problem.variables[name].values[outcome.value]
    value: Hashable = json.loads(outcome.open_value)
    return value


def _meets(floors: Sequence[Cost], costs: Sequence[Cost]) -> bool:
    """Whether the bound reaches the cost. Summed exactly, as a large term would hide a gap."""
    if FORBIDDEN in (*floors, *costs):
        return FORBIDDEN in floors
    return sum(map(Fraction, floors)) >= sum(map(Fraction, costs))


def sum_metrics(counts: Sequence[Counts], seconds: float) -> dict[str, Any]:
    messages: Counter[str] = Counter()
    for count in counts:
        messages.update(count.messages)
    metrics: dict[str, Any] = {
        "seconds": round(seconds, 3),
        "nodes": len(counts),
        "messages": dict(sorted(messages.items())),
    }
    for name in (f.name for f in fields(Counts) if f.name != "messages"):
        values = [getattr(count, name) for count in counts]
        metrics[name] = (
            max(values, default=0)
            if name.startswith(("max_", "path_", "rounds", "cycles", "nccc"))
            else sum(values)
        )
    return metrics
