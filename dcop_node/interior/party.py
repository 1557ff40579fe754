"""`interior` at one party: it iterates until the evidence suffices, and keeps its part of each
plan.
"""

import math
import secrets
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from threading import Event
from typing import cast

import numpy as np

from dcop_node.interior.evidence import Evidence
from dcop_node.interior.form import Form, standard_form
from dcop_node.interior.method import Method
from dcop_node.interior.passes import Passes
from dcop_node.interior.scaling import is_wild, scaled
from dcop_node.interior.sizes import check_fits
from dcop_node.interior.sums import Sums
from dcop_node.model.linear import LinearModel
from dcop_node.model.problem import Problem
from dcop_node.model.rows import as_linear_model
from dcop_node.parties.outcome import Plan, SharedRow, unbounded
from dcop_node.parties.session import OverError, Session
from dcop_node.parties.terms import Terms
from dcop_node.parties.view import PartyView
from dcop_node.protocol.messages import Award

_MOST_ITERATIONS = 100  # It takes some tens, unless rounding has spoilt the steps.
_SHORTEST_STEP, _LARGEST_SQUARES = 1e-9, 1e100
_NO_PRICE = 1e-7  # in its unit


class _StalledError(Exception):
    pass


class Interior:
    def __init__(self, view: PartyView, session: Session, terms: Terms) -> None:
        self._view, self._session, self._terms = view, session, terms
        self._model = (
            as_linear_model(view.model)
            if isinstance(view.model, Problem)
            else cast(LinearModel, view.model)
        )
        self._given = self._model
        if session.masks:
            self._model = _with_private_bounds(self._model)
        self._passes, self._counts = Passes(session, terms), session.mailbox.report.counts
        self._award, self._run = Award(sense=terms.agreement.sense), secrets.token_hex(6)
        self._bound = -math.inf
        self._held: tuple[str, Plan] = "", Plan()

    async def run(self) -> Mapping[str, Award]:
        """Only the root returns. The others wait for their parents until the run closes."""
        check_fits(self._view, self._passes.size, len(self._passes.separator))
        with suppress(OverError):
            form = standard_form(self._model, self._terms, self._view.name)
            fits_units = await is_wild(form, self._passes)
            # If rounding stalls the method, it has a second try in other units.
            for each in fits_units, not fits_units:
                with suppress(_StalledError):
                    await self._solve(await scaled(form, self._passes, fits_units=each))
                    break
            else:
                self._session.common_notes.append("rounding errors stalled the method")
                await self._passes.ask_parent(await self._passes.add_children(self._nothing()))
        return {self._view.name: self._award}

    async def _solve(self, form: Form) -> None:
        self._form = form
        evidence = await self._iterate(form)
        if evidence.shows_a_ray and not evidence.proves_infeasible:
            self._award = Award(sense=self._award.sense)
            evidence = await self._iterate(form.without_costs(), for_any_point=True)
            if evidence.is_feasible:
                raise unbounded()
        if evidence.proves_infeasible:
            await self._declare_infeasible()

    async def _iterate(self, form: Form, *, for_any_point: bool = False) -> Evidence:
        """Until a certificate or a stall, which all parties see, or until the root ends it."""
        session, most = self._session, self._view.settings.rounds or math.inf
        self._method = method = Method(form, self._passes, session)
        length = 1.0
        for _ in range(_MOST_ITERATIONS):
            evidence = await method.inspect()
            session.converge(evidence.convergence)
            if evidence.proves_infeasible or evidence.shows_a_ray:
                method.stand_still()
                return evidence
            if session.is_root:
                if evidence.is_feasible if for_any_point else self._consider(evidence):
                    return evidence
                if self._counts.rounds >= most or session.seconds_left <= 0:
                    raise OverError
            is_sound = evidence.column_squares + evidence.multiplier_squares < _LARGEST_SQUARES
            if not (is_sound and length > _SHORTEST_STEP and evidence.products >= 0):
                method.stand_still()
                break
            length = await method.step()
            self._counts.rounds += 1
        raise _StalledError

    def _consider(self, evidence: Evidence) -> bool:
        """At the root. It awards a better plan, and returns whether that is good enough."""
        unit, before = self._form.cost_unit, self._award.cost
        self._bound = bound = max(self._bound, evidence.proved_bound * unit)
        cost = evidence.cost * unit
        if evidence.proves_optimal(bound / unit):
            self._award = replace(
                self._award, status="optimal", cost=cost, bound=cost, label=self._label
            )
            return True
        if is_better := evidence.is_feasible and (before is None or cost < before):
            self._award = replace(self._award, status="feasible", cost=cost, label=self._label)
        if (best := self._award.cost) is None:
            self._award = replace(self._award, bound=bound if bound > -math.inf else None)
            return False
        if bound > -math.inf:
            self._award = replace(self._award, status="bounded", bound=min(bound, best))
        if is_better:
            self._session.award({self._view.name: self._award})
        return (gap := self._view.settings.gap) is not None and best - bound <= gap / 100 * abs(
            best
        )

    @property
    def _label(self) -> str:
        return f"{self._run}-{len(self._session.convergence)}"

    def _nothing(self) -> Sums:
        """For a last pass, which never comes down."""
        return Sums(np.zeros((0, self._passes.size)), np.zeros(0))

    async def _declare_infeasible(self) -> None:
        """One more pass finds any party whose own model is to blame."""
        is_culprit = await self._session.aside(lambda stop: _has_no_solution(self._model, stop))
        if is_culprit and self._session.masks:  # Nobody else is told.
            self._session.notes.append("this party's own model has no solution")
        own = replace(self._nothing(), culprit=self._view.name if is_culprit else "")
        await self._passes.ask_parent(sums := await self._passes.add_children(own))
        reason = sums.culprit and f"The model of {sums.culprit} has no solution by itself."
        self._award = Award(status="infeasible", sense=self._award.sense, reason=reason)

    def plan_of(self, award: Award) -> Plan:
        """An award with a new label is of the iterate that has just been inspected."""
        if award.status == "infeasible":
            return Plan(conflict=[] if award.reason else self._conflict())
        if award.cost is None:
            return Plan()
        if award.label != self._held[0]:
            self._held = award.label, self._plan()
        return self._held[1]

    def _plan(self) -> Plan:
        form, model, inspection = self._form, self._model, self._method.inspection
        values = np.where(
            np.isnan(form.fixed), inspection.plan * form.units[: form.columns], form.fixed
        )
        values = values[: len(model.columns)] + 0.0
        multipliers = inspection.multipliers
        signs = np.where(np.isfinite(form.limits), [[-np.inf], [np.inf]], 0)
        multipliers = np.where(np.abs(multipliers) < _NO_PRICE, 0, multipliers.clip(*signs))
        prices = (multipliers * form.units[form.columns :] + 0.0).tolist()
        of_rows = form.cost_unit / form.units[form.columns :]
        uses, (lower, upper) = (
            (inspection.activity * of_rows).tolist(),
            (form.limits * of_rows).tolist(),
        )
        is_home = form.is_home[form.columns :]
        rows = {
            name: SharedRow(uses[n] if is_home[n] else None, lower[n], upper[n], prices[n])
            for name, n in self._shared_rows().items()
        }
        own_use = dict(
            zip(model.shared, model.activity(values)[model.is_shared].tolist(), strict=True)
        )
        duals = {
            name: prices[n] for n, name in enumerate(self._given.rows) if not model.is_shared[n]
        }
        named = (
            dict(zip(model.columns, values.tolist(), strict=True))
            if self._given is self._view.model
            else {}
        )
        return Plan(
            model.cost(values) + model.constant, named, rows=rows, own_use=own_use, duals=duals
        )

    def _joint_numbers(self) -> dict[int, int]:
        """The unknown at each joint place."""
        places = np.flatnonzero(self._terms.is_joint).tolist()
        return dict(zip(places, self._form.joint.tolist(), strict=True))

    def _shared_rows(self) -> dict[str, int]:
        """Its own, and for a coordinator all that are joint."""
        own = dict(
            zip(self._model.shared, np.flatnonzero(self._model.is_shared).tolist(), strict=True)
        )
        if self._view.settings.coordinator != self._view.name:
            return own
        names, first = self._terms.subtree.rows, self._form.columns
        return own | {
            names[p]: n - first for p, n in self._joint_numbers().items() if p < len(names)
        }

    def _conflict(self) -> list[str]:
        """The shared rows in the certificate, and the shared variables of the rows in it."""
        form, inspection = self._form, self._method.inspection
        rows = [
            name
            for name, n in self._shared_rows().items()
            if inspection.certificate[form.columns + n]
        ]
        is_involved = (abs(form.rows).T @ np.abs(inspection.certificate[form.columns :]) > 0) | (
            form.bounds[0] > form.bounds[1]
        )
        return rows + [name for name, column in self._model.linking.items() if is_involved[column]]


def _with_private_bounds(model: LinearModel) -> LinearModel:
    """Under masks the bounds of a shared variable do not travel, and so become a private row."""
    columns = [n for n in model.linking.values() if np.isfinite(model.bounds[:, n]).any()]
    entries = [(column, row, 1.0) for row, column in enumerate(columns)]
    return model.with_rows([""] * len(columns), model.bounds[:, columns], entries, shared=False)


def _has_no_solution(model: LinearModel, stop: Event) -> bool:
    """With its shared rows left out."""
    from dcop_node.model.highs import Effort, Highs, Status
    from dcop_node.model.scaling import column_units, well_scaled

    model = well_scaled(model, column_units(model))
    limits = np.where(model.is_shared, [[-np.inf], [np.inf]], model.limits)
    if (model.bounds[0] > model.bounds[1]).any() or (limits[0] > limits[1]).any():
        return True
    status = Highs(model.bounds, limits, model.entries).solve(0 * model.costs, Effort(stop))
    return bool(status == Status.kInfeasible)
