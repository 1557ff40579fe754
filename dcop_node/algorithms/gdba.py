"""GDBA (Okamoto, Zivan and Nahon, "Distributed Breakout: Beyond Satisfaction").

MGM on costs that each node modifies for itself. Where no node of a neighbourhood can gain, the
constraints that are violated grow heavier, until moving pays again.
"""

from collections.abc import AsyncIterator

import numpy as np

from dcop_node.rounds.cohort import Cohort, along
from dcop_node.rounds.moves import STOP_CYCLE, best_moves, contest
from dcop_node.rounds.search import in_rounds
from dcop_node.rounds.stacks import Stack
from dcop_node.rounds.sums import Sums
from dcop_node.rounds.terms import Movers
from dcop_node.tables.table import Cells
from dcop_node.toolkit.algorithm import Algorithm, Parameter


async def gdba(cohort: Cohort) -> AsyncIterator[Cells]:
    params, sums = cohort.params, cohort.sums
    sides: list[_Side | _SumSide] = [_Side(cohort, *axis) for axis in cohort.axes]
    sides += [_SumSide(cohort, sums, movers) for movers in sums.movers] if sums else []
    values = await cohort.share_values(cohort.first_values())
    while True:
        costs = np.zeros(len(cohort.node_of))
        for side in sides:
            plain, weights = side.costs_and_modifiers(values)
            effective = plain + weights if params["modifier"] == "A" else plain * (weights + 1)
            costs += cohort.over_options(side.options, effective)
        cohort.count_checks()
        best, gain = best_moves(cohort, costs, values)
        gains = await cohort.share(gain, "gain")
        is_stuck = gains <= 0
        is_stuck[cohort.edges[0, gains[cohort.edges[1]] > 0]] = False
        if sums:
            is_stuck &= await sums.unbeaten(gains)
        for side in sides:
            side.increase(values, is_stuck, params["violation"], params["increase_mode"])
        moves = await contest(cohort, gains, cohort.ranks)
        values = await cohort.share_values(np.where(moves, best, values))
        yield values


class _Side:
    """A stack of relations as the nodes at one position see it. Costs are in the file's units."""

    def __init__(self, cohort: Cohort, stack: Stack, position: int, options: Cells) -> None:
        self._stack, self._position, self.options = stack, position, options
        self._costs = stack.tables * float(cohort.grid.unit) + stack.least
        self._modifiers = np.zeros(stack.tables.shape)
        flat = self._costs.reshape(-1, len(stack.scopes))
        self._least, self._most = flat.min(0), flat.max(0)
        if (self._least < 0).any():  # The paper assumes none, and multiplying would reward them.
            self._costs -= np.minimum(self._least, 0)
            self._least, self._most = flat.min(0), flat.max(0)

    def costs_and_modifiers(self, values: Cells) -> tuple[Cells, Cells]:
        at = self._stack, values, self._position
        return along(self._costs, *at), along(self._modifiers, *at)

    def increase(self, values: Cells, is_stuck: Cells, violation: str, scope: str) -> None:
        stack, position = self._stack, self._position
        cost = along(self._costs, stack, values)
        violated = _is_violated(violation, cost, self._least, self._most)
        relations = np.flatnonzero(violated & is_stuck[stack.variables[position]])
        # The entry itself; its row, over own values; its column, over the others'; or the table.
        index = [
            slice(None) if scope in (("R", "T") if p == position else ("C", "T")) else values[rows]
            for p, rows in enumerate(stack.variables[:, relations])
        ]
        self._modifiers[(*index, relations)] += 1


class _SumSide:
    """To a node a sum is a table with a row for each total of the others, kept as they come up."""

    def __init__(self, cohort: Cohort, sums: Sums, movers: Movers) -> None:
        self._sums, self._movers, self.options = sums, movers, movers.options
        self._unit, self._has_rows = float(cohort.grid.unit), cohort.params["increase_mode"] in "ER"
        self._least = np.maximum(sums.steps.least[movers.numbers], 0)
        self._least[self._least == np.inf] = 0
        self._most = self._least + self._unit * sums.steps.dearest[movers.numbers]
        self._modifiers: dict[tuple[int, int], Cells] = {}

    def costs_and_modifiers(self, values: Cells) -> tuple[Cells, Cells]:
        movers, none = self._movers, np.zeros(self._movers.width)
        shifts = movers.shifts(values[:, None])
        self._costs = self._sums.costs(movers, shifts)[:, 0] * self._unit + self._least[:, None]
        others = self._sums.totals[movers.numbers, 0] + shifts[:, 0, 0]
        self._rows = list(enumerate((others * self._has_rows).tolist()))
        return self._costs, np.array([self._modifiers.get(row, none) for row in self._rows])

    def increase(self, values: Cells, is_stuck: Cells, violation: str, scope: str) -> None:
        """At the values that were last priced."""
        own = values[self._movers.nodes]
        cost = self._costs[np.arange(len(own)), own]
        violated = _is_violated(violation, cost, self._least, self._most)
        for pair in np.flatnonzero(violated & is_stuck[self._movers.nodes]):
            row = self._modifiers.setdefault(self._rows[pair], np.zeros(self._movers.width))
            row[slice(None) if scope in "RT" else own[pair]] += 1


def _is_violated(violation: str, cost: Cells, least: Cells, most: Cells) -> Cells:
    violated: Cells = {"NZ": cost > 0, "NM": cost > least, "MX": cost >= most}[violation]
    return violated


ALGORITHM = Algorithm(
    "gdba",
    in_rounds(gdba),
    help="MGM that escapes local minima by making violated constraints heavier.",
    parameters=(
        Parameter("modifier", "A", "Weights add or multiply.", choices=("A", "M")),
        Parameter(
            "violation", "NZ", "Not zero, not minimal, or maximal.", choices=("NZ", "NM", "MX")
        ),
        Parameter(
            "increase_mode", "E", "Entry, row, column or table.", choices=("E", "R", "C", "T")
        ),
        STOP_CYCLE,
    ),
    takes_sums=True,
    takes_initial=True,
)
