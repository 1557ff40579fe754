"""A primal heuristic for shared variables: with all of them fixed, each block completes the plan.

The master stays infeasible until the prices of the linking rows have nearly converged, so this
gives the first plan. It tries the blocks' own proposals, and then a local search around the best.
"""

from collections.abc import Iterator
from random import Random

import numpy as np

from dcop_node.prices.column_generation import ColumnGeneration, Node
from dcop_node.tables.table import Cells

_FIRST_PROPOSALS = 6
_MOST_DRAWS = 50  # in search of values that have not been tried


class Fixing:
    def __init__(self, generation: ColumnGeneration, chance: Random) -> None:
        self._members, self._master, self._chance = generation.members, generation.master, chance
        self._standing = generation.standing
        self._tried: set[tuple[float, ...]] = set()
        self._proposals: list[Cells] = []
        self._last: tuple[Cells, Cells] | None = None
        """The values that the last move began from, and the move."""

    def next_node(self) -> Node | None:
        if not self._proposals:
            self._proposals = self._collect()
        for values, _ in zip(self._candidates(), range(_MOST_DRAWS), strict=False):
            if (fixed := tuple(values.clip(*self._members.bounds).tolist())) not in self._tried:
                self._tried.add(fixed)
                return Node(fixed=fixed)
        return None

    def _collect(self) -> list[Cells]:
        """Over the shared variables: each offer's values, and NaN for those that it lacks."""
        proposals = []
        for column in self._master.columns.values():
            if len(column.values) and not column.is_ray:
                proposals.append(values := np.full(self._members.bounds.shape[1], np.nan))
                values[self._members[column.party].variables] = column.values
        return proposals

    def _candidates(self) -> Iterator[Cells]:
        if not self._proposals:
            return
        table, chance = np.array(self._proposals), self._chance
        is_known = ~np.isnan(table)
        choices = [
            np.sort(its[known]) if known.any() else np.zeros(1)
            for its, known in zip(table.T, is_known.T, strict=True)
        ]
        middle, highest, lowest = (
            np.array([its[at(len(its))] for its in choices])
            for at in (lambda n: n // 2, lambda n: -1, lambda n: 0)
        )
        yield from (middle, highest, lowest)
        while True:
            best = self._standing.best
            if best is None or len(self._tried) < _FIRST_PROPOSALS:
                drawn = chance.choice(self._proposals)
                yield np.where(np.isnan(drawn), middle, drawn)
            else:
                yield self._near(self._members.values_in(best), choices)

    def _near(self, values: Cells, choices: list[Cells]) -> Cells:
        """One variable takes another value, or gives some of its own to another."""
        chance, moved = self._chance, values.copy()
        one, other = (chance.randrange(len(values)) for _ in range(2))
        target = chance.choice(choices[one].tolist())
        step = (target - values[one]) * chance.choice([1, 1, 0.5, 0.25])
        step = round(step) if not (choices[one] % 1).any() else step
        moved[one] += step
        if (
            other != one
            and chance.random() < 0.3
            and not (step % 1 and not (choices[other] % 1).any())
        ):
            moved[other] -= step
        return moved
