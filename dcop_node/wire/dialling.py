"""TLS connections as a firm's network needs them: through its proxy, and to a gateway by name.

gRPC sends as SNI the one name that it also checks in the certificate, and a pinned certificate has
a random name. So where that matters, we open the connection and hand it to gRPC as a local socket.
"""

import asyncio
import base64
import ssl
import tempfile
from collections.abc import AsyncIterator, Awaitable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from ipaddress import ip_address, ip_network
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit

from dcop_node.errors import InputError
from dcop_node.wire.addresses import is_loopback, join_address, split_address

Connection = tuple[asyncio.StreamReader, asyncio.StreamWriter]

SECONDS_TO_CONNECT = 6
_HEAD_START = 0.5  # seconds, which the proxy has over a direct connection
_BYTES_AT_ONCE = 2**18
_LONGEST_FOLDER = 60  # A socket's whole path has at most about 100 bytes.


@dataclass(frozen=True)
class Proxy:
    address: str
    login: str

    @staticmethod
    def to(address: str) -> "Proxy | None":
        """As `https_proxy` and `no_proxy` say. A distant proxy's loopback is not ours."""
        import urllib.request  # which is slow to load

        setting, (host, _) = urllib.request.getproxies_environment(), split_address(address)
        if "https" not in setting or _is_exempt(address, setting.get("no", "")):
            return None
        try:
            url = urlsplit(
                setting["https"] if "//" in setting["https"] else f"//{setting['https']}"
            )
            at = join_address(url.hostname or "", url.port or 80)
        except ValueError:
            url, at = urlsplit(""), ""
        if is_loopback(host) and not (url.hostname and is_loopback(url.hostname)):
            return None
        # Neither message quotes the setting, which may hold a password.
        if not url.hostname:
            raise InputError("https_proxy is not of the form http://[USER:PASSWORD@]HOST[:PORT]")
        if url.scheme not in ("", "http"):
            raise InputError(
                f"https_proxy starts with {url.scheme[:10]}://, but a party speaks only to an "
                f"http:// proxy; change it, or list {host} in no_proxy"
            )
        return Proxy(at, unquote(f"{url.username}:{url.password or ''}") if url.username else "")

    async def open_way(self, connection: Connection, address: str) -> None:
        reader, writer = connection
        lines = [f"CONNECT {address} HTTP/1.1", f"Host: {address}"]
        if self.login:
            lines += [
                f"Proxy-Authorization: Basic {base64.b64encode(self.login.encode()).decode()}"
            ]
        writer.write("\r\n".join([*lines, "", ""]).encode())
        try:
            status = (await reader.readuntil(b"\r\n\r\n")).partition(b"\r\n")[0]
        except (EOFError, asyncio.LimitOverrunError):
            raise ConnectionError("it gave no HTTP answer") from None
        if not status.partition(b" ")[2].startswith(b"2"):
            raise ConnectionError(f"it answered {status[:80].decode('ascii', 'replace')}")


def _is_exempt(address: str, no_proxy: str) -> bool:
    host = split_address(address)[0].lower()
    for entry in filter(None, no_proxy.lower().replace(" ", ",").split(",")):
        with suppress(ValueError):
            if ip_address(host) in ip_network(entry, strict=False):
                return True
        name = entry.lstrip("*").lstrip(".")
        if entry == "*" or any(f".{each}".endswith(f".{name}") for each in (host, address.lower())):
            return True
    return False


def is_literal(address: str) -> bool:
    try:
        return bool(ip_address(split_address(address)[0]))
    except ValueError:
        return False


async def reach(address: str, tls: ssl.SSLContext | None, proxy: Proxy | None) -> Connection:
    """With a proxy it tries both ways, as many a proxy is meant only for the web."""
    if not proxy:
        return await _connect(address, tls, None)
    by_proxy, winner = asyncio.ensure_future(_connect(address, tls, proxy)), None

    async def directly() -> Connection:
        await asyncio.wait([by_proxy], timeout=_HEAD_START)
        return await _connect(address, tls, None)

    attempts = [by_proxy, asyncio.ensure_future(directly())]
    try:
        for attempt in asyncio.as_completed(attempts):
            with suppress(OSError):
                return (winner := await attempt)
    finally:
        for each in attempts:
            if not each.cancel() and not each.exception() and each.result() is not winner:
                each.result()[1].transport.abort()
    errors = [each.exception() for each in attempts]
    if refusal := next((e for e in errors if isinstance(e, ssl.SSLCertVerificationError)), None):
        raise refusal
    raise ConnectionError(f"through the proxy {proxy.address}: {errors[0]}; directly: {errors[1]}")


async def _connect(address: str, tls: ssl.SSLContext | None, proxy: Proxy | None) -> Connection:
    try:
        async with asyncio.timeout(SECONDS_TO_CONNECT):
            place = split_address(proxy.address if proxy else address)
            _, writer = connection = await asyncio.open_connection(*place, limit=_BYTES_AT_ONCE)
            try:
                if proxy:
                    await proxy.open_way(connection, join_address(*split_address(address)))
                if tls:
                    await writer.start_tls(tls, server_hostname=split_address(address)[0])
            except BaseException:
                writer.transport.abort()
                raise
    except TimeoutError:
        raise ConnectionError("no answer") from None
    except ValueError as error:  # as from a name that DNS cannot hold
        raise error if isinstance(error, OSError) else ConnectionError(error) from None
    return connection


@asynccontextmanager
async def as_local_socket(connection: Connection) -> AsyncIterator[str]:
    """Yields a gRPC target that takes one call. Only this user can reach it."""
    is_short = len(tempfile.gettempdir().encode()) <= _LONGEST_FOLDER
    folder = tempfile.TemporaryDirectory(prefix="dcop-", dir=None if is_short else "/tmp")
    writers, pumps = [connection[1]], list[asyncio.Future[None]]()

    def join(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        server.close()
        folder.cleanup()
        writers.append(writer)
        both: list[Awaitable[None]] = [_pump(reader, connection[1]), _pump(connection[0], writer)]
        pumps.extend(map(asyncio.ensure_future, both))

    try:
        path = Path(folder.name, "link")
        server = await asyncio.start_unix_server(join, path, limit=_BYTES_AT_ONCE)
        try:
            yield f"unix:{quote(str(path))}"
        finally:
            server.close()
    finally:
        for pump in pumps:
            pump.cancel()
        for writer in writers:
            writer.transport.abort()
        folder.cleanup()


async def _pump(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    with suppress(OSError, RuntimeError):  # The second is uvloop's, on a closed transport.
        while data := await reader.read(_BYTES_AT_ONCE):
            writer.write(data)
            await writer.drain()
    writer.close()
