"""Population annealing (Hukushima and Iba): our own best search, with nothing to tune.

Several copies of the problem cool side by side. In a round each node of each copy draws a value,
the cheaper the likelier. At each step down in temperature, good copies replace poor ones. Then it
all starts again with three times the effort. The last cooling is stretched to fill what is left.
"""

from collections.abc import AsyncIterator

import numpy as np

from dcop_node.rounds.cohort import Cohort
from dcop_node.rounds.search import Search
from dcop_node.rounds.stacks import BROKEN
from dcop_node.rounds.sweep import Sweep
from dcop_node.tables.table import Cells

_STEPS = 32
_GROWTH = 3
_HOT, _COLD = 0.4, 0.3  # of a large gap, and of a small one
_FEWEST_COPIES, _MOST_COPIES, _MOST_CELLS = 4, 256, 2**23
_ROUNDS_TO_SETTLE = 4


async def anneal(search: Search) -> AsyncIterator[Cells]:
    cohort = search.cohort
    sweep, census = await Sweep.lay_out(cohort), cohort.census
    first = await cohort.share_values(cohort.first_values())
    values = np.stack([first, *(cohort.random_values() for _ in range(_FEWEST_COPIES - 1))], 1)
    yield values
    for _ in range(_ROUNDS_TO_SETTLE):
        await sweep.run(values, 0)
        yield values
    temperatures = await _temperatures(cohort, sweep, values)
    cells = (1 + census.sum_count + 2 * census.relations // census.nodes) * census.values
    effort = float(_FEWEST_COPIES * _STEPS)  # rounds times copies
    while True:
        # Copies pay only once each has rounds enough to settle, and that grows with the problem.
        copies = int(min(effort // (6 * census.nodes + 200), _MOST_COPIES, _MOST_CELLS // cells))
        copies = max(copies, _FEWEST_COPIES)
        values = values[:, np.arange(copies) % values.shape[1]].copy()
        rounds = effort / copies
        is_last = False
        for step, temperature in enumerate(temperatures):
            left = await cohort.rounds_left()
            is_last |= step == 1 and left < (1 + _GROWTH / 2) * rounds
            share = left / (_STEPS - step) if is_last else rounds / _STEPS
            for _ in range(max(1, int(share))):
                await sweep.run(values, temperature)
                yield values
            if step + 1 < _STEPS:
                values = await _resampled(search, values, temperature, temperatures[step + 1])
        effort *= 1 if is_last else _GROWTH


async def _temperatures(cohort: Cohort, sweep: Sweep, values: Cells) -> list[float]:
    """From where the largest gaps between a best and a next value are crossed, to where few are."""
    counts = np.zeros(4 * 64, np.int64)  # by quarters of a doubling
    for costs in sweep.costs(values):
        costs -= costs.min(2, keepdims=True)
        gaps = np.where(costs > 0, costs, np.inf).min(2)
        fraction, exponent = np.frexp(gaps[gaps < np.inf].clip(1, 2.0**60))
        counts += np.bincount(4 * exponent + (8 * fraction - 4).astype(int), minlength=len(counts))
    below = np.cumsum(await cohort.team.total(counts))
    small, large = (
        2 ** (np.searchsorted(below, share * below[-1]) / 4 - 1) for share in (0.25, 0.9)
    )
    return [
        *np.geomspace(_HOT * large, _COLD * small, _STEPS - 1).astype(np.float32).tolist(),
        small / 100,
    ]


async def _resampled(search: Search, values: Cells, hotter: float, colder: float) -> Cells:
    """Copies multiply in proportion to how much likelier they are at the colder temperature."""
    cohort = search.cohort
    scores = await search.finish(search.judge(values, [search.rounds] * values.shape[1]))
    violations, units = np.divmod(scores, BROKEN)
    energies = units + violations * (cohort.census.widest / float(cohort.grid.unit) or 1)
    weights = np.exp((energies.min() - energies) * (1 / colder - 1 / hotter))
    ladder = np.cumsum(np.round(weights * 2**20))
    rungs = (np.arange(len(ladder)) + 0.5) * ladder[-1] / len(ladder)
    return np.ascontiguousarray(values[:, np.searchsorted(ladder, rungs)])
