"""`interior` in one process and between parties on a 20 ms round trip, beside Clarabel and ADMM."""

import csv
import os
import tempfile
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from multiprocessing import Manager, get_context, set_forkserver_preload
from typing import Any

import click
import numpy as np
import psutil
from scipy import sparse

from benchmarks.central import by_clarabel, conic_form
from benchmarks.parties import free_ports, party, relay_for, write_keys
from benchmarks.release import ROOT
from dcop_node import InputError, LinearModel, Problem, Result, load, plan, rehearse, simulate
from dcop_node.lifecycle.own_models import peers_among
from dcop_node.model.linear import COORDINATOR, by_column
from dcop_node.model.owners import owners_of
from dcop_node.resources import FOR_OUR_OWN_PROCESSES

CONVEX = ROOT.parent / "shared" / "convex"
_ROUND_TRIP, _PASSES = 0.02, 3


def known(name: str) -> LinearModel:
    model: LinearModel = load(*sorted(CONVEX.glob(f"{name}.*")))
    return model


def _timed(model: LinearModel, **options: Any) -> tuple[Result, float]:
    start = time.perf_counter()
    return simulate(model, "interior", **options), time.perf_counter() - start


def _height(model: LinearModel) -> int:
    return int(plan(model, algorithm="interior")["metrics"]["height"])


def _files(names: Sequence[str]) -> None:
    print("model | status | off by | iterations | seconds | Clarabel's")
    with open(CONVEX / "expected.tsv") as table:
        rows = {row["file"].split(".")[0]: row for row in csv.DictReader(table, delimiter="\t")}
    for name in names or rows:
        try:
            result, seconds = _timed(model := known(name))
        except InputError as error:
            print(name, error, sep=" | ")
            continue
        off = abs((result.objective or 1) / float(rows[name]["objective"] or 1) - 1)
        times = f"{seconds:.2f}", f"{by_clarabel(model)[2]:.2f}"
        print(
            name,
            result.status,
            f"{off:.0e}",
            result.metrics["rounds"],
            *times,
            sep=" | ",
            flush=True,
        )


def _take_part(model: Any, barrier: Any, runs: Sequence[Any], *where: Any) -> list[list[Any]]:
    """For each run the seconds, the processor's seconds, the iterations and the objective."""
    found = []
    with party(*where) as own:
        for options in runs:
            barrier.wait(300)
            start, worked = time.perf_counter(), time.process_time()
            result = own.solve(model, algorithm="interior", **options)
            assert result.status == "optimal"
            times = time.perf_counter() - start, time.process_time() - worked
            found.append([*times, result.metrics["rounds"], result.objective])
    return found


def _between_parties(models: Mapping[str, Any], lead: str | None, *runs: Mapping[str, Any]) -> Any:
    """The most that any party took in each run. An untimed run comes first, in which they join."""
    peers, count = peers_among(models, lead), len(models)
    first = free_ports(2 * count)
    at = {name: first + place for place, name in enumerate(models)}
    with ExitStack() as stack:
        write_keys(models, keys := stack.enter_context(tempfile.TemporaryDirectory()))
        stack.enter_context(relay_for(first, count, _ROUND_TRIP / 2))
        barrier = stack.enter_context(Manager()).Barrier(count)
        pool, jobs = stack.enter_context(ProcessPoolExecutor(count, get_context("forkserver"))), []
        for name, model in models.items():
            own = [
                {"coordinator": lead, **(each if name != lead else {})}
                for each in (runs[-1], *runs)
            ]
            others = {other: f"127.0.0.1:{at[other] + count}" for other in peers[name]}
            jobs.append(
                pool.submit(
                    _take_part, model, barrier, own, name, f"127.0.0.1:{at[name]}", others, keys
                )
            )
        return np.max([job.result() for job in jobs], 0)[1:]


def _network(names: Sequence[str]) -> None:
    print("model | height | iterations | s | one process | waits | ratio | busiest | Clarabel")
    for name in names or ("grid_588", "grid_2000", "community_a", "trade_a", "week_a", "town_a"):
        models = owners_of(model := known(name))
        _timed(known("grid_24"))  # It imports what it needs.
        _, alone = _timed(model)
        [(seconds, busiest, iterations, _)] = _between_parties(
            models, COORDINATOR if COORDINATOR in models else None, {}
        )
        waits = _PASSES * (height := _height(model)) * iterations * _ROUND_TRIP
        figures = seconds, alone, waits, seconds / (alone + waits), busiest, by_clarabel(model)[2]
        print(name, height, int(iterations), *(f"{x:.2f}" for x in figures), sep=" | ", flush=True)


def _masks(names: Sequence[str]) -> None:
    print("model | iterations, plain and masked | seconds | ratio | objectives differ by")
    for name in names or ("community_a", "week_a", "town_a"):
        model = known(name)
        models = {COORDINATOR: Problem(), **owners_of(model)}
        plain, masked = _between_parties(models, COORDINATOR, {}, {"masked": 3})
        figures = f"{plain[2]:.0f}, {masked[2]:.0f}", f"{plain[0]:.2f}, {masked[0]:.2f}"
        print(
            name,
            *figures,
            f"{masked[0] / plain[0]:.2f}",
            f"{abs(plain[3] / masked[3] - 1):.0e}",
            sep=" | ",
            flush=True,
        )


def _store(seed: int, hours: int, parties: int) -> LinearModel:
    """It draws within a shared limit in each hour, to meet its needs through a store."""
    chance, one = np.random.default_rng(seed), sparse.eye_array(hours)
    matrix = sparse.block_array([[one, sparse.eye_array(hours, k=-1) - one], [one, None]]).tocoo()
    needs, places = chance.uniform(0.2, 1.6, hours), np.arange(hours)
    return LinearModel(
        "min",
        [f"{what}_{hour}" for what in ("draw", "level") for hour in range(hours)],
        np.append(2 + np.sin(places / 3.8), np.zeros(hours)),
        np.array([[0.0], [5]]).repeat(2 * hours, 1),
        np.zeros(2 * hours, bool),
        [f"{what}_{hour}" for what in ("store", "feeder") for hour in range(hours)],
        np.hstack([[needs, needs], np.array([[-np.inf], [1.6 * parties]]).repeat(hours, 1)]),
        by_column(matrix.col, matrix.row, matrix.data),
        np.repeat([False, True], hours),
        hessian=by_column(places, places, np.full(hours, 0.1)),
    )


def _scale(_: Sequence[str]) -> None:
    print("parties | shared rows | masked | status | iterations | s | MB | a party's kB in one")
    for count, hours, masked in (
        (3, 2400, None),
        *((n, 24, k) for k in (None, 3) for n in (100, 1000)),
    ):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            print(
                count,
                hours,
                masked,
                *pool.submit(_rehearsed, count, hours, masked).result(),
                sep=" | ",
                flush=True,
            )


def _rehearsed(count: int, hours: int, masked: int | None) -> list[Any]:
    models = {"grid": Problem(), **{f"p{n}": _store(n, hours, count) for n in range(count)}}
    start = time.perf_counter()
    own = rehearse(models, coordinator="grid", algorithm="interior", masked=masked)["p0"]  # type: ignore[arg-type]
    seconds, iterations = time.perf_counter() - start, own.metrics["rounds"]
    megabytes = psutil.Process().memory_info().rss / 2**20
    return [
        own.status,
        iterations,
        f"{seconds:.1f}",
        f"{megabytes:.0f}",
        f"{own.metrics['bytes'] / iterations / 1e3:.1f}",
    ]


def _beside_admm(names: Sequence[str]) -> None:
    print("model | our round trips to 1% and to 1e-6 | ADMM's exchanges to each, at its best step")
    for name in names or ("grid_24", "grid_39", "grid_588"):
        model = known(name)
        ours = [_timed(model, gap=gap)[0].metrics for gap in (1, 0)]
        optimum = by_clarabel(model)[1]
        theirs = np.min([_admm(model, optimum, 10.0**power) for power in range(3, 8)], 0)
        print(
            name,
            [_PASSES * _height(model) * each["rounds"] for each in ours],
            theirs,
            sep=" | ",
            flush=True,
        )


def _admm(whole: LinearModel, optimum: float, step: float, most: int = 500) -> list[float]:
    """The consensus form in Boyd and others, section 7.2.

    It has come within a tolerance once the cost has, and the copies differ by that share of the
    largest.
    """
    import clarabel

    owners = list(owners_of(whole).values())
    names = sorted({name for own in owners for name in own.linking})
    parts, reached = [], [np.inf, np.inf]
    for own in owners:
        q, costs, *rest = conic_form(own)
        columns, places = list(own.linking.values()), np.searchsorted(names, list(own.linking))
        q = q + sparse.csc_array((np.full(len(columns), step), (columns, columns)), q.shape)
        rest[-1].presolve_enable = False  # It would forbid updates.
        parts.append(
            (own, columns, places, np.zeros(len(columns)), clarabel.DefaultSolver(q, costs, *rest))
        )
    holders, agreed = np.bincount(np.concatenate([part[2] for part in parts])), np.zeros(len(names))
    for exchange in range(1, most):
        cost, copies, total = 0.0, [], np.zeros(len(names))
        for own, columns, places, dual, solver in parts:
            costs = own.costs.copy()
            costs[columns] += step * (dual - agreed[places])
            solver.update(q=costs)
            values = np.array(solver.solve().x)
            cost, total[places] = (
                cost + own.cost(values) + own.constant,
                total[places] + values[columns] + dual,
            )
            copies.append(values[columns])
        agreed, error = total / holders, abs(cost / optimum - 1)
        for (_, _, places, dual, _), copy in zip(parts, copies, strict=True):
            dual += copy - agreed[places]
            error = max(error, np.abs(copy - agreed[places]).max() / np.abs(agreed).max())
        reached = [
            min(first, exchange) if error < aim else first
            for first, aim in zip(reached, (1e-2, 1e-6), strict=True)
        ]
        if error < 1e-6:
            break
    return reached


_TABLES = {
    "files": _files,
    "network": _network,
    "masks": _masks,
    "scale": _scale,
    "admm": _beside_admm,
}


@click.option("--table", "tables", type=click.Choice(list(_TABLES)), multiple=True)
@click.option("--file", "names", multiple=True, help="Such as grid_588.")
def main(tables: Sequence[str], names: Sequence[str]) -> None:
    os.environ.update(FOR_OUR_OWN_PROCESSES)  # The parties share cores, so BLAS must not spin.
    set_forkserver_preload(["benchmarks.__main__", "dcop_node.interior.party"])
    for table in tables or _TABLES:
        if CONVEX.exists() or table == "scale":
            _TABLES[table](names)
