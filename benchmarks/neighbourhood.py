"""A coordinator and 100 homes that dial in, for solve after solve, with some killed on the way.

`python -m benchmarks.neighbourhood grid|homes KEYS ADDRESS NAME...` is one of their processes.
"""

import asyncio
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from random import Random
from typing import Any

import click
import psutil

from benchmarks.parties import free_ports
from benchmarks.release import ROOT
from dcop_node import DcopError, Offer, Party, Planner, Problem
from launcher.deploy.certificates import self_signed

_ROWS = [f"feeder_{hour}" for hour in range(3)]


def make_key(folder: Path, name: str) -> None:
    """The `.pem` file keeps any earlier certificate."""
    made = self_signed(name)
    (key := folder / f"{name}.key").touch(0o600)
    key.write_text(made.key + made.certificate)
    with open(folder / f"{name}.pem", "a") as file:
        file.write(made.certificate)


@contextmanager
def process(role: str, *arguments: object, prefix: Sequence[str] = ()) -> Iterator[Any]:
    command = [
        *prefix,
        sys.executable,
        "-m",
        "benchmarks.neighbourhood",
        role,
        *map(str, arguments),
    ]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, cwd=ROOT) as child:
        try:
            yield child
        finally:
            child.kill()


def order(grid: Any, line: str = "") -> dict[str, Any]:
    """An empty line is one solve. A name is a home to add, or one with a new `.pem` file."""
    print(line, file=grid.stdin, flush=True)
    answer: dict[str, Any] = json.loads(grid.stdout.readline())
    return answer


def _grid(keys: Path, address: str, homes: Sequence[str]) -> None:
    peers = {name: (None, keys / f"{name}.pem") for name in homes}
    limits = Problem()
    for row in _ROWS:
        limits.add_sum({}, name=row, at_most=0.45 * len(homes), shared_with=homes)
    with Party("grid", listen=address, key=keys / "grid.key", peers=peers, wait=3) as party:
        for name in map(str.strip, sys.stdin):
            if name:
                party.add_peer(name, None, keys / f"{name}.pem")
            result = None if name else party.solve(limits, coordinator="grid", allow_absent=True)
            print(json.dumps(result.to_dict() if result else {}), flush=True)


async def _home(keys: Path, address: str, name: str) -> None:
    chance, peers = Random(name), {"grid": (address, keys / "grid.pem")}
    costs = {row: hour + chance.random() for hour, row in enumerate(_ROWS)}

    def offer(prices: dict[str, float]) -> Offer:
        row = min(costs, key=lambda each: costs[each] + prices[each])
        return Offer(costs[row], {row: 1}, row)

    async with Party(name, listen=None, key=keys / f"{name}.key", peers=peers) as party:
        while True:
            with suppress(DcopError):
                await party.solve_async(Planner(offer, _ROWS, convex=True), coordinator="grid")


async def _homes(keys: Path, address: str, names: Sequence[str]) -> None:
    await asyncio.gather(*(_home(keys, address, name) for name in names))


@click.option("--solves", default=100, show_default=True)
def main(solves: int) -> None:
    names, address = [f"home{number}" for number in range(100)], f"127.0.0.1:{free_ports(1)}"
    with ExitStack() as stack:
        keys = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        for name in "grid", *names:
            make_key(keys, name)
        grid = stack.enter_context(process("grid", keys, address, *names))

        def start(group: int) -> Any:
            return stack.enter_context(process("homes", keys, address, *names[group::10]))

        groups = list(map(start, range(10)))
        while order(grid)["absent"]:
            pass
        print("solves | optimal | with homes absent | seconds for each | the coordinator's MB")
        for batch in range(5):
            began, answers = time.monotonic(), []
            for number in range(solves // 5):
                if number == 2:
                    groups[batch].kill()
                if number == 4:
                    groups[batch] = start(batch)
                answers.append(order(grid))
            figures = (
                (batch + 1) * len(answers),
                sum(each["status"] == "optimal" for each in answers),
                sum(bool(each["absent"]) for each in answers),
                f"{(time.monotonic() - began) / len(answers):.2f}",
                f"{psutil.Process(grid.pid).memory_info().rss / 2**20:.0f}",
            )
            print(*figures, sep=" | ", flush=True)


if __name__ == "__main__":
    _, role, folder, at, *listed = sys.argv
    if role == "grid":
        _grid(Path(folder), at, listed)
    else:
        asyncio.run(_homes(Path(folder), at, listed))
