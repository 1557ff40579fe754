"""Tabu search, after Glover: a node may move uphill, but not back to a value it has just left."""

from collections.abc import AsyncIterator

import numpy as np

from dcop_node import Algorithm, Cohort, Parameter, in_rounds


async def tabu(cohort: Cohort) -> AsyncIterator[np.ndarray]:
    values = await cohort.share_values(cohort.first_values())
    barred_until = np.zeros(len(cohort.node_of))
    while True:
        # A node's own value is barred too, so that it must move when its turn comes.
        barred_until[cohort.starts + values] = cohort.rounds + cohort.params["tenure"]
        costs = cohort.costs(values)
        best = cohort.best(np.where(barred_until > cohort.rounds, np.inf, costs))
        gains = cohort.at(costs, best) < cohort.at(costs, values)
        moves = cohort.random() < np.where(gains, 0.5, 0.02)
        values = await cohort.share_values(np.where(moves, best, values))
        yield values


TABU = Algorithm(
    "tabu",
    in_rounds(tabu),
    help="Local search that does not undo its moves at once.",
    parameters=(Parameter("tenure", 3, "Rounds for which a value stays barred.", low=1),),
)
