"""Real party processes with TLS, linked through a relay that delays their bytes."""

import json
import math
import random
import re
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from click.testing import CliRunner

from benchmarks.release import ROOT
from benchmarks.solvers import DCOP
from dcop_node.lifecycle.options import RunOptions
from dcop_node.model.problem import Problem
from dcop_node.tables.table import Cost
from launcher import Party
from launcher.cli.identity import identity
from launcher.parties.split import split

_LONGEST_RUN = 180


@dataclass(frozen=True)
class Meeting:
    answers: list[dict[str, Any]]
    objective: Cost | None
    seconds: float
    """From the last party's start, as are those until all were linked."""
    linked: float
    connections: int

    @property
    def rounds(self) -> int:
        return max(int(answer["metrics"]["rounds"]) for answer in self.answers)


def dealt(problem: Problem, parties: int) -> Problem:
    """Its variables go to the parties in turn."""
    for index, (name, variable) in enumerate(problem.variables.items()):
        problem.variables[name] = replace(variable, agent=f"party{index % parties}")
    return problem


def free_ports(count: int) -> int:
    """The first of a run of unused ports, below those that the system hands out."""
    while True:
        first = random.SystemRandom().randrange(12_000, 30_000)
        with suppress(OSError):
            for port in range(first, first + count):
                socket.create_server(("127.0.0.1", port)).close()
            return first


@contextmanager
def relayed(files: list[Path], first: int, delay: float) -> Iterator[list[float]]:
    """Each party calls its peers by way of the relay. Yields when each connection was made."""
    count = len(files)
    for path in files:
        own, _, rest = path.read_text().partition("\n  peers:")
        detours = re.sub(r"(?<=127\.0\.0\.1:)\d+", lambda port: str(int(port[0]) + count), rest)
        path.write_text(own + "\n  peers:" * bool(rest) + detours)
    with relay_for(first, count, delay) as times:
        yield times


@contextmanager
def relay_for(first: int, count: int, delay: float) -> Iterator[list[float]]:
    """Each of `count` ports from the `first` is reached, with the delay, `count` ports higher."""
    routes = [f"{port + count}:{port}" for port in range(first, first + count)]
    command = [sys.executable, "-m", "benchmarks.relay", str(delay), *routes]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=ROOT) as relay:
        lines, times = iter(relay.stdout or ()), list[float]()
        next(lines)
        listener = threading.Thread(target=lambda: times.extend(time.monotonic() for _ in lines))
        listener.start()
        try:
            yield times
        finally:
            relay.kill()
            listener.join()


def _is_same(told: Cost | None, scored: Cost | None) -> bool:
    """A coordinator adds reals up in another order."""
    return told == scored or (isinstance(told, float) and math.isclose(told, scored or 0))


def meet(problem: Problem, round_trip: float, **options: Any) -> Meeting:
    """Each of the problem's owners is a party."""
    count = len({variable.agent for variable in problem.variables.values()}) + 1  # a coordinator
    with ExitStack() as stack:
        folder, first = (
            Path(stack.enter_context(tempfile.TemporaryDirectory())),
            free_ports(2 * count),
        )
        files = split(problem, RunOptions(**options), [], first, folder)
        times = stack.enter_context(relayed(files, first, round_trip / 2))
        parties = []
        for path in files:
            command = [DCOP, "node", str(path), "--json", "--timeout", str(_LONGEST_RUN)]
            parties.append(stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE)))
            stack.callback(parties[-1].kill)
        start = time.monotonic()
        answers = [json.loads(party.communicate()[0]) for party in parties]
        seconds = time.monotonic() - start
    assignment = {name: value for answer in answers for name, value in answer["assignment"].items()}
    objective = problem.objective(assignment) if assignment else None
    if not all(_is_same(answer["objective"], objective) for answer in answers):
        raise SystemExit("the parties' assignment does not score the objective that they gave")
    return Meeting(answers, objective, seconds, max(times, default=start) - start, len(times))


def write_keys(names: Iterable[str], folder: str) -> None:
    for name in names:
        CliRunner().invoke(identity, [name, "-o", folder], catch_exceptions=False)


def party(
    name: str, listen: str | None, peers: Mapping[str, str | None], keys: str, wait: float = 120
) -> Party:
    known = {other: (address, f"{keys}/{other}.pem") for other, address in peers.items()}
    return Party(name, listen=listen, key=f"{keys}/{name}.key", peers=known, wait=wait)
