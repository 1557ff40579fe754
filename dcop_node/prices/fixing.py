"""A primal heuristic for shared variables: with all of them fixed, each block completes the plan.

The master stays infeasible until the prices of the linking rows have nearly converged, so this goes
first. It tries values that the blocks have proposed, and then a local search around the best.
"""

import math
from dataclasses import replace
from itertools import count
from random import Random

import numpy as np

from dcop_node.prices import tuning
from dcop_node.prices.column_generation import ColumnGeneration, Node, Relaxation
from dcop_node.prices.dives import EXCHANGES_IN_A_STEP, LOOSE, Brancher, Dive
from dcop_node.tables.table import Cells

_EXCHANGES_FOR_PROPOSALS = 4
_QUANTILES = (0.5, 0, 0.75, 1, 0.25)  # of the proposals, for the first tries
_TRIES_FOR_A_VARIABLE = 12  # that gain nothing, after which it gives up
_SHARES_OF_A_MOVE, _CHANCE_OF_A_TRANSFER = (1, 1, 0.5, 0.25), 0.4


class Fixing:
    def __init__(self, generation: ColumnGeneration, chance: Random) -> None:
        self._generation, self._standing, self._chance = generation, generation.standing, chance
        self._members, self._session = generation.members, generation.members.session

    async def run(self, start: Relaxation) -> Relaxation:
        """Returns the root's, as far as that has come."""
        root = await self._generation.solve(Node(), start, LOOSE, _EXCHANGES_FOR_PROPOSALS)
        if root.bound == math.inf or not (proposals := self._proposals()):
            return root
        enough = (1 - tuning.TUNING.fixing) * self._session.seconds_left
        at, tried, last_gain = replace(root, prices=0 * root.prices), set(), 0
        for number in count():
            is_late = self._session.seconds_left < enough < math.inf
            if (
                is_late
                or self._standing.is_over
                or number > last_gain + _TRIES_FOR_A_VARIABLE * len(proposals)
            ):
                break
            values, best = self._candidate(number, proposals), self._standing.best
            if (fixed := tuple(values.clip(*self._members.bounds).tolist())) not in tried:
                tried.add(fixed)
                found = await self._complete(Node(fixed=fixed), at)
                if self._standing.best is not best:
                    at, last_gain = replace(at, prices=found.prices), number
        return root

    def _proposals(self) -> list[Cells]:
        """For each shared variable: its values in the offers so far, in order."""
        values: list[list[float]] = [[] for _ in self._members.bounds.T]
        for column in (c for c in self._generation.master.columns.values() if not c.is_ray):
            for variable, value in zip(
                self._members[column.party].variables, column.values, strict=True
            ):
                values[variable].append(value)
        return [np.sort(each) for each in values] if all(values) else []

    def _candidate(self, number: int, proposals: list[Cells]) -> Cells:
        chance, best = self._chance, self._standing.best
        if number < len(_QUANTILES):
            return np.array([its[int(_QUANTILES[number] * (len(its) - 1))] for its in proposals])
        if best is None:
            return np.array([chance.choice(its.tolist()) for its in proposals])
        # One variable moves towards a proposal, and another may make up for that.
        values = self._members.values_in(best)
        one, other = (chance.randrange(len(values)) for _ in range(2))
        move = (chance.choice(np.unique(proposals[one]).tolist()) - values[one]) * chance.choice(
            _SHARES_OF_A_MOVE
        )
        values[one] += move
        if other != one and chance.random() < _CHANCE_OF_A_TRANSFER:
            values[other] -= move
        return np.where([(its % 1).any() for its in proposals], values, values.round())

    async def _complete(self, node: Node, start: Relaxation) -> Relaxation:
        at = await self._generation.solve(node, start, LOOSE, 2 * EXCHANGES_IN_A_STEP)
        dive = Dive(
            self._generation, node, at, Brancher(self._generation, at, self._chance).by_rounding
        )
        while at.combination and at.combination.is_feasible and await dive.advance():
            pass
        return at
