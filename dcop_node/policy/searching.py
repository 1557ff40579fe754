"""How seconds of search are shared out, once a rule (rules.py) has granted them."""

from dcop_node import rates
from dcop_node.policy.known import Kind, Known
from dcop_node.policy.rulebook import Policy, Rule

FIRST_ANNEALING_SECONDS = 0.25
ONE_ROUND_SECONDS = 1e-9  # A step takes at least one.
_FIRST_ROUNDS = 1000  # A small problem has had them before those seconds are over.
_LOOKUPS_OF_A_CELL = 3  # in one round
_SHORTEST_TURN_SECONDS, _LONGEST_TURN_SECONDS = 0.05, 1.0
_TURN_AS_A_SHARE_OF_THE_ROUNDS = 0.25
_HOPS_IN_A_TURN = 100  # Each turn ends by waiting for the last scores.
_SHIFTING_AS_A_SHARE_OF_THE_ROUNDS = 0.2
_SHIFTING_AS_A_SHARE_ON_A_SLOW_LINK = 0.1
_SHIFTING_AS_A_SHARE_OF_A_PROOF = 0.1
_ANNEALING_AS_A_SHARE_OF_A_PROOF = 0.15
_LEAST_SECONDS_TO_INTERRUPT_A_PROOF = 0.15
_SEARCH_AS_A_SHARE_OF_ENLARGING = 0.7


def _may_shift(k: Known) -> bool:
    return not (k.has_shifted or k.is_finishing)


def _turn(k: Known) -> float:
    usual = min(_TURN_AS_A_SHARE_OF_THE_ROUNDS * k.on_rounds, _LONGEST_TURN_SECONDS)
    return max(_SHORTEST_TURN_SECONDS, usual, _HOPS_IN_A_TURN * k.delay)


def _due_to_shifting(k: Known) -> float:
    share = _SHIFTING_AS_A_SHARE_ON_A_SLOW_LINK if k.is_slow else _SHIFTING_AS_A_SHARE_OF_THE_ROUNDS
    return share * k.on_rounds


EXPLORE: Policy = (
    Rule(
        "the bound's turn",
        when=lambda k: _may_shift(k) and k.on(Kind.SHIFT) < _due_to_shifting(k),
        then=Kind.SHIFT,
        at_most=lambda k: min(_turn(k), _due_to_shifting(k)),
        reason="Cost shifting has had less than its share.",
    ),
    Rule(
        "anneal without a break",
        when=lambda k: k.is_timed and not _may_shift(k),
        then=Kind.ANNEAL,
        reason="Nothing else is left to take turns with.",
    ),
    Rule("annealing's turn", then=Kind.ANNEAL, at_most=_turn, reason="It finds the assignments."),
)
"""Annealing and cost shifting by turns."""


def _first_annealing(k: Known) -> float:
    rounds = _FIRST_ROUNDS * rates.batch(_LOOKUPS_OF_A_CELL * k.cells)
    return min(FIRST_ANNEALING_SECONDS, rounds + ONE_ROUND_SECONDS)


def _owed_to_annealing(k: Known) -> float:
    """Against the clock a good assignment matters as much as a proof that may not end in time."""
    share = 1 if k.is_timed else _ANNEALING_AS_A_SHARE_OF_A_PROOF
    return share * k.on_proof + _first_annealing(k) - k.on(Kind.ANNEAL)


def _is_shifting_due(k: Known) -> bool:
    is_owed = k.on(Kind.SHIFT) < _SHIFTING_AS_A_SHARE_OF_A_PROOF * k.on_proof
    return not k.has_shifted and (is_owed or not k.has_paused)


def _worth_searching(k: Known) -> float:
    """The seconds that the present tables deserve."""
    return _SEARCH_AS_A_SHARE_OF_ENLARGING * k.proof.seconds_to_enlarge


def _has_outgrown_its_tables(k: Known) -> bool:
    searched, worth = k.proof.searched, _worth_searching(k)
    return searched >= worth or searched + k.proof.next_seconds > 2 * worth


PROVE: Policy = (
    Rule(
        "an assignment to beat",
        until=_first_annealing,
        then=EXPLORE,
        reason="A proof has little to prune by without one.",
    ),
    Rule(
        "tighten the costs",
        when=_is_shifting_due,
        then=Kind.SHIFT,
        reason="Shifted costs rule values out, and make mini-buckets tighter.",
    ),
    Rule(
        "fresh tables",
        when=lambda k: k.proof.is_stale,
        then=Kind.PREPARE,
        reason="There are none yet, or the gap has halved since they were made.",
    ),
    Rule(
        "keep annealing",
        when=lambda k: (
            _owed_to_annealing(k) > max(_LEAST_SECONDS_TO_INTERRUPT_A_PROOF, k.on(Kind.ANNEAL) / 2)
        ),
        then=Kind.ANNEAL,
        at_most=_owed_to_annealing,
        reason="A better assignment shortens the proof.",
    ),
    Rule(
        "larger tables",
        when=_has_outgrown_its_tables,
        then=Kind.ENLARGE,
        reason="Searching has cost about what larger mini-buckets would.",
    ),
    Rule(
        "search on",
        then=Kind.BRANCH,
        at_most=lambda k: min(
            max(k.on_proof, _LONGEST_TURN_SECONDS), _worth_searching(k) - k.proof.searched
        ),
        reason="Each step disproves more of what would beat the assignment.",
    ),
)
"""Towards a proof by branch and bound."""


def only_bounds(seconds: float) -> Policy:
    """No search: only cost shifting, and the largest mini-buckets that so many seconds allow."""
    return (
        Rule(
            "shift for a bound",
            when=lambda k: not k.has_shifted and k.on(Kind.SHIFT) < seconds,
            then=Kind.SHIFT,
            at_most=lambda k: seconds,
            reason="It is the cheapest bound.",
        ),
        Rule(
            "mini-buckets for a bound",
            when=lambda k: k.can_branch and k.has_yet_to(Kind.PREPARE),
            then=Kind.PREPARE,
            reason="They build on the shifted costs.",
        ),
        Rule(
            "larger ones",
            when=lambda k: k.on_proof + k.proof.seconds_to_enlarge <= seconds,
            then=Kind.ENLARGE,
            reason="There is time for them.",
        ),
    )
