"""What `dcop worker` and `dcop serve` share: admitting runs, logs, metrics, and draining."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from itertools import count
from typing import Any, NoReturn
from urllib.parse import unquote

import grpc
import prometheus_client as prometheus

from dcop_node.wire.addresses import join_address, split_address
from dcop_node.wire.channels import Options, listen
from dcop_node.wire.control import Credentials
from dcop_node.wire.services import StandardServices
from launcher import metrics
from launcher.front_door import INNER_HOST, Caller, FrontDoor

Context = grpc.aio.ServicerContext[Any, Any]

log = logging.getLogger("dcop.server")

_SECONDS_FOR_LAST_ANSWERS = 3
_OUTCOMES = "finished InputError LimitError TimeLimitError NodeError CancelledError".split()
_REFUSALS = "TLS UNAUTHENTICATED PERMISSION_DENIED RESOURCE_EXHAUSTED UNAVAILABLE".split()


class Operations:
    def __init__(self, most_runs: int, grace: float, metrics_address: str | None) -> None:
        self._most_runs, self._grace, self._metrics_address = most_runs, grace, metrics_address
        self._door: FrontDoor | None = None
        self._running, self._numbers = 0, count(1)
        self._draining, self._idle = asyncio.Event(), asyncio.Event()
        self.ending = asyncio.Event()
        """The grace is over, and runs should give what they have."""
        self._registry = own = prometheus.CollectorRegistry()
        self._runs = prometheus.Counter("dcop_runs", "Runs that ended.", ["outcome"], registry=own)
        self._refusals = prometheus.Counter(
            "dcop_refusals", "Calls refused.", ["code"], registry=own
        )
        # A counter that first appears at 1 shows no increase, and so would set off no alert.
        for counter, labels in (self._runs, _OUTCOMES), (self._refusals, _REFUSALS):
            for label in labels:
                counter.labels(label)
        self._seconds = prometheus.Histogram(
            "dcop_run_seconds", "How long runs took.", buckets=(0.1, 1, 10, 100, 1000), registry=own
        )
        gauge = prometheus.Gauge("dcop_runs_active", "Runs under way.", registry=own)
        gauge.set_function(lambda: self._running)

    async def drain(self) -> None:
        self._draining.set()

    async def refuse(self, context: Context, code: grpc.StatusCode, reason: str) -> NoReturn:
        self._note_refusal(self.caller(context).address, reason, code.name)
        await context.abort(code, reason)

    def _note_refusal(self, address: str, reason: str, code: str = "TLS") -> None:
        log.warning("refused %s: %s", address, reason)
        self._refusals.labels(code).inc()

    def caller(self, context: Context) -> Caller:
        known = self._door and self._door.callers.get(context.peer())
        return known or Caller(unquote(context.peer()).partition(":")[2])

    @asynccontextmanager
    async def run(self, context: Context) -> AsyncIterator[None]:
        if self._draining.is_set():
            await self.refuse(context, grpc.StatusCode.UNAVAILABLE, "the server is shutting down")
        if self._running >= self._most_runs:
            full = f"{self._running} runs are under way; try later"
            await self.refuse(context, grpc.StatusCode.RESOURCE_EXHAUSTED, full)
        number, start, outcome = next(self._numbers), time.monotonic(), "finished"
        log.info("run %d starts, for %s", number, self.caller(context).address)
        self._running += 1
        try:
            yield
        except BaseException as error:
            outcome = type(error).__name__  # Its message might quote a cost.
            raise
        finally:
            self._running -= 1
            if not self._running and self._draining.is_set():
                self._idle.set()
            self._runs.labels(outcome).inc()
            self._seconds.observe(seconds := time.monotonic() - start)
            log.info("run %d ends after %.2f s: %s", number, seconds, outcome)

    async def serve(
        self,
        service: str,
        methods: dict[str, Any],
        address: str,
        credentials: Credentials,
        chosen: Options,
        ready: Callable[[str], None],
    ) -> None:
        """With health and reflection, until it is cancelled or has drained."""
        host, port = split_address(address)
        handlers = [grpc.method_handlers_generic_handler(service, methods)]
        server = grpc.aio.server(handlers=handlers, options=chosen)
        health = StandardServices(server, service)
        if credentials.authority:
            self._door = FrontDoor(credentials, self._note_refusal)
            inner_port = listen(server, INNER_HOST, [0], Credentials())
        else:
            port = listen(server, host, [port], credentials)
        await server.start()
        try:
            if self._door:
                port = await self._door.open(host, port, inner_port)
            self._offer_metrics()
            ready(join_address(host, port))
            await self._draining.wait()
            health.stop_serving()
            log.info("draining: %d run(s) may take %g s more", self._running, self._grace)
            with suppress(TimeoutError):
                await asyncio.wait_for(self._idle.wait(), self._grace if self._running else 0)
            self.ending.set()
            await server.stop(_SECONDS_FOR_LAST_ANSWERS if self._running else 0.2)
        finally:
            if self._door:
                self._door.close()
            await server.stop(None)

    def _offer_metrics(self) -> None:
        if self._metrics_address:
            server = metrics.offer(self._registry, self._metrics_address)
            host, _ = split_address(self._metrics_address)
            log.info("metrics are at http://%s/metrics", join_address(host, server.server_port))
