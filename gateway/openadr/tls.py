"""One server's certificates, keys and secrets."""

import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gateway.openadr.errors import CredentialError
from gateway.openadr.settings import ServerSettings
from vocabulary.secrets import Secret, SecretError
from vocabulary.tls import Tls, client_context

# The two that 2.0b requires (rule 67). Some builds of Python leave out the RSA one.
PROFILE_SUITES = ("ECDHE-ECDSA-AES128-SHA256", "AES128-SHA256")


@contextmanager
def credentials() -> Iterator[None]:
    """A file or secret that cannot be had fails the exchange, like any other fault of it."""
    try:
        yield
    except SecretError as error:
        raise CredentialError(str(error)) from error


@credentials()
def openadr_context(tls: Tls | None) -> ssl.SSLContext:
    context = client_context(tls)
    usual = [suite["name"] for suite in context.get_ciphers()]
    context.set_ciphers(":".join([f"@SECLEVEL={context.security_level}", *usual, *PROFILE_SUITES]))
    return context


@credentials()
def revealed(secret: Secret | str) -> str:
    return secret if isinstance(secret, str) else secret.reveal()


def certificate_paths(settings: ServerSettings) -> dict[tuple[str, str], Path]:
    """The certificates whose expiry would cut the site off, by their keys in the site file."""
    tls, signatures = settings.tls, settings.signatures
    paths = {
        ("tls", "certificate"): tls and tls.certificate,
        ("signatures", "certificate"): signatures and signatures.certificate,
        ("signatures", "server_certificate"): signatures and signatures.server_certificate,
    }
    return {keys: path for keys, path in paths.items() if isinstance(path, Path)}
