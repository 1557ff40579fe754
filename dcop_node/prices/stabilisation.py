"""The master's duals swing widely from one iteration to the next. Two things damp that.

The *centre* is the prices with the best Lagrangian value so far. The master keeps its duals in a
box around the centre (Marsten, Hogan and Blankenship's boxstep), and the next prices lie between
those duals and the centre (Wentges's smoothing).
"""

import math

import numpy as np

from dcop_node.prices.master import Master, Solution
from dcop_node.tables.table import Cells

_FIRST_RADIUS = 0.05  # as a share of a price, plus a typical one
_WIDENING = 2.0  # after a better value, in the rows where the box held the duals back
_NARROWING, _NARROWEST = 0.9, 0.01  # after a worse value, down to this share of the first radius


class Stabiliser:
    def __init__(self, master: Master, centre: Cells, smoothing: float) -> None:
        self._master, self._smoothing = master, smoothing
        self.centre, self.best = centre, -math.inf
        self.is_smoothing = bool(smoothing)
        """Whether the last prices were other than the master's duals."""
        self._radius = self._first_radius = np.zeros(0)
        self._is_binding = np.zeros(len(centre), bool)

    def after_pricing(self, prices: Cells, value: float) -> None:
        if not self._radius.size:  # Only the first offers show how large prices may be.
            self._radius = self._first_radius = self._radius_at_first()
        if value > self.best or self.best == -math.inf:
            self.centre, self.best = prices, value
            self.widen(self._is_binding, _WIDENING)
        else:
            self._radius = np.maximum(self._radius * _NARROWING, self._first_radius * _NARROWEST)

    def after_master(
        self, solution: Solution, *, has_converged: bool, found_columns: bool
    ) -> Cells:
        """The next prices. With no new column, the smoothed ones were mispriced."""
        self._is_binding = solution.is_binding
        if has_converged:  # within this box, so the optimum lies outside it
            self.widen(solution.is_binding)
        may_smooth = found_columns and not has_converged and self.best > -math.inf
        weight = self._smoothing if may_smooth else 0
        self.is_smoothing = weight > 0
        return self._master.signed(weight * self.centre + (1 - weight) * solution.prices)

    def widen(self, rows: Cells | bool = True, factor: float = _WIDENING**2) -> None:
        self._radius = np.where(rows, self._radius * factor, self._radius)

    @property
    def box(self) -> Cells:
        return np.array([self.centre - self._radius, self.centre + self._radius])

    @property
    def growth(self) -> float:
        return float((self._radius / self._first_radius).max(initial=1))

    def _radius_at_first(self) -> Cells:
        master, sizes = self._master, self._master.sizes
        worth = float((np.abs(self.centre) * sizes).mean()) if len(sizes) else 0
        from_costs = master.largest_cost * master.blocks / max(len(sizes), 1) or 1
        typical = (worth if worth > 1e-6 * from_costs else from_costs) / sizes
        radius: Cells = _FIRST_RADIUS * (np.abs(self.centre) + typical)
        return radius
