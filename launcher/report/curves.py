"""How objectives and bounds moved with time, as SVG."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape

from dcop_node.lifecycle.run import BaseRun
from dcop_node.run.incumbent import Improvement

_WIDTH, _HEIGHT, _LEFT, _BOTTOM, _PAD = 640, 300, 78, 34, 12
_COLOURS = ("#2563a8", "#c2410c", "#15803d", "#7e22ce", "#a16207", "#0e7490", "#be185d", "#475569")
_EARLY_SHARE = 0.02  # The first assignments are so poor that they would flatten the rest.


@dataclass(frozen=True)
class Curve:
    """Steps through (seconds, height). Curves with one label share a colour."""

    label: str
    points: Sequence[tuple[float, float]]
    end: float


def curve_of(label: str, history: Sequence[Improvement], end: float, bound: bool = False) -> Curve:
    heights = (
        (row.seconds, row.bound if bound else None if row.violations else row.objective)
        for row in history
    )
    return Curve(
        label, [(t, float(y)) for t, y in heights if y is not None and abs(y) < 1e300], end
    )


def progress(run: BaseRun) -> str:
    """Empty if there is nothing to draw."""
    if len(run.history) < 2:
        return ""
    end = max(run.history[-1].seconds, run.seconds)
    return chart([curve_of("best", run.history, end), curve_of("bound", run.history, end, True)])


def chart(curves: Sequence[Curve], unit: str = "seconds") -> str:
    """Empty if there is nothing to draw."""
    if not (curves := [curve for curve in curves if curve.points]):
        return ""
    end = max(max(curve.end, curve.points[-1][0]) for curve in curves) or 1
    heights = [y for curve in curves for y in _later_heights(curve, _EARLY_SHARE * end)]
    margin = (max(heights) - min(heights)) / 20 or max(abs(heights[0]) / 100, 1)
    low, high = min(heights) - margin, max(heights) + margin
    floor = _HEIGHT - _BOTTOM

    def x(seconds: float) -> float:
        return round(_LEFT + (_WIDTH - _LEFT - 2 * _PAD) * seconds / end, 1)

    def y(height: float) -> float:
        share = min(max((height - low) / (high - low or 1), 0), 1)
        return round(floor - (floor - _PAD) * share, 1)

    parts = [f'<text x="{x(end / 2)}" y="{_HEIGHT - 2}" text-anchor="middle">{unit}</text>']
    for tick in ticks(low, high):
        parts.append(f'<path class="grid" d="M{x(0)} {y(tick)}H{x(end)}"/>')
        parts.append(f'<text x="{_LEFT - 6}" y="{y(tick) + 4}" text-anchor="end">{tick:.8g}</text>')
    for tick in ticks(0, end):
        parts.append(f'<text x="{x(tick)}" y="{floor + 16}" text-anchor="middle">{tick:.4g}</text>')
    labels = dict.fromkeys(curve.label for curve in curves)
    colour = {label: _COLOURS[i % len(_COLOURS)] for i, label in enumerate(labels)}
    for curve in curves:
        (first, start), *rest = curve.points
        steps = "".join(f"H{x(seconds)}V{y(height)}" for seconds, height in rest)
        line = f"M{x(first)} {y(start)}{steps}H{x(max(curve.end, curve.points[-1][0]))}"
        parts.append(f'<path class="curve" stroke="{colour[curve.label]}" d="{line}h.1"/>')
    keys = (f'<span><i style="border-color:{c}"></i>{escape(n)}</span>' for n, c in colour.items())
    return (
        f'<svg class="chart" role="img" aria-label="Progress" viewBox="0 0 {_WIDTH} {_HEIGHT}">'
        f'{"".join(parts)}</svg><div class="bar legend">{"".join(keys)}</div>'
    )


def _later_heights(curve: Curve, after: float) -> list[float]:
    early = [height for seconds, height in curve.points if seconds <= curve.points[0][0] + after]
    return [height for _, height in curve.points[len(early) - 1 :]]


def ticks(low: float, high: float) -> Iterator[float]:
    """About five round numbers."""
    if high > low:
        power = 10 ** math.floor(math.log10((high - low) / 4))
        step = next(m * power for m in (1, 2, 5, 10) if (high - low) / (m * power) <= 7)
        yield from (n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1))
