"""The policies: ordered lists of rules, of which the first that applies gives the next step.

All that they go by (known.py) was sent to every team, and all seconds are counted (rates.py). So
all teams take the same steps with no further agreement. In outline, `auto` goes like this:

    a first answer   with a time limit, a few rounds of annealing
    a plan           what DPOP's tables would take on a quick tree. A cheap plan is carried out
    search           annealing and branch and bound, for a share of what a costly plan would take
    the end          the plan after all, annealing until the limit, or a refusal

The reason of a rule that refuses is the error that the user gets.
"""

import math

from dcop_node.policy.known import SHARE_OF_A_LIMIT_FOR_BOUNDS, Kind, Known
from dcop_node.policy.rulebook import Policy, Rule
from dcop_node.policy.searching import (
    EXPLORE,
    FIRST_ANNEALING_SECONDS,
    ONE_ROUND_SECONDS,
    PROVE,
    only_bounds,
)

_FIRST_ANSWER_SECONDS = 0.02
_ANNEALING_SECONDS_WITH_NO_LIMIT = 2.0
_SECONDS_BEFORE_REFUSING = 4.0
_SECONDS_TO_COMPARE_TREES = 30.0
_SHARE_OF_A_PLAN_BEFORE_TREES = 0.05
_SHARE_OF_A_PLAN_BEFORE_TABLES = 0.25  # A last step may run over, to about a third.
_SHARE_OF_A_LIMIT_FOR_A_TRIAL = 0.05
_SHARE_OF_A_LIMIT_FOR_CHAINS = 0.1  # at each team
_LONGEST_PROOF_SECONDS, _LONGEST_PROOF_IN_LIMITS = 1000, 5  # as guessed, which runs high

_SETTLE = "Try --time-limit SECONDS for a better assignment and tighter bounds."


def _for_bounds(k: Known) -> float:
    return SHARE_OF_A_LIMIT_FOR_BOUNDS * k.limit


def _before_trees(k: Known) -> float:
    return _SHARE_OF_A_PLAN_BEFORE_TREES * k.plan_seconds


def _may_spare_trees(k: Known) -> bool:
    return k.has_yet_to(Kind.COMPARE_TREES) and k.may_beat_the_plan and k.may_prove


def _wants_trees(k: Known) -> bool:
    has_time = (k.is_cheap and not k.is_short_of_memory) or k.limit > _SECONDS_TO_COMPARE_TREES
    return k.has_yet_to(Kind.COMPARE_TREES) and has_time and k.may_find_a_tree


def _trial(k: Known) -> float:
    if not k.is_timed:
        return _SECONDS_BEFORE_REFUSING
    return max(_for_bounds(k), k.on_rounds + _SHARE_OF_A_LIMIT_FOR_A_TRIAL * k.limit)


def _longest_proof(k: Known) -> float:
    return _LONGEST_PROOF_IN_LIMITS * k.limit if k.is_timed else _LONGEST_PROOF_SECONDS


def _has_stalled(k: Known) -> bool:
    """As long has passed in vain as went before."""
    has_an_end = k.is_timed or k.settings.rounds
    return not has_an_end and k.idle > max(_SECONDS_BEFORE_REFUSING, k.on(Kind.ANNEAL) / 2)


def _before_refusing(k: Known) -> float:
    """Where a proof could not even be tried, the first answer will do."""
    is_brief = k.has_answer and k.has_yet_to(Kind.PREPARE)
    return FIRST_ANNEALING_SECONDS if is_brief else _SECONDS_BEFORE_REFUSING


_LAY_CHAINS = Rule(
    "sums as tables",
    when=lambda k: k.terms and k.has_yet_to(Kind.LAY_CHAINS),
    then=Kind.LAY_CHAINS,
    at_most=lambda k: _SHARE_OF_A_LIMIT_FOR_CHAINS * k.limit,
    reason="Tables and proofs need each sum as a chain.",
)
_PLAN = Rule(
    "a quick plan",
    when=lambda k: k.has_yet_to(Kind.PLAN),
    then=Kind.PLAN,
    reason="A dry run on a quick tree shows what tables would take.",
)
_FINISH_SHIFTING = Rule(
    "finish the bound",
    when=lambda k: k.has_paused and not k.has_shifted and not k.has_yet_to(Kind.PREPARE),
    then=Kind.SHIFT,
    reason="No proof came, but the last stages of cost shifting may yet close the gap.",
)
_UNTIL_THE_END: Policy = (
    Rule(
        "the gap is out of reach",
        when=lambda k: k.settings.settles and _has_stalled(k),
        then=Kind.REFUSE,
        reason="The bounds have stopped closing in, short of the gap. Try a wider --gap, or "
        "--time-limit SECONDS to settle for the best found.",
    ),
    Rule(
        "settle for the best",
        when=lambda k: k.settings.settles,
        then=EXPLORE,
        reason="No proof is in reach, so the rest of the run goes to the answer and its bound.",
    ),
)
_OBSTACLE = Rule(
    "tables are refused",
    when=lambda k: k.obstacle,
    then=Kind.REFUSE,
    reason="{obstacle}",
)
_CHAINS_TOO_LARGE = Rule(
    "the chains are too large",
    when=lambda k: not k.can_search_chains,
    then=Kind.REFUSE,
    reason=f"The sums have too many partial totals for a proof. Round their terms. {_SETTLE}",
)

AUTO: Policy = (
    Rule(
        "a first answer",
        when=lambda k: k.is_timed and k.has_yet_to(Kind.ANNEAL),
        then=Kind.ANNEAL,
        at_most=lambda k: _FIRST_ANSWER_SECONDS,
        reason="With a time limit there should always be something to show.",
    ),
    # Getting a plan
    _LAY_CHAINS.only_if(lambda k: k.has_time_to_plan),
    _PLAN.only_if(lambda k: k.may_plan),
    Rule(
        "a look at the costs",
        when=lambda k: k.may_simplify and k.is_far_too_wide,
        then=EXPLORE,
        until=lambda k: FIRST_ANNEALING_SECONDS,
        reason="It is far too wide, and a few rounds show whether it has hard constraints.",
    ),
    Rule(
        "simplify what is too wide",
        when=lambda k: (
            k.may_simplify and k.is_far_too_wide and k.hard and k.has_yet_to(Kind.SIMPLIFY)
        ),
        then=Kind.SIMPLIFY,
        reason="Hard constraints may leave little of it.",
    ),
    Rule(
        "simplify a costly plan",
        when=lambda k: (
            (k.may_simplify and not k.is_far_too_wide and not k.is_cheap)
            and (k.plan and k.plan.could_simplify and k.has_yet_to(Kind.SIMPLIFY))
        ),
        then=Kind.SIMPLIFY,
        reason="Hard constraints may rule values out, and tie variables together.",
    ),
    # Following the plan
    Rule(
        "a good answer before a risk",
        when=lambda k: k.is_timed and k.is_short_of_memory and (k.is_slow or k.are_tables_in_reach),
        then=EXPLORE,
        until=_for_bounds,
        reason="Making the tables fit, or a proof on a slow link, may take all the time.",
    ),
    Rule(
        "search before better trees",
        when=_may_spare_trees,
        then=PROVE,
        until=lambda k: min(_before_trees(k), _SECONDS_BEFORE_REFUSING, _for_bounds(k)),
        reason="Search may well be quicker than finding a better tree.",
    ),
    Rule(
        "finish a short proof",
        when=lambda k: (
            _may_spare_trees(k) and k.proof.seconds_left <= min(_SECONDS_TO_COMPARE_TREES, k.limit)
        ),
        then=PROVE,
        until=_before_trees,
        reason="It seems to need less time than comparing trees would.",
    ),
    Rule(
        "doubt the guess",
        when=lambda k: _wants_trees(k) and k.may_beat_the_plan and not k.is_timed,
        then=PROVE,
        until=lambda k: min(_before_trees(k), _SECONDS_TO_COMPARE_TREES / 2),
        reason="The guess of what a proof still needs runs high.",
    ),
    Rule(
        "a better tree",
        when=_wants_trees,
        then=Kind.COMPARE_TREES,
        reason="Another tree may be far cheaper.",
    ),
    Rule(
        "search before tables",
        when=lambda k: k.are_tables_in_reach and k.may_beat_the_plan,
        then=PROVE,
        until=lambda k: _SHARE_OF_A_PLAN_BEFORE_TABLES * k.plan_seconds,
        reason="Search often proves in a small share of the time that costly tables take.",
    ),
    Rule(
        "tables in slices",
        when=lambda k: k.are_tables_in_reach and k.is_short_of_memory and k.has_yet_to(Kind.FIT),
        then=Kind.FIT,
        reason="Whole, they do not fit in memory.",
    ),
    Rule(
        "tables",
        when=lambda k: k.are_tables_in_reach and not k.obstacle,
        then=Kind.TABLES,
        reason="They are in reach, and give a proof.",
    ),
    # If only memory is short, the user may rather raise that than wait for a search.
    _OBSTACLE.only_if(lambda k: k.is_cheap and not k.settings.settles),
    # Without tables
    Rule(
        "a trial of a proof",
        when=lambda k: k.may_prove,
        then=PROVE,
        until=_trial,
        reason="Tables are out of reach, and a first guess says too little of a search.",
    ),
    Rule(
        "a proof in reach",
        when=lambda k: k.may_prove and k.proof.seconds_left <= _longest_proof(k),
        then=PROVE,
        reason="By its own guess it will end in time.",
    ),
    Rule(
        "a second look at a proof",
        when=lambda k: k.may_prove and k.proof.is_stale and (k.settings.settles or k.has_paused),
        then=Kind.PREPARE,
        reason="The gap has halved, so many more values can go.",
    ),
    _FINISH_SHIFTING,
    *_UNTIL_THE_END,
    Rule(
        "an answer before refusing",
        then=EXPLORE,
        until=_before_refusing,
        reason="A refusal comes with the best assignment found.",
    ),
    _OBSTACLE,
    _CHAINS_TOO_LARGE,
    Rule(
        "too wide",
        then=Kind.REFUSE,
        reason="The problem is far too wide for tables, which would take countless years, and "
        f"search found no proof. {_SETTLE}",
    ),
)

ANNEALING: Policy = (
    *_UNTIL_THE_END,
    Rule(
        "the usual effort",
        then=EXPLORE,
        until=lambda k: _ANNEALING_SECONDS_WITH_NO_LIMIT,
        reason="No limit was given.",
    ),
)

BRANCH_AND_BOUND: Policy = (
    Rule(
        "a first answer",
        when=lambda k: k.terms and k.has_yet_to(Kind.ANNEAL),
        then=Kind.ANNEAL,
        at_most=lambda k: ONE_ROUND_SECONDS,
        reason="The chains may turn out too large, and a refusal comes with an answer.",
    ),
    _LAY_CHAINS,
    Rule("prove", when=lambda k: k.can_branch, then=PROVE, reason="That is what bnb is for."),
    _FINISH_SHIFTING,
    *_UNTIL_THE_END,
    _OBSTACLE,
    _CHAINS_TOO_LARGE,
    Rule(
        "no tree to search",
        then=Kind.REFUSE,
        reason="The constraint graph is so wide that branch and bound gave up on building its "
        f"tree. {_SETTLE}",
    ),
)

WHOLE_PLAN: Policy = (
    _LAY_CHAINS,
    _OBSTACLE.only_if(lambda k: k.chain_cells == math.inf),
    _PLAN,
    Rule(
        "all trees",
        when=lambda k: k.has_yet_to(Kind.COMPARE_TREES),
        then=Kind.COMPARE_TREES,
        reason="The plan should be the best one.",
    ),
    Rule(
        "slices if need be",
        when=lambda k: k.has_yet_to(Kind.FIT),
        then=Kind.FIT,
        reason="The plan should fit in memory.",
    ),
)


def _would_search(k: Known) -> bool:
    return k.plan is not None and not k.is_cheap and (k.settings.settles or not k.settings.tree)


ONLY_PLAN: Policy = (
    *WHOLE_PLAN,
    Rule(
        "a first assignment",
        when=_would_search,
        then=EXPLORE,
        until=lambda k: FIRST_ANNEALING_SECONDS,
        reason="A search would come first.",
    ),
    Rule(
        "a first bound",
        when=_would_search,
        then=only_bounds(FIRST_ANNEALING_SECONDS),
        reason="It shows how far a search would have to go.",
    ),
)
"""For `dcop plan`."""
