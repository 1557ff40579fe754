import itertools
import math
import random
import threading
import tracemalloc
from concurrent.futures import CancelledError

import numpy as np
import pytest

from dcop_node.tables import blocks, kernel
from dcop_node.tables.shape import Shape
from dcop_node.tables.table import Table

INF = math.inf


def table(scope, sizes, costs):
    return Table.from_costs(scope, sizes, np.array(costs, object))


def random_tables(chance):
    size_of = {name: chance.choice([1, 2, 2, 3, 4, 5]) for name in "abcdef"}
    top = chance.choice([3, 40, 126, 20_000, 2**31, 2**62, 2**90])
    hard, real = chance.choice([0, 0.1, 0.6]), chance.choice([0, 0, 0.5]) if top < 2**40 else 0
    tables = []
    for _ in range(chance.randint(1, 6)):
        scope = chance.sample(sorted(size_of), chance.randint(0, 5))
        sizes = [size_of[name] for name in scope]
        unit = 0.25 if chance.random() < real else 1
        costs = [
            INF if chance.random() < hard else (chance.randint(0, top) - top // 3) * unit
            for _ in range(math.prod(sizes))
        ]
        tables.append(table(scope, sizes, costs))
        assert tables[-1].costs() == costs
    return size_of, [t.given({"f": size_of["f"] - 1}) for t in tables]


@pytest.mark.parametrize("seed", range(300))
def test_elimination_equals_the_definition(seed, monkeypatch):
    chance = random.Random(seed)
    if seed % 4:  # Shrink the blocks so that small tables take every path.
        monkeypatch.setattr(kernel, "WHOLE_JOIN_CELLS", 0)
        monkeypatch.setattr(kernel, "_CELLS_PER_THREAD", 20)
        monkeypatch.setattr(blocks, "_SMALLEST_BLOCK_CELLS", 0)
        monkeypatch.setattr(blocks, "BLOCK_BYTES", chance.choice([8, 64, 512]))
        monkeypatch.setattr(blocks, "_SHORTEST_ROW", chance.choice([2, 6, 64]))
    size_of, tables = random_tables(chance)
    result = kernel.eliminate(tables, "a")
    for indices in itertools.product(*map(range, result.shape.sizes)):
        given = dict(zip(result.variables, indices, strict=True))
        sums = [sum(t.cost(given | {"a": a}) for t in tables) for a in range(size_of["a"])]
        assert result.cost(given) == min(sums)


@pytest.mark.parametrize("position", range(9))
def test_large_join_with_the_variable_on_any_axis(position):
    numbers = np.random.default_rng(position)
    names = list("abcdefgh")
    names.insert(position, "x")
    big, small = numbers.integers(0, 500, (4,) * 9), numbers.integers(0, 500, (4, 4, 3))
    tables = [Table.from_costs(names, big.shape, big), Table.from_costs("xhz", small.shape, small)]
    result = kernel.eliminate(tables, "x")
    expected = (np.moveaxis(big, position, -1)[..., None] + small.transpose(1, 0, 2)).min(-2)
    assert np.array_equal(blocks.aligned(result, "abcdefghz") + np.int64(result.offset), expected)


@pytest.mark.parametrize(
    ("high", "dtype"), [(126, "i1"), (127, "i2"), (32766, "i2"), (2**31, "i8"), (2**63, object)]
)
def test_element_type_is_the_narrowest_exact_one(high, dtype):
    assert table("a", [3], [10**20, 10**20 + high, INF]).cells.dtype == np.dtype(dtype)


def test_many_forbidden_terms_never_wrap_around():
    tables = [table("a", [2], [INF, 0]) for _ in range(300)] + [table("a", [2], [0, 126])]
    assert kernel.eliminate(tables, None).costs() == [INF, 126]


def test_more_one_value_variables_than_numpy_has_axes():
    names = [f"v{i}" for i in range(100)]
    assert kernel.eliminate([table(names, [1] * 99 + [2], [4, 3])], "v99").costs() == [3]


def wide_star():
    return [Table(Shape(("x", f"v{i}"), (40, 10), 9), np.ones((40, 10), "i1")) for i in range(7)]


def test_the_joined_table_is_never_built():
    tracemalloc.start()
    result = kernel.eliminate(wide_star(), "x")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (result.cells == 7).all()
    assert peak < result.cells.nbytes + 64 * 2**20 < 40 * result.cells.nbytes


def test_a_stopped_join_gives_up():
    stop = threading.Event()
    stop.set()
    with pytest.raises(CancelledError):
        kernel.eliminate(wide_star(), "x", stop)
