"""Runs another implementation of a party by prices against our coordinator.

The foreign party has a list of plans. The coordinator buys whatever those use beyond a stock, and
the optimum is unique, so the result shows whether the party answered with its best plans.
"""

import asyncio
import math
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from dcop_node.errors import DcopError
from dcop_node.lifecycle.options import RunOptions
from dcop_node.model.problem import Problem
from dcop_node.wire.handshake import identity_of
from launcher.conformance.foreign import fault_of, free_ports
from launcher.deploy.certificates import Authority
from launcher.formats.pydcop_writer import dump
from launcher.parties.node_file import VERSION_WITH_PARTIES, tls_section
from launcher.parties.peers import Peers
from launcher.parties.setup import DEFAULT_RUN, Setup, peer_at

_COORDINATOR, _FOREIGN = "grid", "home"
_PRICE = {"day": 3, "night": 1}
_PLANS = [(0, 6, 0), (4, 2, 3), (15, 1, 1), (30, 0, 0.5)]  # a cost, and the use by day and by night


@dataclass(frozen=True)
class Trial:
    title: str
    rows: Sequence[str]
    optimum: float | None
    most_bought: int = 9
    stock: int = 0
    seconds_late: float = 0


TRIALS = (
    Trial("with one shared row", ["day"], 10),
    Trial("with two shared rows", ["night", "day"], 13),
    Trial("when the rows cannot be met", ["day"], None, most_bought=1, stock=-2),
    Trial("before the coordinator is up", ["day"], 10, seconds_late=1.5),
)


def _buying(trial: Trial) -> Problem:
    problem = Problem()
    for row in trial.rows:
        problem.add_variable(row, range(trial.most_bought + 1))
        problem.add_constraint(row, [_PRICE[row] * n for n in range(trial.most_bought + 1)])
        problem.add_sum({row: -1}, at_most=trial.stock, name=row, shared_with=[_FOREIGN])
    return problem


async def fault_in(trial: Trial, command: Sequence[str], seconds: float) -> str | None:
    authority, address = Authority(), f"127.0.0.1:{free_ports()}"
    ours, theirs = (authority.issue([identity_of(name)]) for name in (_COORDINATOR, _FOREIGN))
    node = {
        "version": VERSION_WITH_PARTIES,
        "run": DEFAULT_RUN,
        "coordinator": _COORDINATOR,
        "listen": {_FOREIGN: None},
        "peers": {_COORDINATOR: address},
        "tls": tls_section(theirs),
    }
    uses = [dict(zip(_PRICE, use, strict=True)) for _, *use in _PLANS]
    plans = [
        {"cost": cost, "use": {row: use[row] for row in trial.rows}}
        for (cost, *_), use in zip(_PLANS, uses, strict=True)
    ]
    setup = Setup(
        DEFAULT_RUN, {_COORDINATOR: peer_at(address)}, {_FOREIGN: peer_at(None)}, True, ours
    )

    async def play(name: str) -> None:
        await asyncio.sleep(trial.seconds_late)
        peers, options = Peers(setup, seconds), RunOptions(coordinator=name)
        try:
            result = (await peers.run(lambda: (_buying(trial), options))).result
        finally:
            await peers.close()
        is_right = trial.optimum is None or math.isclose(result.objective or 0, trial.optimum)
        if not is_right or result.status != ("infeasible" if trial.optimum is None else "optimal"):
            raise DcopError(f"it led to {result.status} {result.objective}, not {trial.optimum}")

    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, f"{_FOREIGN}.yaml")
        file.write_text(dump({"plans": plans, "node": node}))
        return await fault_of(command, file, map(play, [_COORDINATOR]), seconds)
