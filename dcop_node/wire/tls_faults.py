"""Why a TLS connection fails. gRPC only says that it did, so this looks at the certificate."""

import asyncio
import ssl
from dataclasses import dataclass

from dcop_node.wire.addresses import split_address

_SECONDS_TO_ANSWER = 3
_UNTRUSTED = "is from an authority that is not trusted here"
FOR_SERVERS_ONLY = "is for servers only, and TLS needs it to call with too"
FOR_CLIENTS_ONLY = "is for clients only, and TLS needs it to answer with too"
# By OpenSSL's codes. Any other complaint may be one that gRPC does not share.
_FAULTS = dict.fromkeys((2, 7, 18, 19, 20, 21), _UNTRUSTED) | {
    9: "is not valid yet; check the clocks",
    10: "has expired",
}
_WRONG_PURPOSE, _WRONG_NAME = 26, 62
_NO_TLS = ("WRONG_VERSION_NUMBER", "HTTP_REQUEST")


def trusting(authority: str, side: int) -> ssl.SSLContext:
    context = ssl.SSLContext(side)
    context.verify_mode = ssl.CERT_REQUIRED
    context.load_verify_locations(cadata=authority)
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    context.set_alpn_protocols(["h2"])
    return context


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


async def look(
    address: str, identity: str, trusted: str, *, calls: bool = False, pinned: bool = False
) -> Sight | None:
    """None if nothing answers. `calls`: its holder calls too. `pinned`: `trusted` is its own."""
    context, subject = (
        trusting(trusted, ssl.PROTOCOL_TLS_CLIENT),
        f"the TLS certificate at {address}",
    )
    try:
        async with asyncio.timeout(_SECONDS_TO_ANSWER):
            _, writer = await asyncio.open_connection(
                *split_address(address), ssl=context, server_hostname=identity
            )
    except ssl.SSLCertVerificationError as error:
        unlisted = f"does not list the identity {identity}"
        faults = _FAULTS | {_WRONG_PURPOSE: FOR_CLIENTS_ONLY, _WRONG_NAME: unlisted}
        if pinned and faults.get(error.verify_code) in (_UNTRUSTED, unlisted):
            return Sight(f"{subject} is not the one that was given for it; it has another key")
        return Sight(faults.get(error.verify_code) and f"{subject} {faults[error.verify_code]}")
    except (OSError, ValueError) as error:
        is_plain = getattr(error, "reason", None) in _NO_TLS
        return (
            Sight(f"{address} does not use TLS; is it running with --insecure?")
            if is_plain
            else None
        )
    tls = writer.get_extra_info("ssl_object")
    listed = tuple(name for _, name in tls.getpeercert().get("subjectAltName", ()))
    is_fit = not calls or is_allowed(tls.getpeercert(binary_form=True), to_call=True)
    writer.transport.abort()
    return Sight(None if is_fit else f"{subject} {FOR_SERVERS_ONLY}", listed)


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
