"""Homes plan again every hour with no one watching, while some are killed and come back.

Each is a process with its own CVXPY model. The grid's operator sees only sums over three homes or
more. A home with no deal keeps within its reserve, so the feeder is never overloaded. Here an hour
lasts four seconds.
"""

import math
import tempfile
import time
from multiprocessing import get_context
from pathlib import Path
from random import Random
from typing import Any

import cvxpy as cp
import numpy as np
from common import Bar, addresses_and_keys, draw, party_of

from dcop_node import DcopError, Problem, load

HOMES, HOURS, HORIZON, SECONDS = ("elm", "oak", "ash", "yew"), 12, 6, 4
FEEDER_KW, RESERVE_KW = 8, 2
TARIFF = np.resize([10, 12, 30, 34, 14, 11], HOURS + HORIZON)
KILLED = {3: "oak", 7: "grid"}  # Each is started again at once, and takes a while to come back.
TERMS: dict[str, Any] = {"coordinator": "grid", "reserve": {"feeder": RESERVE_KW}}


def plan_hour(name: str, party: Any, hour: int, stored: float, deadline: float) -> list[float]:
    """What the home draws in this hour, what it then has stored, and whether that was agreed."""
    need = np.array([Random(f"{name} {hour + h}").uniform(0.3, 1.9) for h in range(HORIZON)])
    drawn = cp.Variable(HORIZON, name="draw", bounds=[0, 5])
    level = stored + cp.cumsum(drawn - need)
    cost = TARIFF[hour : hour + HORIZON] @ drawn + 0.5 * cp.sum_squares(drawn - need)
    rows = [level >= 0, level <= 6, (drawn <= FEEDER_KW).set_label("feeder")]
    model = load(cp.Problem(cp.Minimize(cost), rows), shared=["feeder"])
    result = party.solve(model, step=hour, deadline=deadline, masked=3, **TERMS)
    assert drawn.value is not None
    return [drawn.value[0], stored + drawn.value[0] - need[0], int(result.agreed)]


def run(name: str, addresses: dict[str, str | None], folder: str, start: float) -> None:
    """It finds its place by the clock, and a home reads its battery's level from its own log."""
    log = Path(folder, f"{name}.log")
    with party_of(name, addresses, folder) as party:
        while (hour := max(math.ceil((time.time() - start) / SECONDS), 0)) < HOURS:
            time.sleep(max(start + hour * SECONDS - time.time(), 0))
            deadline = start + (hour + 0.8) * SECONDS
            if name != "grid":
                stored = float(log.read_text().split()[-2]) if log.exists() else 0
                figures = plan_hour(name, party, hour, stored, deadline)
                with log.open("a") as lines:
                    print(hour, *figures, file=lines)
                continue
            try:
                party.solve(Problem(), step=hour, deadline=deadline, allow_absent=True, **TERMS)
            except DcopError as error:
                print(f"hour {hour}: {error}")


def with_losses(folder: str) -> None:
    names, start = ["grid", *HOMES], time.time() + 4 * SECONDS
    addresses = addresses_and_keys(names, "grid", folder)

    def started(name: str) -> Any:
        process = get_context("spawn").Process(
            target=run, args=(name, addresses, folder, start), daemon=True
        )
        process.start()
        return process

    processes = {name: started(name) for name in names}
    for hour, name in KILLED.items():
        time.sleep(max(start + hour * SECONDS + 0.05 - time.time(), 0))
        processes[name].kill()
        processes[name].join()
        processes[name] = started(name)
    for process in processes.values():
        process.join()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        with_losses(folder)
        logs = {name: np.loadtxt(Path(folder, f"{name}.log")) for name in HOMES}
    draws, rows = np.full((len(HOMES), HOURS), float(RESERVE_KW)), dict[str, list[Bar]]()
    rows["Blue: agreed. Red: alone. No bar: down, and counted at its reserve."] = []
    for number, (name, log) in enumerate(logs.items()):
        draws[number, log[:, 0].astype(int)] = log[:, 1]
        rows[f"{name}, kW"] = [
            (hour, 1, f"{kw:.1f}", int(not agreed)) for hour, kw, _, agreed in log
        ]
    rows[f"The feeder's load. A full bar is its limit of {FEEDER_KW} kW."] = []
    rows["kW"] = [
        (hour, max(kw / FEEDER_KW, 0.05), f"{kw:.1f}", 2) for hour, kw in enumerate(draws.sum(0))
    ]
    rows["limit"] = [(hour, 1, str(FEEDER_KW), 5) for hour in range(HOURS)]
    agreed = np.concatenate([log[:, 3] for log in logs.values()])
    peak, alone = draws.sum(0).max(), (agreed == 0).sum()
    print(f"{agreed.sum():.0f} plans agreed, {alone} made alone, peak {peak:.2f} kW")
    draw("community.svg", [f"{hour}:00" for hour in range(HOURS)], rows)
