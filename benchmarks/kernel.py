"""The table kernel beside whole-table numpy: `python -m benchmarks kernel`."""

import math
import random
import statistics
import time
import tracemalloc
from collections.abc import Callable
from functools import partial, reduce
from itertools import product
from typing import TypeVar

import numpy as np

from benchmarks.tables import header, row
from dcop_node.tables.blocks import aligned
from dcop_node.tables.kernel import eliminate
from dcop_node.tables.shape import Shape
from dcop_node.tables.table import Cells, Table

T = TypeVar("T")
DIMENSIONS = {2: (24, 26), 3: (15, 16), 10: (7, 8)}


def node_inputs(size: int, dimensions: int, real: bool, seed: int) -> list[Table]:
    """What a DPOP node joins: two children's tables, in any axis order, and its own relations."""
    chance, numbers = random.Random(seed), np.random.default_rng(seed)
    others = [f"v{i}" for i in range(dimensions - 1)]
    scopes = [others[1:], chance.sample(others, len(others) // 2), others[:1], others[-1:], []]
    tables = []
    for scope in scopes:
        names = tuple(chance.sample([*scope, "x"], len(scope) + 1))
        shape = Shape(names, (size,) * len(names), None if real else 1000)
        cells = numbers.random(shape.sizes) if real else numbers.integers(0, 1000, shape.sizes)
        tables.append(Table(shape, cells.astype(shape.dtype)))
    return tables


def whole_table(tables: list[Table], order: tuple[str, ...]) -> Cells:
    """The usual way: broadcast everything in 64 bits, then take the best and where it lies."""
    wide = np.float64 if tables[0].shape.ceiling is None else np.int64
    total = reduce(np.add, (aligned(table, (*order, "x")).astype(wide) for table in tables[::-1]))
    total.argmin(-1)
    best: Cells = total.min(-1)
    return best


def timed(work: Callable[[], T], repeats: int) -> tuple[float, T]:
    fastest = math.inf
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        fastest = min(fastest, time.perf_counter() - start)
    return fastest, result


def main() -> None:
    print(header("domain", "cells", "type", "G cells/s", "times numpy", "extra MiB"))
    ratios = []
    for seed, (size, larger, real) in enumerate(product(DIMENSIONS, (0, 1), (False, True))):
        dimensions = DIMENSIONS[size][larger]
        tables = node_inputs(size, dimensions, real, seed)
        ours, result = timed(partial(eliminate, tables, "x"), 2)
        theirs, expected = timed(partial(whole_table, tables, result.variables), 2)
        if not np.allclose(result.cells, expected, rtol=1e-12):
            raise SystemExit("the kernel and numpy disagree")
        tracemalloc.start()
        eliminate(tables, "x")
        extra = tracemalloc.get_traced_memory()[1] - result.cells.nbytes
        tracemalloc.stop()
        ratios.append(theirs / ours)
        cells = size**dimensions
        kind, rate = "real" if real else "integer", cells / ours / 1e9
        print(row(size, f"{cells:.1e}", kind, f"{rate:.2f}", f"{ratios[-1]:.1f}", extra >> 20))
    print(f"\nGeometric mean: {statistics.geometric_mean(ratios):.1f} times whole-table numpy")
