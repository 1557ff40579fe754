"""`prices`: parties keep their models, and a coordinator prices what they share (prices/)."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dcop_node.model.problem import Problem
from dcop_node.model.rows import are_linear
from dcop_node.parties.algorithm import PartyAlgorithm
from dcop_node.parties.view import PartyView
from dcop_node.prices.side import PricesSide
from dcop_node.protocol.messages import PriceAsk, Stake
from dcop_node.tables.table import FORBIDDEN

# HiGHS decides within tolerances, so `auto` leaves it only numbers that are far from those.
_MOST_UNITS_IN_A_TERM, _FINEST_UNIT, _WIDEST_RANGE_OF_COSTS = 10**7, 10**4, 1e7


def _suits(problem: Problem) -> bool:
    if not are_linear(problem.relations, problem.sums):
        return False
    terms = (term for each in problem.sums for term in each.terms)
    if any(np.abs(term.array()).max() > _MOST_UNITS_IN_A_TERM for term in terms):
        return False
    if any(each.divisor > _FINEST_UNIT for whole in problem.sums for each in whole.per_entry):
        return False
    tables = (relation.table.array().ravel() for relation in problem.relations)
    costs = np.abs(np.concatenate([np.zeros(0), *tables]))
    if not len(costs := costs[(costs > 0) & (costs < FORBIDDEN)]):
        return True
    return bool(costs.min() > 1e-6 and costs.max() < min(_WIDEST_RANGE_OF_COSTS * costs.min(), 1e9))


def _plan(views: Mapping[str, PartyView], stakes: Mapping[str, Stake]) -> dict[str, Any]:
    return {"reason": "A coordinator sets their prices by column generation."}


ALGORITHM = PartyAlgorithm(
    "prices",
    help="Column generation, for parties with their own linear or mixed-integer models.",
    side=PricesSide,
    only_messages=(PriceAsk,),
    models=frozenset(["a Problem", "a Planner", "integer variables"]),
    needs_coordinator=True,
    options=frozenset(["as_one"]),
    ignores={
        "max_memory": "HiGHS keeps to no budget",
        "explain": "a conflict names the shared rows or the party, and is not shrunk further",
    },
    suits_tables=_suits,
    plan=_plan,
    in_rounds=True,
    bounds=True,
    takes_sums=True,
)
