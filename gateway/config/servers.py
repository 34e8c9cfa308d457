"""The certificates and keys that the site file names for its servers, its broker and its page."""

from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from gateway.openadr.errors import CredentialError
from gateway.openadr.settings import ServerSettings
from gateway.openadr.tls import certificate_paths
from gateway.web.settings import WebSettings
from vocabulary.addresses import is_loopback
from vocabulary.certificates import read_certificate
from vocabulary.secrets import SecretError
from vocabulary.settings import Problem
from vocabulary.tls import Tls, client_context, server_context


def server_problems(name: str, settings: ServerSettings) -> Iterator[Problem]:
    """Only warnings: the files may yet be put there, or be readable to the daemon's user."""
    checks: dict[tuple[str, ...], Callable[[], object]] = {}
    for keys, path in certificate_paths(settings).items():
        checks[keys] = partial(_refuse_expiring, path)
    if settings.tls:
        checks["tls",] = partial(client_context, settings.tls)
    if settings.signatures:
        from gateway.openadr.v2.signatures import signing_identity

        checks["signatures",] = partial(signing_identity, settings.signatures)
    found: dict[str, tuple[str, ...]] = {}
    for place, check in checks.items():
        try:
            check()
        except (CredentialError, SecretError) as error:
            found.setdefault(str(error), place)
    if settings.tls and not settings.url.lower().startswith("https:"):
        found["this has no effect, since the url is not https"] = ("tls",)
    for cause, place in found.items():
        yield Problem(("openadr", name, *place), cause, warning=True)


def broker_problems(tls: Tls) -> Iterator[Problem]:
    try:
        client_context(tls)
        if tls.certificate:
            _refuse_expiring(tls.certificate)
    except SecretError as error:
        yield Problem(("mqtt", "tls"), str(error), warning=True)


def web_problems(web: WebSettings) -> Iterator[Problem]:
    if web.tls:
        try:
            server_context(web.tls)
        except SecretError as error:  # the daemon's user may yet be able to read it
            yield Problem(("web", "tls"), f"{error}; the page cannot be served", warning=True)
    elif not is_loopback(web.host):
        cause = "without web.tls, the password and the token cross the network in the clear"
        yield Problem(("web", "host"), cause, warning=True)


def _refuse_expiring(path: Path) -> None:
    if warning := read_certificate(path).warning(datetime.now(UTC)):
        raise SecretError(warning)
