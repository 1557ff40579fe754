"""What a status rests on. Each party checks its own rows and columns, and the figures add up.

Nothing here trusts the method: a plan is checked against the rows, a bound follows from the
multipliers by weak duality, and a certificate must hold term by term.
"""

import math
from typing import NamedTuple

import numpy as np

from dcop_node.interior.form import Form
from dcop_node.interior.iterate import Iterate
from dcop_node.parties.outcome import OPTIMAL_GAP, Convergence
from dcop_node.tables.table import Cells

# A row holds within a share of its limit, or of its unit if that is below 1, and of its terms.
_ROW_TOLERANCE, _ROUNDING = 5e-7, 1e-12
# A value goes to a bound whose multiplier exceeds its slack, if it is within this many units. That
# shrinks with the gap, in case the move breaks a row.
_NEAR_A_BOUND, _NEAR_FOR_A_GAP = 1e-4, 1e4
_FLAT = 1e-6  # A reduced cost that is this small beside its terms is no reason to go far.
_CANCELLED = 1e-7  # A sum that is this small beside its terms counts as 0.


class Evidence(NamedTuple):
    """Over a subtree, in the units of the form."""

    cost: float
    """Of the plan, which is the iterate with its values at their bounds where they belong."""
    gross_cost: float
    broken_rows: float
    worth_of_the_excess: float
    """At the rows' multipliers."""
    bound: float
    unbounded_columns: float
    """Whose reduced costs point to no bound, so that there is no `bound` either."""
    products: float
    pairs: float
    primal_squares: float
    dual_squares: float
    column_squares: float
    multiplier_squares: float
    farkas_margin: float
    farkas_size: float
    farkas_faults: float
    ray_slope: float
    ray_size: float
    ray_faults: float
    contradictions: float

    @property
    def is_feasible(self) -> bool:
        return not (self.broken_rows or self.contradictions) and math.isfinite(self.cost)

    @property
    def proved_bound(self) -> float:
        return -math.inf if self.unbounded_columns or math.isnan(self.bound) else self.bound

    def proves_optimal(self, bound: float) -> bool:
        allowed = OPTIMAL_GAP / 2 * abs(self.cost) + 1e-10 * max(self.gross_cost, 1)
        return self.is_feasible and max(self.cost - bound, self.worth_of_the_excess) <= allowed

    @property
    def proves_infeasible(self) -> bool:
        is_clear = self.farkas_margin > 10 * _CANCELLED * self.farkas_size
        return bool(self.contradictions) or (is_clear and not self.farkas_faults)

    @property
    def shows_a_ray(self) -> bool:
        """Then the problem is unbounded, if it is feasible."""
        return self.ray_slope < -10 * _CANCELLED * self.ray_size and not self.ray_faults

    @property
    def convergence(self) -> Convergence:
        def share(squares: float, of: float) -> float:
            return math.sqrt(squares) / (1 + math.sqrt(of))

        return Convergence(
            self.products / (abs(self.cost) or 1),
            share(self.primal_squares, self.column_squares),
            share(self.dual_squares, self.multiplier_squares),
        )


class Inspection:
    """Of one iterate. The `terms` of a joint unknown must be added up before `evidence`."""

    def __init__(self, form: Form, point: Iterate, before: Evidence | None) -> None:
        self._form, self._point, count = form, point, form.columns
        self.plan = self._at_bounds(point.unknowns[:count], before)
        own = np.append(np.where(form.is_slack, 0, self.plan), np.zeros(len(form.linear) - count))
        self.multipliers = point.unknowns[count:]
        self.certificate = self._leading_part(before)
        vectors = np.array(
            [
                point.unknowns,
                own,
                self.certificate * ~self._form.is_column,
                self.certificate * self._form.is_column,
            ]
        ).T
        self.terms = np.vstack([(form.matrix @ vectors).T, (form.magnitudes @ np.abs(vectors)).T])
        self._own_gradient = self.terms[0] + form.linear
        self._own_costs = self.plan * (form.linear + self.terms[1] / 2)[:count]
        # A row's constant is the terms of fixed columns, less its limit if it is an equality.
        self.terms[:2] += form.linear
        self.terms[4:6] += np.abs(form.linear)
        self.terms = np.vstack([self.terms, form.linear])

    def _at_bounds(self, values: Cells, before: Evidence | None) -> Cells:
        point, plan = self._point, values.clip(*self._form.bounds)
        near = min(_NEAR_A_BOUND, _NEAR_FOR_A_GAP * before.convergence.gap) if before else 0
        is_active = (point.s < point.z) & (point.s < near)
        plan[point.columns[is_active]] = point.ends[is_active]
        return plan

    def _leading_part(self, before: Evidence | None) -> Cells:
        """Of an iterate that runs off to infinity, without what stays behind."""
        point, bounds = self._point, self._form.bounds
        squares = (
            np.where(self._form.is_column, before.column_squares, before.multiplier_squares)
            if before
            else math.inf
        )
        part = np.where(np.abs(point.unknowns) > _CANCELLED * np.sqrt(squares), point.unknowns, 0)
        part[self._form.is_column] = part[self._form.is_column].clip(
            *np.where(np.isinf(bounds), bounds, 0)
        )
        return part

    def evidence(self) -> Evidence:
        form, point, count = self._form, self._point, self._form.columns
        residual = (self.terms[0] - point.on_columns(point.signs * point.z)) * form.is_home
        squares = point.unknowns**2 * form.is_home
        crossed = (form.bounds[0] > form.bounds[1]).sum()
        return Evidence(
            float(self._own_costs.sum()) + form.constant,
            float(np.abs(self._own_costs).sum()),
            *self._of_the_rows(),
            *self._of_the_bound(),
            float(point.s * point.z @ point.is_counted),
            float(point.is_counted.sum()),
            float(residual[count:] @ residual[count:] + point.bound_residual**2 @ point.is_counted),
            float(residual[:count] @ residual[:count]),
            float(squares[:count].sum()),
            float(squares[count:].sum()),
            *self._of_farkas(),
            *self._of_the_ray(),
            float(crossed),
        )

    @property
    def activity(self) -> Cells:
        """Over rows, in the plan. It is whole for those whose home is here."""
        lower, upper = self._form.limits
        return np.array(self.terms[1, self._form.columns :] + np.where(lower == upper, lower, 0))

    def _of_the_rows(self) -> tuple[float, float]:
        form, count = self._form, self._form.columns
        nearest = self.activity.clip(*form.limits)
        excess = np.abs(self.activity - nearest) * form.is_home[count:]
        unit = np.minimum(
            form.units[count:] / form.cost_unit, 1
        )  # The user's 1, in the row's unit.
        allowed = (
            _ROW_TOLERANCE * np.maximum(np.abs(nearest), unit) + _ROUNDING * self.terms[5, count:]
        )
        return float((~(excess <= allowed)).sum()), float(
            excess @ np.abs(self._point.unknowns[count:])
        )

    def _of_the_bound(self) -> tuple[float, float]:
        """The Lagrangian is convex, so it lies above its tangent, whose least is at a corner."""
        form, count, unknowns = self._form, self._form.columns, self._point.unknowns
        lagrangian = float(unknowns @ (self._own_gradient + form.linear)) / 2 + form.constant
        slopes, values = self.terms[0, :count] * form.is_home[:count], unknowns[:count]
        room = np.where(slopes > 0, values - form.bounds[0], form.bounds[1] - values)
        costs = np.abs(self.terms[8, :count])
        finest = costs[(costs > 0) & form.is_home[:count]].min(initial=1)
        is_flat = np.abs(slopes) <= _FLAT * (self.terms[4, :count] + finest)
        room = np.where(is_flat, np.minimum(room, 1 + np.abs(values)), room)
        is_endless = np.isinf(room)
        return lagrangian - float(np.abs(slopes) @ np.where(is_endless, 0, room)), float(
            is_endless.sum()
        )

    def _of_farkas(self) -> tuple[float, float, float]:
        """With these multipliers y, no v within its bounds has y'(Av - b) = 0."""
        form, count = self._form, self._form.columns
        slopes, sizes = self.terms[[2, 6], :count] * form.is_home[:count]
        slopes = np.where(np.abs(slopes) <= _CANCELLED * sizes, 0, slopes)
        corner = np.where(slopes == 0, 0, np.where(slopes > 0, *form.bounds))
        is_endless = np.isinf(corner)
        terms = np.append(
            slopes * np.where(is_endless, 0, corner), (self.certificate * form.linear)[count:]
        )
        return float(terms.sum()), float(np.abs(terms).sum()), float(is_endless.sum())

    def _of_the_ray(self) -> tuple[float, float, float]:
        """Along it, Av and Qv stay the same, no bound is in the way, and the cost falls."""
        form, (changes, sizes) = self._form, self.terms[[3, 7]]
        faults = (np.abs(changes) > _CANCELLED * sizes) & form.is_home
        slopes = (self.certificate * form.linear)[: form.columns]
        return float(slopes.sum()), float(np.abs(slopes).sum()), float(faults.sum())
