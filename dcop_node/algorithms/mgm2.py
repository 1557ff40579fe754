"""MGM-2 (Maheswaran, Pearce and Tambe, "Distributed Algorithms for DCOP: A Graphical-Game-Based
Approach").

Some nodes offer joint moves to one random neighbour, who takes the best if it beats moving alone. A
pair then bids as one in MGM's contest, and moves only if both of its nodes win.
"""

from collections.abc import AsyncIterator

import numpy as np

from dcop_node.rounds.cohort import Cohort, scramble
from dcop_node.rounds.moves import STOP_CYCLE, best_moves, contest
from dcop_node.rounds.pairs import Pairs
from dcop_node.rounds.search import in_rounds
from dcop_node.tables.table import Cells
from dcop_node.toolkit.algorithm import Algorithm, Parameter


async def mgm2(cohort: Cohort) -> AsyncIterator[Cells]:
    own, other = cohort.edges
    nodes, pairs = np.arange(len(cohort.names)), await Pairs.of(cohort)
    edge_ids = scramble(cohort.ids[own]) + scramble(cohort.ids[other])  # the same from both ends
    values = await cohort.share_values(cohort.first_values())
    while True:
        costs = cohort.costs(values)
        best, gain = best_moves(cohort, costs, values)
        # Both ends know an edge's lot, so a lot names a partner without naming it to others.
        lots = cohort.random(edge_ids)
        offered = np.full(len(nodes), 2.0)
        np.minimum.at(offered, own, lots)
        offers = cohort.random() < cohort.params["threshold"]
        offered = await cohort.share(np.where(offers, offered, 2), "offer")
        savings = cohort.at(costs, values)[cohort.node_of] - costs

        edges = np.flatnonzero((offered[other] == lots) & ~offers[own])
        joint, mine, theirs = await pairs.best(edges, values, savings, offers)
        favours = {"unilateral": 0, "no": 0.5, "coordinated": 1}[cohort.params["favor"]]
        on_a_tie = cohort.random() < favours
        alone = gain[own[edges]]
        good = np.flatnonzero(
            (joint > alone) | ((joint == alone) & (joint > 0) & on_a_tie[own[edges]])
        )
        good = good[np.lexsort((lots[edges[good]], -joint[good]))]
        takers, first = np.unique(own[edges[good]], return_index=True)
        taken = good[first]
        replies = np.full((len(nodes), 3), -1.0)
        replies[takers] = np.column_stack([lots[edges[taken]], joint[taken], theirs[taken]])
        await cohort.share(replies, "reply")

        partner = np.full(len(nodes), -1)
        partner[takers], gain[takers], best[takers] = other[edges[taken]], joint[taken], mine[taken]
        accepted = replies[other, 0] == lots
        makers, by = own[accepted], other[accepted]
        partner[makers], gain[makers], best[makers] = by, replies[by, 1], replies[by, 2]
        gains = await cohort.share(gain, "gain")
        ties = (
            cohort.random(scramble(cohort.ids) + scramble(cohort.ids[partner]) * (partner >= 0))
            if cohort.sums
            else None
        )
        wins = await cohort.share(await contest(cohort, gains, cohort.ranks, partner, ties), "go")
        moves = wins & ((partner < 0) | wins[partner])
        values = await cohort.share_values(np.where(moves, best, values))
        yield values


ALGORITHM = Algorithm(
    "mgm2",
    in_rounds(mgm2),
    help="MGM in which pairs of neighbours may move together.",
    parameters=(
        Parameter("threshold", 0.5, "The probability of making an offer.", low=0, high=1),
        Parameter(
            "favor",
            "unilateral",
            "When a joint move gains as much as a lone one.",
            choices=("unilateral", "no", "coordinated"),
        ),
        STOP_CYCLE,
    ),
    takes_sums=True,
    takes_initial=True,
)
