"""A worker's side of one run, however its orders reach it."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import repeat

from dcop_node import rates
from dcop_node.errors import InputError, NodeError, as_dcop_error
from dcop_node.hosting import machine
from dcop_node.hosting.network import Network
from dcop_node.hosting.runtime import Runtime
from dcop_node.protocol.report import Progress
from dcop_node.protocol.revision import Revision
from dcop_node.run.registry import find_algorithm, origin_of
from dcop_node.toolkit.algorithm import Algorithm
from dcop_node.wire.addresses import bindable, is_loopback
from dcop_node.wire.control import (
    Event,
    Failure,
    Finished,
    Order,
    Ping,
    Prepare,
    Ready,
    Revise,
    Start,
    Stop,
)
from dcop_node.wire.handshake import Peer

_PROGRESS_SECONDS = 0.25
_LOOKS_PER_BEAT = 5  # for findings, which do not wait for a beat
_NODES_PER_BEAT = 5000  # Progress visits every node, so a large worker reports less often.
# On one machine a death shows at once, so a link that is slow to come up is only a busy one.
_LOCAL_FIRST_CONTACT = 300
_LONGEST_WAIT_FOR_ORDERS = 600


async def serve_run(
    orders: asyncio.Queue[Order | None],
    emit: Callable[[Event], None],
    algorithm: Algorithm | None = None,
) -> None:
    """Follow orders until None comes, or a remote launcher falls silent. Then free everything."""
    prepare: Order | None = Ping()
    with suppress(TimeoutError):
        while isinstance(prepare, Ping):
            prepare = await asyncio.wait_for(orders.get(), _LONGEST_WAIT_FOR_ORDERS)
    if not isinstance(prepare, Prepare):
        return
    run = _Run(prepare, emit)
    tasks = [asyncio.create_task(job) for job in (run.work(algorithm), run.beat(orders))]
    try:
        while (order := await orders.get()) is not None:
            run.silent_seconds = 0
            if isinstance(order, Start):
                run.start.set_result(order)
            if isinstance(order, Revise):
                run.revise(order)
            if isinstance(order, Stop):
                tasks[0].cancel()
                run.report()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        if run.network:
            await run.network.close()


class _Run:
    def __init__(self, prepare: Prepare, emit: Callable[[Event], None]) -> None:
        self._prepare, self._emit = prepare, emit
        self.start: asyncio.Future[Start] = asyncio.get_running_loop().create_future()
        self.network: Network | None = None
        self.silent_seconds = 0.0
        self._revisions: tuple[Revision, ...] = ()

    async def beat(self, orders: asyncio.Queue[Order | None]) -> None:
        prepare = self._prepare
        interval = _PROGRESS_SECONDS * (1 + len(prepare.nodes) // _NODES_PER_BEAT)
        while not prepare.remote or self.silent_seconds < prepare.patience:
            for _ in range(_LOOKS_PER_BEAT):
                await asyncio.sleep(interval / _LOOKS_PER_BEAT)
                if self.network and self.network.group.findings:
                    self._emit(self.network.group.progress())
            self.silent_seconds += interval
            self._emit(self.network.group.progress() if self.network else Progress())
        orders.put_nowait(None)

    async def work(self, algorithm: Algorithm | None) -> None:
        try:
            self.network = network = self._network(algorithm or self._installed_algorithm())
            await self._listen(network)
            self._emit(Ready({name: each.address for name, each in network.endpoints.items()}))
            start = await self.start
            _meet(network, start)
            network.connect()
            network.group.start()
            await network.work_until(lambda: not network.group.running)
            self.report()
            # Another worker may still need the links, and resting nodes may be revised.
            await network.work_until(lambda: False)
        except Exception as error:
            failure = as_dcop_error(error, "a worker")
            self._emit(Failure(failure.exit_code, str(failure)))

    def report(self) -> None:
        if self.network:
            self._emit(self.network.group.progress())
        self._emit(Finished(self.network.reports() if self.network else ()))

    def revise(self, order: Revise) -> None:
        assert self.network is not None
        group = self.network.group
        if order.step == "load":
            self._revisions = order.revisions
            group.load(order.revisions)
            self._emit(Ready({}))
        elif order.step == "go":
            group.on_rest = lambda: self._emit(Ready({}))
            group.revise(self._revisions)
            self.network.stir()
        else:
            self._emit(Finished(group.take_reports()))

    def _installed_algorithm(self) -> Algorithm:
        name, wanted = self._prepare.nodes[0].view.settings.algorithm, self._prepare.plugin
        algorithm = find_algorithm(name)
        if (found := origin_of(name)) != wanted:
            raise InputError(
                f"the algorithm {name} is {found or 'the built-in one'} here, and "
                f"{wanted or 'the built-in one'} at the launcher; install the same on both"
            )
        return algorithm

    def _network(self, algorithm: Algorithm) -> Network:
        prepare = self._prepare
        machine.raise_open_file_limit()
        handshakes = rates.handshakes(sum(len(node.view.sizes) for node in prepare.nodes))
        first_contact = handshakes + (prepare.patience if prepare.remote else _LOCAL_FIRST_CONTACT)
        runtime = Runtime(prepare.run, prepare.patience, first_contact, remote=prepare.remote)
        # On direct links a worker goes by the name, and the certificate, of its first node.
        network = Network(runtime, prepare.nodes[0].view.variable if prepare.direct else None)
        network.load([node.view for node in prepare.nodes], algorithm)
        for node in prepare.nodes[: bool(prepare.address)] if prepare.direct else prepare.nodes:
            network.add_server_for(node.view, node.credentials)
        return network

    async def _listen(self, network: Network) -> None:
        prepare = self._prepare
        if not network.endpoints:
            return
        interface = bindable(prepare.address)
        if not prepare.remote and not is_loopback(interface):
            raise NodeError(f"cannot listen on {prepare.address}; is the loopback interface up?")
        ports = iter(range(prepare.first_port, prepare.last_port + 1))
        for endpoint in network.endpoints.values():
            free = ports if prepare.last_port else repeat(0, 1)
            await endpoint.listen(interface, free, prepare.address)


def _meet(network: Network, start: Start) -> None:
    """Learn where the others are, and how much time is left."""
    network.servers |= start.workers
    for name, endpoint in network.endpoints.items():
        others = (
            network.group.nodes[name].view.neighbours
            if network.is_per_variable
            else start.addresses
        )
        endpoint.peers = {other: Peer(start.addresses[other]) for other in others if other != name}
    for leader in network.group.leaders.values() if start.seconds_left is not None else ():
        leader.deadline = time.monotonic() + (start.seconds_left or 0)
