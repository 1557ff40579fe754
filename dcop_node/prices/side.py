"""`prices` at one party. It answers each ask with a good, and makes its plan of an award."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from threading import Event
from typing import Protocol

from dcop_node.errors import ProtocolError
from dcop_node.model.linear import LinearModel
from dcop_node.model.planner import Planner
from dcop_node.parties.outcome import Plan, SharedRow
from dcop_node.parties.session import Session
from dcop_node.parties.terms import Terms
from dcop_node.parties.view import PartyView
from dcop_node.protocol.messages import Award, PriceAsk, PriceGood, Stake

_NO_SHORTFALL = 1e-9


class Pricing(Protocol):
    """A party's pricing problem."""

    def stake(self, common: Stake) -> Stake: ...

    def answer(self, ask: PriceAsk, stop: Event) -> PriceGood:
        """In another thread. `stop` is set when nobody waits for it any more."""

    def plan_of(self, award: Award) -> Plan: ...


def _pricing_for(view: PartyView) -> Pricing:
    """HiGHS is slow to import, and a party with a planner needs none."""
    if isinstance(view.model, Planner):
        from dcop_node.prices.oracle import PlannerPricing

        return PlannerPricing(view.model)
    if isinstance(view.model, LinearModel):
        from dcop_node.prices.pricing import LinearPricing

        return LinearPricing(view.model, view.memory, view.as_one)
    from dcop_node.prices.tables import ProblemPricing

    return ProblemPricing(view.model, view)


class PricesSide:
    def __init__(self, view: PartyView) -> None:
        self._view, self._pricing = view, _pricing_for(view)
        self._rows: list[str] = []
        """Those that an award's lists are over. A coordinator's are everyone's."""

    def stake(self, common: Stake) -> Stake:
        self._stake = self._pricing.stake(common)
        return self._stake

    async def run(self, session: Session, terms: Terms) -> Mapping[str, Award]:
        self._session = session
        if session.parent is None:
            from dcop_node.prices.coordinator import Coordinator

            coordinator = Coordinator(session, terms, self._pricing.answer)
            self._rows = coordinator.rows
            return await coordinator.run()
        self._rows = list(terms.subtree.rows)
        while True:
            ask = await session.from_parent(PriceAsk)
            good = await session.aside(partial(self._pricing.answer, ask))
            session.mailbox.send(session.parent, good)

    def plan_of(self, award: Award) -> Plan:
        if len(award.blend) != len(award.weights):
            raise ProtocolError("the coordinator's weights do not fit the offers that it names")
        plan = Plan() if award.cost is None else self._pricing.plan_of(award)
        uses = award.totals or [None] * len(self._rows)
        figures = zip(self._rows, uses, award.lower, award.upper, award.prices, strict=False)
        missed = zip(self._rows, award.shortfalls, strict=False)
        return replace(
            plan,
            rows={each[0]: SharedRow(*each[1:]) for each in figures},
            shortfalls={name: by for name, by in missed if abs(by) > _NO_SHORTFALL},
            own_use=dict(zip(self._stake.rows, award.own_use, strict=False)),
            awarded=self._awarded(),
            has_integer_cost=self._stake.has_whole_costs,
        )

    def _awarded(self) -> dict[str, dict[str, float]]:
        """Once, at the end, as it grows with the parties."""
        session = self._session
        if not (session.is_root and session.awards[session.name].is_last):
            return {}
        uses = ((name, each.own_use) for name, each in session.awards.items() if each.own_use)
        return {
            n: dict(zip(session.stakes[n].rows, use, strict=True))
            for n, use in uses
            if n in session.stakes and session.stakes[n].parts
        }
