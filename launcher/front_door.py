"""Mutual TLS in front of the daemon's gRPC server, which would not tell of a failed handshake.

Behind the door the server listens on loopback. Anyone on the machine can reach that, so a call
counts as certified only if it comes over one of the door's own connections.
"""

import asyncio
import socket
import ssl
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from dcop_node.errors import InputError
from dcop_node.wire.addresses import join_address
from dcop_node.wire.channels import cannot_listen
from dcop_node.wire.control import Credentials
from dcop_node.wire.tls_faults import callers_fault, trusting

T = TypeVar("T")

INNER_HOST = "127.0.0.1"
_SECONDS_TO_SHAKE_HANDS, _BYTES_AT_ONCE = 10, 2**18


@dataclass(frozen=True)
class Caller:
    address: str
    identities: tuple[str, ...] = ()


class FrontDoor:
    def __init__(self, credentials: Credentials, refused: Callable[[str, str], None]) -> None:
        """`refused` gets a caller's address, and the reason."""
        self._context, self._refused = _server_context(credentials), refused
        self._server: asyncio.Server | None = None
        self.callers: dict[str, Caller] = {}
        """By what gRPC takes for the peer."""

    async def open(self, host: str, port: int, inner_port: int) -> int:
        admit = partial(self._admit, inner_port)
        try:
            if host in ("0.0.0.0", "::") and socket.has_dualstack_ipv6():  # as gRPC reads them
                both = socket.create_server(
                    ("::", port), family=socket.AF_INET6, dualstack_ipv6=True
                )
                self._server = await asyncio.start_server(admit, sock=both)
            else:
                self._server = await asyncio.start_server(admit, host, port)
        except OSError:
            raise cannot_listen(host, port) from None
        return int(self._server.sockets[0].getsockname()[1])

    def close(self) -> None:
        if self._server:
            self._server.close()

    async def _admit(
        self, inner_port: int, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        host, port, *_ = writer.get_extra_info("peername") or ("unknown", 0)
        address = join_address(host.removeprefix("::ffff:"), port)
        tls = _Tls(self._context, reader, writer)
        try:
            async with asyncio.timeout(_SECONDS_TO_SHAKE_HANDS):
                identities = await tls.shake_hands()
        except OSError as error:
            if tls.has_heard:  # Otherwise it only looked whether the port is open.
                self._refused(address, callers_fault(error))
        else:
            with suppress(OSError):
                await self._relay(tls, Caller(address, identities), inner_port)
        finally:
            writer.close()

    async def _relay(self, tls: "_Tls", caller: Caller, inner_port: int) -> None:
        reader, writer = await asyncio.open_connection(INNER_HOST, inner_port)

        async def write_inwards(data: bytes) -> None:
            writer.write(data)
            await writer.drain()

        peer = f"ipv4:{join_address(*writer.get_extra_info('sockname'))}"
        self.callers[peer] = caller
        ways = (tls.read, write_inwards), (partial(reader.read, _BYTES_AT_ONCE), tls.write)
        pumps = [asyncio.create_task(_pump(*way)) for way in ways]
        try:
            await asyncio.wait(pumps, return_when=asyncio.FIRST_COMPLETED)
        finally:
            del self.callers[peer]  # first, as another process may take the port once it is free
            for pump in pumps:
                pump.cancel()
            writer.close()


async def _pump(
    read: Callable[[], Awaitable[bytes]], write: Callable[[bytes], Awaitable[None]]
) -> None:
    with suppress(OSError, RuntimeError):  # One end has gone.
        while data := await read():
            await write(data)


class _Tls:
    """Unlike asyncio's own TLS, this sends the alert that tells a caller why it is refused."""

    def __init__(
        self, context: ssl.SSLContext, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        self._reader, self._writer, self.has_heard = reader, writer, False
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._session = context.wrap_bio(self._incoming, self._outgoing, server_side=True)

    async def shake_hands(self) -> tuple[str, ...]:
        """The DNS names in the caller's certificate."""
        await self._do(self._session.do_handshake)
        certificate: Any = self._session.getpeercert()
        return tuple(name for kind, name in certificate.get("subjectAltName", ()) if kind == "DNS")

    async def read(self) -> bytes:
        return await self._do(partial(self._session.read, _BYTES_AT_ONCE))

    async def write(self, data: bytes) -> None:
        while data:
            data = data[await self._do(partial(self._session.write, data)) :]
        await self._writer.drain()

    async def _do(self, step: Callable[[], T]) -> T:
        while True:
            try:
                with suppress(ssl.SSLWantReadError):
                    return step()
            finally:
                if self._outgoing.pending and not self._writer.is_closing():
                    self._writer.write(self._outgoing.read())
            if data := await self._reader.read(_BYTES_AT_ONCE):
                self.has_heard = True
                self._incoming.write(data)
            else:
                self._incoming.write_eof()


def _server_context(credentials: Credentials) -> ssl.SSLContext:
    try:
        context = trusting(credentials.authority, ssl.PROTOCOL_TLS_SERVER, credentials)
    except OSError as error:
        raise InputError(f"TLS cannot be set up: {error}") from None
    context.options |= ssl.OP_NO_RENEGOTIATION  # so that writing never has to read
    return context
