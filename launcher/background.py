"""The one event loop on which this process's gRPC work runs.

It has its own thread, so a caller may already have a loop (a notebook does), and Ctrl-C lands in
the caller's thread, from where the work can be cancelled and its clean-up awaited.
"""

import asyncio
import concurrent.futures
import os
import threading
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any, Generic, Self, TypeVar

from dcop_node.errors import InputError
from dcop_node.hosting.machine import new_event_loop

T = TypeVar("T")

# By process, as neither a thread nor a held lock survives a fork.
_loops: dict[int, asyncio.AbstractEventLoop] = {}
_starting: dict[int, threading.Lock] = {}
_SECONDS_TO_CLEAN_UP = 30


def _loop() -> asyncio.AbstractEventLoop:
    with _starting.setdefault(os.getpid(), threading.Lock()):
        if os.getpid() not in _loops:
            loop = new_event_loop()
            threading.Thread(target=loop.run_forever, name="dcop", daemon=True).start()
            _loops[os.getpid()] = loop
        return _loops[os.getpid()]


class Job(Generic[T]):
    """It is made first and started later, so that Ctrl-C cannot leave it running unseen."""

    def __init__(self, work: Coroutine[Any, Any, T]) -> None:
        self._work, self._idle, self._is_called_off = work, threading.Event(), False
        self._task: asyncio.Task[T] | None = None
        self.future: concurrent.futures.Future[T] = concurrent.futures.Future()

    def start(self) -> None:
        _loop().call_soon_threadsafe(self._start)

    def _start(self) -> None:
        if not self._is_called_off:
            self._task = asyncio.create_task(self._work)
            self._task.add_done_callback(self._end)

    def _end(self, task: asyncio.Task[T]) -> None:
        with suppress(concurrent.futures.InvalidStateError):  # Nobody waits any more.
            if task.cancelled():
                self.future.cancel()
            elif (error := task.exception()) is None:
                self.future.set_result(task.result())
            else:
                self.future.set_exception(error)
        self._idle.set()

    def stop(self) -> None:
        """Cancel the work if it still runs, and wait until it has cleaned up."""
        if not self._idle.is_set():
            _loop().call_soon_threadsafe(self._cancel)
            self._idle.wait(_SECONDS_TO_CLEAN_UP)

    def _cancel(self) -> None:
        self._is_called_off = True
        if self._task:
            self._task.cancel()
        else:
            self._work.close()
            self._idle.set()


def wait(work: Coroutine[Any, Any, T]) -> T:
    job = Job(work)
    try:
        job.start()
        # In short waits, because on Windows Ctrl-C cannot interrupt a long one.
        while not concurrent.futures.wait([job.future], 0.2).done:
            pass
        return job.future.result()
    finally:
        job.stop()


async def wait_async(work: Coroutine[Any, Any, T]) -> T:
    """From another event loop. Cancelling this cancels the work."""
    job = Job(work)
    try:
        job.start()
        return await asyncio.wrap_future(job.future)
    finally:
        await asyncio.to_thread(job.stop)


class Resource:
    """Something that lives on the loop, and that `with` or `async with` closes."""

    def __init__(self, close: Callable[[], Coroutine[Any, Any, None]]) -> None:
        self._close, self._process = close, os.getpid()

    def _check_process(self) -> None:
        if self._process != os.getpid():
            raise InputError(
                f"this {type(self).__name__} belongs to the process from which this one was "
                'forked; make one in each process, and start them with the method "spawn"'
            )

    def close(self) -> None:
        """Stops its nodes, and frees their links and ports."""
        if self._process == os.getpid():
            wait(self._close())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        if self._process == os.getpid():
            await wait_async(self._close())
