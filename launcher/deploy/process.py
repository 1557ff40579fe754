"""A worker process and its pipes: directly, or at the far end of ssh or srun.

Threads do the reading and writing, which works on every system and with every event loop.
"""

import asyncio
import os
import queue
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress

from dcop_node.errors import NodeError
from dcop_node.hosting.stdio import from_line, to_line
from dcop_node.resources import FOR_OUR_OWN_PROCESSES

LOCAL_COMMAND = (sys.executable, "-P", "-m", "dcop_node.hosting.stdio")
_SECONDS_TO_LEAVE = 2


class WorkerProcess:
    def __init__(
        self,
        command: Sequence[str],
        on_message: Callable[[bytes], None],
        on_exit: Callable[[int, str], None],
    ) -> None:
        """The callbacks run on the event loop. `on_exit` gets the status and the last errors."""
        self._is_local = command is LOCAL_COMMAND
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 (closed by the reading thread)
        # A local worker must find the same packages, however this process found them.
        local = FOR_OUR_OWN_PROCESSES | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        try:
            self._process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._errors,
                env=os.environ | local if self._is_local else None,
                start_new_session=True,  # Ctrl-C is for the launcher, which then cleans up.
            )
        except OSError as error:
            self._errors.close()
            raise NodeError(f"cannot start {command[0]}: {error.strerror}") from None
        self._outgoing: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        loop = asyncio.get_running_loop()
        threading.Thread(target=self._read, args=(loop, on_message, on_exit), daemon=True).start()
        threading.Thread(target=self._write, daemon=True).start()

    def send(self, message: bytes) -> None:
        self._outgoing.put(message)

    async def close(self) -> None:
        """Closing its input ends a worker. One that does not go in time is killed."""
        self._outgoing.put(None)
        loop = asyncio.get_running_loop()
        start = loop.time()
        try:
            while self._process.poll() is None:
                waited = loop.time() - start
                if self._is_local or waited > 2 * _SECONDS_TO_LEAVE:
                    self._process.kill()
                elif waited > _SECONDS_TO_LEAVE:
                    self._process.terminate()
                await asyncio.sleep(0.005)
        finally:
            self._process.kill()

    def _read(
        self,
        loop: asyncio.AbstractEventLoop,
        on_message: Callable[[bytes], None],
        on_exit: Callable[[int, str], None],
    ) -> None:
        assert self._process.stdout
        with self._process.stdout as lines, self._errors as errors, suppress(RuntimeError):
            for line in lines:
                if (message := from_line(line)) is not None:
                    loop.call_soon_threadsafe(on_message, message)
            status = self._process.wait()
            errors.seek(max(0, errors.seek(0, os.SEEK_END) - 600))
            last_lines = errors.read().decode(errors="replace").strip().splitlines()[-2:]
            loop.call_soon_threadsafe(on_exit, status, " ".join(map(str.strip, last_lines)))

    def _write(self) -> None:
        assert self._process.stdin
        with suppress(OSError), self._process.stdin as pipe:
            while (message := self._outgoing.get()) is not None:
                pipe.write(to_line(message))
                pipe.flush()
