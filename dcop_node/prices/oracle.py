"""A party's pricing problem, as a user's `Planner`."""

import concurrent.futures
import math
import threading
from dataclasses import replace
from numbers import Real

from dcop_node.errors import InputError, ProtocolError, unknown
from dcop_node.model.planner import Offer, Planner
from dcop_node.parties.outcome import Plan
from dcop_node.protocol.messages import Award, PriceAsk, PriceGood, PriceOffer, Stake

# A planner cannot leave its costs out. So prices are raised by these factors, until costs vanish.
_TO_DROWN_COSTS = (1e3, 1e15)
_SECONDS_BETWEEN_LOOKS = 0.05


class PlannerPricing:
    def __init__(self, planner: Planner) -> None:
        self._planner = planner
        self._offers: list[tuple[PriceOffer, Offer]] = []
        self._numbers: dict[tuple[float, ...], int] = {}

    def stake(self, common: Stake) -> Stake:
        return replace(common, is_heuristic=not self._planner.exact)

    def answer(self, ask: PriceAsk, stop: threading.Event) -> PriceGood:
        if len(ask.prices) != len(self._planner.shared):
            raise ProtocolError("the coordinator's prices do not fit this party's rows")
        if not ask.ignores_costs:
            return PriceGood((self._offer(ask.prices, 1, stop),))
        scale = max([1.0, *(abs(offer.cost) for offer, _ in self._offers)])
        offers = [self._offer(ask.prices, scale * factor, stop) for factor in _TO_DROWN_COSTS]
        return PriceGood(tuple(offers))

    def _offer(self, prices: tuple[float, ...], factor: float, stop: threading.Event) -> PriceOffer:
        names = self._planner.shared
        given = self._call({n: factor * p for n, p in zip(names, prices, strict=True)}, stop)
        if not isinstance(given, Offer) or not hasattr(given.use, "keys"):
            raise InputError(
                f"the planner must return an Offer with a dictionary, not {given!r:.60}"
            )
        for name in set(given.use.keys()).difference(names):
            raise InputError(f"in the planner's offer, {unknown('shared row', name, names)}")
        cost = _finite(given.cost, "the cost")
        use = tuple(_finite(given.use.get(name, 0), f"the use of {name}") for name in names)
        number = self._numbers.setdefault((cost, *use), len(self._offers))
        if number == len(self._offers):
            family = 1 if self._planner.convex else number + 1
            self._offers.append((PriceOffer(number, 0, cost, use, family=family), given))
        return self._offers[number][0]

    def _call(self, prices: dict[str, float], stop: threading.Event) -> object:
        """In a thread that nobody need wait for, as it cannot be interrupted."""
        done = concurrent.futures.Future[object]()

        def call() -> None:
            try:
                done.set_result(self._planner.offer(prices))
            except BaseException as error:
                done.set_exception(error)

        threading.Thread(target=call, name="dcop planner", daemon=True).start()
        while not concurrent.futures.wait([done], _SECONDS_BETWEEN_LOOKS).done:
            if stop.is_set():
                raise InterruptedError
        if error := done.exception():
            raise InputError(f"the planner raised {type(error).__name__}: {error}") from error
        return done.result()

    def plan_of(self, award: Award) -> Plan:
        if max(award.blend, default=len(self._offers)) >= len(self._offers):
            raise ProtocolError("the coordinator names an offer that was never made")
        blend = [(w, *self._offers[n]) for n, w in zip(award.blend, award.weights, strict=True)]
        return Plan(
            math.fsum(weight * offer.cost for weight, offer, _ in blend),
            plans=[(weight, given.plan) for weight, _, given in blend],
        )


def _finite(number: object, subject: str) -> float:
    if not isinstance(number, Real) or not math.isfinite(number):
        raise InputError(
            f"in the planner's offer, {subject} is {number!r:.60}, and no finite number"
        )
    return float(number)
