"""What the classic local searches share."""

from dcop_node.rounds.cohort import Cohort
from dcop_node.tables.table import Cells
from dcop_node.toolkit.algorithm import Parameter

STOP_CYCLE = Parameter("stop_cycle", 0, "Stop after this many rounds. 0: as --rounds says.", low=0)


def best_moves(cohort: Cohort, costs: Cells, values: Cells) -> tuple[Cells, Cells]:
    """Each node's cheapest value, another than its own if there is a tie, and what it gains."""
    ties = cohort.random(cohort.option_ids)
    ties[cohort.starts + values] = 1
    best = cohort.best(costs, ties)
    return best, cohort.at(costs, values) - cohort.at(costs, best)


async def contest(
    cohort: Cohort,
    gains: Cells,
    ties: Cells,
    partners: Cells | None = None,
    lots: Cells | None = None,
) -> Cells:
    """Over nodes: who gains more than its neighbours, and than any such node in its sums.

    No two winners share a constraint, so their gains add up. But `partners` bid as one, and must
    have the same `lots`, which break ties in a sum.
    """
    wins: Cells = (gains > 0) & cohort.beats_neighbours(gains, ties, but=partners)
    if cohort.sums:
        wins &= await cohort.sums.unbeaten(gains * wins, cohort.random() if lots is None else lots)
    return wins
