"""How full each sum is, in the user's own units."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from dcop_node.model.sums import Sum
from dcop_node.tables.table import FORBIDDEN

_SUMS_SHOWN, _MOST_STEPS_OF_A_LIMIT = 300, 3


def fullness(sums: Sequence[Sum], totals: Mapping[Sum, Sequence[int]]) -> list[dict[str, Any]]:
    """Vectors first, then the broken, then those with most variables."""
    rows = [
        {"name": each.name, "entries": list(map(_entry, each.per_entry, totals[each]))}
        for each in sorted(sums, key=lambda each: -len(each.scope))
        if each in totals
    ]

    def urgency(row: Mapping[str, Any]) -> tuple[bool, bool]:
        return len(row["entries"]) == 1, not any(entry["over"] for entry in row["entries"])

    return sorted(rows, key=urgency)[:_SUMS_SHOWN]


def _entry(whole: Sum, total: int) -> dict[str, Any]:
    is_limit, best = len(whole.costs) <= _MOST_STEPS_OF_A_LIMIT, min(whole.costs)
    fine = [
        i
        for i, cost in enumerate(whole.costs)
        if cost == best or (not is_limit and cost < FORBIDDEN)
    ]
    edges = [-math.inf, *whole.starts, math.inf]
    low, high = edges[fine[0]], edges[fine[-1] + 1] - 1
    shown = {"total": total, "low": low, "high": high}
    figures = {k: x / whole.divisor if abs(x) < math.inf else None for k, x in shown.items()}
    return figures | {"target": whole.target, "over": not low <= total <= high}
