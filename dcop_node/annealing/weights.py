"""Hard tuples as annealing sees them: at a penalty weight that rises while their table is broken.

A fixed penalty is either too low to be obeyed or too high to be crossed. So each table's weight
settles where only a few of the copies break it, and that share falls as the copies cool. A large
finite cost is treated alike, but its weight stops at the true cost. All who hold a table see the
same values, and so arrive at the same weight with no message.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dcop_node.annealing.tuning import Tuning
from dcop_node.rounds.cohort import Cohort
from dcop_node.rounds.lookups import Lookups
from dcop_node.rounds.stacks import BROKEN
from dcop_node.tables.table import Cells

_MOST_COPIES_TO_ASK = 32


@dataclass(frozen=True)
class Stage:
    """Where a schedule stands, as far as the penalty weights need to know."""

    tuning: Tuning
    temperature: float
    progress: float
    """From 0 to 1. It is 1 in the quench, where weights only rise."""
    constraints: int
    lag: int
    """The rounds that a total takes."""
    rounds: float
    """Of the whole schedule."""

    def factors(self, broken: Cells, rise: Cells | float, tolerance: tuple[float, float]) -> Cells:
        """For weights whose constraints are `broken` in those shares of the copies."""
        if self.progress >= 1:
            return np.asarray(1 + self.tuning.quench_rise + broken)
        at_first, at_last = tolerance
        at_last = min(at_first, max(at_last, self.tuning.few_broken / max(self.constraints, 1)))
        tolerated = at_first * (at_last / at_first) ** self.progress
        return np.asarray(1 + rise * (broken - tolerated) / (1 - tolerated))

    @property
    def floor(self) -> float:
        return self.tuning.floor * self.temperature


@dataclass(frozen=True)
class Piece:
    """The soft costs of a stack's tables, or their hard tuples."""

    tables: Cells
    variables: Cells
    weights: Cells | None = None
    """For hard tuples: where each table's weight is. The lightest tuple is 1."""

    @cached_property
    def cells(self) -> Cells:
        """Table after table."""
        return np.moveaxis(self.tables, -1, 0).astype(np.float32, order="C").ravel()


class Weights:
    def __init__(self, cohort: Cohort) -> None:
        self.pieces: list[Piece] = []
        self.counted, ceilings = 0, [np.zeros(0)]
        for stack in (stack for stack in cohort.stacks if len(stack.variables)):
            shape, cells = stack.tables.shape[:-1], stack.tables.reshape(-1, len(stack.scopes))
            is_hard = cells >= cohort.penalty
            soft = np.where(is_hard, 0, cells)
            if len(kept := np.flatnonzero(soft.any(0))):
                self.pieces.append(
                    Piece(soft[:, kept].reshape(*shape, -1), stack.variables[:, kept])
                )
            if len(kept := np.flatnonzero(is_hard.any(0))):
                hard, ceiling = _in_proportion(np.where(is_hard, cells, 0)[:, kept])
                places = sum(map(len, ceilings)) + np.arange(len(kept))
                self.pieces.append(
                    Piece(hard.reshape(*shape, -1), stack.variables[:, kept], places)
                )
                ceilings.append(ceiling)
                self.counted += int(stack.counted[kept].sum())
        self._ceilings = np.concatenate(ceilings)
        self.now = np.zeros(len(self._ceilings), np.float32)
        hard_pieces = (piece for piece in self.pieces if piece.weights is not None)
        self._broken = Lookups((piece.tables > 0, piece.variables) for piece in hard_pieces)

    def reset(self, weight: float) -> None:
        self.now[:] = np.minimum(weight, self._ceilings)

    def adapt(self, values: Cells, stage: Stage) -> None:
        if len(self.now):
            asked = np.ascontiguousarray(
                values[:, :: 1 + (values.shape[1] - 1) // _MOST_COPIES_TO_ASK]
            )
            ones, broken = np.ones(asked.shape[1], np.float32), np.empty_like(self.now)
            for places, entries in self._broken(asked):
                broken[places] = entries @ ones / len(ones)
            weights = self.now * stage.factors(broken, stage.tuning.rise, stage.tuning.tolerance)
            self.now[:] = np.minimum(np.maximum(weights, stage.floor), self._ceilings)


def _in_proportion(hard: Cells) -> tuple[Cells, Cells]:
    """[cell, table] over each table's lightest, and the most that its weight can be."""
    lightest = np.where(hard > 0, hard, np.inf).min(0)
    is_forbidden = hard >= BROKEN
    finite = np.where(is_forbidden, 0, hard / lightest)
    heights = np.where(is_forbidden, np.maximum(1, 2 * finite.max(0)), finite)
    return heights, np.where(is_forbidden.any(0), BROKEN, lightest)
