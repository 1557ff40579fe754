"""What each party may use of a shared row with no deal, and what a coordinator holds back for that.

A reserve bounds a party's use on the side where the row has a limit, and from above if it has two.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from dcop_node.errors import InputError
from dcop_node.model.sharing import matching
from dcop_node.protocol.messages import Stake

Reserve = Mapping[str, float | Mapping[str, float]]
"""For each pattern of rows: every party's, or a dictionary by party."""


def reserves_of(party: str, reserve: Reserve, rows: Sequence[str]) -> dict[str, float]:
    """By row. A party that a dictionary does not name has 0."""
    place_of = {row: place for place, row in enumerate(rows)}
    return {
        rows[place]: float(amount.get(party, 0) if isinstance(amount, Mapping) else amount)
        for pattern, amount in reserve.items()
        for place in matching(pattern, place_of)
    }


def bounds_from_above(lower: float, upper: float) -> bool:
    return upper < math.inf or lower == -math.inf


def difference_in_reserves(party: str, stake: Stake, reserve: Reserve) -> str:
    """Between what a party would fall back on, and what the coordinator allows for."""
    granted = reserves_of(party, reserve, stake.rows) if stake.reserves else {}
    for row, claimed in stake.reserves.items():
        if not math.isclose(claimed, granted.get(row, math.nan), rel_tol=1e-11):
            return f"{party} has a reserve of {claimed:g} in {row}, but not so the coordinator"
    return ""


def holding_back(
    everyone: Stake, stakes: Mapping[str, Stake], absent: Collection[str], reserve: Reserve
) -> Stake:
    """With the limits that are left for those who are present. Any of the absent may
    have any row.
    """
    held, in_all = dict.fromkeys(everyone.rows, 0.0), dict.fromkeys(everyone.rows, 0.0)
    users = {name: stake.rows for name, stake in stakes.items() if stake.parts}
    for party, rows in (users | dict.fromkeys(absent, everyone.rows)).items():
        for row, amount in reserves_of(party, reserve, rows).items():
            in_all[row] += amount
            held[row] += amount if party in absent else 0
    reserved, limits = reserves_of("", reserve, everyone.rows), []
    for row, lower, upper in zip(everyone.rows, everyone.lower, everyone.upper, strict=True):
        is_upper = bounds_from_above(lower, upper)
        if row in reserved:
            _check(row, lower, upper, in_all[row] - upper if is_upper else lower - in_all[row])
        limits.append((lower, upper - held[row]) if is_upper else (lower - held[row], upper))
    return replace(everyone, lower=tuple(a for a, _ in limits), upper=tuple(b for _, b in limits))


def _check(row: str, lower: float, upper: float, excess: float) -> None:
    told = "the coordinator has refused the reserves"
    if lower == upper:
        raise InputError(f"{row} is an equality, which no reserve can keep").telling(told)
    if excess > 1e-9 * abs(upper if upper < math.inf else lower):
        raise InputError(f"the reserves in {row} together exceed its limit by {excess:g}").telling(
            told
        )
