"""Runs another implementation of the basic subset among our own nodes, to see what it gets wrong.

Root, middle and leaf make a triangle, with a spare leaf under the root. The foreign node takes one
place. The optimum is unique, so our nodes' values show whether its tables were right.
"""

import asyncio
import itertools
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dcop_node.errors import DcopError
from dcop_node.lifecycle.options import RunOptions
from dcop_node.model.problem import Problem
from dcop_node.wire.addresses import split_address
from launcher.conformance.foreign import fault_of, free_ports
from launcher.formats.reading import Reading
from launcher.parties.node_file import read_node_file
from launcher.parties.peers import Peers
from launcher.parties.split import split

_ROOT, _MIDDLE, _LEAF, _SPARE = _NAMES = ("hub", "inner", "leaf", "spare")
_SECONDS_TO_SETTLE = 0.5


@dataclass(frozen=True)
class Trial:
    title: str
    foreign: str
    largest_cost: float = 20
    """At the leaf, where it is never chosen. It decides the element type of the leaf's table."""
    breaks: bool = False


TRIALS = (
    Trial("as the root", _ROOT),
    Trial("in the middle", _MIDDLE),
    Trial("as a leaf", _LEAF),
    Trial("with its streams broken", _MIDDLE, breaks=True),
    Trial("reading INT16", _MIDDLE, 10**3),
    Trial("reading INT32", _MIDDLE, 10**6),
    Trial("reading INT64", _MIDDLE, 10**12),
    Trial("reading BIG_INTEGER", _MIDDLE, 8 * 10**18),
    Trial("reading FLOAT64", _MIDDLE, 20.5),
)


def _problem(trial: Trial, owners: Mapping[str, str]) -> Problem:
    problem, never = Problem("min", "conformance"), float("inf")
    for name, size in zip(_NAMES, (3, 2, 4, 2), strict=True):
        problem.add_variable(name, range(size), agent=owners[name])
    problem.add_constraint([_ROOT, _MIDDLE], [[1, 5], [3, 0], [6, 4]])
    problem.add_constraint([_LEAF, _MIDDLE], np.array([[9, never], [7, 8], [never, 0], [8, never]]))
    problem.add_constraint(
        [_ROOT, _LEAF], np.array([[5, 6, 9, 7], [4, never, never, 9], [8, 3, -2, 6]])
    )
    problem.add_constraint([_ROOT, _SPARE], [[0, 2], [1, 3], [4, 1]])
    for _ in range(2):  # Each fits 64 bits, which a JSON file needs, and their sum need not.
        problem.add_constraint(_LEAF, [0, 0, 1, trial.largest_cost])
    return problem


class _Relay:
    """Stands between two nodes, so that their connection can be cut."""

    def __init__(self, target: str) -> None:
        self._target, self._writers = target, list[asyncio.StreamWriter]()
        self.was_used = asyncio.Event()

    async def carry(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        async def copy(source: asyncio.StreamReader, sink: asyncio.StreamWriter) -> None:
            with suppress(OSError):
                while not sink.is_closing() and (data := await source.read(2**16)):
                    sink.write(data)
            sink.close()

        with suppress(OSError):
            far_reader, far_writer = await asyncio.open_connection(*split_address(self._target))
            self._writers += writer, far_writer
            self.was_used.set()
            await asyncio.gather(copy(reader, far_writer), copy(far_reader, writer))
        writer.close()

    def cut(self) -> None:
        for writer in self._writers:
            writer.transport.abort()


async def fault_in(
    trial: Trial, command: Sequence[str], form: str, seconds: float, links: str = "grpc"
) -> str | None:
    owners = dict(zip(_NAMES, _NAMES, strict=True))
    if links == "direct":  # The foreign party then has a second variable, unless its streams break.
        owners = {name: f"{name}-party" for name in _NAMES}
        owners[_SPARE] = owners[_SPARE if trial.breaks else trial.foreign]
    problem = _problem(trial, owners)
    rows = itertools.product(*(variable.values for variable in problem.variables.values()))
    every = (dict(zip(_NAMES, row, strict=True)) for row in rows)
    best = min(
        (a for a in every if problem.objective(a) is not None),
        key=lambda a: problem.objective(a) or 0,
    )
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        options = RunOptions(algorithm="dpop", basic=True, links=links)
        files = split(problem, options, [], free_ports(), folder, form=form)
        paths = dict(zip(dict.fromkeys(owners.values()), files, strict=True))
        relays = [
            await _relay(stack, paths, *map(owners.__getitem__, pair))
            for pair in ((_ROOT, _MIDDLE), (_MIDDLE, _LEAF))
            if trial.breaks
        ]
        its_file = paths.pop(owners[trial.foreign])

        async def play(party: str) -> object:
            name = next(each for each in _NAMES if owners[each] == party)
            if trial.breaks and name == _SPARE:  # Nothing can finish until this one is there.
                await asyncio.gather(*(relay.was_used.wait() for relay in relays))
                await asyncio.sleep(_SECONDS_TO_SETTLE)
                for relay in relays:
                    relay.cut()
            file = read_node_file(str(paths[party]), Reading())
            peers = Peers(file.setup, seconds)
            try:
                run = await peers.run(lambda: (file.problem, file.options))
            finally:
                await peers.close()
            if (value := run.result.assignment.get(name)) != best[name]:
                raise DcopError(f"it led node {name} to the value {value}, and not {best[name]}")
            return value

        return await fault_of(command, its_file, map(play, paths), seconds)


async def _relay(stack: AsyncExitStack, paths: dict[str, Path], caller: str, callee: str) -> _Relay:
    target = read_node_file(str(paths[caller]), Reading()).setup.peers[callee].address
    relay = _Relay(target)
    server = await asyncio.start_server(relay.carry, "127.0.0.1", 0)
    stack.callback(relay.cut)
    stack.callback(server.close)
    detour = f"127.0.0.1:{server.sockets[0].getsockname()[1]}"
    paths[caller].write_text(paths[caller].read_text().replace(target, detour))
    return relay
