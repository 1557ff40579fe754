"""Several copies of the problem, each a column of some arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dcop_node.rounds.stacks import BROKEN
from dcop_node.tables.table import Cells


@dataclass
class Copies:
    values: Cells
    """Over nodes, then a row of zeros. With several owners, the members' last exchange follows."""
    totals: Cells
    """For each sum and owner: the last total that was added up, with the owner's moves since."""
    corrections: Cells
    """The same rows: how much of that is due to what the owner has heard."""

    @property
    def count(self) -> int:
        return int(self.values.shape[1])

    @cached_property
    def bits(self) -> Cells:
        """The values as floats. Whoever moves a node with two values keeps it up to date."""
        return self.values.astype(np.float32)

    def take(self, columns: Cells) -> "Copies":
        return Copies(
            *(each.take(columns, 1) for each in (self.values, self.totals, self.corrections))
        )


class Population:
    """Copies that replace each other. News of them comes late, so it keeps their descent."""

    def __init__(self, copies: Copies) -> None:
        self.copies = copies
        self.resampled_at = 0.0
        """How far the schedule had come."""
        self._ancestors: dict[object, Cells] = {}
        self._chosen: Cells | None = None

    def mark(self) -> object:
        self._ancestors[mark := object()] = np.arange(self.copies.count)
        return mark

    def ancestors(self, mark: object) -> Cells:
        """For each copy: the column from which it descends, at the time of the mark."""
        return self._ancestors[mark]

    def forget(self, mark: object) -> Cells:
        return self._ancestors.pop(mark)

    def choose(self, columns: Cells) -> None:
        """It takes effect at `replace`, as the neighbours' values may be under way."""
        self._chosen = columns

    def replace(self) -> None:
        if (columns := self._chosen) is not None:
            self.copies, self._chosen = self.copies.take(columns), None
            self._ancestors = {mark: each[columns] for mark, each in self._ancestors.items()}

    def resample(self, scores: Cells, penalty: float, weight: float, beta_step: float) -> None:
        """Copies multiply by their Boltzmann factors for a rise of the inverse temperature.

        What is broken, or costs a `penalty`, counts as `weight`.
        """
        violations, units = np.divmod(scores, BROKEN)
        is_plain = (units := units - units.min()) < penalty
        # A penalty hides a copy's other costs, so they are taken to be the usual ones.
        energies = np.where(is_plain, units, units[is_plain].mean() + weight) + violations * weight
        ladder = np.cumsum(np.round(np.exp((energies.min() - energies) * beta_step) * 2**20))
        rungs = (np.arange(len(ladder)) + 0.5) * ladder[-1] / len(ladder)
        self.choose(np.searchsorted(ladder, rungs))
