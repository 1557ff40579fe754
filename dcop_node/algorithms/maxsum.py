"""Max-Sum (Farinelli, Rogers, Petcu and Jennings), with the damping and splitting of Cohen, Galiki
and Zivan, "Governing convergence of Max-sum on DCOPs through damping and splitting".

A variable tells each relation what its values cost elsewhere, and the relation answers with the
least that each can cost through it. On a tree that is exact. On cycles it settles far better if
messages change slowly, and if each relation is split into two that sum to it.

A sum knows only its total, so it answers as if the others kept their values. Damped, the slope of
its limit becomes a price.
"""

from collections.abc import AsyncIterator

import numpy as np

from dcop_node.rounds.cohort import Cohort, scramble
from dcop_node.rounds.messages import Messages
from dcop_node.rounds.moves import STOP_CYCLE
from dcop_node.rounds.search import in_rounds
from dcop_node.rounds.stacks import in_units
from dcop_node.tables.table import Cells
from dcop_node.toolkit.algorithm import Algorithm, Parameter

_ROUNDS_PER_PACE = 250


async def maxsum(cohort: Cohort) -> AsyncIterator[Cells]:
    params, messages = cohort.params, Messages(cohort)
    damps = params["damping_nodes"]
    to_relations, to_variables = (
        params["damping"] * (damps in (side, "both")) for side in ("vars", "factors")
    )
    # With no noise, a symmetric problem such as colouring never leaves its symmetric state.
    unit_cost = in_units(min(1, cohort.census.widest or 1), cohort.grid)
    noise = params["noise"] * unit_cost * cohort.random(cohort.option_ids)
    is_tree = await _is_tree(cohort, messages)
    parts = _split(cohort, messages, params["split"] and not is_tree)
    if is_tree:  # Any noise breaks ties, and this much cannot outweigh a real difference.
        noise, to_relations, to_variables = noise / cohort.census.nodes, 0, 0
    questions = [messages.zeros() for _ in parts]
    answers = [messages.zeros() for _ in parts]
    sums, from_sums, values = cohort.sums, np.zeros(len(noise)), np.zeros(0)
    while True:
        for answer, question, tables in zip(answers, questions, parts, strict=True):
            _damp(answer, messages.answers(question, tables), to_variables)
        beliefs = messages.beliefs(sum(answers[1:], answers[0])) + noise + from_sums
        for answer, question in zip(answers, questions, strict=True):
            elsewhere = beliefs[messages.option_of] - answer
            for vectors in (view for views in messages.split(elsewhere) for view in views):
                vectors -= vectors.min(0)
            _damp(question, elsewhere, to_relations)
            await messages.share(question, "belief")
        best = cohort.best(beliefs)
        if sums and len(values):  # Some wait, or all might rush from one full sum to the next.
            share_that_moves = 0.5 ** (cohort.rounds // _ROUNDS_PER_PACE % 4)
            best = np.where(cohort.random() < share_that_moves, best, values)
        values = await cohort.share_values(best)
        if sums:
            _damp(from_sums, sums.own_costs(values, sloped=True), params["damping"])
            sums.steps.adapt(sums.totals)
        yield values


def _damp(old: Cells, new: Cells, damping: float) -> None:
    old *= damping
    old += (1 - damping) * new


async def _is_tree(cohort: Cohort, messages: Messages) -> bool:
    """Whether the graph of variables and relations has fewer edges than vertices."""
    edges = sum((len(s.variables) - 1) * int(s.counted.sum()) for s in messages.stacks)
    free = int((cohort.sizes[: cohort.members] > 1).sum())
    edges, free = await cohort.team.total(np.array([edges, free]))
    return bool(edges < free) and not cohort.sums


def _split(cohort: Cohort, messages: Messages, splits: bool) -> list[list[Cells]]:
    """The tables of each part. The first takes from 0.4 to 0.6 of each cell."""
    whole = [stack.tables for stack in messages.stacks]
    if not splits:
        return [whole]
    firsts = []
    for stack in messages.stacks:
        ids = np.zeros(len(stack.scopes), np.uint64)
        for rows in stack.variables:
            ids = scramble(ids + cohort.ids[rows])
        cells = np.arange(stack.tables[..., 0].size, dtype=np.uint64).reshape(
            *stack.tables.shape[:-1], 1
        )
        firsts.append(stack.tables * (0.4 + 0.2 * scramble(ids + cells) / 2**64))
    return [firsts, [tables - first for tables, first in zip(whole, firsts, strict=True)]]


ALGORITHM = Algorithm(
    "maxsum",
    in_rounds(maxsum),
    help="Belief propagation, damped and split. Exact on trees.",
    parameters=(
        Parameter("damping", 0.9, "The weight of the last message.", low=0, high=1),
        Parameter(
            "damping_nodes", "vars", "Whose messages.", choices=("vars", "factors", "both", "none")
        ),
        Parameter("noise", 0.01, "The most that is added to a value's cost.", low=0),
        Parameter("split", True, "Replace each relation by two."),
        STOP_CYCLE,
    ),
    takes_sums=True,
    takes_initial=True,
)
