"""The policy: from what is known to the next step.

All that is known was sent to every team, and all seconds are counted (rates.py). So all teams take
the same steps with no further agreement. In outline, `auto` goes like this:

    a first answer   with a time limit, a few rounds of annealing
    a plan           what DPOP's tables would take on a quick tree. A cheap plan is carried out
    search           annealing and branch and bound, for a share of what a costly plan would take
    the end          the plan after all, annealing until the limit, or a refusal
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from dcop_node import rates
from dcop_node.model.settings import Settings
from dcop_node.planning.price import TOO_LONG

CHEAP_SECONDS = 2.0
_FIRST_ANSWER, _FIRST_ANNEALING, _SHORTEST_TURN = 0.02, 0.25, 0.05
_ANNEALING_WITH_NO_LIMIT = 2.0
_FIRST_ROUNDS = 1000
_HOPS_IN_A_TURN = 100  # Each turn ends by waiting for the last scores.
_BEFORE_REFUSING = 4.0
_FOR_BETTER_TREES, _GAIN_BY_BETTER_TREES = 30.0, 1e3
# Of a plan's time. A last step may run over, to about a third.
_SHARE_BEFORE_BETTER_TREES, _SHARE_BEFORE_TABLES = 0.05, 0.25
_SHARE_FOR_BOUNDS, _SHARE_FOR_SIMPLIFYING, _SHARE_FOR_A_TRIAL = 0.15, 0.1, 0.05  # of a time limit
_SHARE_FOR_SHIFTING, _SHARE_FOR_SHIFTING_ON_A_SLOW_LINK = 0.2, 0.1  # of the rounds' time
_SHARE_FOR_ANNEALING = 0.15  # of a proof's time
_SEARCH_BEFORE_ENLARGING = 0.7  # times what the larger tables would take
# A proof goes on while it seems to need at most this long, or this many limits. It guesses high.
_HORIZON, _LIMITS_IN_HORIZON = 1000, 5
_MOST_CELLS_TO_SEARCH = 5_000_000  # in chains, of which a proof keeps copies in 64 bits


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


@dataclass(frozen=True)
class Step:
    kind: Kind
    seconds: float = math.inf


@dataclass(frozen=True)
class Forecast:
    """Of the best plan for tables so far."""

    seconds: float
    could_simplify: bool = False
    is_refused: bool = False
    fits: bool = True


@dataclass(frozen=True)
class Proof:
    seconds_left: float = 0
    """A guess, which is infinite if there is no tree to search."""
    is_stale: bool = True
    seconds_to_enlarge: float = math.inf
    searched: float = 0
    """With the present tables."""
    next_seconds: float = 0


@dataclass(frozen=True)
class Known:
    settings: Settings
    nodes: int
    terms: int = 0
    """Of sums."""
    delay: float = 0
    spent: Mapping[Kind, float] = field(default_factory=dict)
    """On each kind of step that has been taken."""
    cells: int = 0
    hard: bool = False
    has_answer: bool = False
    """These three are known once there have been rounds."""
    has_shifted: bool = False
    """Cost shifting has come to its end."""
    has_paused: bool = False
    """It gains so little that, on a slow link, the rest can wait for a try at a proof."""
    is_finishing: bool = False
    """Annealing's last cooling is near its end, which a pause would cut off."""
    idle: float = 0
    """Seconds of rounds since the assignment or the bound last got better."""
    chain_cells: float = 0
    plan: Forecast | None = None
    proof: Proof = Proof()
    edges: int = 0

    @property
    def limit(self) -> float:
        return self.settings.time_limit or math.inf

    def on(self, *kinds: Kind) -> float:
        return sum(self.spent.get(kind, 0) for kind in kinds)

    @property
    def on_search(self) -> float:
        return self.on(Kind.ANNEAL, Kind.SHIFT, Kind.PREPARE, Kind.ENLARGE, Kind.BRANCH)

    def once(self, kind: Kind) -> Step | None:
        return None if kind in self.spent else Step(kind)

    @property
    def planning(self) -> float:
        """A DFS token takes two hops for each node. The dry run takes about one more."""
        nodes = self.nodes + self.terms
        return rates.planning(nodes, (1 + 2 * self.settings.neighbours_only) * nodes, self.delay)

    @property
    def rewriting(self) -> float:
        return rates.rewriting(self.nodes + self.edges + 3 * self.terms)

    @property
    def has_time_for_bounds(self) -> bool:
        """On a slow link the waiting is free, as annealing goes on meanwhile."""
        is_quick = rates.planning(self.nodes + self.terms) < _SHARE_FOR_BOUNDS * self.limit
        return is_quick and max(self.planning, self.rewriting) < self.limit / 3

    @property
    def can_branch(self) -> bool:
        is_laid = not self.terms or 0 < self.chain_cells <= _MOST_CELLS_TO_SEARCH
        return is_laid and self.proof.seconds_left < math.inf

    @property
    def may_find_a_tree(self) -> bool:
        """Whether a better one than the plan's might put tables in reach."""
        return self.plan is not None and self.is_in_reach(self.plan.seconds / _GAIN_BY_BETTER_TREES)

    def is_in_reach(self, seconds: float) -> bool:
        most = CHEAP_SECONDS if self.settings.rounds else self.limit / 3
        if most < math.inf:
            return seconds <= most
        return seconds <= TOO_LONG or (self.settings.insist and seconds < math.inf)


Policy = Callable[[Known], Step]


def auto(known: Known) -> Step:
    if known.limit < math.inf and Kind.ANNEAL not in known.spent:
        return Step(Kind.ANNEAL, _FIRST_ANSWER)
    return _get_a_plan(known) or _follow_the_plan(known) or _without_tables(known)


def annealing(known: Known) -> Step:
    if known.settings.settles:
        return _until_the_end(known)
    return _explore(known, _ANNEALING_WITH_NO_LIMIT) or Step(Kind.STOP)


def branch_and_bound(known: Known) -> Step:
    if known.terms and (step := _explore(known, 1e-9) or known.once(Kind.LAY_CHAINS)):
        return step
    if known.can_branch and (step := _search(known, math.inf)):
        return step
    if step := _finish_shifting(known):
        return step
    return _until_the_end(known) if known.settings.settles else Step(Kind.REFUSE)


def only_plan(known: Known) -> Step:
    """For `dcop plan`. If a search would come first, so do its first bounds."""
    if step := whole_plan(known):
        return step
    searches = known.settings.settles or not known.settings.tree
    if known.plan and known.plan.seconds > CHEAP_SECONDS and searches:
        step = _explore(known, _FIRST_ANNEALING) or only_bounds(known, _FIRST_ANNEALING)
    return step or Step(Kind.STOP)


def whole_plan(known: Known) -> Step | None:
    if known.terms and (step := known.once(Kind.LAY_CHAINS)):
        return step
    if known.chain_cells == math.inf:
        return Step(Kind.REFUSE)
    return known.once(Kind.PLAN) or known.once(Kind.COMPARE_TREES) or known.once(Kind.FIT)


def only_bounds(known: Known, seconds: float) -> Step | None:
    """No search: only cost shifting, and the largest mini-buckets that so many seconds allow."""
    if not known.has_shifted and known.on(Kind.SHIFT) < seconds:
        return Step(Kind.SHIFT, seconds)
    if known.can_branch and (step := known.once(Kind.PREPARE)):
        return step
    affordable = known.on(Kind.PREPARE, Kind.ENLARGE) + known.proof.seconds_to_enlarge <= seconds
    return Step(Kind.ENLARGE) if affordable else None


def _get_a_plan(known: Known) -> Step | None:
    if known.planning > known.limit / (2 if known.delay or known.terms else 1):
        return None
    if known.terms and (step := known.once(Kind.LAY_CHAINS)):
        return step
    if not known.is_in_reach(rates.tables(4 * known.chain_cells)):
        return None
    if step := known.once(Kind.PLAN):
        return step
    if known.rewriting > _SHARE_FOR_SIMPLIFYING * known.limit:
        return None
    # It is too wide, unless hard tables leave little of it. Chains were pruned as they were laid.
    if known.plan is None or (known.terms and not known.may_find_a_tree):
        return _explore(known, _FIRST_ANNEALING) or (
            known.once(Kind.SIMPLIFY) if known.hard else None
        )
    is_worth_it = known.plan.seconds > CHEAP_SECONDS and known.plan.could_simplify
    return known.once(Kind.SIMPLIFY) if is_worth_it else None


def _follow_the_plan(known: Known) -> Step | None:
    if (plan := known.plan) is None:
        return None
    limit, is_cheap = known.limit, plan.seconds <= CHEAP_SECONDS
    searches = not is_cheap and known.can_branch
    share = _SHARE_BEFORE_BETTER_TREES * plan.seconds
    # Making the tables fit, or a proof on a slow link, may take all the time that there is. So a
    # good answer comes first.
    is_risky = not plan.fits and (known.delay or known.is_in_reach(plan.seconds))
    if limit < math.inf and is_risky and (step := _explore(known, _SHARE_FOR_BOUNDS * limit)):
        return step
    if Kind.COMPARE_TREES not in known.spent:
        # Search may well be quicker than finding a better tree.
        if searches and known.has_time_for_bounds:
            step = _search(known, min(share, _BEFORE_REFUSING, _SHARE_FOR_BOUNDS * limit))
            if step := step or _search(known, share, min(_FOR_BETTER_TREES, limit)):
                return step
        has_time = (is_cheap and plan.fits) or limit > _FOR_BETTER_TREES
        if has_time and known.may_find_a_tree:
            # Its guess of what is left runs high, so it gets half of their time regardless.
            first = (
                searches and limit == math.inf and _search(known, min(share, _FOR_BETTER_TREES / 2))
            )
            return first or Step(Kind.COMPARE_TREES)
    if not known.is_in_reach(plan.seconds):
        return None
    if searches and (step := _search(known, _SHARE_BEFORE_TABLES * plan.seconds)):
        return step
    if not plan.fits and (step := known.once(Kind.FIT)):
        return step
    if not plan.is_refused:
        return Step(Kind.TABLES)
    # If only memory is short, the user may rather raise that than wait for a search.
    return Step(Kind.REFUSE) if is_cheap and not known.settings.settles else None


def _without_tables(known: Known) -> Step:
    limit = known.limit
    if known.can_branch and known.has_time_for_bounds:
        first, horizon = _BEFORE_REFUSING, float(_HORIZON)
        if limit < math.inf:
            # However long the rounds took, it gets a trial. Its first guess says too little.
            trial = known.on(Kind.ANNEAL, Kind.SHIFT) + _SHARE_FOR_A_TRIAL * limit
            first, horizon = max(_SHARE_FOR_BOUNDS * limit, trial), _LIMITS_IN_HORIZON * limit
        if step := _search(known, first) or _search(known, math.inf, horizon):
            return step
        if known.proof.is_stale and (known.settings.settles or known.has_paused):
            return Step(Kind.PREPARE)
    if step := _finish_shifting(known):
        return step
    if known.settings.settles:
        return _until_the_end(known)
    # A refusal comes with an answer. Where a proof could not even be tried, the first will do.
    is_brief = known.has_answer and Kind.PREPARE not in known.spent
    return _explore(known, _FIRST_ANNEALING if is_brief else _BEFORE_REFUSING) or Step(Kind.REFUSE)


def _finish_shifting(known: Known) -> Step | None:
    """Once the try at a proof has failed. The last stages may yet close the gap by themselves."""
    is_put_off = known.has_paused and not known.has_shifted and Kind.PREPARE in known.spent
    return Step(Kind.SHIFT) if is_put_off else None


def _until_the_end(known: Known) -> Step:
    """With only a gap to reach, that is once as long has passed in vain as went before."""
    has_an_end = known.limit < math.inf or known.settings.rounds
    if not has_an_end and known.idle > max(_BEFORE_REFUSING, known.on(Kind.ANNEAL) / 2):
        return Step(Kind.REFUSE)
    return _explore(known, math.inf) or Step(Kind.STOP)


def _explore(known: Known, until: float) -> Step | None:
    """Annealing and cost shifting by turns, until search has had so many seconds in all."""
    rounds = known.on(Kind.ANNEAL, Kind.SHIFT)
    usual = max(_SHORTEST_TURN, min(rounds / 4, 1), _HOPS_IN_A_TURN * known.delay)
    may_shift = not (known.has_shifted or known.is_finishing)
    is_to_the_end = not may_shift and known.limit < math.inf
    turn = min(until - known.on_search, math.inf if is_to_the_end else usual)
    if turn <= 0:
        return None
    share = _SHARE_FOR_SHIFTING_ON_A_SLOW_LINK if known.delay else _SHARE_FOR_SHIFTING
    is_owed = may_shift and known.on(Kind.SHIFT) < share * rounds
    return Step(Kind.SHIFT, min(turn, rounds * share)) if is_owed else Step(Kind.ANNEAL, turn)


def _search(known: Known, until: float, horizon: float = math.inf) -> Step | None:
    """Towards a proof, while that seems to need no more seconds than the `horizon`."""
    proof, left = known.proof, until - known.on_search
    if left <= 0 or proof.seconds_left > horizon:
        return None
    # A proof has little to prune by without a good assignment.
    first = min(_FIRST_ANNEALING, _FIRST_ROUNDS * rates.batch(3 * known.cells) + 1e-9)
    if step := _explore(known, min(until, first)):
        return step
    proving = known.on(Kind.PREPARE, Kind.ENLARGE, Kind.BRANCH)
    is_owed = known.on(Kind.SHIFT) < _SHARE_FOR_SHIFTING_ON_A_SLOW_LINK * proving
    if not known.has_shifted and (is_owed or not known.has_paused):
        return Step(Kind.SHIFT, left)
    if proof.is_stale:
        return Step(Kind.PREPARE)
    # Against the clock a good assignment matters as much as a proof that may not end in time.
    share = _SHARE_FOR_ANNEALING if known.limit == math.inf else 1
    owed = share * proving + first - known.on(Kind.ANNEAL)
    if owed > max(_SHARE_FOR_ANNEALING, known.on(Kind.ANNEAL) / 2):
        return Step(Kind.ANNEAL, min(owed, left))
    worth = _SEARCH_BEFORE_ENLARGING * proof.seconds_to_enlarge
    if proof.searched >= worth or proof.searched + proof.next_seconds > 2 * worth:
        return Step(Kind.ENLARGE)
    return Step(Kind.BRANCH, min(left, max(proving, 1), worth - proof.searched))
