"""gRPC servers and channels, set up past the library's known traps, and who may use them."""

import errno
import hmac
import os
import socket
from collections.abc import Iterable, Mapping, Sequence
from ipaddress import ip_address
from typing import Any

from dcop_node.errors import NodeError
from dcop_node.wire.addresses import join_address, split_address
from dcop_node.wire.control import Credentials

# gRPC reads these on import. It would otherwise log each closed connection to standard error.
os.environ.setdefault("GRPC_VERBOSITY", "NONE")
os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")

import grpc

__all__ = ["grpc"]

SECRET_HEADER = "dcop-secret"
_SHORTAGES: dict[int | None, str] = {
    errno.EADDRINUSE: "the system has no free port left; --links direct needs far fewer",
    errno.EMFILE: "the process has run out of open files; raise the limit (ulimit -n)",
}
Options = list[tuple[str, Any]]


def options(max_message_bytes: int, keepalive_seconds: float | None = None) -> Options:
    """For both ends. Keepalive pings are answered by gRPC's own threads, however busy Python is."""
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
        "grpc.http2.bdp_probe": int(keepalive_seconds is not None),  # Loopback needs no tuning.
    }
    if keepalive_seconds is not None:
        milliseconds = max(200, int(1000 * keepalive_seconds))
        chosen |= {
            "grpc.keepalive_time_ms": milliseconds,
            "grpc.keepalive_timeout_ms": 2 * milliseconds,
            "grpc.http2.ping_timeout_ms": 2 * milliseconds,
            "grpc.http2.max_pings_without_data": 0,
            "grpc.http2.max_ping_strikes": 0,
        }
    return list(chosen.items())


def listen(
    server: grpc.aio.Server, host: str, ports: Iterable[int], credentials: Credentials
) -> int:
    """Bind the first free port."""
    tls = None
    if credentials.certificate:
        pair = (credentials.key.encode(), credentials.certificate.encode())
        authority = credentials.authority.encode() or None
        tls = grpc.ssl_server_credentials([pair], authority, require_client_auth=bool(authority))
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


def presents(context: grpc.aio.ServicerContext[Any, Any], header: str, expected: str) -> bool:
    metadata: Sequence[Any] = tuple(context.invocation_metadata() or ())
    given = str(dict(metadata).get(header, ""))
    return hmac.compare_digest(given.encode(), expected.encode())


def is_certified_as(
    context: grpc.aio.ServicerContext[Any, Any], identity: str, pinned: str
) -> bool:
    properties: Mapping[str, Iterable[bytes]] = context.auth_context()
    if pinned:  # Another party's own certificate may claim any name.
        return pinned.encode().split() in [
            shown.split() for shown in properties.get("x509_pem_cert", ())
        ]
    return identity.encode() in properties.get("x509_subject_alternative_name", ())
