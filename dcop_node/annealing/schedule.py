"""The plan of annealing. Like the policy, it is worked out from figures that all teams have.

A *schedule* takes the copies from hot to cold, and ends with a *quench* at almost no temperature.
Each has several times the effort of the one before, and the last is stretched to fill what is left.
"""

import math
from dataclasses import dataclass

import numpy as np

from dcop_node import rates
from dcop_node.annealing.tuning import Tuning
from dcop_node.tables.table import Cells

FEWEST_COPIES, _MOST_CELLS = 4, 2**24
_BINS = 4 * 64  # quarters of a doubling
_SCORES_IN_A_SECOND = 10
# A round should work for this share of the hop that it waits, and for so many messages' time.
_WORK_IN_A_HOP, _WORK_IN_A_HOP_WITH_NO_BORDER, _MESSAGES_WORTH_A_ROUND = 0.12, 0.3, 10
_FREE_SHARE_OF_THE_OVERHEAD, _SECONDS_TO_AFFORD_IT = 0.3, 0.1


@dataclass(frozen=True)
class Workload:
    """What a sweep has to do, in the whole component."""

    nodes: int
    teams: int
    colours: int
    rows: int
    cells: int
    has_border: bool
    """Whether any edge joins two owners."""
    has_shared_equations: bool
    constraints: int
    """Hard tables, and sums with limits."""
    has_sums: bool
    hop: float
    """The seconds that a round waits."""
    is_slow: bool
    time_limit: float
    tuning: Tuning

    @property
    def sweeps_to_settle(self) -> float:
        return self.tuning.sweeps_per_node * self.nodes + self.tuning.least_sweeps

    @property
    def is_constrained(self) -> bool:
        return bool(self.constraints or self.has_sums)

    def seconds(self, copies: float) -> float:
        calls = (1 + self.colours) * (3 if self.has_sums else 1)
        return rates.sweep(calls, self.rows / self.teams, copies * self.cells / self.teams)

    @property
    def populations(self) -> int:
        tuning = self.tuning
        lacks_rounds = self.sweeps_to_settle * self.hop > tuning.scarcity * self.time_limit
        if lacks_rounds and self.nodes > tuning.many_nodes * self.teams and not self.is_constrained:
            return 1
        return 2 if tuning.overlaps and self.is_slow and self.has_border else 1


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
    def of(histogram: Cells, tuning: Tuning) -> "Temperatures":
        if not (below := np.cumsum(histogram))[-1]:  # With no soft costs, any scale will do.
            return Temperatures(2.0**20, 2.0**20, 2.0**20)
        large, small = np.searchsorted(below, np.array([0.9, 0.25]) * below[-1]).tolist()
        common = np.flatnonzero(histogram >= tuning.common_gap * below[-1]).tolist()
        finest = max(min([small, *common]), small - 4)
        return Temperatures(*(2 ** (place / 4 - 1) for place in (large, small, finest)))

    def at(self, progress: float, work: Workload) -> float:
        tuning = work.tuning
        hot, cold = tuning.hot * self.large, tuning.cold * self.finest
        if work.is_constrained:
            hot = tuning.hot_with_constraints * self.large
            cold = tuning.cold_with_constraints * self.small
        if is_quench(progress, tuning):
            return cold / tuning.quench
        return float(hot * (cold / hot) ** progress)


def is_quench(progress: float, tuning: Tuning) -> bool:
    return progress > 1 - 1 / tuning.steps


@dataclass(frozen=True)
class Schedule:
    """The first is only a few rounds at no temperature, after which the gaps are measured."""

    seconds: float = 0
    rounds: float = 4
    copies: int = FEWEST_COPIES
    """In each population."""
    sweeps: int = 1
    """In a round."""
    rounds_per_score: int = 1
    is_last: bool = False

    def next(self, work: Workload, seconds_left: float, rounds_left: float) -> "Schedule":
        tuning = work.tuning
        shortest = tuning.steps * (work.hop + work.seconds(FEWEST_COPIES))
        seconds = max(self.seconds * (1 if self.is_last else tuning.growth), shortest)
        room = tuning.room_for_another * seconds
        # A slow link allows so few rounds that all but a first answer's go to one schedule.
        is_last = seconds_left < (math.inf if work.is_slow and self.seconds else room)
        seconds = max(seconds_left, shortest / 2) if is_last else seconds
        sweeps = _sweeps(work, seconds)
        copies = _copies(work, seconds, sweeps)
        rounds = seconds / (work.hop + sweeps * work.seconds(copies))
        if rounds_left < (1 + tuning.growth / 2) * rounds:
            rounds, is_last = rounds_left, True
        # With constraints, a feasible copy may last only a round, so each is scored.
        scores = (
            rounds if work.is_constrained else max(2 * tuning.steps, _SCORES_IN_A_SECOND * seconds)
        )
        rounds_per_score = max(int(rounds / scores), 1)
        return Schedule(seconds, max(rounds, 1), copies, sweeps, rounds_per_score, is_last)


def _least_work(work: Workload) -> float:
    """The seconds in a round that cost no time, or that make its exchange worth while."""
    share = _WORK_IN_A_HOP if work.has_border else _WORK_IN_A_HOP_WITH_NO_BORDER
    return max(share * work.hop, _MESSAGES_WORTH_A_ROUND * rates.MESSAGE) * (work.teams > 1)


def _sweeps(work: Workload, seconds: float) -> int:
    """As many as a copy needs to settle in those seconds, and as fit into a round's wait."""
    needed = work.sweeps_to_settle * (work.hop + _least_work(work)) / seconds
    affordable = _least_work(work) / work.seconds(FEWEST_COPIES)
    most = 1 if work.has_border or work.has_shared_equations else work.tuning.most_sweeps
    return max(int(min(needed, affordable, most)), 1)


def _copies(work: Workload, seconds: float, sweeps: int) -> int:
    """As many as still leave each the sweeps that it needs to settle."""
    overhead, per_copy = work.seconds(0), work.seconds(1) - work.seconds(0)
    for_a_round = max(_least_work(work), sweeps * seconds / work.sweeps_to_settle - work.hop)
    nearly_free = _FREE_SHARE_OF_THE_OVERHEAD * overhead * (seconds > _SECONDS_TO_AFFORD_IT)
    most = min(work.tuning.most_copies, _MOST_CELLS * work.teams // work.cells)
    for_copies = max(for_a_round / sweeps - overhead, nearly_free)
    return int(max(FEWEST_COPIES, min(for_copies / per_copy, most)))
