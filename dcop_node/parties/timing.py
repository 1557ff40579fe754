"""How a run divides the time until the earliest deadline. Only durations travel, never a clock's
time.
"""

import math

_SHARE_FOR_A_SOLO_PLAN = 0.9  # at most, as that plan matters more than a deal
_SHARE_FOR_WAITING = 0.35  # for absent parties, at a coordinator that can go on without them
_SHARE_FOR_AN_ANSWER = 0.2  # after which it goes on without a party that stalls
_SHARE_FOR_CLOSING, _MOST_SECONDS_FOR_CLOSING = 0.25, 10
_SHARE_FOR_RETURNING, _SECONDS_FOR_RETURNING = 0.04, (0.05, 0.5)


def to_plan_alone(seconds: float) -> float:
    return _SHARE_FOR_A_SOLO_PLAN * seconds


def to_wait(seconds: float) -> float:
    return _SHARE_FOR_WAITING * seconds


def to_answer(seconds: float) -> float:
    return _SHARE_FOR_AN_ANSWER * seconds


def to_search(seconds: float) -> float:
    if seconds == math.inf:
        return seconds
    return max(seconds - min(_SHARE_FOR_CLOSING * seconds, _MOST_SECONDS_FOR_CLOSING), 1e-3)


def to_return(seconds: float) -> float:
    """What a party keeps back, to put its result together and hand it over."""
    least, most = _SECONDS_FOR_RETURNING
    return min(max(_SHARE_FOR_RETURNING * seconds, least), most)
