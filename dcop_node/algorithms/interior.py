"""`interior`: DPOP on quadratic forms, for parties with continuous convex models (interior/)."""

from collections.abc import Mapping

from dcop_node.interior.overflow import quiet
from dcop_node.interior.sizes import plan
from dcop_node.model.convexity import check_convex
from dcop_node.model.linear import LinearModel
from dcop_node.parties.algorithm import PartyAlgorithm
from dcop_node.parties.outcome import Plan
from dcop_node.parties.session import Session
from dcop_node.parties.terms import Terms
from dcop_node.parties.view import PartyView
from dcop_node.protocol.messages import Award, SchurUtil, SchurValue, Stake

_MOST_ROWS_FOR_PRICES = 100  # Column generation needs exchanges in proportion to the shared rows.


class _Side:
    def __init__(self, view: PartyView) -> None:
        if isinstance(view.model, LinearModel):
            check_convex(view.model)

    def stake(self, common: Stake) -> Stake:
        return common

    async def run(self, session: Session, terms: Terms) -> Mapping[str, Award]:
        from dcop_node.interior.party import Interior  # SciPy is slow to import.

        self._party = Interior(session.view, session, terms)
        return await quiet(self._party.run())

    def plan_of(self, award: Award) -> Plan:
        return self._party.plan_of(award)


def _suits(shared: Stake, has_coordinator: bool) -> bool:
    has_many_rows = len(shared.rows) > _MOST_ROWS_FOR_PRICES
    return shared.is_quadratic or bool(shared.variables) or (has_many_rows and not has_coordinator)


ALGORITHM = PartyAlgorithm(
    "interior",
    help="An interior-point method, for parties with their own continuous convex models.",
    side=_Side,
    only_messages=(SchurUtil, SchurValue),
    options=frozenset(["max_memory", "masked"]),
    ignores={"explain": "a conflict names the shared rows or the party, and is not shrunk further"},
    suits=_suits,
    plan=plan,
    in_rounds=True,
    bounds=True,
    takes_sums=True,
)
