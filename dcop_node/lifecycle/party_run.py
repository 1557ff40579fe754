"""A run of parties with their own models that has ended, or been stopped, and its result."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

from dcop_node.lifecycle.own_models import Parties
from dcop_node.lifecycle.run import BaseRun
from dcop_node.model.costs import Sense, in_sense
from dcop_node.model.linear import LinearModel
from dcop_node.model.problem import Problem
from dcop_node.parties.outcome import PartyOutcome, Plan, SharedRow
from dcop_node.protocol.messages import Award
from dcop_node.run.conflict import conflict
from dcop_node.run.result import Result, Standing, Status, result_of, sum_metrics
from dcop_node.tables.table import Cost
from dcop_node.units import in_short

_UNCONFIRMED = "the run broke off, so this party cannot know whether all the others hold this plan"


@dataclass(frozen=True, kw_only=True)
class PartyRun(BaseRun):
    parties: Parties
    outcomes: Mapping[str, PartyOutcome]
    """Their parts of one award."""

    @cached_property
    def lead(self) -> PartyOutcome:
        """The coordinator's if it is here, as that knows most."""
        nothing = PartyOutcome(self.settings.algorithm, Award(), Plan())
        return self.outcomes.get(self.settings.coordinator) or next(
            iter(self.outcomes.values()), nothing
        )

    @property
    def sense(self) -> Sense:
        """A planner learns it from the first award."""
        return cast(Sense, getattr(self.parties.whole, "sense", self.lead.award.sense))

    @cached_property
    def rows(self) -> dict[str, SharedRow]:
        rows = (row for each in self.outcomes.values() for row in each.plan.rows.items())
        return self._of_all("rows") | {name: its for name, its in rows if its.use is not None}

    def _of_all(self, figures: str) -> dict[str, Any]:
        plans = [self.lead.plan, *(each.plan for each in self.outcomes.values())]
        return {name: its for plan in plans for name, its in getattr(plan, figures).items()}

    def owners(self) -> dict[str, str]:
        if isinstance(self.parties.whole, Problem):
            return self.parties.whole.owners()
        latest_first = reversed(list(self.outcomes.items()))
        return {name: party for party, outcome in latest_first for name in outcome.plan.values}

    @cached_property
    def assignment(self) -> dict[str, Hashable]:
        whole, values = self.parties.whole, self._of_all("values")
        if whole is not None and values:
            order = whole.columns if isinstance(whole, LinearModel) else whole.variables
            values = {name: values[name] for name in order}
        return self._without_helpers(values)

    def _without_helpers(self, figures: Mapping[str, Any]) -> dict[str, Any]:
        hidden = {name for model in self._linear_models for name in model.helpers}
        return {name: its for name, its in figures.items() if name not in hidden}

    @property
    def _linear_models(self) -> list[LinearModel]:
        given = (
            [self.parties.whole]
            if self.parties.whole
            else [v.model for v in self.parties.views.values()]
        )
        return [each for each in given if isinstance(each, LinearModel)]

    def deliver(self) -> None:
        for run in [self] if self.parties.whole or len(self.parties.views) == 1 else self.apart():
            for model in run._linear_models:
                if model.deliver:
                    model.deliver(run._of_all("values"))

    def _assembled(self) -> Result:
        award, whole = self.lead.award, self.parties.whole
        cost, status = self._shown(award.cost), cast(Status, award.status)
        if self.assignment and isinstance(whole, Problem):
            objective = whole.objective(self.assignment)  # None if it reaches the cost limit
            cost, status = (
                objective and whole.in_own_sense(objective),
                "unknown" if objective is None else status,
            )
        standing = Standing(status, cost, cost if status == "optimal" else self._shown(award.bound))
        metrics = sum_metrics([report.counts for report in self.reports.values()], self.seconds)
        how = self.lead.algorithm, None, metrics, self._details(), self.links
        result = result_of(standing, self.sense, self.assignment, *how)
        prices = (
            {} if status == "infeasible" else {name: row.price for name, row in self.rows.items()}
        )
        result = replace(result, prices=prices, duals=self._without_helpers(self._of_all("duals")))
        if whole is None:
            result = replace(result, agreed=self.lead.is_confirmed and award.cost is not None)
        return result if result.objective is None else self._with_gains(result)

    def _shown(self, cost: float | None) -> Cost | None:
        is_integer = all(each.plan.has_integer_cost for each in self.outcomes.values())
        return int(cost) if cost is not None and is_integer and cost % 1 == 0 else cost

    def _with_gains(self, result: Result) -> Result:
        def own_objective(plan: Plan) -> Cost:
            return in_sense(self.sense, self._shown(plan.cost) or 0)

        if self.parties.whole is not None:
            plans = {party: each.plan for party, each in self.outcomes.items() if each.plan.values}
            return replace(result, own_objective={n: own_objective(p) for n, p in plans.items()})
        award, plan, fallback = self.lead.award, self.lead.plan, self.parties.first.fallback
        result = replace(result, plans=list(plan.plans), own_objective=own_objective(plan))
        if not self.lead.is_confirmed or award.saving is None or award.gain is None:
            return result
        return result.with_saving(award.saving, award.gain, fallback, self.sense)

    def _details(self) -> dict[str, Any]:
        lead, award = self.lead, self.lead.award
        notes = [*self.parties.notes, *(n for each in self.outcomes.values() for n in each.notes)]
        notes += [
            *award.notes,
            *(f"{n} was left out: {why}" for n, why in sorted(lead.absent.items())),
        ]
        details: dict[str, Any] = {"notes": notes, "lost": list(award.lost)}
        if award.cost is not None and self.parties.whole is None:
            details["assignment_id"] = award.label
            notes += [] if lead.is_confirmed else [_UNCONFIRMED]
        details["awarded"] = dict(lead.plan.awarded) if self.parties.whole is None else {}
        if award.status == "infeasible":
            details["conflict"] = self._conflict(award)
        details = {key: value for key, value in details.items() if value}
        return details | (
            {"absent": sorted(lead.absent)} if self.parties.first.allows_absent else {}
        )

    def _conflict(self, award: Award) -> dict[str, Any]:
        missed, whole = self._of_all("shortfalls"), self.parties.whole
        words = [
            f"{row} is {'over' if by > 0 else 'under'} its limit by {abs(by):.6g}"
            for row, by in missed.items()
        ]
        message = award.reason or "The shared rows cannot all be met."
        message += f" At best, {in_short(words)}." if words else ""
        named = [*dict.fromkeys(n for each in self.outcomes.values() for n in each.plan.conflict)]
        message += f" The conflict involves {in_short(named)}." if named else ""
        found = {
            "variable": None,
            "relations": [*missed, *named],
            "message": message,
            "minimal": False,
        }
        if isinstance(whole, Problem):
            found = conflict(whole, [each.scope[0] for each in whole.sums], in_any_component=True)
            found["message"] = f"{message} {found['message']}" if words else found["message"]
        return found | {"shortfalls": missed}

    def apart(self) -> Sequence["PartyRun"]:
        """What each party would have had in a process of its own."""
        views, latest = self.parties.views, self.parties.first.ledger.latest
        return [
            replace(
                self,
                parties=Parties({n: views[n]}, []),
                outcomes={n: latest[n]},
                reports={n: self.reports[n]},
            )
            for n in views
            if n in latest
        ]
