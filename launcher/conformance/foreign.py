"""Runs another implementation's program beside our own nodes."""

import asyncio
import socket
from collections.abc import Coroutine, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from dcop_node.errors import DcopError, InputError

_MOST_PORTS = 4  # that a trial needs


async def fault_of(
    command: Sequence[str], file: Path, ours: Iterable[Coroutine[Any, Any, object]], seconds: float
) -> str | None:
    """`{}` in the command stands for the node file, which otherwise comes last."""
    foreign, fault = await _start(command, file), None

    async def hear_out() -> None:
        errors = (await foreign.communicate())[1].decode(errors="replace").strip()
        if foreign.returncode:
            raise DcopError(f"it exited with status {foreign.returncode}: {errors[-300:]}")

    try:
        async with asyncio.timeout(seconds), asyncio.TaskGroup() as tasks:
            for work in hear_out(), *ours:
                tasks.create_task(work)
    except* TimeoutError:
        fault = f"the run had not ended after {seconds:g} s"
    except* DcopError as errors:
        fault = str(errors.exceptions[0])
    finally:
        with suppress(ProcessLookupError):
            foreign.kill()
        await foreign.wait()
    return fault


async def _start(command: Sequence[str], file: Path) -> asyncio.subprocess.Process:
    words = [word.replace("{}", str(file)) for word in command]
    words += [str(file)] if words == list(command) else []
    quiet, pipe = asyncio.subprocess.DEVNULL, asyncio.subprocess.PIPE
    try:
        return await asyncio.create_subprocess_exec(*words, stdin=quiet, stdout=quiet, stderr=pipe)
    except OSError as error:
        raise InputError(f"cannot start {words[0]}: {error.strerror}") from None


def free_ports() -> int:
    """The first of a few in a row."""
    for first in range(22_000, 32_000, _MOST_PORTS):
        with suppress(OSError):
            for port in range(first, first + _MOST_PORTS):
                socket.create_server(("127.0.0.1", port)).close()
            return first
    raise InputError("no ports are free on loopback")
