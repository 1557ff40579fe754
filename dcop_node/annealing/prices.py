"""Sums as annealing sees them: an augmented Lagrangian (Hestenes; Powell) for each limit.

A limit costs `weight / 2 * d**2`, where d is how far the total, plus `price / weight`, lies outside
it. The price follows the excess, and so settles where the owners' wishes just fit. The weight rises
while the limit is often broken. Both follow the totals that all owners hear, so all have the same.

An owner sees a total as it was last added up, with its own moves since. Two owners may then take
the same room at once, whatever the weight. So a shared sum's weight is drawn back to about ten
times the temperature, and its price does the rest.
"""

import numpy as np

from dcop_node.annealing.owners import Owners
from dcop_node.annealing.weights import Climate, Patience
from dcop_node.rounds.cohort import Cohort
from dcop_node.rounds.stacks import BROKEN
from dcop_node.rounds.sums import Sums
from dcop_node.rounds.terms import Movers
from dcop_node.tables.table import Cells, unique

_FIRST_WEIGHT = 0.3  # as a share of a table's
_LEAST_WEIGHT = 1e-300  # Prices are divided by it.
_LARGEST_PENALTY = 2.0**90  # A sweep adds many in 32-bit floats.
_WITH_SUMS = Patience(0.025, 0.3, 0)
_STEP_OF_A_PRICE = 0.2
_USUAL_WEIGHT = 10  # in temperatures
_PULL_IF_SHARED, _PULL_IF_OWN, _END_OF_THE_PULL = 0.5, 0.005, 0.94


class Prices:
    def __init__(self, cohort: Cohort, sums: Sums, owners: Owners) -> None:
        self.cohort, self.sums, self.owners = cohort, sums, owners
        pairs = [self._codes(movers) for movers in sums.movers]
        self._rows = unique(np.concatenate([np.zeros(0, np.intp), *pairs]))
        self.numbers, self._owner_of = np.divmod(self._rows, owners.count)
        """For each row of `Copies.totals`: its sum, and its owner."""
        self.counted = int(sums.steps.has_limits[sums.led].sum())
        self.walls = np.zeros((3, len(sums.keys), 1))
        """For each sum: its two limits with the price worked in, and half its weight."""

    def _codes(self, movers: Movers) -> Cells:
        codes: Cells = movers.numbers * self.owners.count + self.owners.of[movers.nodes]
        return codes

    def rows_of(self, movers: Movers) -> Cells:
        return np.searchsorted(self._rows, self._codes(movers))

    async def meet(self, values: Cells) -> Cells:
        """Adds up each sum's owners, variables and ranges of terms. Returns `Copies.totals`."""
        count = len(self.sums.keys)
        own = np.zeros((3, count), np.int64)
        own[0] = np.bincount(self.numbers, minlength=count)
        for movers in self.sums.movers:
            parts = movers.parts(self.cohort.sizes[:, None] - 1)[:, 0]
            np.add.at(own[1], movers.numbers, 1)
            np.add.at(own[2], movers.numbers, parts.max(1) - parts.min(1))
        figures = np.hstack([own.T, self.sums.own_totals(values)])
        figures = await self.cohort.team.total(figures, route=self.sums.route)
        self._sharers, variables, ranges = figures.T[:3]
        self._moves = np.maximum(ranges / np.maximum(variables, 1), 1) ** 2
        """The square of a typical move of each total."""
        totals = figures[:, 3:].astype(float)
        outside = np.abs(totals - totals.clip(*self.sums.steps.limits[..., None])).max(1)
        self._heaviest = _LARGEST_PENALTY / (1 + ranges + outside) ** 2
        return totals[self.numbers]

    def other_owners(self) -> Cells:
        """For each owner: with how many others it shares one of its shared sums, on average."""
        others, count = self._sharers[self.numbers] - 1, self.owners.count
        shared = np.bincount(self._owner_of, others > 0, count)
        mean: Cells = np.bincount(self._owner_of, others, count) / np.maximum(shared, 1)
        return mean

    def shares_a_target(self) -> Cells:
        """For each owner: whether another has a part in one of its sums with a target."""
        is_shared = (self._sharers > 1) & (self.sums.steps.curvatures > 0)
        return np.bincount(self._owner_of, is_shared[self.numbers], self.owners.count) > 0

    def multipliers(self) -> Cells:
        return np.array(self._prices)

    def reset(self, weight: float) -> None:
        self._prices = 0 * self._moves
        self._weights = np.maximum(_FIRST_WEIGHT * weight / self._moves, _LEAST_WEIGHT)
        self._build_walls()

    def adapt(self, totals: Cells, climate: Climate) -> None:
        """To the totals of some copies."""
        if not (steps := self.sums.steps).has_limits.any():
            return
        lows, highs = steps.limits[..., None]
        excess = totals - totals.clip(lows, highs)
        if climate.progress < 1:
            self._follow_excess(totals, excess, climate.lag)
        self._follow_breaches((excess != 0).mean(1), climate)
        # Once a finite limit costs what it truly does, it needs no price.
        self._prices *= np.where(self._weights < (most := 2 * steps.edge_costs), 1, 0.5)
        np.minimum(self._weights, most, out=self._weights, where=most > 0)
        self._prices.clip(-(dearest := 4 * BROKEN / np.sqrt(self._moves)), dearest, self._prices)
        self._build_walls()

    def _follow_excess(self, totals: Cells, excess: Cells, lag: int) -> None:
        (lows, highs), prices = self.sums.steps.limits[..., None], self._prices[:, None]
        move = np.sqrt(self._moves)[:, None]
        # Aiming at the limit itself, half of the copies would break it.
        spread = np.sqrt((excess**2).mean(1, keepdims=True))
        inset = np.minimum(np.minimum(0.7 * spread, move), (highs - lows) / 2)
        # A high price must be able to fall, however low the weight.
        rates = np.maximum(self._weights[:, None], 0.3 * np.abs(prices) / move)
        aims = totals + prices / rates
        change = rates * (aims - aims.clip(lows + inset, highs - inset)) - prices
        # The later the totals come, the smaller the step, or the price would swing.
        self._prices += _STEP_OF_A_PRICE / max(lag, 2) * change.mean(1)

    def _follow_breaches(self, broken: Cells, climate: Climate) -> None:
        weights = self._weights
        weights *= climate.factors(broken, _WITH_SUMS)
        if climate.progress < _END_OF_THE_PULL:
            usual = _USUAL_WEIGHT * climate.temperature
            pull = np.where(self._sharers > 1, _PULL_IF_SHARED, _PULL_IF_OWN)
            weights *= np.minimum(1, usual / self._moves / weights) ** pull
            np.maximum(weights, min(climate.floor, usual) / self._moves, out=weights)

    def _build_walls(self) -> None:
        np.minimum(self._weights, self._heaviest, out=self._weights)
        self.walls[:2, :, 0] = self.sums.steps.limits - self._prices / self._weights
        self.walls[2, :, 0] = self._weights / 2


class Steering:
    """What some sums cost a search at any totals: [any, sum, copy]."""

    def __init__(self, prices: Prices, numbers: Cells, *, with_squares: bool = True) -> None:
        self._steps = steps = prices.sums.steps
        self._walls, self._numbers = prices.walls, numbers
        self._has_limits = bool(steps.has_limits[numbers].any())
        self._has_steps = bool(steps.has_steps[numbers].any())
        self._has_squares = with_squares and bool(steps.curvatures[numbers].any())
        self._lookup = steps.on_walls if steps.has_holes[numbers].any() else steps.on_steps
        self.is_flat = not (self._has_limits or self._has_steps or self._has_squares)

    def __call__(self, totals: Cells) -> Cells:
        steps, numbers = self._steps, self._numbers
        if not self._has_limits:
            costs = self._on_steps(totals) if self._has_steps else np.zeros_like(totals)
        elif not self._has_steps:
            costs = _penalty(totals, *self._walls_for(totals))
        else:  # A limit whose cost is finite never costs more than that.
            walls = self._walls_for(totals)
            inside = totals.clip(*steps.limits[:, numbers, None])
            at_most = self._on_steps(totals) + _penalty(inside, *walls)
            costs = np.minimum(self._on_steps(inside) + _penalty(totals, *walls), at_most)
        if self._has_squares:
            costs += steps.curvatures[numbers, None] * (totals - steps.centres[numbers, None]) ** 2
        return costs

    def _walls_for(self, totals: Cells) -> Cells:
        """Written out for each copy, as numpy is slow to broadcast along short rows."""
        return self._walls.take(self._numbers, 1).repeat(totals.shape[2], 2)

    def _on_steps(self, totals: Cells) -> Cells:
        whole = totals.transpose(1, 0, 2).astype(np.int64)
        return self._lookup(self._numbers, whole).transpose(1, 0, 2)


def _penalty(totals: Cells, lows: Cells, highs: Cells, half_weights: Cells) -> Cells:
    outside: Cells = np.maximum(totals, lows)
    np.minimum(outside, highs, out=outside)
    outside -= totals
    outside *= outside
    outside *= half_weights
    return outside
