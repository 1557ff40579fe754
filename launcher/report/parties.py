"""The page of a run on parties' own models: the answer, the shared rows, and who gains."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

from dcop_node.lifecycle.party_run import PartyRun
from dcop_node.model.costs import in_sense
from dcop_node.parties.outcome import Convergence
from dcop_node.units import format_duration
from launcher.report.curves import Curve, chart, progress, ticks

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


def body(run: PartyRun, answer: Mapping[str, Any]) -> str:
    rows = [Row(name, *figures) for name, figures in run.rows.items()]
    sections = {
        "Shared rows": _shared_rows(rows),
        "Who gains": _gains(run, answer),
        "Progress": progress(run) if len(run.history) > _FEW_IMPROVEMENTS else "",
        "Convergence": _convergence(run),
        "Values other than 0": _values(run, answer),
    }
    parts = (
        f"<section><h2>{title}</h2>{text}</section>" for title, text in sections.items() if text
    )
    return f"{_header(run, answer)}<main class='prices'>{''.join(parts)}</main>"


def _header(run: PartyRun, answer: Mapping[str, Any]) -> str:
    figures, (low, high) = {"status": answer["status"]}, answer["bounds"] or (None, None)
    if (objective := answer["objective"]) is not None:
        figures["cost" if run.sense == "min" else "utility"] = _shown(objective)
    if low is not None and high is not None:
        figures["gap"] = f"{(high - low) / abs(objective):.2%}" if objective else _shown(high - low)
        figures |= {"optimum within": f"{_shown(low)} to {_shown(high)}"} if low < high else {}
    if "saving" in answer:
        figures["saving"] = _shown(answer["saving"])
    figures["rounds"] = f"{answer['metrics']['rounds']:,}"
    figures["time"] = format_duration(answer["metrics"]["seconds"])
    remarks = [answer.get("conflict", {}).get("message"), *answer.get("notes", ())]
    remarks += [
        f"{k.title()}: {', '.join(answer[k])}." for k in ("absent", "lost") if answer.get(k)
    ]
    title = getattr(run.parties.whole, "name", "") or "A joint plan"
    if run.parties.whole is None:
        remarks.append(f"This is the page of {run.parties.first.name}, with only what it knows.")
    return (
        f"<header><h1>{escape(title)}</h1><dl id='figures'>"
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


def _convergence(run: PartyRun) -> str:
    rows = max((each.convergence for each in run.outcomes.values()), key=len, default=())
    curves = [
        Curve(
            name.replace("_", " "),
            [(n, math.log10(y)) for n, y in enumerate(its) if 0 < y < math.inf],
            len(rows),
        )
        for name, its in zip(Convergence._fields, zip(*rows, strict=True), strict=False)
    ]
    drawn = chart(curves, "iterations") if len(rows) > 1 else ""
    return drawn and f"<p>Each is relative, and drawn as a power of ten.</p>{drawn}"


def _gains(run: PartyRun, answer: Mapping[str, Any]) -> str:
    """A coordinator that sets prices has seen every party's offers and fallback."""
    own, lead, view = answer.get("own_objective"), run.lead, run.parties.first
    known: dict[str, tuple[float, float | None]]
    if isinstance(own, dict):
        known = {name: (objective, None) for name, objective in own.items()}
    elif lead.awards and own is not None:
        costs = {name: in_sense(run.sense, each.own_cost) for name, each in lead.awards.items()}
        known = {name: (cost, lead.fallbacks[name]) for name, cost in costs.items()}
    else:
        known = {} if own is None else {view.name: (own, view.fallback)}
    known = dict(sorted(known.items(), key=lambda each: (len(each[0]), each[0])))
    if (gain := lead.award.gain) is None or answer.get("payment") is None:
        plain = [(name, _shown(objective)) for name, (objective, _) in known.items()]
        return _table(("party", "own objective"), plain) if known else ""
    lines = [
        (name, *map(_shown, (alone, together, gain - in_sense(run.sense, alone - together), gain)))
        for name, (together, alone) in known.items()
        if alone is not None
    ]
    return _table(("party", "alone", "together", "receives", "gains"), lines)


def dot(run: PartyRun) -> str:
    """The parties' tree, for Graphviz."""
    edges = ((report.role.parent, name) for name, report in run.reports.items())
    lines = [
        " -> ".join(json.dumps(n, ensure_ascii=False) for n in e if n is not None) for e in edges
    ]
    return "digraph parties {\n" + "".join(f"  {line};\n" for line in lines) + "}\n"


def _values(run: PartyRun, answer: Mapping[str, Any]) -> str:
    owners = run.owners()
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
    return "" if number is None else f"{round(number, 6) + 0.0:,.7g}"
