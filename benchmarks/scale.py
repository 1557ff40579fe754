"""How time and memory grow with the number of variables, at bounded width."""

import json
import tempfile
from collections.abc import Callable
from pathlib import Path
from random import Random

from benchmarks.measure import Measurement, measure
from benchmarks.solvers import DCOP
from benchmarks.tables import header, row

Edges = list[tuple[int, int]]
_VALUES = 3
SHAPES: dict[str, Callable[[int, Random], Edges]] = {
    "random tree": lambda count, chance: [(chance.randrange(i), i) for i in range(1, count)],
    "ladder": lambda count, chance: [
        *((i - 2, i) for i in range(2, count)),
        *((i - 1, i) for i in range(1, count, 2)),
    ],
}


def write_planted(path: Path, count: int, edges: Edges, chance: Random) -> None:
    """A WCSP file with costs of 1 to 9, but for one assignment, so that the optimum is 0."""
    planted = [chance.randrange(_VALUES) for _ in range(count)]
    with path.open("w") as file:
        print("planted", count, _VALUES, len(edges), 10**9, *[_VALUES] * count, file=file)
        for a, b in edges:
            print(2, a, b, 0, _VALUES**2 - 1, file=file)
            for i, j in (divmod(cell, _VALUES) for cell in range(_VALUES**2)):
                if (i, j) != (planted[a], planted[b]):
                    print(i, j, chance.randint(1, 9), file=file)


def _solve(path: Path, *options: str) -> Measurement:
    limited = ["sh", "-c", 'ulimit -Sn 256 && exec "$@"', "sh"]
    run = measure([*limited, DCOP, "solve", str(path), "--json", *options], 900)
    if run.status != 0 or json.loads(run.output)["objective"] != 0:
        raise SystemExit(f"{path.name} was not solved")
    return run


def main() -> None:
    print(header("shape", "variables", "run", "time", "memory", "over 10,000 direct"))
    with tempfile.TemporaryDirectory() as folder:
        for shape, edges in SHAPES.items():
            runs = [(10_000, "direct"), (100_000, "direct"), (10_000, "grpc")]
            base = None
            for count, how in runs:
                path, chance = Path(folder, f"{shape} {count}.wcsp"), Random(0)
                write_planted(path, count, edges(count, chance), chance)
                run = _solve(path, "--links", how)
                base = base or run
                ratios = run.seconds / base.seconds, run.peak_bytes / base.peak_bytes
                figures = f"{run.seconds:.1f} s", f"{run.peak_bytes >> 20:,} MiB"
                over = "{:.1f} and {:.1f} times".format(*ratios)
                print(row(shape, f"{count:,}", how, *figures, over), flush=True)
