"""The workers of one attempt at a run: start them, hear them out, notice deaths, stop them."""

import asyncio
import os
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

from dcop_node.errors import NodeError, error_for
from dcop_node.network.control import Event, Failure, Greeting, Order, Ping, Progress
from dcop_node.version import __version__
from launcher.deploy.layout import Share
from launcher.deploy.progress import combined
from launcher.deploy.workers import Gone, Worker
from launcher.options import RunOptions

E = TypeVar("E", bound=Event)

_COMMAND_NOT_FOUND = (126, 127)
# sshd turns callers away when more than ten are logging in.
_STARTING_AT_ONCE = min(8, 2 * (os.cpu_count() or 1))


class WorkerLostError(NodeError):
    def __init__(self, share: Share, cause: str, had_started: bool) -> None:
        super().__init__(f"{share} {'was lost' if had_started else 'did not start'}: {cause}")
        self.site, self.had_started = share.site, had_started


class Crew:
    def __init__(
        self, shares: Sequence[Share], options: RunOptions, watch: Callable[[Progress], None]
    ) -> None:
        self.shares, self._options, self._watch = shares, options, watch
        self._events: asyncio.Queue[tuple[Share, Event | Gone]] = asyncio.Queue()
        self._workers: dict[Share, Worker] = {}
        self._greetings: dict[Share, Greeting] = {}
        self._progress: dict[Share, Progress] = {}
        self._silent_seconds: Counter[Share] = Counter()
        self._clock = asyncio.create_task(self._tick())

    async def start(self) -> dict[Share, Greeting]:
        for share in self.shares:
            while (
                sum(s.site is share.site for s in self._workers.keys() - self._greetings)
                >= _STARTING_AT_ONCE
            ):
                await self._next_event()
            listener = partial(self._hear, share)
            self._workers[share] = share.site.start_worker(
                listener, self._options.patience, self._options.insecure
            )
        while len(self._greetings) < len(self.shares):
            await self._next_event()
        return self._greetings

    def send(self, share: Share, order: Order) -> None:
        self._workers[share].send(order)

    async def collect(self, kind: type[E]) -> list[E]:
        """One event of this kind from every worker."""
        found: dict[Share, E] = {}
        while len(found) < len(self.shares):
            share, event = await self._next_event()
            if isinstance(event, kind):
                found[share] = event
        return list(found.values())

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
        site = share.site
        if isinstance(event, Gone):
            if share not in self._greetings and event.status in _COMMAND_NOT_FOUND:
                raise NodeError(
                    f"dcop is not installed on {site.name} ({event.cause}). "
                    f"{site.installation_advice()}"
                )
            raise WorkerLostError(share, event.cause, share in self._greetings)
        if isinstance(event, Failure):
            raise error_for(event.exit_code, f"on {site.name}: " * site.is_remote + event.message)
        if isinstance(event, Greeting):
            if event.version != __version__:
                raise NodeError(
                    f"{site.name} has dcop-node {event.version}, and this machine has "
                    f"{__version__}. {site.installation_advice()}"
                )
            self._greetings[share] = event
        if isinstance(event, Progress):
            self._progress[share] = event
            self._watch(combined(self._progress.values(), event.notices))
        return share, event
