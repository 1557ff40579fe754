"""The variables of the homogeneous embedding, divided by its tau, so that tau is always 1.

Each finite bound has a slack s and a multiplier z. On the way to an optimum, each product s z and
the embedding's kappa go to 0 together. If there is none, kappa grows instead, and the unknowns run
off along a certificate of that.
"""

from dataclasses import dataclass

import numpy as np

from dcop_node.interior.form import Form
from dcop_node.tables.table import Cells


@dataclass(frozen=True, eq=False)
class Direction:
    """For the variables as they are divided by tau, and the change in tau itself."""

    unknowns: Cells
    s: Cells
    z: Cells
    kappa: float
    tau: float


class Iterate:
    def __init__(self, form: Form, blur: Cells) -> None:
        """`blur` has factors near 1 for the unknowns, which vary the start of the private ones."""
        self._size = len(form.linear)
        sides, self.columns = np.nonzero(np.isfinite(form.bounds))
        """Over bounds, as are the next three."""
        self.signs, self.ends = 1.0 - 2 * sides, form.bounds[sides, self.columns]
        self.is_counted = form.is_home[self.columns].astype(float)
        # It starts well inside its bounds, with all products alike, however far a bound is.
        lower, upper = form.bounds
        blur[form.joint] = 1
        margin = np.minimum(1, (upper - lower) / 2).clip(0)
        start = np.minimum(np.maximum(0, lower + margin), upper - margin)
        start += margin * (blur[: form.columns] - 1) / 2
        self.unknowns = np.append(start, np.zeros(self._size - len(start)))
        self.s = np.maximum(self.distances, 1)
        self.z, self.kappa = blur[self.columns] / self.s, 1.0

    @property
    def distances(self) -> Cells:
        """From each bound. The slacks meet them as the other residuals vanish."""
        distances: Cells = self.signs * (self.unknowns[self.columns] - self.ends)
        return distances

    @property
    def bound_residual(self) -> Cells:
        """What is only rounding, as beside a huge bound, counts as none."""
        residual = self.distances - self.s
        return np.where(np.abs(residual) > 1e-15 * np.abs(self.ends), residual, 0)

    def on_columns(self, over_bounds: Cells) -> Cells:
        """Over unknowns: the sum for each column's bounds, if they are counted here."""
        return np.bincount(self.columns, over_bounds * self.is_counted, self._size).astype(float)

    def direction(
        self, unknowns: Cells, of_residual: float, products: Cells, kappa: float, tau: float
    ) -> Direction:
        """It removes that share of the residual, and changes each s z by its `products`."""
        s = self.signs * unknowns[self.columns] + of_residual * self.bound_residual
        return Direction(unknowns, s, (products - self.z * s) / self.s, kappa, tau)

    def longest_step(self, way: Direction) -> float:
        """Up to 1, within which s, z, kappa and tau stay positive."""
        rates = way.s / self.s, way.z / self.z, [way.kappa / self.kappa, 0]
        fall = -float(np.concatenate(rates).min()) - way.tau
        return 1 / max(fall, 1) if np.isfinite(fall) else 0

    def advance(self, way: Direction, length: float) -> None:
        length /= 1 + length * way.tau
        self.unknowns = self.unknowns + length * way.unknowns
        self.s, self.z = self.s + length * way.s, self.z + length * way.z
        self.kappa += length * way.kappa
