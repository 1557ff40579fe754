"""Prices between party processes with TLS on a 20 ms round trip, beside central HiGHS and ADMM."""

import csv
import json
import math
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np
import psutil

from benchmarks.central import central, gathered, score
from benchmarks.linear_models import carriers, homes, lots, repeated, supply, units
from benchmarks.parties import free_ports, relayed
from benchmarks.release import ROOT, last_release
from benchmarks.solvers import DCOP
from dcop_node import LinearModel, load
from dcop_node.lifecycle.options import RunOptions
from dcop_node.model.linear import COORDINATOR
from dcop_node.model.owners import owners_of
from launcher.parties.split import split

LINEAR = ROOT.parent / "shared" / "linear"
_ROUND_TRIP, _SECONDS_FOR_A_BOUND = 0.02, 8
_TARGETS: dict[str, tuple[float, float, Callable[[int], LinearModel]]] = {
    "batteries_a": (1e-4, 10, lambda seed: homes(seed, 8, 4, whole=False)),
    "homes_a": (0.5, 30, lambda seed: homes(seed, 6, 6)),
    "units": (0.5, 30, units),
    "district_a": (0.2, 40, lambda seed: homes(seed, 100, 5)),
    "lots_a": (1.5, 30, lots),
    "supply_a": (3, 30, supply),
    "carriers_a": (1, 60, carriers),
    "gap_c05100": (1, 60, lambda seed: carriers(seed + 100)),
    "gap_d05100": (2, 120, lambda seed: carriers(seed, kind="D")),
    "gap_e10100": (2, 120, lambda seed: carriers(seed, 10, kind="E")),
}
"""The percent above the optimum and the seconds that each is held to, and fresh ones like it."""


@dataclass(frozen=True)
class Outcome:
    objective: float | None
    answer: dict[str, Any]
    """The coordinator's."""
    seconds: float
    """From the start of the processes to the end of the last."""
    megabytes: float
    """Their peaks together."""
    aim_reached: float | None
    """The seconds, from the same start, until the coordinator held a plan that met the aim."""


def between_parties(
    model: LinearModel,
    aim: float = -math.inf,
    stops_there: bool = False,
    dcop: Sequence[str] = (str(DCOP),),
    **options: Any,
) -> Outcome:
    """The `aim` is a cost to get down to."""
    with ExitStack() as stack:
        folder, first = Path(stack.enter_context(tempfile.TemporaryDirectory())), free_ports(120)
        files = split(model, RunOptions(**options), [], first, folder)
        stack.enter_context(relayed(files, first, _ROUND_TRIP / 2))
        start, parties, peaks = time.monotonic(), {}, dict[psutil.Popen, int]()
        history, reached = folder / "history.csv", None
        quiet = subprocess.DEVNULL if stops_there else None  # Each would tell of the interrupt.
        for path in files:
            command = [*dcop, "node", str(path), "--json"]
            command += ["--history", str(history)] * (path.stem == COORDINATOR)
            with open(path.with_suffix(".json"), "w") as answer:
                parties[path.stem] = party = psutil.Popen(command, stdout=answer, stderr=quiet)
            stack.callback(_end, party)
        while running := [party for party in parties.values() if party.poll() is None]:
            for party in running:
                with suppress(psutil.Error):
                    peaks[party] = max(peaks.get(party, 0), party.memory_info().rss)
            time.sleep(0.1)
            if reached is None and _best_in(history) <= aim:
                reached = time.monotonic() - start
                if stops_there and parties[COORDINATOR].poll() is None:
                    parties[COORDINATOR].send_signal(signal.SIGINT)
        seconds = time.monotonic() - start
        answers = {path.stem: json.loads(path.with_suffix(".json").read_text()) for path in files}
    values = {n: value for answer in answers.values() for n, value in answer["assignment"].items()}
    objective = score(model, values) if values else None
    return Outcome(objective, answers[COORDINATOR], seconds, sum(peaks.values()) / 2**20, reached)


def _best_in(history: Path) -> float:
    lines = history.read_text().split("\n")[:-1] if history.exists() else []
    return min((float(row["objective"]) for row in csv.DictReader(lines)), default=math.inf)


def _end(party: psutil.Popen) -> None:
    with suppress(psutil.NoSuchProcess):
        party.kill()


def known(name: str) -> tuple[LinearModel, float]:
    with open(LINEAR / "expected.tsv") as table:
        row = next(r for r in csv.DictReader(table, delimiter="\t") if r["file"].startswith(name))
    return load(LINEAR / row["file"], LINEAR / f"{name}.dec.xz"), float(row["objective"])


@click.option("--table", type=click.Choice(["targets", "release", "scale", "admm"]), multiple=True)
@click.option("--file", "names", type=click.Choice(list(_TARGETS)), multiple=True)
@click.option("--seeds", default=3, show_default=True, help="Of generated models like each.")
@click.option("--first-seed", default=0, show_default=True)
@click.option("--to-the-limit", is_flag=True, help="Go on after a run has reached its aim.")
def main(
    table: Sequence[str], names: Sequence[str], seeds: int, first_seed: int, to_the_limit: bool
) -> None:
    if "targets" in table or not table:
        print("model | aim | reached after | above the optimum | proved gap | exchanges | HiGHS")
        for name in names or _TARGETS:
            _target(name, range(first_seed, first_seed + seeds), not to_the_limit)
    if ("release" in table or not table) and LINEAR.exists():
        _beside_the_release(names or list(_TARGETS), range(first_seed, first_seed + seeds))
    if ("scale" in table or not table) and LINEAR.exists():
        _scale()
    if "admm" in table or not table:
        _beside_admm(seeds)


def _target(name: str, seeds: range, stops_there: bool) -> None:
    percent, seconds, fresh = _TARGETS[name]
    for seed in [None] * LINEAR.exists() + [*seeds]:
        model, optimum = known(name) if seed is None else (fresh(seed), None)
        _, bound, alone = central(model, mip_rel_gap=percent / 100, time_limit=seconds)
        if optimum is None:  # A bound stands for it, which can only count against us.
            optimum = max(bound, central(model, time_limit=_SECONDS_FOR_A_BOUND)[1])
        aim, may_stop = optimum * (1 + percent / 100), stops_there and model.is_integer.any()
        found = between_parties(model, aim, bool(may_stop), time_limit=seconds)
        low, high = found.answer["bounds"] or (None, None)
        figures = [
            name if seed is None else f"like it, seed {seed}",
            f"{percent}% in {seconds} s",
            "never" if found.aim_reached is None else f"{found.aim_reached:.1f} s",
            "no plan" if found.objective is None else f"{found.objective / optimum - 1:.3%}",
            "none" if low is None or high is None else f"{(high - low) / optimum:.3%}",
            found.answer["metrics"]["rounds"],
            f"{alone:.1f} s",
        ]
        print(*figures, sep=" | ", flush=True)


def _beside_the_release(names: Sequence[str], seeds: range) -> None:
    """By turns, as the host drifts."""
    print("model | seconds to the aim now, for each seed | the release's")
    with last_release() as released:
        for name in names:
            (percent, limit, _), (model, optimum) = _TARGETS[name], known(name)
            aim, may_stop = optimum * (1 + percent / 100), bool(model.is_integer.any())
            run = partial(between_parties, model, aim, may_stop, algorithm="prices")
            pairs = [
                [run(dcop, time_limit=limit, seed=seed) for dcop in ([str(DCOP)], released)]
                for seed in seeds
            ]
            cells = (
                ", ".join(f"{each.aim_reached or math.inf:.1f}" for each in side)
                for side in zip(*pairs, strict=True)
            )
            print(name, *cells, sep=" | ", flush=True)


def _scale() -> None:
    print("homes in ten parties | seconds to a proved 0.2% | MB in all | HiGHS's seconds and gap")
    for count in 200, 1000:
        model = repeated(known("district_a")[0], count // 100, 10)
        found = between_parties(model, gap=0.2, time_limit=300)
        low, high = found.answer["bounds"]
        limit = max(1.5 * found.seconds, 30)
        best, bound, alone = central(model, mip_rel_gap=0.002, time_limit=limit)
        ours = f"{found.seconds:.1f} ({1 - low / high:.2%})", f"{found.megabytes:.0f}"
        print(count, *ours, f"{alone:.1f} ({1 - bound / best:.2%})", sep=" | ", flush=True)


def _beside_admm(seeds: int) -> None:
    print("batteries | exchanges to a proof by prices | ADMM's to 0.1%, at its best step")
    for seed in range(seeds):
        optimum = central(model := homes(seed, 8, 4, whole=False))[0]
        ours = between_parties(model).answer["metrics"]["rounds"]
        theirs = min((_admm(model, optimum, step), step) for step in (1, 2, 4, 8, 16, 32, 64))
        print(f"seed {seed} | {ours} | {theirs[0]} at {theirs[1]}", flush=True)


def _admm(whole: LinearModel, optimum: float, step: float, most: int = 300) -> int:
    """The sharing form in Boyd and others, section 7.3. Each feeder row has one column per home.

    It ends once the cost is within 0.1% and no row is over by 0.1%, which only an outsider can see.
    """
    limit, parts = whole.limits[1, whole.is_shared], []
    for own in (each for each in owners_of(whole).values() if each.columns):
        uses = np.array([own.paid(np.eye(len(own.rows))[r]) for r in np.flatnonzero(own.is_shared)])
        highs, square = gathered(own), np.triu(step * uses.T @ uses)
        for row in np.flatnonzero(own.is_shared):
            highs.changeRowBounds(row, -np.inf, np.inf)
        columns, rows = np.nonzero(square)
        starts = np.searchsorted(columns, np.arange(len(square)))
        highs.passHessian(len(square), len(rows), 1, starts, rows, square[columns, rows])
        highs.setOptionValue("qp_iteration_limit", 20_000)
        parts.append((own, uses, highs))
    used, (allowed, dual) = np.zeros((len(parts), len(limit))), np.zeros((2, len(limit)))
    for exchange in range(1, most):
        aims, cost = used - used.mean(0) + allowed - dual, 0.0
        for number, (own, uses, highs) in enumerate(parts):
            costs = own.costs - step * aims[number] @ uses
            highs.changeColsCost(len(costs), np.arange(len(costs)), costs)
            highs.run()
            values = np.array(highs.getSolution().col_value)
            used[number], cost = uses @ values, cost + own.costs @ values
        allowed = np.minimum(used.mean(0) + dual, limit / len(parts))
        dual += used.mean(0) - allowed
        if abs(cost / optimum - 1) < 1e-3 and (used.sum(0) < 1.001 * limit).all():
            return exchange
    return most
