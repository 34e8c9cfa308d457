"""The site file's keys for TLS, and the contexts that they make for a client or a server.

Making one reads files, so it blocks. SecretError names the file or passphrase that will not do.
"""

import ssl
from pathlib import Path
from typing import Self

from pydantic import model_validator

from vocabulary.certificates import read_certificate, read_ders, read_file
from vocabulary.secrets import Secret, SecretError
from vocabulary.settings import RelativePath, Settings


class Identity(Settings):
    """A certificate and its key, which may share a file."""

    certificate: RelativePath | None = None
    key: RelativePath | None = None
    passphrase: Secret | None = None

    @model_validator(mode="after")
    def _key_has_certificate(self) -> Self:
        if (self.key or self.passphrase) and not self.certificate:
            raise ValueError("give the certificate that goes with the key")
        return self


class Tls(Identity):
    ca: RelativePath | None = None  # trusted in place of the system's authorities


def client_context(tls: Tls | None) -> ssl.SSLContext:
    context = _context(ssl.PROTOCOL_TLS_CLIENT, tls)
    if tls and tls.ca:
        context.load_verify_locations(cadata=b"".join(read_ders(tls.ca)))
        context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN  # the file may hold an intermediate
    else:
        context.load_default_certs()
    return context


def server_context(identity: Identity) -> ssl.SSLContext:
    return _context(ssl.PROTOCOL_TLS_SERVER, identity)


def _context(protocol: int, identity: Identity | None) -> ssl.SSLContext:
    context = ssl.SSLContext(protocol)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    if identity and identity.certificate:
        _load_identity(context, identity.certificate, identity)
    return context


def _load_identity(context: ssl.SSLContext, certificate: Path, identity: Identity) -> None:
    key = identity.key or certificate
    read_certificate(certificate)
    for path, label in ((certificate, "CERTIFICATE"), (key, "PRIVATE KEY")):
        if f"{label}-----".encode() not in read_file(path):
            raise SecretError(f"{path} holds no {label.lower()} as plain PEM text")

    def passphrase() -> str:  # without this, OpenSSL would ask at the terminal
        if not identity.passphrase:
            raise SecretError(f"the key {key} is encrypted; give its passphrase")
        return identity.passphrase.reveal()

    try:
        context.load_cert_chain(certificate, key, passphrase)
    except (OSError, ValueError) as error:
        match getattr(error, "reason", None):
            case "KEY_VALUES_MISMATCH" | "KEY_TYPE_MISMATCH" | "NO_CERTIFICATE_ASSIGNED":
                words = f"the key {key} does not belong to the certificate {certificate}"
            case "EE_KEY_TOO_SMALL" | "CA_KEY_TOO_SMALL" | "CA_MD_TOO_WEAK":
                words = f"the certificate {certificate} is too weak; it takes RSA 2048 or P-256"
            case _:
                words = f"the key {key} is damaged, or its passphrase is wrong"
        raise SecretError(words) from None
