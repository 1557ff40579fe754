"""Models as people write them: beside CP-SAT, between their owners, and as load profiles."""

from collections.abc import Sequence
from pathlib import Path

import click
import numpy as np

from benchmarks.files import shared_file
from benchmarks.network import ROUND_TRIP
from benchmarks.parties import dealt, meet
from benchmarks.solvers import cp_sat, ours
from benchmarks.tables import header, row
from benchmarks.wide import excess
from dcop_node import Problem
from dcop_node.tables.table import Cells
from launcher import load, solve

_FILES = """ev_a meetings_a load_rules_a mid_width_a many_tables_a tasks_a penalty_cap_a
    penalty_crash_a hard_clauses_a clique_a"""
_OWNED, _LIMIT_APART = ("ev_a", "tasks_a"), 15
_HOUSEHOLDS, _PLANS, _SLOTS = 1000, 10, 144
_TABLES = ("alone", "apart", "loads")


def _alone(paths: Sequence[Path], seeds: int, limit: float) -> None:
    """Our time includes reading the file. CP-SAT's is that of its search, on both cores."""
    print(header("file", "dcop", "its worst seed", "its gap", "CP-SAT"))
    for path in paths:
        problem = load(path)
        runs = [
            ours(f"--time-limit {limit} --seed {n}")(path, problem, 3 * limit) for n in range(seeds)
        ]
        found, central = [run.objective for run in runs], cp_sat(path, problem, limit)
        low, high = runs[0].bounds or (0, 0)
        cells = (
            excess(path, problem.sense, found),
            excess(path, problem.sense, found, max),
            f"{(high - low) / abs(found[0]):.1%}" if found[0] else "",
            excess(path, problem.sense, [central.objective])
            + f" in {central.measurement.seconds:.1f} s",
        )
        print(row(path.name.split(".")[0], *cells), flush=True)


def _apart(paths: Sequence[Path], seeds: int) -> None:
    print(header("file", "parties", "the median", "the worst seed"))
    for path in paths:
        problem = load(path)
        met = [meet(problem, ROUND_TRIP, time_limit=_LIMIT_APART, seed=n) for n in range(seeds)]
        found = [each.objective for each in met]
        cells = excess(path, problem.sense, found), excess(path, problem.sense, found, max)
        print(row(path.name.split(".")[0], len(met[0].answers), *cells), flush=True)


def load_profiles(seed: int) -> Cells:
    """[household, plan, slot]: a base load, and three appliances that each plan starts elsewhen."""
    chance, slots = np.random.default_rng(seed), np.arange(_SLOTS)
    loads = np.repeat(0.2 + 0.1 * chance.random((_HOUSEHOLDS, 1, _SLOTS)), _PLANS, 1)
    for _ in range(3):
        power, length = (
            chance.uniform(0.3, 2, (_HOUSEHOLDS, 1, 1)),
            chance.integers(3, 18, (_HOUSEHOLDS, 1, 1)),
        )
        starts = chance.integers(0, _SLOTS, (_HOUSEHOLDS, _PLANS, 1))
        starts[:, 0] = chance.normal(110, 12, (_HOUSEHOLDS, 1))  # The first plan is the evening.
        loads += power * ((slots - starts) % _SLOTS < length)
    return loads


def _by_best_responses(loads: Cells, target: float) -> float:
    chosen, total, has_moved = np.zeros(len(loads), int), loads[:, 0].sum(0), True
    while has_moved:
        has_moved = False
        for household, plans in enumerate(loads):
            rest = total - plans[chosen[household]]
            best = ((rest + plans - target) ** 2).sum(1).argmin()
            has_moved |= best != chosen[household]
            chosen[household], total = best, rest + plans[best]
    return float(((total - target) ** 2).mean())


def _loads(seeds: int) -> None:
    """The variance of the total load. The target is its mean, which no plan changes."""
    print(header("seed", "first plans", "best responses in turn", "one process", "four parties"))
    for seed in range(min(seeds, 3)):
        loads, problem = load_profiles(seed), Problem()
        target = float(loads[:, 0].sum(0).mean())
        for household in range(_HOUSEHOLDS):
            problem.add_variable(f"h{household}", range(_PLANS))
        problem.add_sum(
            dict(zip(problem.variables, loads, strict=True)), target=target, name="load"
        )
        alone = solve(problem, time_limit=_LIMIT_APART).objective
        apart = meet(dealt(problem, 4), ROUND_TRIP, time_limit=_LIMIT_APART).objective
        found = (f"{each / _SLOTS:.3f}" if each else "none" for each in (alone, apart))
        plain = f"{loads[:, 0].sum(0).var():,.0f}", f"{_by_best_responses(loads, target):.3f}"
        print(row(seed, *plain, *found), flush=True)


@click.option("--seeds", default=5, show_default=True)
@click.option("--limit", default=10.0, show_default=True, help="Seconds, in one process.")
@click.option("--table", "tables", multiple=True, type=click.Choice(_TABLES), default=_TABLES)
def main(paths: Sequence[Path], seeds: int, limit: float, tables: Sequence[str]) -> None:
    for table in tables:
        names = _FILES.split() if table == "alone" else _OWNED
        files = paths or list(filter(None, map(shared_file, names)))
        if table == "alone":
            _alone(files, seeds, limit)
        elif table == "apart":
            _apart(files, seeds)
        else:
            _loads(seeds)
        print()
