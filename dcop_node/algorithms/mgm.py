"""MGM (Maheswaran, Pearce and Tambe, "Distributed Algorithms for DCOP: A Graphical-Game-Based
Approach").

Nodes exchange values, and then gains. Only the largest gain of a neighbourhood moves, so the total
never gets worse.
"""

from collections.abc import AsyncIterator

import numpy as np

from dcop_node.rounds.cohort import Cohort
from dcop_node.rounds.moves import STOP_CYCLE, best_moves, contest
from dcop_node.rounds.search import in_rounds
from dcop_node.tables.table import Cells
from dcop_node.toolkit.algorithm import Algorithm, Parameter


async def mgm(cohort: Cohort) -> AsyncIterator[Cells]:
    values = await cohort.share_values(cohort.first_values())
    while True:
        best, gain = best_moves(cohort, cohort.costs(values), values)
        gains = await cohort.share(gain, "gain")
        ties = cohort.ranks if cohort.params["break_mode"] == "lexic" else cohort.random()
        moves = await contest(cohort, gains, ties)
        values = await cohort.share_values(np.where(moves, best, values))
        yield values


ALGORITHM = Algorithm(
    "mgm",
    in_rounds(mgm),
    help="Local search: the node with most to gain in its neighbourhood moves.",
    parameters=(
        Parameter("break_mode", "lexic", "Among equal gains.", choices=("lexic", "random")),
        STOP_CYCLE,
    ),
    takes_sums=True,
    takes_initial=True,
)
