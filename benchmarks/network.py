"""Four party processes with a round trip of 20 ms, beside one process and a simulation."""

import math
import statistics
from collections.abc import Callable, Sequence
from pathlib import Path
from random import Random

import click

from benchmarks.files import shared_file
from benchmarks.parties import dealt, meet
from benchmarks.solvers import ours
from benchmarks.tables import header, row
from benchmarks.wide import excess
from dcop_node import simulate
from dcop_node.model.problem import Problem
from launcher import solve
from launcher.formats import load
from launcher.generators.graphs import coloring, scale_free, uniform

ROUND_TRIP, _PARTIES, _LIMIT, _CORES = 0.02, 4, 10, 2
_ANYTIME = "sparse_70_a scalefree_120_a dense_70_a colouring_120_a sparse_1000_a robot_tasks_a"
_PROOFS, _LINKING, _LARGE = "dense_24_a sparse_30_a", "dense_70_a sparse_1000_a", "sparse_1000_a"
_TABLES = ("anytime", "families", "proofs", "workers", "linking")
_FAMILIES: dict[str, Callable[[Random], Problem]] = {
    "sparse, 70": lambda chance: uniform(chance, 70, 0.1),
    "scale-free, 120": lambda chance: scale_free(chance, 120, 3, 10),
    "dense, 70": lambda chance: uniform(chance, 70, 0.6),
    "colouring, 120": lambda chance: coloring(chance, 120, 360),
    "sparse, 1,000": lambda chance: uniform(chance, 1000, 0.005),
}


def _files(names: str) -> list[Path]:
    return list(filter(None, map(shared_file, names.split())))


def _anytime(paths: Sequence[Path], seeds: int) -> None:
    """The median excess over the best known, and the median number of rounds."""
    print(header("file", "four parties", "simulated", "one process", "`dsa`", "`maxsum`"))
    for path in paths:
        alone, problem = load(path), dealt(load(path), _PARTIES)

        def cell(runs: Sequence[tuple[float | None, int]], path: Path = path) -> str:
            rounds = statistics.median(rounds for _, rounds in runs)
            shown = excess(path, load(path).sense, [objective for objective, _ in runs])
            return shown + f" in {rounds:.0f} rounds" * bool(rounds)

        def apart(algorithm: str, count: int) -> str:
            options = {"algorithm": algorithm, "time_limit": _LIMIT}
            meetings = [meet(problem, ROUND_TRIP, seed=n, **options) for n in range(count)]  # noqa: B023
            return cell([(each.objective, each.rounds) for each in meetings])

        simulated = [
            simulate(problem, delay=ROUND_TRIP / 2, cores=_CORES, time_limit=_LIMIT, seed=n)
            for n in range(seeds)
        ]
        single = [ours(f"--time-limit {_LIMIT} --seed {n}")(path, alone, 60) for n in range(seeds)]
        cells = (
            apart("auto", seeds),
            cell([(each.objective, each.metrics["rounds"]) for each in simulated]),
            cell([(each.objective, 0) for each in single]),
            *(apart(algorithm, min(seeds, 3)) for algorithm in ("dsa", "maxsum")),
        )
        print(row(path.name.split(".")[0], *cells), flush=True)


def _families(seeds: int) -> None:
    """A fresh problem for each seed, beside one process that has three times as long."""
    print(header("family", "median", "worst"))
    for name, make in _FAMILIES.items():
        above = []
        for seed in range(seeds):
            problem = make(Random(seed))
            alone = solve(problem, time_limit=3 * _LIMIT).objective
            apart = meet(dealt(problem, _PARTIES), ROUND_TRIP, time_limit=_LIMIT)
            above.append(apart.objective / alone - 1 if apart.objective and alone else math.inf)
        print(row(name, f"{statistics.median(above):.2%}", f"{max(above):.2%}"), flush=True)


def _proofs(paths: Sequence[Path]) -> None:
    """Medians of three. A party's time counts from the last party's start, as a command's does."""
    print(
        header("file", "one process", "two workers", "four parties", "with the delay", "simulated")
    )
    for path in paths:
        alone, problem = load(path), dealt(load(path), _PARTIES)
        runs = [
            [
                *(
                    ours(f"--links direct --workers {n}")(path, alone, 120).measurement.seconds
                    for n in (1, 2)
                ),
                *(meet(problem, round_trip).seconds for round_trip in (0, ROUND_TRIP)),
            ]
            for _ in range(3)
        ]
        one, two, near, far = map(statistics.median, zip(*runs, strict=True))
        simulated = simulate(problem, delay=ROUND_TRIP / 2, cores=_CORES).metrics["seconds"]
        ratios = (f"{seconds:.1f} s ({seconds / one:.1f} times)" for seconds in (two, near))
        delayed = f"{far:.1f} s ({far - near:.1f} s more)", f"{simulated:.1f} s"
        print(row(path.name.split(".")[0], f"{one:.1f} s", *ratios, *delayed), flush=True)


def _workers(paths: Sequence[Path], seeds: int) -> None:
    """Two workers are 1.4 times as fast if they do as well as one does in 1.4 times the time."""
    runs = (1, _LIMIT), (1, 1.4 * _LIMIT), (2, _LIMIT)
    print(header("file", *(f"{workers} worker(s), {limit:g} s" for workers, limit in runs)))
    for path in paths:
        problem, options = (
            load(path),
            "--algo anneal --links direct --workers {} --time-limit {} --seed {}",
        )
        found = [
            [ours(options.format(*run, n))(path, problem, 60) for run in runs] for n in range(seeds)
        ]
        cells = (
            excess(path, problem.sense, [a.objective for a in each])
            for each in zip(*found, strict=True)
        )
        print(row(path.name.split(".")[0], *cells), flush=True)


def _linking(paths: Sequence[Path]) -> None:
    print(header("file", "linked after", "connections", "20 rounds of `dsa` done after"))
    for path in paths:
        met = meet(dealt(load(path), _PARTIES), 0, algorithm="dsa", rounds=20)
        print(
            row(
                path.name.split(".")[0],
                f"{met.linked:.1f} s",
                met.connections,
                f"{met.seconds:.1f} s",
            )
        )


@click.option("--seeds", default=5, show_default=True)
@click.option("--table", "tables", multiple=True, type=click.Choice(_TABLES), default=_TABLES)
def main(paths: Sequence[Path], seeds: int, tables: Sequence[str]) -> None:
    for table in tables:
        if table == "anytime":
            _anytime(paths or _files(_ANYTIME), seeds)
        elif table == "families":
            _families(seeds)
        elif table == "proofs":
            _proofs(paths or _files(_PROOFS))
        elif table == "workers":
            _workers(paths or _files(_LARGE), seeds)
        else:
            _linking(paths or _files(_LINKING))
        print()
