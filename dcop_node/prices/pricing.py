"""A party's pricing problem, from a linear model. Plans and decisions leave it only as numbers."""

import math
import time
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from threading import Event

import numpy as np

from dcop_node.errors import InputError, ProtocolError
from dcop_node.model.convexity import check_convex
from dcop_node.model.highs import SMALLEST_COEFFICIENT, Effort
from dcop_node.model.linear import LinearModel
from dcop_node.model.scaling import column_units, well_scaled
from dcop_node.parties.outcome import Plan
from dcop_node.parties.view import Memory
from dcop_node.prices.subproblem import INTEGRALITY, Best, Subproblem, divide
from dcop_node.protocol.messages import Award, PriceAsk, PriceGood, PriceOffer, Proposal, Stake
from dcop_node.tables.table import Cells

_PLANS_REMEMBERED = 12  # for each block
_MOST_SPLITS = 16  # of a block, in one answer
_SHORTEST_SOLVE = 0.05  # seconds
_LARGE_CHANGE, _MANY_ROWS = 0.1, 0.2  # Such a change in such a share of the rows is a shift.
_HUGE_BOUND = 1e9  # in a column's unit. Offers out there would drown all others, so it gives rays.


class LinearPricing:
    def __init__(self, model: LinearModel, memory: Memory, as_one: bool = False) -> None:
        check_convex(model)
        self._linking, self._memory = list(model.linking.values()), memory
        self._has_shifted = _has_shifted(memory.signatures, signatures := _signatures(model))
        memory.signatures = signatures
        self._units = column_units(model := _with_a_row_for_each_shared_variable(model))
        self._model = model = well_scaled(model, self._units)
        _check_coefficients(model)
        self._number_of_row = np.cumsum(model.is_shared) - 1
        self._columns = list(divide(model, as_one))
        self._divide(keeps_huge_bounds=False)
        self._offers: list[tuple[PriceOffer, Cells]] = []
        self._of_block: dict[int, dict[bytes, int]] = defaultdict(dict)
        self._families: dict[bytes, int] = {}
        self._restrictions: list[tuple[int, Cells, Cells]] = []
        """A block, some of its columns, and their bounds."""

    def _divide(self, *, keeps_huge_bounds: bool) -> None:
        model, self._keeps_huge_bounds = self._model, keeps_huge_bounds
        if not keeps_huge_bounds:
            is_huge = (model.bounds * [[-1], [1]] >= _HUGE_BOUND) & ~model.is_integer
            model = replace(model, bounds=np.where(is_huge, [[-np.inf], [np.inf]], model.bounds))
        self.blocks = [self._subproblem(model, columns) for columns in self._columns]
        if self.blocks:
            self.blocks[0].constant = model.constant
        self._in_force: dict[int, tuple[object, ...]] = {}
        self._barred: dict[int, list[int]] = {}

    def _subproblem(self, model: LinearModel, columns: Cells) -> Subproblem:
        piece, rows = model.piece(columns)
        if piece.is_quadratic and piece.is_integer.any():
            name = piece.columns[int(piece.is_integer.argmax())]
            raise InputError(
                f"HiGHS takes no quadratic cost in one block with an integer variable such as "
                f"{name}; make the cost piecewise linear, or use a Planner"
            )
        return Subproblem(piece, self._number_of_row[rows[piece.is_shared]])

    def stake(self, common: Stake) -> Stake:
        model = self._model
        costs = np.append(model.costs[model.is_integer], model.constant)
        has_fractions = (
            model.is_quadratic or model.costs[~model.is_integer].any() or (costs % 1).any()
        )
        return replace(
            common,
            parts=len(self.blocks),
            takes_tasks=True,
            has_shifted=self._has_shifted,
            has_whole_costs=not has_fractions,
        )

    def answer(self, ask: PriceAsk, stop: Event) -> PriceGood:
        prices, end = np.array(ask.prices), time.monotonic() + ask.seconds
        if len(prices) != self._model.is_shared.sum() or not np.isfinite(prices).all():
            raise ProtocolError("the coordinator's prices do not fit this party's rows")
        if self.blocks and ask.keeps_huge_bounds != self._keeps_huge_bounds:
            self._divide(keeps_huge_bounds=ask.keeps_huge_bounds)
        offers, proposals = [] if self._offers else [*self._remembered()], list[Proposal]()
        least, work = math.inf if self._breaks_an_empty_row else 0.0, 0.0
        self._restrict(ask.restrictions, ask.fixed)
        weights = self._by_block(ask.blend, ask.weights)
        blocks = list(weights if ask.task else range(len(self.blocks)))
        for done, number in enumerate(blocks):
            # Most blocks are quick, so each may take more than an equal share of the time.
            seconds = (end - time.monotonic()) / math.sqrt(len(blocks) - done)
            effort = Effort(stop, max(seconds, _SHORTEST_SOLVE), ask.tolerance)
            if stop.is_set():
                break
            if ask.task:
                plan, made = self._propose(number, weights[number], ask, effort)
                found, proposals = Best(0, plan), proposals + made
            else:
                found = self.blocks[number].best(prices, not ask.ignores_costs, effort)
            work += effort.work
            if math.inf in (found.least, least):
                return PriceGood(least=math.inf, barred=self._all_barred, work=work)
            least += found.least
            offers += [self._offer(number, found.plan)] if found.plan is not None else []
            offers += [self._offer(number, found.ray, True)] if found.ray is not None else []
        return PriceGood(tuple(offers), least, self._all_barred, tuple(proposals), work=work)

    @property
    def _breaks_an_empty_row(self) -> bool:
        model = self._model
        is_empty = np.bincount(model.entries[1], minlength=len(model.rows)) == 0
        lower, upper = model.limits[:, is_empty & ~model.is_shared]
        return bool((lower > 0).any() or (upper < 0).any())

    def _offer(self, number: int, values: Cells, is_ray: bool = False) -> PriceOffer:
        block, known = self.blocks[number], self._of_block[number]
        values = values + 0.0  # The bytes of -0 would make another offer, and another family.
        if (key := values.round(11).tobytes() + bytes(is_ray)) not in known:
            integers, use = values[block.model.is_integer], block.use(values)
            # A ray that moves no integer value goes with any family, which 0 stands for.
            kind = integers.tobytes() + bytes(is_ray)
            family = self._families.setdefault(kind, len(self._families) + 1)
            offer = PriceOffer(
                len(self._offers),
                number,
                block.cost(values, is_ray),
                tuple(use[use != 0].tolist()),
                tuple(block.rows[use != 0].tolist()),
                0 if is_ray and not integers.any() else family,
                is_ray,
            )
            self._offers.append((offer, values))
            known[key] = offer.number
        return self._offers[known[key]][0]

    # Restrictions

    @property
    def _all_barred(self) -> tuple[int, ...]:
        return tuple(number for each in self._barred.values() for number in each)

    def _restrict(self, wanted: Sequence[int], fixed: Sequence[float]) -> None:
        if max(wanted, default=-1) >= len(self._restrictions) or len(fixed) not in (
            0,
            len(self._linking),
        ):
            raise ProtocolError("the coordinator names a restriction that was never proposed")
        by_block: dict[int, list[int]] = defaultdict(list)
        for each in wanted:
            by_block[self._restrictions[each][0]].append(each)
        values = np.full(len(self._units), np.nan)
        values[self._linking[: len(fixed)]] = fixed
        for number in range(len(self.blocks)) if fixed else by_block.keys() | self._in_force.keys():
            own = (values / self._units)[self._columns[number]] if fixed else np.zeros(0)
            if (state := (by_block[number], own.tobytes())) == self._in_force.get(number):
                continue
            block, self._in_force[number] = self.blocks[number], state
            block.bounds = block.widest_bounds.copy()
            for _, columns, bounds in (self._restrictions[each] for each in by_block[number]):
                block.narrow(columns, bounds)
            columns = np.flatnonzero(~np.isnan(own))
            block.narrow(columns, np.array([own[columns], own[columns]]))
            self._barred[number] = self._barred_by(block, list(self._of_block[number].values()))

    def _barred_by(self, block: Subproblem, numbers: Sequence[int]) -> list[int]:
        barred = []
        for is_ray in False, True:
            if own := [n for n in numbers if self._offers[n][0].is_ray == is_ray]:
                values = np.array([self._offers[number][1] for number in own])
                barred += np.array(own)[~block.is_within_bounds(values, is_ray)].tolist()
        return barred

    def _restriction(self, block: int, columns: Cells, lower: Cells, upper: Cells) -> int:
        self._restrictions.append((block, columns, np.array([lower, upper])))
        return len(self._restrictions) - 1

    def _propose(
        self, number: int, weights: Sequence[tuple[int, float]], ask: PriceAsk, effort: Effort
    ) -> tuple[Cells | None, list[Proposal]]:
        """A new plan if it has one, and the restrictions."""
        block, values = self.blocks[number], self._combined(weights)
        integers, plan = np.flatnonzero(block.model.is_integer), None
        if ask.task == "split":
            if block.is_integral(values) and block.allows(plan := block.tidy(values)):
                return plan, []
            return None, list(self._splits(number, values))
        plans = [self._offers[n][1] for n, _ in weights if not self._offers[n][0].is_ray]
        if ask.task == "share":
            below, above, penalties = np.array([ask.below, ask.above, ask.penalties])[:, block.rows]
            limits = block.use(values) + np.array([-below, above])
            plan = block.near(np.array(ask.prices), limits, penalties, effort)
            heaviest, _ = max(weights, key=lambda each: each[1])
            plans = [self._offers[heaviest][1] if plan is None else plan]
        agreed = integers[(np.array(plans)[:, integers] == plans[0][integers]).all(0)]
        kept = plans[0][agreed]
        return plan, [Proposal(number, self._restriction(number, agreed, kept, kept))]

    def _splits(self, number: int, values: Cells) -> Iterator[Proposal]:
        """Those nearest to being rounded up, the one nearest to a half, and the costliest."""
        fractions = np.where(self.blocks[number].model.is_integer, values % 1, 0)
        columns = np.flatnonzero(np.abs(fractions - 0.5) < 0.5 - INTEGRALITY / 100)
        columns = columns[np.argsort(-fractions[columns], kind="stable")]
        middle = columns[np.argsort(np.abs(fractions[columns] - 0.5))[:1]]
        impacts = np.abs(self.blocks[number].model.costs) * np.minimum(fractions, 1 - fractions)
        costliest = columns[np.argsort(-impacts[columns])[:1]]
        for column in dict.fromkeys(
            np.concatenate([columns[:_MOST_SPLITS], middle, costliest]).tolist()
        ):
            at, endless = np.array([column]), np.array([math.inf])
            floor = np.floor(values[at])
            up = self._restriction(number, at, floor + 1, endless)
            self._restriction(number, at, -endless, floor)
            yield Proposal(number, up, float(fractions[column]), float(impacts[column]))

    # Plans

    def _by_block(
        self, numbers: Sequence[int], weights: Sequence[float]
    ) -> dict[int, list[tuple[int, float]]]:
        if len(numbers) != len(weights) or max(numbers, default=-1) >= len(self._offers):
            raise ProtocolError("the coordinator names an offer that was never made")
        by_block = defaultdict(list)
        for number, weight in zip(numbers, weights, strict=True):
            by_block[self._offers[number][0].part].append((number, weight))
        return by_block

    def _combined(self, weights: Sequence[tuple[int, float]]) -> Cells:
        values: Cells = np.sum([weight * self._offers[number][1] for number, weight in weights], 0)
        return values

    def plan_of(self, award: Award) -> Plan:
        model, remembered = self._model, {}
        values, cost = np.zeros(len(model.columns)), 0.0
        for number, weights in self._by_block(award.blend, award.weights).items():
            block, own = self.blocks[number], self._combined(weights)
            own = (
                np.where(block.model.is_integer, own.round(), own).clip(*block.widest_bounds) + 0.0
            )
            values[self._columns[number]] = own
            cost += block.cost(own)
            if award.is_last:
                remembered[tuple(block.model.columns)] = [own, *self._worth_remembering(number)]
        if award.is_last:
            self._memory.plans = remembered
        for column in np.flatnonzero(values != values.clip(*model.bounds))[:1]:
            if abs(values[column]) >= _HUGE_BOUND:
                raise InputError(
                    f"{model.columns[column]} reaches a huge bound; give it a larger unit"
                )
        values *= self._units
        if len(award.values) == len(self._linking):
            values[self._linking] = award.values
        correction = cost - award.own_cost if model.is_quadratic else 0
        return Plan(cost, self.named(values), correction=correction)

    def named(self, values: Cells) -> Mapping[str, Hashable]:
        figures = zip(self._model.columns, values.tolist(), self._model.is_integer, strict=True)
        return {name: round(value) if is_integer else value for name, value, is_integer in figures}

    def _worth_remembering(self, number: int) -> list[Cells]:
        made = [self._offers[each] for each in list(self._of_block[number].values())]
        plans = [values for offer, values in made if not offer.is_ray]
        # The first ones were asked at prices on their way to converging, the later ones in dives.
        spread = np.linspace(0, len(plans) - 1, min(len(plans), _PLANS_REMEMBERED)).astype(int)
        return [plans[each] for each in spread.tolist()]

    def _remembered(self) -> Iterator[PriceOffer]:
        """Those of the last solve's plans that the model still allows."""
        for number, block in enumerate(self.blocks):
            for plan in self._memory.plans.get(tuple(block.model.columns), ()):
                if block.allows(plan):
                    yield self._offer(number, plan)


def _check_coefficients(model: LinearModel) -> None:
    columns, rows, coefficients = model.entries
    for at in np.flatnonzero(
        (np.abs(coefficients) <= SMALLEST_COEFFICIENT) & ~model.is_shared[rows]
    ):
        raise InputError(
            f"the coefficient of {model.columns[columns[at]]} in the row {model.rows[rows[at]]} is "
            "too small beside the others for HiGHS to hold; remove it, or change the units"
        )


def _with_a_row_for_each_shared_variable(model: LinearModel) -> LinearModel:
    """An offer then has the variable's value as its use of that row."""
    if not model.linking:
        return model
    entries = [(column, row, 1.0) for row, column in enumerate(model.linking.values())]
    limits = np.array([[-math.inf], [math.inf]]).repeat(len(entries), 1)
    return model.with_rows(list(model.linking), limits, entries, shared=True)


def _signatures(model: LinearModel) -> dict[str, tuple[float, float]]:
    columns, rows, _ = model.entries
    ends = np.where(np.isfinite(model.limits) & ~model.is_shared, np.abs(model.limits), 0).sum(0)
    sizes = np.abs(model.costs), np.bincount(columns, ends[rows], len(model.columns))
    costs, limits = (
        np.bincount(rows, its[columns], len(model.rows))[model.is_shared] for its in sizes
    )
    return dict(zip(model.shared, zip(costs.tolist(), limits.tolist(), strict=True), strict=True))


def _has_shifted(before: Mapping[str, Sequence[float]], now: Mapping[str, Sequence[float]]) -> bool:
    """As when rows are named by position, and the horizon has moved on by an hour."""
    pairs = np.array([(before[row], now[row]) for row in now if row in before]).reshape(-1, 2, 2)
    is_changed = np.abs(pairs[:, 0] - pairs[:, 1]) > _LARGE_CHANGE * pairs.max(1)
    return bool(is_changed.any(1).sum() > _MANY_ROWS * len(pairs))
