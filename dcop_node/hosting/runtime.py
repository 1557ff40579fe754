"""What the nodes of one run in one process share: tasks, threads, timing, and the first failure."""

import asyncio
import threading
from collections.abc import Callable, Coroutine
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from dcop_node.errors import DcopError, as_dcop_error
from dcop_node.resources import cores

T = TypeVar("T")


class Runtime:
    def __init__(self, run: str, patience: float, first_contact: float, *, remote: bool) -> None:
        self.run = run
        self.patience, self.first_contact = patience, first_contact
        self._is_remote = remote
        self.failure: DcopError | None = None
        self.epoch: int | None = None
        """Set if a party on gRPC links can start again. It links only within its epoch."""
        self.is_party = self.rejoins = self.written = False
        self.announce: Callable[[str], None] = lambda text: None
        self.closing = False
        self.between_looks = 0.1
        """In seconds: how often a party checks its links and reports."""
        self.activity = asyncio.Event()
        self._tasks: set[asyncio.Task[None]] = set()
        self.threads = ThreadPoolExecutor(min(4, cores()))
        self._stop = threading.Event()

    @property
    def keepalive(self) -> float | None:
        return self.patience / 4 if self._is_remote else None

    def stop_work(self) -> None:
        """That of this run, in threads."""
        self._stop.set()
        self._stop = threading.Event()

    def has_written(self) -> bool:
        """Since the last call. A team's frames should be on their way before it computes again."""
        written, self.written = self.written, False
        return written

    def spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._reap)
        return task

    def _reap(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and (error := task.exception()):
            self.fail(as_dcop_error(error, "a node"))

    def fail(self, error: DcopError) -> None:
        self.failure = self.failure or error
        self.activity.set()

    async def until(self, condition: Callable[[], bool]) -> None:
        """Wait for a condition that is checked after each activity. Raises the first failure."""
        while not condition():
            if self.failure:
                raise self.failure
            self.activity.clear()
            await self.activity.wait()

    async def offload(self, work: Callable[[threading.Event], T]) -> T:
        done = asyncio.get_running_loop().run_in_executor(self.threads, work, self._stop)
        # If the run is stopped meanwhile, nobody is left to hear that the work was given up.
        done.add_done_callback(lambda _: done.cancelled() or done.exception())
        return await done

    def aside(self, work: Callable[[threading.Event], T], then: Callable[[], None]) -> Future[T]:
        """`then` is called on the event loop when it is done."""

        def finish(seen: asyncio.Future[T]) -> None:
            _ = seen.cancelled() or seen.exception()  # Its caller may be gone.
            then()

        asyncio.wrap_future(done := self.threads.submit(work, self._stop)).add_done_callback(finish)
        return done

    async def close(self) -> None:
        self.closing = True
        self._stop.set()
        self.threads.shutdown(wait=False, cancel_futures=True)
        tasks = list(self._tasks)
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
