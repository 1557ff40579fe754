"""Homes plan every hour for a month under one feeder, while a tenth of them are cut off."""

import asyncio
import lzma
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from multiprocessing import Manager, get_context
from typing import Any

import click
import numpy as np
import psutil
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

from benchmarks.parties import free_ports, party, relay_for, write_keys
from benchmarks.release import ROOT
from dcop_node import LinearModel, Party, Problem
from dcop_node.model.linear import by_column
from dcop_node.tables.table import Cells

_DATA = ROOT.parent / "shared" / "convex" / "homes.csv.xz"
_HOMES, _HORIZON, _PROCESSES = 17, 24, 2
_RESERVE_KW, _BATTERY_KWH, _BATTERY_KW = 1.5, 6.4, 5.0
_FEEDER_KW, _DEADLINE, _MISSING, _ONE_WAY = _HOMES * _RESERVE_KW, 3, 0.1, 0.01
_SECONDS_TO_WAIT = 0.4  # The processes start each step together.
_PENALTY = 1e3  # for a kW beyond a limit, in the plans that it is compared with

# The columns are each hour's draw and the battery's level after it. The rows are the home's
# balance, with any surplus spilt, the battery's power, and the feeder.
_ONE, _CHARGE = np.eye(_HORIZON), np.eye(_HORIZON) - np.eye(_HORIZON, k=-1)
_MATRIX = np.block([[_ONE, -_CHARGE], [0 * _ONE, _CHARGE], [_ONE, 0 * _ONE]])


def _measured() -> Cells:
    """For each hour the price, and then each home's load."""
    with lzma.open(_DATA, "rt") as text:
        return np.loadtxt(text, delimiter=",", skiprows=1)


def home_model(data: Cells, home: int, step: int, level: float) -> LinearModel:
    hours, before, ones = range(step, step + _HORIZON), level * _ONE[0], np.ones(_HORIZON)
    lower = [data[hours, 1 + home] - before, before - _BATTERY_KW, -np.inf * ones]
    upper = [np.inf * ones, before + _BATTERY_KW, _FEEDER_KW * ones]
    rows, columns = np.nonzero(_MATRIX)
    return LinearModel(
        "min",
        [f"{what}_{hour}" for what in ("draw", "level") for hour in hours],
        np.append(data[hours, 0], 0 * ones),
        np.array([[0, 0], [20, _BATTERY_KWH]]).repeat(_HORIZON, 1),
        np.zeros(2 * _HORIZON, bool),
        [f"{what}_{hour}" for what in ("balance", "power", "feeder") for hour in hours],
        np.array([np.ravel(lower), np.ravel(upper)]),
        by_column(columns, rows, _MATRIX[rows, columns]),
        np.repeat([False, False, True], _HORIZON),
    )


def _process(
    homes: Sequence[int], steps: int, port: int, keys: str, barrier: Any, options: dict[str, Any]
) -> Cells:
    """For each step and home: its draw, its shortfall, whether agreed, the seconds, and the MB."""
    data, levels = _measured(), dict.fromkeys(homes, 0.0)
    is_cut_off = np.random.default_rng(0).random((steps, _HOMES)) < _MISSING
    options = options | {"coordinator": "grid", "reserve": {"feeder_*": _RESERVE_KW}}

    def link(home: int, port: int, wait: float) -> Party:
        return party(f"home{home}", None, {"grid": f"127.0.0.1:{port}"}, keys, wait)

    async def plan(home: int, step: int, own: Party, start: float) -> list[float]:
        model = home_model(data, home, step, levels[home])
        result = await own.solve_async(model, step=step, deadline=start + _DEADLINE, **options)
        draw, levels[home] = (
            float(str(result.assignment[f"{w}_{step}"])) for w in ("draw", "level")
        )
        shortfall = result.details.get("shortfalls", {}).get(f"feeder_{step}", 0)
        megabytes = psutil.Process().memory_info().rss / 2**20
        return [draw, shortfall, bool(result.agreed), time.time() - start, megabytes]

    async def hour(step: int, start: float) -> list[list[float]]:
        own = {home: (apart if is_cut_off[step, home] else linked)[home] for home in homes}
        return await asyncio.gather(*(plan(home, step, own[home], start) for home in homes))

    with ExitStack() as stack:
        linked = {home: stack.enter_context(link(home, port + 1, 60)) for home in homes}
        apart = {home: stack.enter_context(link(home, port + 2, 0.1)) for home in homes}
        time.sleep(3)  # for the links
        found = []
        for step in range(steps):
            barrier.wait(60)
            found.append(asyncio.run(hour(step, time.time())))
        return np.array(found)


def _in_one_process(data: Cells, steps: int, is_central: bool) -> Cells:
    """The draws by step and home, under the feeder's limit or else under each home's reserve."""
    levels, draws = np.zeros(_HOMES), []
    own = sparse.kron(sparse.eye_array(_HOMES), _MATRIX[: 2 * _HORIZON])
    limited = sparse.kron(
        np.ones((1, _HOMES)) if is_central else np.eye(_HOMES), _MATRIX[2 * _HORIZON :]
    )
    count = limited.shape[0]
    matrix = sparse.block_array([[own, None], [limited, -sparse.eye_array(count)]], format="csr")
    limit = np.array([[-np.inf], [_FEEDER_KW if is_central else _RESERVE_KW]]).repeat(count, 1)
    for step in range(steps):
        homes = [home_model(data, home, step, levels[home]) for home in range(_HOMES)]
        limits = np.hstack([*(each.limits[:, : 2 * _HORIZON] for each in homes), limit])
        bounds = np.hstack([*(each.bounds for each in homes), np.tile([[0], [np.inf]], count)])
        costs = np.concatenate([*(each.costs for each in homes), [_PENALTY] * count])
        found = milp(costs, constraints=LinearConstraint(matrix, *limits), bounds=tuple(bounds))
        now, levels = found.x[:-count].reshape(_HOMES, 2, _HORIZON)[:, :, 0].T
        draws.append(now)
    return np.array(draws)


@click.option("--steps", default=696, show_default=True)
@click.option("--masked", type=int, help="Under `interior` with masks, and not by prices.")
def main(steps: int, masked: int | None) -> None:
    if not _DATA.exists():
        return print(f"{_DATA.name} is not there")
    names, port = [f"home{home}" for home in range(_HOMES)], free_ports(3)
    with ExitStack() as stack:
        write_keys(["grid", *names], keys := stack.enter_context(tempfile.TemporaryDirectory()))
        stack.enter_context(relay_for(port, 1, _ONE_WAY))
        barrier = stack.enter_context(Manager()).Barrier(_PROCESSES + 1)
        pool = stack.enter_context(ProcessPoolExecutor(_PROCESSES, get_context("spawn")))
        common = steps, port, keys, barrier, {"masked": masked}
        jobs = [
            pool.submit(_process, range(n, _HOMES, _PROCESSES), *common) for n in range(_PROCESSES)
        ]
        grid = party("grid", f"127.0.0.1:{port}", dict.fromkeys(names), keys, _SECONDS_TO_WAIT)
        stack.enter_context(grid)
        terms: Any = {"coordinator": "grid", "reserve": {"feeder_*": _RESERVE_KW}}
        seconds, megabytes, exchanges = [], [], []
        for step in range(steps):
            barrier.wait(60)
            start = time.time()
            result = grid.solve(
                Problem(), step=step, deadline=start + _DEADLINE, allow_absent=True, **terms
            )
            seconds.append(time.time() - start)
            megabytes.append(psutil.Process().memory_info().rss / 2**20)
            exchanges.append(result.metrics["rounds"])
        draws, shortfalls, agreed, taken, memory = np.hstack(
            [job.result() for job in jobs]
        ).transpose(2, 0, 1)
    data, early = _measured(), steps // 4
    is_over = draws.sum(1) > _FEEDER_KW * (1 + 1e-6)
    print(f"{steps} steps; {agreed.mean():.1%} agreed; {np.median(exchanges):.0f} exchanges")
    print(f"seconds: median {np.median(seconds):.2f}, longest {max(taken.max(), *seconds):.2f}")
    print(f"missed deadlines: {(taken > _DEADLINE).sum() + sum(s > _DEADLINE for s in seconds)}")
    unreported = (is_over & ~shortfalls.any(1)).sum()
    print(f"overloads: {is_over.sum()}, of which {unreported} with no reported shortfall")
    print(f"MB early and at the end: coordinator {megabytes[early]:.0f} and {megabytes[-1]:.0f},")
    print(f"  homes' process {memory[early, 0]:.0f} and {memory[-1, 0]:.0f}")
    others = {"central": True, "each alone within its reserve": False}
    plans = {"together": draws} | {
        n: _in_one_process(data, steps, its) for n, its in others.items()
    }
    for name, its in plans.items():
        print(f"{name}: cost {its.sum(1) @ data[:steps, 0]:.1f}, peak {its.sum(1).max():.1f} kW")
