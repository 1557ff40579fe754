"""`dcop worker` as a long-lived service, and the launcher's end of it.

Each run gets a worker process of its own, which keeps runs apart and frees all that one held.
"""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import grpc

from dcop_node.errors import DcopError, InputError, NodeError, error_for
from dcop_node.wire import channels
from dcop_node.wire.control import DEFAULT_PATIENCE, Credentials, Order
from dcop_node.wire.generated.control_pb2 import Event
from dcop_node.wire.tls_faults import Sight, look
from launcher.deploy import certificates
from launcher.deploy.process import LOCAL_COMMAND, WorkerProcess
from launcher.deploy.workers import Gone, Listener, decode_event, encode_order

if TYPE_CHECKING:
    from launcher.operations import Operations

_SERVICE = "dcop.v1.Worker"
_options = partial(channels.options, 2**31 - 1, DEFAULT_PATIENCE / 2)
_ROLES = ("worker", "launcher")


def new_credentials(folder: Path, keep_authority: Path | None = None) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is in use; name a new folder for the credentials")
    authority = certificates.Authority()
    if keep_authority:
        authority.keep(keep_authority)
    for role in _ROLES:
        issued = authority.issue([f"{role}.dcop"])
        certificates.write_private(folder / f"{role}.pem", issued.certificate)
        certificates.write_private(folder / f"{role}.key", issued.key)
    certificates.write_private(folder / "authority.pem", issued.authority)


def read_credentials(folder: str, role: str, insecure: bool) -> Credentials:
    if not folder:
        if insecure:
            return Credentials()
        raise InputError(
            "a worker daemon and its launcher both need credentials: make them with "
            "`dcop worker --new-credentials FOLDER`, or give --insecure for plain text"
        )
    names = ("authority.pem", f"{role}.pem", f"{role}.key")
    pems = (certificates.read_pem(Path(folder, name)) for name in names)
    return Credentials("", *pems)


async def serve_worker(
    address: str, credentials: Credentials, operations: "Operations", ready: Callable[[str], None]
) -> None:
    async def run(_: object, context: grpc.aio.ServicerContext[bytes, bytes]) -> None:
        if credentials.certificate and "launcher.dcop" not in operations.caller(context).identities:
            await operations.refuse(
                context, grpc.StatusCode.PERMISSION_DENIED, "not a launcher's certificate"
            )
        with suppress(DcopError, asyncio.CancelledError):  # The launcher knows, or has gone.
            async with operations.run(context):
                await _relay(context)

    handler: dict[str, Any] = {"Run": grpc.stream_stream_rpc_method_handler(run)}
    await operations.serve(_SERVICE, handler, address, credentials, _options(), ready)


async def _relay(context: grpc.aio.ServicerContext[bytes, bytes]) -> None:
    """Raises the run's failure, or a CancelledError if the launcher hangs up before its end."""
    events: asyncio.Queue[bytes | str | None] = asyncio.Queue()
    process = WorkerProcess(
        LOCAL_COMMAND,
        events.put_nowait,
        lambda status, errors: events.put_nowait(
            f"its process ended with status {status} {errors}"
        ),
    )

    async def pass_orders() -> None:
        with suppress(grpc.aio.BaseError):
            while isinstance(order := await context.read(), bytes):
                process.send(order)
        events.put_nowait(None)

    orders = asyncio.create_task(pass_orders())
    failure: DcopError | None = None
    has_finished = False
    try:
        with suppress(Exception, asyncio.CancelledError):  # The launcher has gone.
            while isinstance(event := await events.get(), bytes):
                if (told := Event.FromString(event)).HasField("failure"):
                    failure = failure or error_for(told.failure.exit_code, "")
                has_finished |= told.HasField("finished")
                await context.write(event)
            if event is not None:
                failure = failure or NodeError(event)
                context.set_code(grpc.StatusCode.ABORTED)
                context.set_details(event)
    finally:
        orders.cancel()
        await process.close()
    if failure or not has_finished:
        raise failure or asyncio.CancelledError


class DaemonWorker:
    def __init__(self, address: str, folder: str, insecure: bool, listener: Listener) -> None:
        credentials = read_credentials(folder, "launcher", insecure)
        self._address, self._authority = address, credentials.authority
        # It calls even with a faulty certificate, so that the daemon's log has the cause too.
        self._own_fault = folder and certificates.fault_of(
            credentials, Path(folder, "launcher.pem"), calls=True, answers=False
        )
        self._channel = channels.dial(address, "worker.dcop", credentials, _options())
        method: Any = self._channel.stream_stream(f"/{_SERVICE}/Run")
        self._call = method()
        self._orders: asyncio.Queue[bytes] = asyncio.Queue()
        self._tasks = [asyncio.create_task(job) for job in (self._write(), self._read(listener))]

    def send(self, order: Order) -> None:
        self._orders.put_nowait(encode_order(order))

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        await self._channel.close(None)

    async def _write(self) -> None:
        while True:  # until it fails, which the reader reports
            await self._call.write(await self._orders.get())

    async def _read(self, listener: Listener) -> None:
        try:
            while isinstance(event := await self._call.read(), bytes):
                listener(decode_event(event))
            listener(Gone("the daemon ended the run"))
        except grpc.aio.AioRpcError as error:
            listener(Gone(await self._cause_of(error)))

    async def _cause_of(self, error: grpc.aio.AioRpcError) -> str:
        cause = error.details() or error.code().name
        if self._own_fault:
            return self._own_fault
        if error.code() != grpc.StatusCode.UNAVAILABLE or "failed to connect" not in cause:
            return cause
        if "refused" in cause:
            return f"nothing is listening at {self._address}; is `dcop worker` running there?"
        if self._authority and (
            fault := (await look(self._address, "worker.dcop", self._authority) or Sight()).fault
        ):
            return fault
        if self._authority and "TSI_" in cause:  # Its certificate is good, so this was its alert.
            return "it refused the launcher's TLS certificate; does it trust that authority?"
        doubt = "it trusts the launcher's TLS certificate" if self._authority else "it uses no TLS"
        return f"{cause.rpartition('last error: ')[2]}; check that {doubt}"
