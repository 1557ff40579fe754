"""All that the policy goes by. Every team knows the same, and all seconds are counted ones."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from dcop_node import rates
from dcop_node.model.settings import Settings
from dcop_node.planning.estimates import TOO_LONG

CHEAP_SECONDS = 2.0
"""Tables that take no longer are used with no search."""
_SHARE_OF_A_LIMIT_IN_REACH = 1 / 3
_SHARE_OF_A_LIMIT_TO_PLAN_APART = 1 / 2
_SHARE_OF_A_LIMIT_TO_SIMPLIFY = 0.1
SHARE_OF_A_LIMIT_FOR_BOUNDS = 0.15
_MOST_GAIN_BY_A_BETTER_TREE = 1e3  # as a factor
_VISITS_TO_A_CELL_OF_A_CHAIN = 4
_MOST_CHAIN_CELLS_TO_SEARCH = 5_000_000  # A proof keeps copies of them in 64 bits.
_RELATIONS_FOR_A_TERM = 3


class Kind(StrEnum):
    ANNEAL = "anneal"
    SHIFT = "shift costs"
    LAY_CHAINS = "lay the sums' chains"
    PLAN = "plan for tables"
    SIMPLIFY = "simplify and plan again"
    COMPARE_TREES = "compare trees"
    FIT = "fit the tables into memory"
    TABLES = "solve by tables"
    PREPARE = "prepare a proof"
    ENLARGE = "enlarge the mini-buckets"
    BRANCH = "branch and bound"
    REFUSE = "give up the proof"
    STOP = "stop"


ENDS = (Kind.TABLES, Kind.REFUSE, Kind.STOP)


@dataclass(frozen=True)
class Forecast:
    """Of the best plan for tables so far."""

    seconds: float
    could_simplify: bool = False
    fits: bool = True


@dataclass(frozen=True)
class Proof:
    seconds_left: float = 0
    """A guess, which runs high, and is infinite if there is no tree to search."""
    is_stale: bool = True
    seconds_to_enlarge: float = math.inf
    searched: float = 0
    """The seconds spent with the present tables."""
    next_seconds: float = 0


@dataclass(frozen=True)
class Known:
    settings: Settings
    nodes: int
    terms: int = 0
    """Of sums."""
    delay: float = 0
    spent: Mapping[Kind, float] = field(default_factory=dict)
    """The seconds on each kind of step that has been taken."""
    edges: int = 0
    chain_cells: float = 0
    plan: Forecast | None = None
    obstacle: str = ""
    """Why the chains or the plan cannot be used."""
    proof: Proof = Proof()
    # The rest is known once there have been rounds.
    cells: int = 0
    hard: bool = False
    has_answer: bool = False
    has_shifted: bool = False
    """Cost shifting has come to its end."""
    has_paused: bool = False
    """It gains so little that, on a slow link, the rest can wait for a try at a proof."""
    is_finishing: bool = False
    """Annealing's last schedule is near its end, which a pause would cut off."""
    idle: float = 0
    """Seconds of rounds since the assignment or the bound last got better."""

    # The run

    @property
    def limit(self) -> float:
        return self.settings.time_limit or math.inf

    @property
    def is_timed(self) -> bool:
        return self.limit < math.inf

    @property
    def is_slow(self) -> bool:
        return rates.is_slow(self.delay)

    def on(self, *kinds: Kind) -> float:
        return sum(self.spent.get(kind, 0) for kind in kinds)

    def has_yet_to(self, kind: Kind) -> bool:
        return kind not in self.spent

    @property
    def on_rounds(self) -> float:
        return self.on(Kind.ANNEAL, Kind.SHIFT)

    @property
    def on_proof(self) -> float:
        return self.on(Kind.PREPARE, Kind.ENLARGE, Kind.BRANCH)

    @property
    def on_search(self) -> float:
        return self.on_rounds + self.on_proof

    def is_in_reach(self, seconds: float) -> bool:
        most = CHEAP_SECONDS if self.settings.rounds else _SHARE_OF_A_LIMIT_IN_REACH * self.limit
        if most < math.inf:
            return seconds <= most
        return seconds <= TOO_LONG or (self.settings.insist and seconds < math.inf)

    # Tables

    def _seconds_to_plan(self, delay: float) -> float:
        nodes = self.nodes + self.terms
        return rates.planning(nodes) + delay * rates.tree_hops(nodes, self.settings.neighbours_only)

    @property
    def _seconds_to_rewrite(self) -> float:
        return rates.rewriting(self.nodes + self.edges + _RELATIONS_FOR_A_TERM * self.terms)

    @property
    def has_time_to_plan(self) -> bool:
        share = _SHARE_OF_A_LIMIT_TO_PLAN_APART if self.is_slow or self.terms else 1
        return self._seconds_to_plan(self.delay) <= share * self.limit

    @property
    def may_plan(self) -> bool:
        """The chains alone do not rule tables out."""
        for_chains = rates.tables(_VISITS_TO_A_CELL_OF_A_CHAIN * self.chain_cells)
        return self.has_time_to_plan and self.is_in_reach(for_chains)

    @property
    def may_simplify(self) -> bool:
        is_quick = self._seconds_to_rewrite <= _SHARE_OF_A_LIMIT_TO_SIMPLIFY * self.limit
        return self.may_plan and is_quick

    @property
    def plan_seconds(self) -> float:
        return self.plan.seconds if self.plan else math.inf

    @property
    def is_cheap(self) -> bool:
        return self.plan_seconds <= CHEAP_SECONDS

    @property
    def is_short_of_memory(self) -> bool:
        return self.plan is not None and not self.plan.fits

    @property
    def are_tables_in_reach(self) -> bool:
        return self.is_in_reach(self.plan_seconds)

    @property
    def may_find_a_tree(self) -> bool:
        """A better one than the plan's might put tables in reach."""
        return self.is_in_reach(self.plan_seconds / _MOST_GAIN_BY_A_BETTER_TREE)

    @property
    def is_far_too_wide(self) -> bool:
        """Chains were pruned as they were laid, so simplifying seldom rescues a plan with sums."""
        return self.plan is None or (bool(self.terms) and not self.may_find_a_tree)

    # Proofs

    @property
    def can_search_chains(self) -> bool:
        return not self.terms or 0 < self.chain_cells <= _MOST_CHAIN_CELLS_TO_SEARCH

    @property
    def can_branch(self) -> bool:
        return self.can_search_chains and self.proof.seconds_left < math.inf

    @property
    def may_prove(self) -> bool:
        """On a slow link the waiting is free, as annealing goes on meanwhile."""
        is_quick = self._seconds_to_plan(0) < SHARE_OF_A_LIMIT_FOR_BOUNDS * self.limit
        longest = max(self._seconds_to_plan(self.delay), self._seconds_to_rewrite)
        return self.can_branch and is_quick and longest < _SHARE_OF_A_LIMIT_IN_REACH * self.limit

    @property
    def may_beat_the_plan(self) -> bool:
        return self.plan is not None and not self.is_cheap and self.can_branch
