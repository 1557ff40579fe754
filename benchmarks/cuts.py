"""Max-Cut in one process. Give each graph, in Gset's format, and then its best known cut."""

import statistics
from collections.abc import Sequence
from pathlib import Path

import click

from benchmarks.tables import header, row
from dcop_node import Problem
from launcher import solve


@click.option(
    "--graph", "graphs", multiple=True, type=(click.Path(exists=True, path_type=Path), int)
)
def main(graphs: Sequence[tuple[Path, int]]) -> None:
    print(header("graph", "best known", "short of it in 10 s, the median of five seeds"))
    for path, best in graphs:
        (count, *_), *edges = (
            line.split() for line in path.read_text().splitlines() if line.strip()
        )
        problem = Problem("max")
        for node in range(1, int(count) + 1):
            problem.add_variable(str(node), [0, 1])
        for one, other, weight in edges:
            problem.add_constraint([one, other], [[0, int(weight)], [int(weight), 0]])
        cuts = [solve(problem, time_limit=10, seed=seed).objective or 0 for seed in range(5)]
        print(row(path.stem, best, f"{1 - statistics.median(cuts) / best:.2%}"), flush=True)
