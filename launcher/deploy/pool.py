"""The workers of one attempt at a run: start them, hear them out, notice deaths, stop them."""

import asyncio
import os
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TypeVar

from dcop_node.errors import NodeError, error_for
from dcop_node.lifecycle.options import RunOptions
from dcop_node.lifecycle.progress import combined
from dcop_node.protocol.report import Progress, Report
from dcop_node.toolkit.algorithm import Algorithm
from dcop_node.version import __version__
from dcop_node.wire.control import Event, Failure, Finished, Greeting, Order, Ping, Prepare, Stop
from launcher.deploy.layout import Share
from launcher.deploy.workers import Gone, Worker

E = TypeVar("E", bound=Event)

_SECONDS_TO_STOP = 0.6
_COMMAND_NOT_FOUND = (126, 127)
# sshd turns callers away when more than ten are logging in.
_STARTING_AT_ONCE = min(8, 2 * (os.cpu_count() or 1))


class WorkerLostError(NodeError):
    def __init__(self, share: Share, cause: str, had_started: bool) -> None:
        super().__init__(f"{share} {'was lost' if had_started else 'did not start'}: {cause}")
        self.host, self.had_started = share.host, had_started


class WorkerPool:
    def __init__(
        self,
        shares: Sequence[Share],
        algorithm: Algorithm,
        options: RunOptions,
        watch: Callable[[Progress], None],
    ) -> None:
        self.shares, self._options, self.watch = shares, options, watch
        self._algorithm = algorithm
        self._events: asyncio.Queue[tuple[Share, Event | Gone]] = asyncio.Queue()
        self._workers: dict[Share, Worker] = {}
        self._greetings: dict[Share, Greeting] = {}
        self._progress: dict[Share, Progress] = {}
        self._prepared: set[Share] = set()
        self._silent_seconds: Counter[Share] = Counter()
        self._clock = asyncio.create_task(self._tick())

    async def start(self) -> dict[Share, Greeting]:
        for share in self.shares:
            while (
                sum(s.host is share.host for s in self._workers.keys() - self._greetings)
                >= _STARTING_AT_ONCE
            ):
                await self._next_event()
            listener = partial(self._hear, share)
            self._workers[share] = share.host.start_worker(
                listener, self._algorithm, self._options.patience, self._options.insecure
            )
        while len(self._greetings) < len(self.shares):
            await self._next_event()
        return self._greetings

    def send(self, share: Share, order: Order) -> None:
        if isinstance(order, Prepare):
            self._prepared.add(share)
        self._workers[share].send(order)

    async def collect(self, kind: type[E], count: int | None = None) -> list[E]:
        """One event of this kind from every worker, or from `count` of them."""
        found: dict[Share, E] = {}
        while len(found) < (len(self.shares) if count is None else count):
            share, event = await self._next_event()
            if isinstance(event, kind):
                found[share] = event
        return list(found.values())

    async def stop(self) -> dict[str, Report]:
        """Halt the nodes where they are. A worker that is lost or slow is not waited for."""
        reports: dict[str, Report] = {}
        waiting = set(self._prepared)
        for share in waiting:
            self.send(share, Stop())
        with suppress(TimeoutError):
            async with asyncio.timeout(_SECONDS_TO_STOP):
                while waiting:
                    share, event = await self._events.get()
                    if isinstance(event, Progress):
                        self.watch(event)
                    if isinstance(event, Finished):
                        reports |= {report.variable: report for report in event.reports}
                    if isinstance(event, Finished | Gone):
                        waiting.discard(share)
        return reports

    async def close(self) -> None:
        self._clock.cancel()
        await asyncio.shield(asyncio.gather(*(worker.close() for worker in self._workers.values())))

    def _hear(self, share: Share, event: Event | Gone) -> None:
        self._silent_seconds[share] = 0
        self._events.put_nowait((share, event))

    async def _tick(self) -> None:
        """Silence is counted in ticks, so a laptop that slept does not blame its workers."""
        while True:
            await asyncio.sleep(1)
            for share, worker in self._workers.items():
                worker.send(Ping())
                self._silent_seconds[share] += 1
                allowed = self._options.patience + (0 if share in self._greetings else 10)
                if self._silent_seconds[share] > allowed:
                    self._hear(share, Gone(f"it was silent for {allowed:g} s"))

    async def _next_event(self) -> tuple[Share, Event]:
        share, event = await self._events.get()
        host = share.host
        if isinstance(event, Gone):
            self._prepared.discard(share)
            if share not in self._greetings and event.status in _COMMAND_NOT_FOUND:
                raise NodeError(
                    f"dcop is not installed on {host.name} ({event.cause}). "
                    f"{host.installation_advice()}"
                )
            raise WorkerLostError(share, event.cause, share in self._greetings)
        if isinstance(event, Failure):
            raise error_for(event.exit_code, f"on {host.name}: " * host.is_remote + event.message)
        if isinstance(event, Greeting):
            if event.version != __version__:
                raise NodeError(
                    f"{host.name} has dcop-node {event.version}, and this machine has "
                    f"{__version__}. {host.installation_advice()}"
                )
            self._greetings[share] = event
        if isinstance(event, Progress):
            self._progress[share] = event
            self.watch(
                replace(
                    combined(self._progress.values()),
                    notices=event.notices,
                    findings=event.findings,
                    steps=event.steps,
                )
            )
        return share, event
