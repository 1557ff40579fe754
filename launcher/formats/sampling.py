"""Holds the pieces of a function to the function itself, on a sample of its tuples."""

import math
import random
from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from operator import itemgetter

import numpy as np

from dcop_node.model.costs import exact_sum
from dcop_node.model.sums import Sum
from dcop_node.tables.table import Cost, Table

Indices = Mapping[str, int]

_RANDOM_TUPLES, _WALKS, _STEPS_PER_WALK, _MOST_SUMS = 8, 4, 3, 8


def add_up_to(
    pieces: Sequence[Table | Sum],
    function: Callable[[Indices], Cost],
    sizes: Mapping[str, int],
    slack: int = 0,
) -> bool:
    """With a `slack` of 1, the function's rounding may put a total on either side of a step."""
    tables = [piece for piece in pieces if isinstance(piece, Table)]
    sums = [piece for piece in pieces if isinstance(piece, Sum)]
    for indices in _tuples(sums, sizes):
        wanted, fixed = function(indices), [table.cost(indices) for table in tables]
        totals = ((each, each.total(indices)) for each in sums)
        near = [[each.cost_at(total + d) for d in (0, -slack, slack)] for each, total in totals]
        picks = itemgetter(0), min, max
        if not any(_is_same(wanted, [*fixed, *map(pick, near)]) for pick in picks):
            return False
    return True


def _is_same(wanted: Cost, parts: Sequence[Cost]) -> bool:
    total = exact_sum(parts)
    if isinstance(total, int) and isinstance(wanted, int):
        return total == wanted
    scale = max(abs(part) for part in (0, *parts) if part < math.inf)
    return math.isclose(total, wanted, rel_tol=1e-12, abs_tol=1e-12 * scale)


def _tuples(sums: Sequence[Sum], sizes: Mapping[str, int]) -> Iterator[Indices]:
    chance = random.Random(0)
    for _ in range(_RANDOM_TUPLES):
        yield {name: chance.randrange(size) for name, size in sizes.items()}
    for each in chance.sample(sums, min(len(sums), _MOST_SUMS)):
        ends = [(_extreme(term, np.argmin), _extreme(term, np.argmax)) for term in each.terms]
        for _ in range(_WALKS):
            start = {name: chance.randrange(size) for name, size in sizes.items()}
            yield from _around_steps(each, start, chance.sample(ends, len(ends)), chance)


def _extreme(term: Table, pick: Callable[[np.ndarray], np.intp]) -> Indices:
    position = map(int, np.unravel_index(pick(term.cells), term.cells.shape))
    return dict(zip(term.shape.axes, position, strict=True))


def _around_steps(
    whole: Sum, start: Indices, ends: Sequence[tuple[Indices, Indices]], chance: random.Random
) -> Iterator[Indices]:
    """Random tuples seldom come near a limit. So walk from a low total to a high one."""
    low = dict(start) | {name: index for least, _ in ends for name, index in least.items()}
    rises = [most for _, most in ends]

    def after(count: int) -> Indices:
        return low | {name: index for rise in rises[:count] for name, index in rise.items()}

    for edge in chance.sample(whole.starts, min(len(whole.starts), _STEPS_PER_WALK)):
        count = bisect_right(range(len(rises)), edge - 1, key=lambda n: whole.total(after(n)))
        yield after(max(count - 1, 0))
        yield after(count)
