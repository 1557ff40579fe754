"""DSA (Zhang, Wang, Xing and Wittenburg, "Distributed stochastic search and distributed breakout").

Each node moves to its best value with some probability. Variant A moves only on a gain, B also on a
tie if one of its constraints is above its own best, and C on any tie.
"""

from collections.abc import AsyncIterator

import numpy as np

from dcop_node.rounds.cohort import Cohort
from dcop_node.rounds.moves import STOP_CYCLE, best_moves
from dcop_node.rounds.search import in_rounds
from dcop_node.tables.table import Cells
from dcop_node.toolkit.algorithm import Algorithm, Parameter


async def dsa(cohort: Cohort) -> AsyncIterator[Cells]:
    variant, probability = cohort.params["variant"], cohort.params["probability"]
    if cohort.params["p_mode"] == "arity":
        links = cohort.over_relations(lambda stack: len(stack.variables) - 1)
        probability = 1.2 / np.maximum(links, 1)
    least_possible = cohort.over_relations(lambda s: s.tables.reshape(-1, len(s.scopes)).min(0))
    values = await cohort.share_values(cohort.first_values())
    while True:
        costs = cohort.costs(values)
        best, gain = best_moves(cohort, costs, values)
        is_in_conflict = cohort.at(costs, values) > least_possible
        may_move = {"A": gain > 0, "B": (gain > 0) | is_in_conflict, "C": True}[variant]
        moves = may_move & (cohort.random() < probability)
        values = await cohort.share_values(np.where(moves, best, values))
        yield values


ALGORITHM = Algorithm(
    "dsa",
    in_rounds(dsa),
    help="Local search: each node moves to its best value, with some probability.",
    parameters=(
        Parameter("probability", 0.7, "Of making a move.", low=0, high=1),
        Parameter("variant", "B", "Which ties move.", choices=("A", "B", "C")),
        Parameter("p_mode", "fixed", "With arity, 1.2 over the links.", choices=("fixed", "arity")),
        STOP_CYCLE,
    ),
    takes_sums=True,
)
