"""A worker's side of one run, however its orders reach it."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from itertools import repeat

from dcop_node.errors import NodeError, as_dcop_error
from dcop_node.network import machine
from dcop_node.network.addresses import bindable, is_loopback
from dcop_node.network.control import Event, Failure, Finished, Order, Ping, Prepare, Ready, Start
from dcop_node.network.host import Host
from dcop_node.network.node import peers_at
from dcop_node.network.runtime import Runtime

_PROGRESS_SECONDS = 0.25
# On one machine a death shows at once, so a link that is slow to come up is only a busy one.
_LOCAL_FIRST_CONTACT = 300
_SECONDS_PER_HANDSHAKE = 0.01  # All links come up at once, so each waits for the others.
_LONGEST_WAIT_FOR_ORDERS = 600


async def serve_run(orders: asyncio.Queue[Order | None], emit: Callable[[Event], None]) -> None:
    """Follow orders until None comes, or a remote launcher falls silent. Then free everything."""
    prepare: Order | None = Ping()
    with suppress(TimeoutError):
        while isinstance(prepare, Ping):
            prepare = await asyncio.wait_for(orders.get(), _LONGEST_WAIT_FOR_ORDERS)
    if not isinstance(prepare, Prepare):
        return
    machine.raise_open_file_limit()
    handshakes = _SECONDS_PER_HANDSHAKE * sum(len(node.view.sizes) for node in prepare.nodes)
    first_contact = handshakes + (prepare.patience if prepare.remote else _LOCAL_FIRST_CONTACT)
    host = Host(Runtime(prepare.run, prepare.patience, first_contact, remote=prepare.remote))
    start: asyncio.Future[Start] = asyncio.get_running_loop().create_future()
    work = asyncio.create_task(_work(host, prepare, start, emit))
    silent_beats = 0

    async def beat() -> None:
        nonlocal silent_beats
        while not prepare.remote or silent_beats * _PROGRESS_SECONDS < prepare.patience:
            await asyncio.sleep(_PROGRESS_SECONDS * (1 + len(host.nodes) // 1000))
            silent_beats += 1 + len(host.nodes) // 1000
            emit(host.progress())
        orders.put_nowait(None)

    heart = asyncio.create_task(beat())
    try:
        while (order := await orders.get()) is not None:
            silent_beats = 0
            if isinstance(order, Start):
                start.set_result(order)
    finally:
        heart.cancel()
        work.cancel()
        await asyncio.gather(heart, work, return_exceptions=True)
        await host.close()


async def _work(
    host: Host, prepare: Prepare, start: asyncio.Future[Start], emit: Callable[[Event], None]
) -> None:
    try:
        interface = bindable(prepare.address)
        if not prepare.remote and not is_loopback(interface):
            raise NodeError(f"cannot listen on {prepare.address}; is the loopback interface up?")
        ports = iter(range(prepare.first_port, prepare.last_port + 1))
        for spec in prepare.nodes:
            free = ports if prepare.last_port else repeat(0, 1)
            await host.add(spec).listen(interface, free, prepare.address)
        emit(Ready({node.name: node.address for node in host.nodes}))
        addresses = (await start).addresses
        for node in host.nodes:
            node.peers = peers_at(addresses, node.view.neighbours)
        reports = await host.run()
        emit(host.progress())
        emit(Finished(reports))
        await host.runtime.until(lambda: False)  # Another worker may still need these links.
    except Exception as error:
        failure = as_dcop_error(error, "a worker")
        emit(Failure(failure.exit_code, str(failure)))
