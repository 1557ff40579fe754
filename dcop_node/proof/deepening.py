"""The root's choice of the next cost to disprove.

Searching below the best known cost at once would show nothing until the end, and is wasteful if
that cost is poor. So the budget rises in steps, as in iterative deepening, each sized to take a few
times the work of the last. Each one that finds nothing raises the lower bound.
"""

import math

_GROWTH = 4.0
_STEP_WORTH_SKIPPING = 1.6


class Deepening:
    def __init__(self, first_steps: int) -> None:
        self._first_steps = first_steps
        self.bound = 0
        """No assignment comes to less."""
        self._step = 0.0
        self._last: tuple[int, int, float] | None = None  # budget, cells and seconds

    def budget(self, cap: int) -> int:
        self._step = self._step or (cap - self.bound) / self._first_steps
        start = max(self.bound, self._last[0] if self._last else 0)
        if cap - start <= _STEP_WORTH_SKIPPING * self._step:
            return cap
        return min(cap, start + max(1, int(self._step)))

    def record(self, budget: int, bound: int, cells: int, seconds: float, complete: bool) -> None:
        self.bound = max(self.bound, bound)
        if not complete:
            self._step /= 3
            return
        if self._last and budget > self._last[0]:
            growth = math.log(max(cells / self._last[1], 1.01))
            fitted = (budget - self._last[0]) * math.log(_GROWTH) / growth
            self._step = min(max(fitted, self._step / 2), self._step * 2)
        self._last = budget, cells, seconds

    def forget_work(self) -> None:
        """The tables have changed, and with them what a step costs."""
        self._last = None

    @property
    def next_seconds(self) -> float:
        return self._last[2] * _GROWTH if self._last else 0

    def work_left(self, cap: int) -> tuple[float, float]:
        """Cells and seconds until the cap, if work goes on growing as it has. It usually slows."""
        if not self._last:
            return math.inf, math.inf
        budget, cells, seconds = self._last
        growth = _GROWTH ** min(max(cap - budget, 0) / max(self._step, 1), 100)
        return cells * growth, seconds * growth
