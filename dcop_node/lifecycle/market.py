"""A run by prices as the lifecycle sees it: a stand-in `Problem` with a variable for each party.

A variable's value is the serial of an award. The models are in the nodes' briefs.
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dcop_node.model.chains import OF
from dcop_node.model.problem import Problem
from dcop_node.prices.brief import CoordinatorBrief, PartyBrief, Plan
from dcop_node.protocol.messages import Award
from dcop_node.protocol.report import Report
from dcop_node.run.conflict import conflict
from dcop_node.run.result import Result, sum_metrics
from dcop_node.units import in_short


class Market(Problem):
    def __init__(
        self,
        coordinator: str,
        others: Sequence[str],
        parties: Sequence[PartyBrief],
        lead: CoordinatorBrief | None,
        whole: Any = None,
    ) -> None:
        """This process has the `parties`' models, and with a `lead` it is the coordinator.

        `whole` is the model from which all of them came, if they are all here.
        """
        super().__init__(name=getattr(whole, "name", ""))
        self.parties, self.lead, self.whole = parties, lead, whole
        self.lost: list[str] = []
        nodes = {f"{p.party}{OF}" if p.party == coordinator else p.party: p for p in parties}
        self.briefs = nodes | ({coordinator: lead} if lead else {})
        self.add_variable(coordinator, [0], agent=coordinator)
        for name in dict.fromkeys([*nodes, *others]):
            self.add_variable(name, [0], agent=name.removesuffix(OF))
            self.add_constraint([coordinator, name], np.zeros((1, 1)))

    @property
    def sense(self) -> Any:
        """A planner learns it from the first award."""
        awards = (each.awards[-1] for each in self.parties if each.awards)
        return next((award.sense for award in awards), getattr(self.whole, "sense", "min"))

    @sense.setter
    def sense(self, _: Any) -> None:
        raise AssertionError

    def assignment_of(self, indices: Mapping[str, int]) -> dict[str, Hashable]:
        awards = self._awards(min(indices.values(), default=0))
        return self._assignment(plans) if (plans := self._plans(awards)) else {}

    def _awards(self, latest: float = math.inf) -> list[Award]:
        """The last one that all parties here hold."""
        serial = min(
            latest, *(each.awards[-1].serial if each.awards else -1 for each in self.parties)
        )
        found = [award for each in self.parties for award in each.awards if award.serial == serial]
        return found if len(found) == len(self.parties) else []

    def _plans(self, awards: Sequence[Award]) -> dict[str, Plan]:
        if not awards or awards[0].cost is None:
            return {}
        pairs = zip(self.parties, awards, strict=True)
        return {each.party: each.bidder.plan_of(award) for each, award in pairs if each.bidder}

    def _assignment(self, plans: Mapping[str, Plan]) -> dict[str, Hashable]:
        values = {
            name: value
            for plan in reversed(list(plans.values()))
            for name, value in plan.values.items()
        }
        order = getattr(self.whole, "columns", None) or getattr(self.whole, "variables", values)
        return {name: values[name] for name in order}

    def owners(self) -> dict[str, str]:
        """Of each variable in the last award."""
        if isinstance(self.whole, Problem):
            return self.whole.owners()
        plans = self._plans(self._awards())
        return {name: party for party in reversed(list(plans)) for name in plans[party].values}

    def last_award(self) -> tuple[Sequence[str], Award]:
        """With the rows that its lists are over: all of them, if the coordinator is here."""
        awards, own = self._awards(), self.parties[0].stake
        if self.lead and self.lead.award:
            return self.lead.rows, self.lead.award
        return own.rows if own else (), awards[0] if awards else Award()

    def result(self, reports: Mapping[str, Report], seconds: float, links: str | None) -> Result:
        awards, (rows, last) = self._awards(), self.last_award()
        award = awards[0] if awards else Award()
        metrics = sum_metrics([report.counts for report in reports.values()], seconds)
        said = {"notes": self._all_notes(), "lost": self.lost}
        details: dict[str, Any] = {key: value for key, value in said.items() if value}
        if self.lead and self.lead.patience is not None:
            details["absent"] = sorted(self.lead.absent)
        result = Result(award.status, None, {}, "prices", None, None, metrics, details, links)  # type: ignore[arg-type]
        if award.status == "infeasible":
            details["conflict"] = self._conflict(rows, last)
        else:
            result.prices.update(zip(rows, last.prices, strict=False))
        return self._with_figures(result, award, self._plans(awards))

    def _all_notes(self) -> list[str]:
        if not self.lead:
            return list(self.notes)
        left_out = (f"{name} was left out: {why}" for name, why in sorted(self.lead.absent.items()))
        return [*self.notes, *self.lead.notes, *left_out]

    def _with_figures(self, result: Result, award: Award, plans: Mapping[str, Plan]) -> Result:
        def shown(cost: float | None) -> Any:
            if cost is None:
                return None
            is_whole = cost % 1 == 0 and all(
                p.stake and p.stake.has_whole_costs for p in self.parties
            )
            return self.in_own_sense(int(cost) if is_whole else cost)

        assignment = self._assignment(plans) if plans else {}
        objective = shown(award.cost)
        if assignment and isinstance(self.whole, Problem):
            objective = self.whole.objective(assignment)
            if objective is None:  # as it reaches the problem's cost limit
                return replace(result, status="unknown")
        bound = objective if award.status == "optimal" else shown(award.bound)
        ends = (bound, objective) if self.sense == "min" else (objective, bound)
        result = replace(
            result,
            objective=objective,
            assignment=assignment,
            bounds=None if bound is None else ends,
        )
        if not plans:
            return result
        if self.whole is not None:
            own = {party: shown(plan.cost) for party, plan in plans.items() if plan.values}
            return replace(result, own_objective=own)
        [(brief, plan)] = zip(self.parties, plans.values(), strict=True)
        result.details["assignment_id"] = award.label
        result = replace(result, plans=list(plan.plans), own_objective=shown(plan.cost))
        if award.saving is None or award.gain is None:
            return result
        fallback = None if brief.fallback is None else self.in_own_sense(brief.fallback)
        payment = 0.0 if fallback is None else award.gain - (fallback - plan.cost)
        return result.with_saving(award.saving, payment)

    def _conflict(self, rows: Sequence[str], award: Award) -> dict[str, Any]:
        missed = {
            row: by for row, by in zip(rows, award.shortfalls, strict=False) if abs(by) > 1e-9
        }
        words = [
            f"{row} is {'over' if by > 0 else 'under'} its limit by {abs(by):.6g}"
            for row, by in missed.items()
        ]
        message = (
            award.reason
            or "The shared rows cannot all be met." + f" At best, {in_short(words)}." * bool(words)
        )
        found = {"variable": None, "relations": list(missed), "message": message, "minimal": False}
        if isinstance(self.whole, Problem):
            suspects = [each.scope[0] for each in self.whole.sums]
            found = conflict(self.whole, suspects, in_any_component=True)
            found["message"] = f"{message} {found['message']}" if words else found["message"]
        return found | {"shortfalls": missed}
