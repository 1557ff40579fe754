"""Sums as annealing sees them: an augmented Lagrangian (Hestenes; Powell) for each limit.

A limit costs `weight / 2 * d**2`, where d is how far the total, plus `multiplier / weight`, lies
outside it. The multiplier follows the excess, and so settles where the owners' wishes just fit. The
penalty weight follows the temperature, and for one owner's sum also how many copies break it. Both
go by what all owners hear, so all have the same. An owner sees a total as it was last added up,
with its own moves since.
"""

import numpy as np

from dcop_node.annealing.owners import Owners
from dcop_node.annealing.tuning import Tuning
from dcop_node.annealing.weights import Stage
from dcop_node.rounds.cohort import Cohort
from dcop_node.rounds.stacks import BROKEN
from dcop_node.rounds.sums import Sums
from dcop_node.rounds.terms import Movers
from dcop_node.tables.table import Cells, unique

_LEAST_WEIGHT = 1e-300  # Multipliers are divided by it.
_LARGEST_PENALTY = 2.0**90  # A sweep adds many in 32-bit floats.
_LEAST_FALL = 0.3  # of a multiplier, for a typical move's room, however low the weight


class Lagrangian:
    def __init__(self, cohort: Cohort, sums: Sums, owners: Owners, tuning: Tuning) -> None:
        self._tuning = tuning
        self.cohort, self.sums, self.owners = cohort, sums, owners
        pairs = [self._codes(movers) for movers in sums.movers]
        self._rows = unique(np.concatenate([np.zeros(0, np.intp), *pairs]))
        self.numbers, self._owner_of = np.divmod(self._rows, owners.count)
        """For each row of `Copies.totals`: its sum, and its owner."""
        self.counted = int(sums.steps.has_limits[sums.led].sum())
        self.penalties = np.zeros((3, len(sums.keys), 1))
        """For each sum: its two limits with the multiplier worked in, and half its weight."""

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

    def shares_an_equation(self) -> bool:
        lows, highs = self.sums.steps.limits
        return bool(((self._sharers > 1) & (lows == highs))[self.numbers].any())

    def multipliers(self) -> Cells:
        return np.array(self._multipliers)

    def reset(self, weight: float) -> None:
        self._multipliers = 0 * self._moves
        self._weights = np.maximum(
            self._tuning.first_sum_weight * weight / self._moves, _LEAST_WEIGHT
        )
        self._update_penalties()

    def adapt(self, totals: Cells, stage: Stage) -> None:
        """To the totals of some copies."""
        if not (steps := self.sums.steps).has_limits.any():
            return
        if stage.progress < 1:
            self._follow_excess(totals, stage.lag)
        broken = (totals != totals.clip(*steps.limits[..., None])).mean(1)
        rise = np.where(self._sharers > 1, 0, min(self._tuning.sum_rise / stage.rounds**0.5, 1))
        self._weights *= stage.factors(broken, rise, self._tuning.sum_tolerance)
        self._follow_temperature(stage)
        # Once a finite limit costs what it truly does, it needs no multiplier.
        self._multipliers *= np.where(self._weights < (most := 2 * steps.edge_costs), 1, 0.5)
        np.minimum(self._weights, most, out=self._weights, where=most > 0)
        self._multipliers.clip(
            -(dearest := 4 * BROKEN / np.sqrt(self._moves)), dearest, self._multipliers
        )
        self._update_penalties()

    def _follow_excess(self, totals: Cells, lag: int) -> None:
        (lows, highs), multipliers = self.sums.steps.limits[..., None], self._multipliers[:, None]
        move = np.sqrt(self._moves)[:, None]
        spread = np.sqrt(((totals - totals.clip(lows, highs)) ** 2).mean(1, keepdims=True))
        margin = np.minimum(np.minimum(self._tuning.margin * spread, move), (highs - lows) / 2)
        rates = np.maximum(self._weights[:, None], _LEAST_FALL * np.abs(multipliers) / move)
        aims = totals + multipliers / rates
        change = rates * (aims - aims.clip(lows + margin, highs - margin)) - multipliers
        # The later the totals come, the smaller the step, or the multiplier would swing.
        self._multipliers += self._tuning.multiplier_step / max(lag, 2) * change.mean(1)

    def _follow_temperature(self, stage: Stage) -> None:
        weights, tuning = self._weights, self._tuning
        if stage.progress < tuning.pull_until:
            usual = tuning.usual_sum_weight * stage.temperature / self._moves
            weights *= np.minimum(1, usual / weights) ** np.take(tuning.pull, self._sharers > 1)
            np.maximum(weights, stage.floor / self._moves, out=weights)

    def _update_penalties(self) -> None:
        np.minimum(self._weights, self._heaviest, out=self._weights)
        self.penalties[:2, :, 0] = self.sums.steps.limits - self._multipliers / self._weights
        self.penalties[2, :, 0] = self._weights / 2


class AugmentedCosts:
    """What some sums cost a search at any totals: [any, sum, copy]."""

    def __init__(
        self, lagrangian: Lagrangian, numbers: Cells, *, with_squares: bool = True
    ) -> None:
        self._steps = steps = lagrangian.sums.steps
        self._penalties, self._numbers = lagrangian.penalties, numbers
        self._has_limits = bool(steps.has_limits[numbers].any())
        self._has_steps = bool(steps.has_steps[numbers].any())
        self._has_squares = with_squares and bool(steps.curvatures[numbers].any())
        self._lookup = steps.graded if steps.has_holes[numbers].any() else steps.on_steps
        self.is_flat = not (self._has_limits or self._has_steps or self._has_squares)

    def __call__(self, totals: Cells) -> Cells:
        steps, numbers = self._steps, self._numbers
        if not self._has_limits:
            costs = self._on_steps(totals) if self._has_steps else np.zeros_like(totals)
        elif not self._has_steps:
            costs = _penalty(totals, *self._penalties_for(totals))
        else:  # A limit whose cost is finite never costs more than that.
            penalties = self._penalties_for(totals)
            inside = totals.clip(*steps.limits[:, numbers, None])
            at_most = self._on_steps(totals) + _penalty(inside, *penalties)
            costs = np.minimum(self._on_steps(inside) + _penalty(totals, *penalties), at_most)
        if self._has_squares:
            costs += steps.curvatures[numbers, None] * (totals - steps.centres[numbers, None]) ** 2
        return costs

    def _penalties_for(self, totals: Cells) -> Cells:
        """Written out for each copy, as numpy is slow to broadcast along short rows."""
        return self._penalties.take(self._numbers, 1).repeat(totals.shape[2], 2)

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
