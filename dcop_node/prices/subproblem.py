"""The pricing subproblems: the blocks into which a party's private rows divide its model."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dcop_node.model.highs import FOR_SMALL_MIPS, Effort, Highs, Status
from dcop_node.model.linear import NO_BLOCK, LinearModel, by_column, groups
from dcop_node.prices.knapsack import Knapsack
from dcop_node.tables.table import Cells

INTEGRALITY = 1e-7
"""A value that is this close to an integer is one."""
_ROUNDING = 1e-11
_MOST_WORK_ON_LEAKS = 4  # times the seconds that an answer may take
_INTEGER_COLUMNS_OF_A_SMALL_MIP = 500


@dataclass(frozen=True)
class Best:
    least: float
    """No plan comes to less. It is infinite if there is none."""
    plan: Cells | None = None
    ray: Cells | None = None


def divide(model: LinearModel, as_one: bool) -> Iterator[Cells]:
    """The columns of each block. Those in no private row go together if in the same shared ones."""
    if as_one or not model.is_shared.any():
        yield from [np.arange(len(model.columns))] if model.columns else ()
        return
    leaders, (columns, rows, _) = model.components(), model.entries
    shared_rows, first = defaultdict(list), dict[tuple[int, ...], int]()
    is_loose = leaders[columns] == NO_BLOCK
    for column, row in zip(columns[is_loose].tolist(), rows[is_loose].tolist(), strict=True):
        shared_rows[column].append(row)
    for column in np.flatnonzero(leaders == NO_BLOCK).tolist():
        leaders[column] = first.setdefault(tuple(sorted(shared_rows[column])), column)
    yield from (places for _, places in groups(leaders))


class Subproblem:
    row_tolerance = 1e-7
    """As a share of the limit, or of 1."""

    def __init__(self, model: LinearModel, rows: Cells, constant: float = 0) -> None:
        """`rows` gives the number, among the party's shared rows, of each of the model's."""
        self.model, self.rows, self.constant = model, rows, constant
        self.private = model.piece(np.arange(len(model.columns)), ~model.is_shared)[0]
        rounded = _inwards(model.bounds)
        self.widest_bounds = self.bounds = np.where(model.is_integer, rounded, model.bounds)
        self._knapsack = Knapsack.of(self.private, self.bounds)
        self._is_endless = np.isinf(self.bounds).any(0)
        self._last: Cells | None = None
        self._solved = b"", Best(math.inf)
        self._own_rows = self.private.limits, self.private.entries
        self._finest_cost = float(np.abs(model.costs[model.costs != 0]).min(initial=math.inf))

    def cost(self, values: Cells, is_ray: bool = False) -> float:
        return (
            float(self.model.costs @ values) if is_ray else self.model.cost(values) + self.constant
        )

    def use(self, values: Cells) -> Cells:
        return self.model.activity(values)[self.model.is_shared]

    def narrow(self, columns: Cells, bounds: Cells) -> None:
        lower, upper = np.where(self.model.is_integer[columns], _inwards(bounds), bounds)
        self.bounds[0, columns] = np.maximum(self.bounds[0, columns], lower)
        self.bounds[1, columns] = np.minimum(self.bounds[1, columns], upper)

    def is_within_bounds(self, values: Cells, is_ray: bool = False) -> Cells:
        """For one plan, or for a row of them each."""
        lower, upper = _cone(self.bounds) if is_ray else self.bounds
        within: Cells = ((values >= lower - INTEGRALITY) & (values <= upper + INTEGRALITY)).all(-1)
        return within

    def allows(self, values: Cells) -> bool:
        activity, (lower, upper) = self.private.activity(values), self.private.limits
        excess = np.abs(activity - (nearest := activity.clip(lower, upper)))
        is_kept = (excess <= self.row_tolerance * np.maximum(np.abs(nearest), 1)).all()
        return bool(is_kept and self.is_within_bounds(values) and self.is_integral(values))

    def is_integral(self, values: Cells) -> bool:
        integers = values[self.model.is_integer]
        return bool((np.abs(integers - integers.round()) <= INTEGRALITY).all())

    def tidy(self, values: Cells) -> Cells:
        tidied: Cells = (
            np.where(self.model.is_integer, values.round(), values).clip(*self.bounds) + 0.0
        )
        return tidied

    def costs_at(self, prices: Cells, with_costs: bool) -> Cells:
        """Over columns. The `prices` are over all the party's shared rows."""
        own = np.zeros(len(self.model.rows))
        own[self.model.is_shared] = prices[self.rows]
        costs: Cells = self.model.paid(own) + (self.model.costs if with_costs else 0)
        if self._is_endless.any():  # There a gain that is only rounding would have no end.
            columns, rows, coefficients = self.model.entries
            sizes = np.bincount(columns, np.abs(coefficients * own[rows]), len(costs))
            costs[self._is_endless & (np.abs(costs) <= _ROUNDING * sizes)] = 0
        return costs

    def best(self, prices: Cells, with_costs: bool, effort: Effort) -> Best:
        if (self.bounds[0] > self.bounds[1]).any():
            return Best(math.inf)
        costs = self.costs_at(prices, with_costs)
        if not with_costs:
            return self._best(costs, effort)
        if self.model.is_quadratic:
            found = self._best_quadratic(costs, effort)
            return replace(found, least=found.least + self.constant)
        # The prices of fixed columns change no choice, so a solved problem need not be solved
        # again.
        is_fixed = self.bounds[0] == self.bounds[1]
        paid, costs = (
            float(costs[is_fixed] @ self.bounds[0, is_fixed]),
            np.where(is_fixed, 0, costs),
        )
        key, (last_key, found) = costs.tobytes() + self.bounds.tobytes(), self._solved
        if (
            key != last_key
            or found.plan is None
            or costs @ found.plan > found.least + effort.tolerance + 1e-9
        ):
            self._solved = key, (found := self._best(costs, effort))
        return replace(found, least=found.least + paid + self.constant)

    def _best_quadratic(self, costs: Cells, effort: Effort) -> Best:
        anywhere = self._best(0 * costs, effort)
        if anywhere.plan is None:
            return anywhere
        if self._is_endless.any() and (ray := self._ray(costs, effort, is_flat=True)) is not None:
            return Best(-math.inf, anywhere.plan, ray)
        (curved := self._quadratic).set_bounds(self.bounds)
        status, values = curved.solve(costs, effort, hessian=self.model.hessian), curved.values
        if values is None or not self.allows(plan := self.tidy(values)):
            return Best(-math.inf, anywhere.plan)
        value = float((costs + self.model.curvature(plan) / 2) @ plan)
        return Best(value if status == Status.kOptimal else -math.inf, plan)

    def _best(self, costs: Cells, effort: Effort) -> Best:
        if not self.private.rows:
            return self._by_bounds(costs)
        if self._knapsack:
            plan = self._knapsack.best(costs, self.bounds)
            return Best(math.inf if plan is None else float(costs @ plan), plan)
        # The relaxation starts from its last basis, and is often integral.
        (relaxed := self._relaxed).set_bounds(self.bounds)
        status, values = relaxed.solve(costs, effort), relaxed.values
        if status in (Status.kUnbounded, Status.kUnboundedOrInfeasible) and costs.any():
            anywhere = self._best(0 * costs, effort)
            if anywhere.least < math.inf:
                return Best(-math.inf, anywhere.plan, self._ray(costs, effort))
            return anywhere
        if status != Status.kOptimal or values is None:
            is_empty = status in (Status.kInfeasible, Status.kUnboundedOrInfeasible)
            return Best(math.inf if is_empty else -math.inf)
        least = float(costs @ values)
        if self.is_integral(values) and self.allows(plan := self.tidy(values)):
            return Best(least, plan)
        for guess in (values.round(), self._last) if self.model.is_integer.any() else ():
            plan = self._with_integers(guess, costs, effort) if guess is not None else None
            if plan is not None and costs @ plan <= least + effort.tolerance:
                self._last = plan
                return Best(least, plan)
        return self._best_integral(costs, least, effort)

    def _by_bounds(self, costs: Cells) -> Best:
        nearest = np.zeros(len(costs)).clip(*self.bounds)
        plan = np.where(costs == 0, nearest, np.where(costs > 0, *self.bounds))
        if (is_endless := np.isinf(plan)).any():
            ray = np.where(np.arange(len(plan)) == is_endless.argmax(), np.sign(plan), 0)
            return Best(-math.inf, np.where(is_endless, nearest, plan), ray)
        return Best(float(costs @ plan), plan)

    def _best_integral(self, costs: Cells, relaxed: float, effort: Effort) -> Best:
        if not self.model.is_integer.any():
            return Best(relaxed)
        (exact := self._exact).set_bounds(self.bounds)
        start = self._last if self._last is not None and self.allows(self._last) else None
        status = exact.solve(costs, effort, start)
        if status == Status.kInfeasible:
            return Best(math.inf)
        values = exact.values
        least = max(relaxed, exact.bound) if math.isfinite(exact.bound) else relaxed
        self._last = plan = self._completed(values, costs, effort)
        found = Best(least if plan is None else min(least, float(costs @ plan)), plan)
        if status != Status.kOptimal or values is None or self.allows(self.tidy(values)):
            return found
        return self._without_leak(values, found, costs, effort)

    def _without_leak(self, values: Cells, found: Best, costs: Cells, effort: Effort) -> Best:
        """A switch at 1e-9 passes as 0, yet lets much through a big-M row. So branch on it here."""
        columns, _, coefficients = self.private.entries
        leaks = np.abs(
            coefficients * np.where(self.model.is_integer, values - values.round(), 0)[columns]
        )
        column, bounds = columns[leaks.argmax()], self.bounds
        if not bounds[0, column] < values[column] < bounds[1, column] or not values[column] % 1:
            return found
        if effort.work > _MOST_WORK_ON_LEAKS * effort.seconds or effort.stop.is_set():
            return found
        sides = []
        for side, end in enumerate([math.ceil(values[column]), math.floor(values[column])]):
            self.bounds = bounds.copy()
            self.bounds[side, column] = end
            sides.append(self._best(costs, effort))
        self.bounds = bounds
        plans = [each.plan for each in (found, *sides) if each.plan is not None]
        least = max(found.least, min(each.least for each in sides))
        return Best(least, min(plans, key=lambda plan: float(costs @ plan), default=None))

    def _completed(self, values: Cells | None, costs: Cells, effort: Effort) -> Cells | None:
        """With its integer values rounded. If that breaks a row, the others are found again."""
        if values is None or self.allows(plan := self.tidy(values)):
            return None if values is None else plan
        return self._with_integers(plan, costs, effort)

    def _with_integers(self, given: Cells, costs: Cells, effort: Effort) -> Cells | None:
        self._relaxed.set_bounds(np.where(self.model.is_integer, given, self.bounds))
        self._relaxed.solve(costs, effort)
        values = self._relaxed.values
        return plan if values is not None and self.allows(plan := self.tidy(values)) else None

    def _ray(self, costs: Cells, effort: Effort, *, is_flat: bool = False) -> Cells | None:
        """`is_flat`: the quadratic cost must not grow along it."""
        (limits, entries), ways = self._own_rows, _cone(self.bounds).clip(-1, 1)
        if is_flat:
            first, second, curvatures = self.model.hessian
            flat = first, second + limits.shape[1], curvatures / np.abs(curvatures).max()
            entries = by_column(*map(np.append, entries, flat))
            limits = np.hstack([limits, np.zeros((2, len(costs)))])
        cone = Highs(ways, _cone(limits), entries, None, self._finest_cost)
        cone.solve(costs, effort)
        return ray if (ray := cone.values) is not None and costs @ ray < 0 else None

    def near(self, prices: Cells, limits: Cells, penalties: Cells, effort: Effort) -> Cells | None:
        """Its best plan if each unit of use outside the `limits` has a penalty: over its rows."""
        shared, elastic = np.flatnonzero(self.model.is_shared), self._elastic
        for row, lower, upper in zip(shared.tolist(), *limits.tolist(), strict=True):
            elastic.raw.changeRowBounds(row, lower, upper)
        elastic.set_bounds(np.hstack([self.bounds, _from_zero(2 * len(shared))]))
        costs = self.costs_at(prices, True)
        elastic.solve(np.hstack([costs, penalties, penalties]), effort)
        values = elastic.values
        return None if values is None else self._completed(values[: len(costs)], costs, effort)

    @property
    def _options(self) -> Mapping[str, Any]:
        is_small = len(self.rows) and self.model.is_integer.sum() <= _INTEGER_COLUMNS_OF_A_SMALL_MIP
        return FOR_SMALL_MIPS if is_small else {}

    @cached_property
    def _relaxed(self) -> Highs:
        return Highs(self.bounds, *self._own_rows, None, self._finest_cost, presolve="off")

    @cached_property
    def _quadratic(self) -> Highs:
        return Highs(self.bounds, *self._own_rows, qp_regularization_value=1e-10)

    @cached_property
    def _exact(self) -> Highs:
        is_integer = self.model.is_integer
        return Highs(self.bounds, *self._own_rows, is_integer, self._finest_cost, **self._options)

    @cached_property
    def _elastic(self) -> Highs:
        model, shared = self.model, np.tile(np.flatnonzero(self.model.is_shared), 2)
        signs = np.repeat([1.0, -1.0], len(shared) // 2)
        slacks = len(model.columns) + np.arange(len(shared)), shared, signs
        entries = by_column(*map(np.concatenate, zip(model.entries, slacks, strict=True)))
        bounds = np.hstack([self.bounds, _from_zero(len(shared))])
        is_integer = np.append(model.is_integer, np.zeros(len(shared), bool))
        return Highs(bounds, model.limits, entries, is_integer, self._finest_cost, **self._options)


def _inwards(bounds: Cells) -> Cells:
    return np.array([np.ceil(bounds[0] - INTEGRALITY), np.floor(bounds[1] + INTEGRALITY)])


def _cone(ranges: Cells) -> Cells:
    """The directions in which one can go without end."""
    return np.where(np.isinf(ranges), ranges, 0)


def _from_zero(count: int) -> Cells:
    return np.array([[0], [math.inf]]).repeat(count, 1)
