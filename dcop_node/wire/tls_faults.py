"""Whether a certificate is the right one, and if not, why. gRPC only says that a call failed."""

import asyncio
import base64
import re
import ssl
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from dcop_node.wire.control import Credentials
from dcop_node.wire.dialling import Proxy, reach

_SECONDS_TO_ANSWER = 3
_UNTRUSTED = "is from an authority that is not trusted here"
FOR_SERVERS_ONLY = "is for servers only, and TLS needs it to call with too"
FOR_CLIENTS_ONLY = "is for clients only, and TLS needs it to answer with too"
# By OpenSSL's codes. Any other complaint may be one that gRPC does not share.
_FAULTS = dict.fromkeys((2, 7, 18, 19, 20, 21), _UNTRUSTED) | {
    9: "is not valid yet; check the clocks",
    10: "has expired",
}
_WRONG_PURPOSE = 26
_NO_TLS = ("WRONG_VERSION_NUMBER", "HTTP_REQUEST")


def trusting(authority: str, side: int, shown: Credentials | None = None) -> ssl.SSLContext:
    """With no `authority` it takes any certificate. Names are left for the caller to check."""
    context = ssl.SSLContext(side)
    context.check_hostname = False
    context.verify_mode = ssl.CERT_REQUIRED if authority else ssl.CERT_NONE
    if authority:
        context.load_verify_locations(cadata=b"".join(certificates_in(authority)))
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    context.set_alpn_protocols(["h2"])
    if shown:
        with tempfile.TemporaryDirectory() as private:  # The library reads only files.
            (path := Path(private, "pem")).write_text(f"{shown.key}\n{shown.certificate}")
            context.load_cert_chain(path)
    return context


def certificates_in(text: str) -> list[bytes]:
    """In DER, by which they are compared. Whatever else the text holds is passed over."""
    blocks = re.findall(r"-----BEGIN CERTIFICATE-----([\w\s+/=]*)-----END CERTIFICATE-----", text)
    return [base64.b64decode(block + "==") for block in blocks]


def names_in(tls: ssl.SSLObject) -> tuple[str, ...]:
    listed: Any = (tls.getpeercert() or {}).get("subjectAltName", ())
    return tuple(name for _, name in listed)


def is_expected(tls: ssl.SSLObject, identity: str, pinned: str) -> bool:
    if pinned:
        return tls.getpeercert(binary_form=True) in certificates_in(pinned)
    return any(fnmatch(identity, name) for name in names_in(tls))


def is_allowed(certificate: bytes, *, to_call: bool) -> bool:
    """Whether a certificate, in DER, may be used to call, or else to answer."""
    from cryptography import x509
    from cryptography.x509.oid import ExtendedKeyUsageOID as Use

    limits = (each.value for each in x509.load_der_x509_certificate(certificate).extensions)
    use = Use.CLIENT_AUTH if to_call else Use.SERVER_AUTH
    return all(use in uses for uses in limits if isinstance(uses, x509.ExtendedKeyUsage))


@dataclass(frozen=True)
class Sight:
    fault: str | None = None
    identities: tuple[str, ...] = ()
    """All that a good certificate lists."""
    is_sure: bool = True
    """Otherwise it may have been a gateway that answered, for a peer that is not yet up."""


async def look(
    address: str,
    identity: str,
    trusted: str,
    *,
    calls: bool = False,
    pinned: bool = False,
    proxy: Proxy | None = None,
) -> Sight | None:
    """None if nothing answers. `calls`: its holder calls too. `pinned`: `trusted` is its own."""
    subject, complaint = f"the TLS certificate at {address}", None
    try:
        async with asyncio.timeout(_SECONDS_TO_ANSWER):
            try:
                tls = await _handshake(address, trusted, proxy)
            except ssl.SSLCertVerificationError as error:
                faults = _FAULTS | {_WRONG_PURPOSE: FOR_CLIENTS_ONLY}
                if (complaint := faults.get(error.verify_code)) != _UNTRUSTED:
                    return Sight(complaint and f"{subject} {complaint}")
                tls = await _handshake(address, "", proxy)
    except OSError as error:
        if getattr(error, "reason", None) not in _NO_TLS:
            return None
        fault = f"{address} does not use TLS; is it running with --insecure?"
        return Sight(fault, is_sure=await _is_plain_grpc(address, proxy))
    shown = tls.getpeercert(binary_form=True) or b""
    if complaint or not is_expected(tls, identity, trusted * pinned):
        wrong = complaint or f"does not list the identity {identity}"
        wrong = "is not the one that was given for it; it has another key" if pinned else wrong
        return Sight(f"{subject} {wrong}", is_sure=not complaint or b".dcop" in shown)
    is_fit = not calls or is_allowed(shown, to_call=True)
    return Sight(None if is_fit else f"{subject} {FOR_SERVERS_ONLY}", names_in(tls))


async def _handshake(address: str, trusted: str, proxy: Proxy | None) -> ssl.SSLObject:
    _, writer = await reach(address, trusting(trusted, ssl.PROTOCOL_TLS_CLIENT), proxy)
    tls: ssl.SSLObject = writer.get_extra_info("ssl_object")
    writer.transport.abort()
    return tls


async def _is_plain_grpc(address: str, proxy: Proxy | None) -> bool:
    """Such a server speaks first, with HTTP/2's settings."""
    with suppress(OSError, EOFError):
        reader, writer = await reach(address, None, proxy)
        try:
            header = await asyncio.wait_for(reader.readexactly(9), _SECONDS_TO_ANSWER)
            return header[3:] == b"\x04\0\0\0\0\0"
        finally:
            writer.transport.abort()
    return False


def callers_fault(error: OSError) -> str:
    """Why a handshake failed, as the side that answers sees it."""
    if isinstance(error, ssl.SSLCertVerificationError):
        faults = _FAULTS | {_WRONG_PURPOSE: FOR_SERVERS_ONLY}
        return (
            f"its TLS certificate {faults.get(error.verify_code, f'fails: {error.verify_message}')}"
        )
    reason = getattr(error, "reason", None) or "EOF"
    if reason in _NO_TLS:
        return "it does not use TLS; is it running with --insecure?"
    if reason == "PEER_DID_NOT_RETURN_A_CERTIFICATE":
        return "it has no TLS certificate"
    if "EOF" in reason or "ALERT" in reason:  # gRPC hangs up without saying why.
        return (
            "it broke off the TLS handshake; is our certificate from an authority that it trusts?"
        )
    return f"the TLS handshake failed: {reason.lower().replace('_', ' ')}"
