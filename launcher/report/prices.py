"""The page of a run by prices: the answer, the shared rows with their prices, and who gains."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

from dcop_node.lifecycle.market import Market
from dcop_node.lifecycle.run import Run
from dcop_node.units import format_duration
from launcher.report.curves import progress, ticks

_SHORTEST_SERIES, _MOST_SERIES, _MOST_LINES = 3, 12, 2000
_IN_A_SERIES = re.compile(r"(.+?)\[(.+)\]|(.*?\D)[_(]?(\d+)[)_]*")
_FEW_IMPROVEMENTS = 3
_WIDTH, _HEIGHT, _LEFT, _TOP = 640, 120, 64, 16


class Row(NamedTuple):
    name: str
    use: float | None
    lower: float
    upper: float
    price: float


def body(run: Run, market: Market, answer: Mapping[str, Any]) -> str:
    names, award = market.last_award()
    lists = award.totals or [None] * len(names), award.lower, award.upper, award.prices
    rows = [Row(*each) for each in zip(names, *lists, strict=False)]
    sections = {
        "Shared rows": _shared_rows(rows),
        "Who gains": _gains(market, answer),
        "Progress": progress(run) if len(run.history) > _FEW_IMPROVEMENTS else "",
        "Values other than 0": _values(market, answer),
    }
    parts = (
        f"<section><h2>{title}</h2>{text}</section>" for title, text in sections.items() if text
    )
    return f"{_header(market, answer)}<main class='prices'>{''.join(parts)}</main>"


def _header(market: Market, answer: Mapping[str, Any]) -> str:
    figures, (low, high) = {"status": answer["status"]}, answer["bounds"] or (None, None)
    if (objective := answer["objective"]) is not None:
        figures["cost" if market.sense == "min" else "utility"] = _shown(objective)
    if low is not None and high is not None:
        figures["gap"] = f"{(high - low) / abs(objective):.2%}" if objective else _shown(high - low)
        figures |= {"optimum within": f"{_shown(low)} to {_shown(high)}"} if low < high else {}
    if "saving" in answer:
        figures["saving"] = _shown(answer["saving"])
    figures["exchanges"] = f"{answer['metrics']['rounds']:,}"
    figures["time"] = format_duration(answer["metrics"]["seconds"])
    remarks = [answer.get("conflict", {}).get("message"), *answer.get("notes", ())]
    remarks += [
        f"{k.title()}: {', '.join(answer[k])}." for k in ("absent", "lost") if answer.get(k)
    ]
    if market.whole is None:
        remarks.append(f"This is the page of {market.parties[0].party}, with only what it knows.")
    return (
        f"<header><h1>{escape(market.name or 'Coordination by prices')}</h1><dl id='figures'>"
        + "".join(f"<div><dt>{name}<dd>{escape(text)}</div>" for name, text in figures.items())
        + "</dl>"
        + "".join(f"<p>{escape(text)}" for text in remarks if text)
        + "</header>"
    )


def _shared_rows(rows: Sequence[Row]) -> str:
    grouped = defaultdict(list)
    for row in rows:
        if match := _IN_A_SERIES.fullmatch(row.name):
            grouped[match[1] or match[3]].append((match[2] or match[4], row))
    series = [(name, its) for name, its in grouped.items() if len(its) >= _SHORTEST_SERIES]
    charts = "".join(_series(name, its) for name, its in series[:_MOST_SERIES])
    lines = ((r.name, _shown(r.use), _limit(r), _shown(r.price)) for r in rows)
    return charts + _table(("row", "use", "limit", "price"), lines) if rows else ""


def _limit(row: Row) -> str:
    if row.lower == row.upper:
        return f"= {_shown(row.lower)}"
    sides = ("≥", row.lower), ("≤", row.upper)
    return ", ".join(f"{sign} {_shown(limit)}" for sign, limit in sides if math.isfinite(limit))


def _series(name: str, members: list[tuple[str, Row]]) -> str:
    if all(label.isdecimal() for label, _ in members):
        members.sort(key=lambda each: int(each[0]))
    labels, rows = zip(*members, strict=True)
    limits = [[row.lower for row in rows], [row.upper for row in rows]]
    use = _bars("use, and its limit", labels, [row.use or 0 for row in rows], limits)
    price = _bars("price", labels, None, [[row.price for row in rows]])
    return f"<div class='series'><h3>{escape(name.rstrip('_('))}</h3>{use}{price}</div>"


def _bars(
    title: str, labels: Sequence[str], bars: Sequence[float] | None, lines: list[list[float]]
) -> str:
    heights = [0.0, *(bars or ()), *(h for line in lines for h in line if math.isfinite(h))]
    low, high = min(heights), max(heights) + (max(heights) == min(heights))
    width = (_WIDTH - _LEFT) / len(labels)

    def y(height: float) -> float:
        return round(_TOP + 6 + (_HEIGHT - _TOP - 24) * (high - height) / (high - low), 1)

    parts = [f'<text x="{_LEFT}" y="11">{title}</text>']
    for tick in ticks(low, high):
        parts.append(f'<path class="grid" d="M{_LEFT} {y(tick)}H{_WIDTH}"/>')
        parts.append(f'<text x="{_LEFT - 6}" y="{y(tick) + 4}" text-anchor="end">{tick:.5g}</text>')
    for place, label in enumerate(labels):
        left = _LEFT + place * width
        if bars:
            top, bottom = sorted((y(bars[place]), y(0)))
            box = f'x="{left + width / 10:.1f}" width="{width * 0.8:.1f}"'
            parts.append(f'<rect {box} y="{top}" height="{bottom - top:.1f}"/>')
        if place % math.ceil(len(labels) * (1 + max(map(len, labels))) / 80) == 0:
            at = f'x="{left + width / 2:.1f}" y="{_HEIGHT - 4}" text-anchor="middle"'
            parts.append(f"<text {at}>{escape(label)}</text>")
    for line in lines:
        moves = ("L" if math.isfinite(before) else "M" for before in (math.inf, *line))
        steps = [
            f"{move}{_LEFT + place * width:.1f} {y(height)}h{width:.1f}"
            for place, (height, move) in enumerate(zip(line, moves, strict=False))
            if math.isfinite(height)
        ]
        parts += [f'<path class="{"limit" if bars else "price"}" d="{"".join(steps)}"/>'] * bool(
            steps
        )
    frame = f'class="chart" role="img" aria-label="{title}" viewBox="0 0 {_WIDTH} {_HEIGHT}"'
    return f"<svg {frame}>{''.join(parts)}</svg>"


def _gains(market: Market, answer: Mapping[str, Any]) -> str:
    """A coordinator has seen every party's offers and fallback."""
    own, party = answer.get("own_objective"), market.parties[0]
    if market.lead and market.lead.costs:
        known = {n: (market.in_own_sense(c), f) for n, (c, f) in market.lead.costs.items()}
    elif isinstance(own, dict):
        known = {name: (objective, None) for name, objective in own.items()}
    else:
        known = {} if own is None else {party.party: (own, party.fallback)}
    known = dict(sorted(known.items(), key=lambda each: (len(each[0]), each[0])))
    gain = market.last_award()[1].gain
    if gain is None or answer.get("payment") is None:
        plain = [(name, _shown(objective)) for name, (objective, _) in known.items()]
        return _table(("party", "own objective"), plain) if known else ""
    lines = [
        (name, *map(_shown, (alone, together, gain - market.in_own_sense(alone - together), gain)))
        for name, (together, alone) in known.items()
        if alone is not None
    ]
    return _table(("party", "alone", "together", "receives", "gains"), lines)


def _values(market: Market, answer: Mapping[str, Any]) -> str:
    owners = market.owners()
    lines = [
        (name, owners.get(name, ""), _shown(value) if isinstance(value, float) else str(value))
        for name, value in answer["assignment"].items()
        if value != 0
    ]
    return _table(("variable", "owner", "value"), lines) if lines else ""


def _table(headings: Sequence[str], lines: Iterable[Sequence[str]]) -> str:
    cells = ["".join(f"<td>{escape(cell)}" for cell in line) for line in lines]
    if len(cells) > _MOST_LINES:
        cells[_MOST_LINES:] = [f"<td>and {len(cells) - _MOST_LINES:,} more"]
    head = "".join(f"<th>{heading}" for heading in headings)
    return f"<div class='scroll'><table><tr>{'<tr>'.join([head, *cells])}</table></div>"


def _shown(number: float | None) -> str:
    return "" if number is None else f"{round(number, 9) + 0.0:,.8g}"
