"""A certificate authority. Unless it is asked to keep its key, nobody can join later."""

import codecs
import logging
import os
import re
import stat
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import cast

from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.types import CertificatePublicKeyTypes
from cryptography.x509.oid import NameOID

from dcop_node.errors import InputError, check_path
from dcop_node.wire.control import Credentials
from dcop_node.wire.handshake import identity_of
from dcop_node.wire.tls_faults import (
    FOR_CLIENTS_ONLY,
    FOR_SERVERS_ONLY,
    certificates_in,
    is_allowed,
)

_CLOCK_SKEW = timedelta(days=2)
_LIFETIME, _WARNING = timedelta(days=3 * 365), timedelta(days=30)
_MOST_PEM_BYTES = 16 * 2**20
_CERTIFICATE = re.compile(
    r"(?s)-----BEGIN CERTIFICATE-----(\r?\n *|\\n).*?-----END CERTIFICATE-----"
)

log = logging.getLogger("dcop.tls")


class Authority:
    def __init__(self, kept: str = "") -> None:
        """A new one, or one from the text that `keep` wrote."""
        if kept:
            self._key = cast(
                ec.EllipticCurvePrivateKey, serialization.load_pem_private_key(kept.encode(), None)
            )
            own = x509.load_pem_x509_certificate(kept.encode())
            self._name, self._certificate = own.subject, _pem(own)
            return
        self._key = ec.generate_private_key(ec.SECP256R1())
        self._name = _name(f"dcop authority {os.urandom(8).hex()}")
        constraints = x509.BasicConstraints(True, 0)
        self._certificate = self._sign(
            self._name, self._key.public_key(), constraints, 10 * _LIFETIME
        )

    def keep(self, path: Path) -> None:
        write_private(path, _private_pem(self._key) + self._certificate)

    def issue(self, identities: Sequence[str]) -> Credentials:
        key = ec.generate_private_key(ec.SECP256R1())
        names = x509.SubjectAlternativeName(list(map(x509.DNSName, identities)))
        certificate = self._sign(_name(identities[0]), key.public_key(), names, _LIFETIME)
        return Credentials("", self._certificate, certificate, _private_pem(key))

    def renewed(self, text: str) -> str:
        """Any text, with each certificate that this authority issued replaced by a fresh one."""

        def renew(block: re.Match[str]) -> str:
            separator = block[1]  # a line's end with the next one's indent, perhaps escaped
            lines = block[0].split(separator)
            old = x509.load_pem_x509_certificate("\n".join(lines).encode())
            if old.issuer != self._name or old.subject == self._name:
                return block[0]
            try:
                old.verify_directly_issued_by(
                    x509.load_pem_x509_certificate(self._certificate.encode())
                )
            except InvalidSignature:
                return block[0]
            names = old.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
            return separator.join(
                self._sign(old.subject, old.public_key(), names, _LIFETIME).splitlines()
            )

        return _CERTIFICATE.sub(renew, text)

    def _sign(
        self,
        subject: x509.Name,
        key: CertificatePublicKeyTypes,
        extension: x509.ExtensionType,
        lifetime: timedelta,
    ) -> str:
        now, serial = datetime.now(UTC), x509.random_serial_number()
        builder = x509.CertificateBuilder(
            self._name, subject, key, serial, now - _CLOCK_SKEW, now + lifetime
        )
        is_authority = isinstance(extension, x509.BasicConstraints)
        issuer = x509.AuthorityKeyIdentifier.from_issuer_public_key(self._key.public_key())
        for each, is_critical in (
            (extension, is_authority),
            (_key_usage(is_authority), True),
            (x509.SubjectKeyIdentifier.from_public_key(key), False),
            (issuer, False),
        ):
            builder = builder.add_extension(each, is_critical)
        return _pem(builder.sign(self._key, hashes.SHA256()))


def self_signed(name: str) -> Credentials:
    """A certificate that can vouch for no other. Its name is random, as the peers pin it."""
    signer = Authority()
    identity = identity_of(name, os.urandom(16).hex())
    signer._name = _name(identity)
    names, key = x509.SubjectAlternativeName([x509.DNSName(identity)]), signer._key
    certificate = signer._sign(signer._name, key.public_key(), names, _LIFETIME)
    return Credentials("", certificate, certificate, _private_pem(key))


def fingerprint(certificate: str) -> str:
    return x509.load_pem_x509_certificate(certificate.encode()).fingerprint(hashes.SHA256()).hex()


def only_certificates(text: str) -> str:
    """Without the key, if one file has both."""
    if not (blocks := [block[0] + "\n" for block in _CERTIFICATE.finditer(text)]):
        raise InputError("no certificate comes with the key; `dcop identity` writes both")
    return "".join(blocks)


def _key_usage(is_authority: bool) -> x509.KeyUsage:
    return x509.KeyUsage(
        digital_signature=True,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        key_cert_sign=is_authority,
        crl_sign=is_authority,
        encipher_only=False,
        decipher_only=False,
    )


def _pem(certificate: x509.Certificate) -> str:
    return certificate.public_bytes(serialization.Encoding.PEM).decode()


def _private_pem(key: ec.EllipticCurvePrivateKey) -> str:
    form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    return key.private_bytes(*form, serialization.NoEncryption()).decode()


def _name(common_name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, common_name)])


def of_a_peer(text: str) -> str:
    """Its certificates alone, as any editor or tool may have saved them."""
    try:
        found = list(map(x509.load_der_x509_certificate, certificates_in(text)))
    except ValueError:
        found = []
    if not found:
        raise InputError("a peer's certificate must be PEM, as `dcop identity` writes it")
    return "".join(map(_pem, found))


def name_in(certificates: str) -> str:
    """The first DNS name that they list."""
    for each in x509.load_pem_x509_certificates(certificates.encode()):
        with suppress(ValueError, IndexError, x509.ExtensionNotFound):
            names = each.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
            return names.get_values_for_type(x509.DNSName)[0]
    raise InputError("a peer's certificate must be PEM, and list a DNS name")


def read_pem(path: Path) -> str:
    check_path(path)
    try:
        with open(path, "rb") as file:
            data = file.read(_MOST_PEM_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    if len(data) > _MOST_PEM_BYTES:
        raise InputError(f"{path}: it has over {_MOST_PEM_BYTES >> 20} MiB, so it is no PEM file")
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if is_wide else "utf-8-sig", "replace").replace("\r\n", "\n")
    warn_if_exposed(path, text)
    return text


def warn_if_exposed(path: Path, text: str) -> None:
    """Windows has no such mode bits."""
    has_key = "PRIVATE KEY" in text and os.name == "posix" and path.is_file()
    if has_key and path.stat().st_mode & stat.S_IROTH:
        log.warning("%s holds a secret key, and anyone may read it; run `chmod 600` on it", path)


def checked(credentials: Credentials, file: object) -> Credentials:
    """For a server."""
    if fault := fault_of(credentials, file, calls=False, answers=True):
        raise InputError(fault)
    return credentials


def fault_of(credentials: Credentials, file: object, *, calls: bool, answers: bool) -> str | None:
    """Why others will refuse the certificate. Raises InputError if it cannot even be shown.

    gRPC would report a bad one only as a port that it cannot open, or by silence.
    """
    try:
        if credentials.authority:
            x509.load_pem_x509_certificates(credentials.authority.encode())
        certificate = x509.load_pem_x509_certificate(credentials.certificate.encode())
        key = serialization.load_pem_private_key(credentials.key.encode(), None)
    except (ValueError, TypeError):
        raise InputError(
            "the authority, certificate and key must be PEM, with no passphrase"
        ) from None
    if certificate.public_key() != key.public_key():
        raise InputError("the key does not belong to the certificate")
    end, subject = certificate.not_valid_after_utc, f"the certificate in {file}"
    advice = "see `dcop renew`"
    if certificate.issuer == certificate.subject:
        advice = "make a new one with `dcop identity`, and give the peers its .pem file"
    if end < datetime.now(UTC):
        return f"{subject} expired on {end:%Y-%m-%d}; {advice}"
    if end < datetime.now(UTC) + _WARNING:
        log.warning("%s expires on %s; %s", subject, f"{end:%Y-%m-%d}", advice)
    shown = certificate.public_bytes(serialization.Encoding.DER)
    if calls and not is_allowed(shown, to_call=True):
        return f"{subject} {FOR_SERVERS_ONLY}"
    if answers and not is_allowed(shown, to_call=False):
        return f"{subject} {FOR_CLIENTS_ONLY}"
    return None


def write_private(path: Path, text: str) -> None:
    """Create a file that only its owner can read. Never replaces one: it may hold the only key."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with open(
            path, "x", encoding="utf-8", opener=lambda p, flags: os.open(p, flags, 0o600)
        ) as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"{path}: cannot create it: {error.strerror}") from None
