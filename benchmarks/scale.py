"""How time and memory grow from 1,000 to 10,000 variables of bounded width."""

import json
import tempfile
from collections.abc import Callable
from pathlib import Path
from random import Random

from benchmarks.measure import Measurement, measure
from benchmarks.solvers import DCOP
from benchmarks.tables import header, row
from launcher.formats import render
from launcher.generators.graphs import on_graph
from launcher.generators.parts import draws

Edges = list[tuple[int, int]]
_VALUES = 3
_SHAPES: dict[str, Callable[[int, Random], Edges]] = {
    "chain": lambda count, chance: [(i - 1, i) for i in range(1, count)],
    "random tree": lambda count, chance: [(chance.randrange(i), i) for i in range(1, count)],
    "ladder": lambda count, chance: [
        *((i - 2, i) for i in range(2, count)),
        *((i - 1, i) for i in range(1, count, 2)),
    ],
}


def _run(shape: str, count: int, folder: Path) -> Measurement:
    chance = Random(0)
    edges = _SHAPES[shape](count, chance)
    planted = [chance.randrange(_VALUES) for _ in range(count)]
    tables = [draws(chance, 1, 9, _VALUES, _VALUES) for _ in edges]
    for (a, b), table in zip(sorted(edges), tables, strict=True):
        table[planted[a], planted[b]] = 0  # so the optimum is known: 0
    path = folder / "problem.wcsp"
    path.write_text(render(on_graph(shape, count, _VALUES, edges, iter(tables).__next__), "wcsp"))
    run = measure(
        ["sh", "-c", 'ulimit -Sn 256 && exec "$@"', "sh", DCOP, "solve", str(path), "--json"], 600
    )
    if run.status != 0 or json.loads(run.output)["objective"] != 0:
        raise SystemExit(f"the {shape} of {count} was not solved")
    return run


def main() -> None:
    print(header("shape", "1,000 nodes", "10,000 nodes", "time ratio", "memory ratio", "MB a node"))
    with tempfile.TemporaryDirectory() as folder:
        for shape in _SHAPES:
            small, large = runs = [_run(shape, count, Path(folder)) for count in (1000, 10_000)]
            ratios = large.seconds / small.seconds, large.peak_bytes / small.peak_bytes
            cells = [f"{run.seconds:.1f} s, {run.peak_bytes >> 20} MiB" for run in runs]
            each = f"{large.peak_bytes / 10_000 / 1e6:.2f}"
            print(row(shape, *cells, *(f"{ratio:.1f}" for ratio in ratios), each), flush=True)
