"""The plan of annealing. Like the policy, it is worked out from figures that all teams have.

A *cooling* takes the copies from hot to cold, and ends with a *quench* at almost no temperature.
Each has three times the effort of the one before, and the last is stretched to fill what is left.
"""

import math
from dataclasses import dataclass

import numpy as np

from dcop_node import rates
from dcop_node.tables.table import Cells

STEPS = 32
"""Of a cooling. The copies are resampled at each, and the last is the quench."""
FEWEST_COPIES, _MOST_COPIES, _MOST_CELLS = 4, 256, 2**24
_GROWTH, _SWEEPS_FOR_EACH_NODE, _SCARCITY = 3, 6, 3
_ROOM_FOR_ANOTHER = 8  # Most of the time goes to the last, even on a machine that is slow.
_BINS = 4 * 64  # quarters of a doubling
_COMMON_GAP = 0.07  # as a share of all gaps. Evenly spread costs put under 0.05 in a low bin.


@dataclass(frozen=True)
class Workload:
    """What a sweep has to do, in the whole component."""

    nodes: int
    teams: int
    colours: int
    rows: int
    cells: int
    crossing: float
    """The share of edges that join two owners."""
    constraints: int
    """Hard tables, and sums with limits."""
    has_sums: bool
    hop: float
    """The seconds that a round waits."""
    limit: float = math.inf
    """The run's, in seconds."""

    @property
    def sweeps_to_settle(self) -> int:
        return _SWEEPS_FOR_EACH_NODE * self.nodes + 200

    def seconds(self, copies: float) -> float:
        calls = (1 + self.colours) * (3 if self.has_sums else 1)
        return rates.sweep(calls, self.rows / self.teams, copies * self.cells / self.teams)

    @property
    def is_slow(self) -> bool:
        return self.hop > rates.SLOW_HOP

    @property
    def populations(self) -> int:
        """With two, a team works on one while the other's values are under way.

        That makes a round a little longer, which does not pay where rounds are far too few.
        """
        has_rounds_enough = self.sweeps_to_settle * self.hop < _SCARCITY * self.limit
        return 2 if self.is_slow and self.crossing and has_rounds_enough else 1


@dataclass(frozen=True)
class Temperatures:
    large: float
    small: float
    """A large and a small gap between a node's best value and another."""
    finest: float
    """Down to half of `small`, where costs come in a few sizes and a smaller gap is common."""

    @staticmethod
    def histogram(costs: Cells, is_constrained: bool) -> Cells:
        """From the soft costs: [node, copy, value]."""
        costs = costs - costs.min(2, keepdims=True)
        gaps = np.where(costs > 0, costs, np.inf).min(2)
        if is_constrained:  # Then the best values are often ruled out.
            is_value = costs < np.inf
            gaps = np.append(gaps, np.where(is_value, costs, 0).sum(2) / (is_value.sum(2) - 1))
        fraction, exponent = np.frexp(gaps[(gaps > 1e-6) & (gaps < np.inf)].clip(1, 2.0**60))
        return np.bincount(4 * exponent + (8 * fraction - 4).astype(int), minlength=_BINS)

    @staticmethod
    def of(histogram: Cells) -> "Temperatures":
        if not (below := np.cumsum(histogram))[-1]:  # With no soft costs, any scale will do.
            return Temperatures(2.0**20, 2.0**20, 2.0**20)
        large, small = np.searchsorted(below, np.array([0.9, 0.25]) * below[-1]).tolist()
        common = np.flatnonzero(histogram >= _COMMON_GAP * below[-1]).tolist()
        finest = max(min([small, *common]), small - 4)
        return Temperatures(*(2 ** (place / 4 - 1) for place in (large, small, finest)))

    def at(self, progress: float, is_constrained: bool) -> float:
        """Weights and late totals stir a search at any temperature, so then it can be colder."""
        hot = (0.18 if is_constrained else 0.4) * self.large
        cold = 0.035 * self.small if is_constrained else 0.3 * self.finest
        return cold / 30 if is_quench(progress) else float(hot * (cold / hot) ** progress)


def is_quench(progress: float) -> bool:
    return progress > 1 - 1 / STEPS


@dataclass(frozen=True)
class Cooling:
    seconds: float = 0
    rounds: float = 4
    copies: int = FEWEST_COPIES
    """In each population."""
    passes: int = 1
    """Sweeps in a round."""
    rounds_per_score: int = 1
    is_last: bool = False

    def next(self, work: Workload, seconds_left: float, rounds_left: float) -> "Cooling":
        shortest = STEPS * (work.hop + work.seconds(FEWEST_COPIES))
        seconds = max(self.seconds * (1 if self.is_last else _GROWTH), shortest)
        room = _ROOM_FOR_ANOTHER * seconds
        # A slow link allows so few rounds that all but a first answer's go to one cooling.
        is_last = seconds_left < (math.inf if work.is_slow and self.seconds else room)
        seconds = max(seconds_left, shortest / 2) if is_last else seconds
        copies, passes = _copies_and_passes(work, seconds)
        rounds = seconds / (work.hop + passes * work.seconds(copies))
        if rounds_left < (1 + _GROWTH / 2) * rounds:
            rounds, is_last = rounds_left, True
        # With constraints, a feasible copy may last only a round.
        between = 1 if work.constraints or work.has_sums else rounds / max(2 * STEPS, 10 * seconds)
        return Cooling(seconds, max(rounds, 1), copies, passes, max(int(between), 1), is_last)


def _copies_and_passes(work: Workload, seconds: float) -> tuple[int, int]:
    """Copies pay only once each has sweeps enough to settle, and that grows with the problem."""
    sweeps = work.sweeps_to_settle
    # A round's work should hide a hop, or make the exchange worth its own cost.
    share = 0.12 if work.crossing else 0.3
    least = max(share * work.hop, 2 * rates.MESSAGE * 5) if work.teams > 1 else 0
    passes = min(
        sweeps * (work.hop + least) / seconds,
        least / work.seconds(FEWEST_COPIES),
        max(work.crossing, 0.01) ** -2,  # Further sweeps would only fit stale values better.
    )
    passes = max(int(passes), 1)
    overhead, per_copy = work.seconds(0), work.seconds(1) - work.seconds(0)
    spare = max(least / passes, seconds / sweeps - work.hop / passes) - overhead
    spare = max(spare, 0.3 * overhead * (seconds > 0.1))  # A few more come almost free.
    most = min(_MOST_COPIES, _MOST_CELLS * work.teams // work.cells)
    return int(max(FEWEST_COPIES, min(spare / per_copy, most))), passes
