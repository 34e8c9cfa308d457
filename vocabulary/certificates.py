"""A certificate's fingerprint and expiry, read without loading a cryptography library."""

import hashlib
import re
import ssl
from base64 import b64decode
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from vocabulary.secrets import SecretError

_EXPIRY_NOTICE = timedelta(days=30)
_LARGEST_FILE_BYTES = 1024 * 1024

_PEM = re.compile(rb"-----BEGIN CERTIFICATE-----([^-]+)-----END CERTIFICATE-----")
_VERSION_TAG, _SHORT_YEAR_TAG = 0xA0, 0x17


@dataclass(frozen=True)
class Certificate:
    path: Path
    der: bytes
    expires: datetime

    @property
    def fingerprint(self) -> str:
        """As OpenADR defines it: the last ten bytes of the SHA-256."""
        return digest(self.der)[-29:]

    def warning(self, now: datetime) -> str | None:
        if self.expires - now > _EXPIRY_NOTICE:
            return None
        verb = "expired" if self.expires <= now else "expires"
        return f"the certificate {self.path} {verb} on {self.expires:%Y-%m-%d}; get a new one"


def digest(der: bytes) -> str:
    return hashlib.sha256(der).digest().hex(":").upper()


def read_file(path: Path) -> bytes:
    try:
        if not path.is_file():  # opening a pipe would hang
            raise SecretError(f"the file {path} is missing")
        if path.stat().st_size > _LARGEST_FILE_BYTES:
            raise SecretError(f"{path} is too large for a certificate or a key")
        return path.read_bytes()
    except OSError as error:
        raise SecretError(f"cannot read {path}: {error.strerror}") from None


def read_ders(path: Path) -> list[bytes]:
    """Every certificate in a PEM file, or the one in a DER file."""
    data = read_file(path)
    try:
        blocks = _PEM.findall(data.replace(b"\0", b""))  # without its zeros, UTF-16 is ASCII
        ders = [b64decode(block) for block in blocks] or [data]
        # OpenSSL judges whether they are certificates.
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=b"".join(ders))
    except (ValueError, ssl.SSLError):
        advice = "; unpack it with `openssl pkcs12`" if path.suffix in (".p12", ".pfx") else ""
        raise SecretError(f"{path} is not a PEM or DER certificate{advice}") from None
    return ders


def read_certificate(path: Path) -> Certificate:
    der = read_ders(path)[0]
    try:
        return Certificate(path, der, _expiry(der))
    except (ValueError, IndexError):
        raise SecretError(f"the expiry date in {path} cannot be read") from None


def _expiry(der: bytes) -> datetime:
    """The `ssl` module tells this of a peer's certificate only (RFC 5280, section 4.1)."""
    signed_part = _items(_items(der)[0][1])[0][1]
    fields = [content for tag, content in _items(signed_part) if tag != _VERSION_TAG]
    tag, stamp = _items(fields[3])[1]  # after the serial number, the algorithm and the issuer
    century = (b"19" if stamp >= b"50" else b"20") if tag == _SHORT_YEAR_TAG else b""
    return datetime.strptime((century + stamp).decode(), "%Y%m%d%H%M%S%z").astimezone(UTC)


def _items(der: bytes) -> list[tuple[int, bytes]]:
    """The tag and content of each item in a run of DER."""
    items = []
    while der:
        start, length = 2, der[1]
        if length & 0x80:
            start += length & 0x7F
            length = int.from_bytes(der[2:start])
        items.append((der[0], der[start : start + length]))
        der = der[start + length :]
    return items
