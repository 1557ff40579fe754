"""A party's answers, from a linear model. Plans and restrictions leave it only as numbers."""

import math
import time
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from threading import Event

import numpy as np

from dcop_node.errors import InputError, ProtocolError
from dcop_node.model.linear import LinearModel
from dcop_node.model.scaling import column_units, well_scaled
from dcop_node.prices.highs import SMALLEST_COEFFICIENT
from dcop_node.prices.brief import Memory, Plan
from dcop_node.prices.parts import WHOLE, Best, Effort, Part, divide
from dcop_node.protocol.messages import Award, PriceAsk, PriceGood, PriceOffer, Proposal, Stake
from dcop_node.tables.table import Cells

_PLANS_REMEMBERED = 12  # for each part
_MOST_SPLITS = 16  # of a part, in one answer
_SHORTEST_SOLVE = 0.05  # seconds


class LinearBidder:
    def __init__(self, model: LinearModel, memory: Memory, as_one: bool = False) -> None:
        self._units = column_units(model)
        model = well_scaled(model, self._units)
        _check_coefficients(model)
        self._model, self._memory = model, memory
        self._number_of_row = np.cumsum(model.is_shared) - 1
        self._columns = list(divide(model, as_one))
        self.parts = [self._part(columns) for columns in self._columns]
        if self.parts:
            self.parts[0].constant = model.constant
        self._offers: list[tuple[PriceOffer, Cells]] = []
        self._of_part: dict[int, dict[bytes, int]] = defaultdict(dict)
        self._families: dict[bytes, int] = {}
        self._restrictions: list[tuple[int, Cells, Cells]] = []
        """A part, some of its columns, and their bounds."""
        self._in_force: dict[int, list[int]] = {}
        self._barred: dict[int, list[int]] = {}

    def _part(self, columns: Cells) -> Part:
        piece, rows = self._model.piece(columns)
        return Part(piece, self._number_of_row[rows[piece.is_shared]])

    def stake(self) -> Stake:
        model = self._model
        lower, upper = model.limits[:, model.is_shared].tolist()
        costs = np.append(model.costs[model.is_integer], model.constant)
        return Stake(
            tuple(model.shared),
            tuple(lower),
            tuple(upper),
            len(self.parts),
            model.sense if model.columns else "",
            takes_tasks=True,
            has_whole_costs=not (model.costs[~model.is_integer].any() or (costs % 1).any()),
        )

    def answer(self, ask: PriceAsk, stop: Event) -> PriceGood:
        prices, end = np.array(ask.prices), time.monotonic() + ask.seconds
        if len(prices) != self._model.is_shared.sum() or not np.isfinite(prices).all():
            raise ProtocolError("the coordinator's prices do not fit this party's rows")
        offers, proposals = [] if self._offers else [*self._remembered()], list[Proposal]()
        least = 0.0
        self._restrict(ask.restrictions)
        blends = self._by_part(ask.blend, ask.weights)
        parts = list(blends if ask.task else range(len(self.parts)))
        for done, number in enumerate(parts):
            # Most parts are quick, so each may take more than an equal share of the time.
            seconds = (end - time.monotonic()) / math.sqrt(len(parts) - done)
            effort = Effort(stop, max(seconds, _SHORTEST_SOLVE), ask.tolerance)
            if stop.is_set():
                break
            if ask.task:
                plan, made = self._propose(number, blends[number], ask, effort)
                found, proposals = Best(0, plan), proposals + made
            else:
                found = self.parts[number].best(prices, not ask.ignores_costs, effort)
            if found.least == math.inf:
                return PriceGood(least=math.inf, barred=self._all_barred)
            least += found.least
            offers += [self._offer(number, found.plan)] if found.plan is not None else []
            offers += [self._offer(number, found.ray, True)] if found.ray is not None else []
        least = math.inf if self._breaks_an_empty_row else least
        return PriceGood(tuple(offers), least, self._all_barred, tuple(proposals))

    @property
    def _breaks_an_empty_row(self) -> bool:
        model = self._model
        is_empty = np.bincount(model.entries[1], minlength=len(model.rows)) == 0
        lower, upper = model.limits[:, is_empty & ~model.is_shared]
        return bool((lower > 0).any() or (upper < 0).any())

    def _offer(self, number: int, values: Cells, is_ray: bool = False) -> PriceOffer:
        part, known = self.parts[number], self._of_part[number]
        values = values + 0.0  # The bytes of -0 would make another offer, and another family.
        if (key := values.round(11).tobytes() + bytes(is_ray)) not in known:
            whole, use = values[part.model.is_integer], part.use(values)
            # A ray that moves no whole value goes with any family, which 0 stands for.
            kind = whole.tobytes() + bytes(is_ray)
            family = self._families.setdefault(kind, len(self._families) + 1)
            offer = PriceOffer(
                known.setdefault(key, len(self._offers)),
                number,
                part.cost(values, is_ray),
                tuple(use[use != 0].tolist()),
                tuple(part.rows[use != 0].tolist()),
                family * (not is_ray or bool(whole.any())),
                is_ray,
            )
            self._offers.append((offer, values))
        return self._offers[known[key]][0]

    # Restrictions

    @property
    def _all_barred(self) -> tuple[int, ...]:
        return tuple(number for each in self._barred.values() for number in each)

    def _restrict(self, wanted: Sequence[int]) -> None:
        if not all(each < len(self._restrictions) for each in wanted):
            raise ProtocolError("the coordinator names a restriction that was never proposed")
        by_part = defaultdict(list)
        for each in wanted:
            by_part[self._restrictions[each][0]].append(each)
        for number in by_part.keys() | self._in_force.keys():
            if by_part.get(number) != self._in_force.get(number):
                part, bounds = self.parts[number], self.parts[number].widest_bounds.copy()
                for each in by_part.get(number, ()):
                    _, columns, (lower, upper) = self._restrictions[each]
                    bounds[0, columns] = np.maximum(bounds[0, columns], lower)
                    bounds[1, columns] = np.minimum(bounds[1, columns], upper)
                part.bounds = bounds
                self._barred[number] = self._barred_by(part, list(self._of_part[number].values()))
        self._in_force = dict(by_part)

    def _barred_by(self, part: Part, numbers: Sequence[int]) -> list[int]:
        barred = []
        for is_ray in False, True:
            if own := [n for n in numbers if self._offers[n][0].is_ray == is_ray]:
                values = np.array([self._offers[number][1] for number in own])
                barred += np.array(own)[~part.is_within_bounds(values, is_ray)].tolist()
        return barred

    def _restriction(self, part: int, columns: Cells, lower: Cells, upper: Cells) -> int:
        self._restrictions.append((part, columns, np.array([lower, upper])))
        return len(self._restrictions) - 1

    def _propose(
        self, number: int, blend: Sequence[tuple[int, float]], ask: PriceAsk, effort: Effort
    ) -> tuple[Cells | None, list[Proposal]]:
        """A new plan if it has one, and the restrictions."""
        part, values = self.parts[number], self._blended(blend)
        whole, plan = np.flatnonzero(part.model.is_integer), None
        if ask.task == "split":
            if part.is_integral(values) and part.allows(plan := part.tidy(values)):
                return plan, []
            return None, list(self._splits(number, values))
        plans = [self._offers[n][1] for n, _ in blend if not self._offers[n][0].is_ray]
        if ask.task == "share":
            below, above, penalties = np.array([ask.below, ask.above, ask.penalties])[:, part.rows]
            limits = part.use(values) + np.array([-below, above])
            plan = part.near(np.array(ask.prices), limits, penalties, effort)
            heaviest, _ = max(blend, key=lambda each: each[1])
            plans = [self._offers[heaviest][1] if plan is None else plan]
        agreed = whole[(np.array(plans)[:, whole] == plans[0][whole]).all(0)]
        kept = plans[0][agreed]
        return plan, [Proposal(number, self._restriction(number, agreed, kept, kept))]

    def _splits(self, number: int, values: Cells) -> Iterator[Proposal]:
        """Those nearest to being rounded up, and the one nearest to a half."""
        fractions = np.where(self.parts[number].model.is_integer, values % 1, 0)
        columns = np.flatnonzero(np.abs(fractions - 0.5) < 0.5 - WHOLE / 100)
        columns = columns[np.argsort(-fractions[columns], kind="stable")]
        middle = columns[np.argsort(np.abs(fractions[columns] - 0.5))[:1]]
        for column in dict.fromkeys([*columns[:_MOST_SPLITS].tolist(), *middle.tolist()]):
            at, endless = np.array([column]), np.array([math.inf])
            floor = np.floor(values[at])
            up = self._restriction(number, at, floor + 1, endless)
            self._restriction(number, at, -endless, floor)
            yield Proposal(number, up, float(fractions[column]))

    # Plans

    def _by_part(
        self, numbers: Sequence[int], weights: Sequence[float]
    ) -> dict[int, list[tuple[int, float]]]:
        if len(numbers) != len(weights) or max(numbers, default=-1) >= len(self._offers):
            raise ProtocolError("the coordinator names an offer that was never made")
        blends = defaultdict(list)
        for number, weight in zip(numbers, weights, strict=True):
            blends[self._offers[number][0].part].append((number, weight))
        return blends

    def _blended(self, blend: Sequence[tuple[int, float]]) -> Cells:
        values: Cells = np.sum([weight * self._offers[number][1] for number, weight in blend], 0)
        return values

    def plan_of(self, award: Award) -> Plan:
        values, cost = np.zeros(len(self._model.columns)), 0.0
        for number, blend in self._by_part(award.blend, award.weights).items():
            part, own = self.parts[number], self._blended(blend)
            own = np.where(part.model.is_integer, own.round(), own).clip(*part.widest_bounds) + 0.0
            values[self._columns[number]] = own
            cost += part.cost(own)
            if award.is_last:
                self._remember(number, own)
        return Plan(cost, self.named(values * self._units))

    def named(self, values: Cells) -> Mapping[str, Hashable]:
        figures = zip(self._model.columns, values.tolist(), self._model.is_integer, strict=True)
        return {name: round(value) if is_integer else value for name, value, is_integer in figures}

    def _remember(self, number: int, awarded: Cells) -> None:
        made = (self._offers[each] for each in self._of_part[number].values())
        plans = [values for offer, values in made if not offer.is_ray]
        # The first ones were asked at prices on their way to settling, the later ones in dives.
        spread = np.linspace(0, len(plans) - 1, min(len(plans), _PLANS_REMEMBERED)).astype(int)
        key = tuple(self.parts[number].model.columns)
        self._memory.plans[key] = [awarded, *(plans[each] for each in spread.tolist())]

    def _remembered(self) -> Iterator[PriceOffer]:
        """Those of the last solve's plans that the model still allows."""
        for number, part in enumerate(self.parts):
            for plan in self._memory.plans.get(tuple(part.model.columns), ()):
                if part.allows(plan):
                    yield self._offer(number, plan)


def _check_coefficients(model: LinearModel) -> None:
    columns, rows, coefficients = model.entries
    for at in np.flatnonzero((np.abs(coefficients) <= SMALLEST_COEFFICIENT) & ~model.is_shared[rows]):
        raise InputError(
            f"the coefficient of {model.columns[columns[at]]} in the row {model.rows[rows[at]]} is "
            "too small beside the others for HiGHS to hold; remove it, or change the units"
        )
