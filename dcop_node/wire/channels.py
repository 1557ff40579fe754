"""gRPC servers and channels, set up past the library's known traps, and who may use them."""

import errno
import hmac
import os
import socket
import ssl
from collections.abc import AsyncIterator, Callable, Iterable, Mapping, Sequence
from contextlib import asynccontextmanager
from dataclasses import replace
from ipaddress import ip_address
from typing import Any

import grpc

from dcop_node.errors import InputError, NodeError
from dcop_node.wire.addresses import join_address, split_address
from dcop_node.wire.control import Credentials
from dcop_node.wire.dialling import Proxy, as_local_socket, is_literal, reach
from dcop_node.wire.forks import claim_grpc
from dcop_node.wire.handshake import Peer
from dcop_node.wire.tls_faults import certificates_in, is_expected, trusting

SECRET_HEADER = "dcop-secret"
_DAY_IN_MILLISECONDS = 86_400_000
_SHORTAGES: dict[int | None, str] = {
    errno.EADDRINUSE: "the system has no free port left; --links direct needs far fewer",
    errno.EMFILE: "the process has run out of open files; raise the limit (ulimit -n)",
}
Options = list[tuple[str, Any]]


def options(max_message_bytes: int, keepalive_seconds: float | None = None) -> Options:
    """For both ends. Keepalive pings are answered by gRPC's own threads, however busy Python is."""
    claim_grpc()
    chosen: dict[str, Any] = {
        "grpc.max_receive_message_length": max_message_bytes,
        "grpc.so_reuseport": 0,
        "grpc.enable_http_proxy": 0,
        "grpc.enable_retries": 0,
        "grpc.enable_channelz": 0,
        "grpc.use_local_subchannel_pool": 1,
        "grpc.service_config_disable_resolution": 1,
        "grpc.http2.max_frame_size": 2**24 - 1,
        "grpc.http2.lookahead_bytes": 2**21,
        "grpc.http2.max_ping_strikes": 0,  # A client may ping as often as it likes.
        "grpc.http2.bdp_probe": int(keepalive_seconds is not None),  # Loopback needs no tuning.
    }
    if keepalive_seconds is not None:
        milliseconds = max(200, int(1000 * keepalive_seconds))
        chosen |= {
            "grpc.keepalive_time_ms": milliseconds,
            "grpc.keepalive_timeout_ms": 2 * milliseconds,
            # On a thin link a ping's answer may wait long behind data. Heartbeats show who lives.
            "grpc.http2.ping_timeout_ms": _DAY_IN_MILLISECONDS,
            "grpc.http2.max_pings_without_data": 0,
        }
    return list(chosen.items())


def listen(
    server: grpc.aio.Server,
    host: str,
    ports: Iterable[int],
    credentials: Credentials,
    trusted: Callable[[], str] | None = None,
) -> int:
    """Bind the first free port. `trusted` gives the authority, if that may change."""
    tls = None
    if credentials.certificate:
        pair = (credentials.key.encode(), credentials.certificate.encode())
        authority = credentials.authority.encode() or None
        tls = grpc.ssl_server_credentials([pair], authority, require_client_auth=bool(authority))
        tls = _changing(pair, trusted) if trusted else tls
    port = None
    for port in ports:
        try:
            address = join_address(host, port)
            return (
                server.add_secure_port(address, tls) if tls else server.add_insecure_port(address)
            )
        except RuntimeError:
            continue
    if port is None:
        raise NodeError("no port is left in the range; each node needs one of its own")
    raise cannot_listen(host, port)


def _changing(pair: tuple[bytes, bytes], trusted: Callable[[], str]) -> grpc.ServerCredentials:
    known = trusted()

    def configuration() -> Any:
        return grpc.ssl_server_certificate_configuration([pair], known.encode())

    def if_changed() -> Any:
        nonlocal known
        before, known = known, trusted()
        return None if before == known else configuration()

    return grpc.dynamic_ssl_server_credentials(configuration(), if_changed, True)


def cannot_listen(host: str, port: int) -> NodeError:
    return NodeError(f"cannot listen on {join_address(host, port)}: {_why_not(host, port)}")


def _why_not(host: str, port: int) -> str:
    """gRPC does not say, so try the same with a plain socket."""
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        socket.create_server(address[:2], family=family).close()
    except OSError as error:
        causes: dict[int | None, str] = _SHORTAGES | {
            errno.EADDRINUSE: "the port is in use" if port else _SHORTAGES[errno.EADDRINUSE],
            errno.EADDRNOTAVAIL: "that is not an address of this machine",
            errno.EACCES: "the port is not allowed",
        }
        return causes.get(error.errno, str(error.strerror))
    return "the port was in use"


def shortage(cause: str) -> str | None:
    """What this machine has run out of, if that is why a call failed."""
    if any(os.strerror(code) in cause for code in (errno.EADDRNOTAVAIL, errno.EMFILE)):
        try:
            with socket.socket() as trial:
                trial.bind(("", 0))
        except OSError as error:
            return _SHORTAGES.get(error.errno)
    return None


def dial(
    address: str, identity: str, credentials: Credentials, chosen: Options
) -> grpc.aio.Channel:
    address = join_address(*split_address(address))
    try:  # A literal address needs no resolver.
        target = f"ipv{ip_address(split_address(address)[0]).version}:{address}"
    except ValueError:
        target = f"dns:///{address}"
    if not credentials.certificate:
        return grpc.aio.insecure_channel(target, chosen)
    tls = grpc.ssl_channel_credentials(
        credentials.authority.encode(), credentials.key.encode(), credentials.certificate.encode()
    )
    return grpc.aio.secure_channel(
        target, tls, [*chosen, ("grpc.ssl_target_name_override", identity)]
    )


@asynccontextmanager
async def dial_peer(
    peer: Peer, credentials: Credentials, chosen: Options, *, as_party: bool
) -> AsyncIterator[grpc.aio.Channel]:
    """A party may need a proxy, a name as SNI or several certificates, and so its own TLS."""
    trusted, address = peer.certificate or credentials.authority, peer.address
    proxy = Proxy.to(address) if as_party else None
    needs_own_tls = not is_literal(address) or len(certificates_in(peer.certificate)) > 1
    if proxy and not hasattr(socket, "AF_UNIX"):
        raise InputError(
            f"on this system a party cannot use the proxy {proxy.address}; set no_proxy"
        )
    if not (as_party and (proxy or (trusted and needs_own_tls)) and hasattr(socket, "AF_UNIX")):
        async with dial(
            address, peer.identity, replace(credentials, authority=trusted), chosen
        ) as channel:
            yield channel
        return
    tls = trusting(trusted, ssl.PROTOCOL_TLS_CLIENT, credentials) if credentials.key else None
    connection = await reach(address, tls, proxy)
    shown = connection[1].get_extra_info("ssl_object")
    async with as_local_socket(connection) as target:
        if tls and not is_expected(shown, peer.identity, peer.certificate):
            raise ConnectionError("its TLS certificate is another's")
        named = [*chosen, ("grpc.default_authority", address)]
        async with grpc.aio.insecure_channel(target, named) as channel:
            yield channel


def presents(context: grpc.aio.ServicerContext[Any, Any], header: str, expected: str) -> bool:
    metadata: Sequence[Any] = tuple(context.invocation_metadata() or ())
    given = str(dict(metadata).get(header, ""))
    return hmac.compare_digest(given.encode(), expected.encode())


def is_certified_as(
    context: grpc.aio.ServicerContext[Any, Any], identity: str, pinned: str
) -> bool:
    properties: Mapping[str, Iterable[bytes]] = context.auth_context()
    if pinned:  # Another party's own certificate may claim any name.
        shown = b"".join(properties.get("x509_pem_cert", ())).decode()
        return any(each in certificates_in(pinned) for each in certificates_in(shown)[:1])
    return identity.encode() in properties.get("x509_subject_alternative_name", ())
