"""Watching a server's certificates for their expiry and their renewal."""

import logging
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta

from gateway.openadr.settings import ServerSettings
from gateway.openadr.tls import certificate_paths
from gateway.runtime.clock import Clock
from vocabulary.certificates import Certificate, read_certificate
from vocabulary.secrets import SecretError

log = logging.getLogger(__name__)

_LOOK_GAP, _WARNING_GAP = timedelta(minutes=10), timedelta(days=1)


class ExpiryWatch:
    def __init__(
        self, name: str, settings: ServerSettings, clock: Clock, renewed: Callable[[], None]
    ) -> None:
        self._name, self._clock, self._renewed = name, clock, renewed
        self._paths = dict.fromkeys(certificate_paths(settings).values())
        self._certificates: list[Certificate] = []
        self._next_look = self._next_warning = timedelta()

    def look(self) -> dict[str, str | None]:
        """Log what is due, and return the facts for the server's document."""
        if (uptime := self._clock.uptime()) >= self._next_look:
            self._next_look = uptime + _LOOK_GAP
            self._read()
        if not self._certificates:
            return {}
        first = min(self._certificates, key=lambda certificate: certificate.expires)
        if (warning := first.warning(self._clock.now())) and uptime >= self._next_warning:
            self._next_warning = uptime + _WARNING_GAP
            log.warning("%s: %s", self._name, warning)
        return {"certificate_expires": first.expires.isoformat(), "certificate_warning": warning}

    def _read(self) -> None:
        known, self._certificates = self._certificates, []
        for path in self._paths:
            with suppress(SecretError):  # the connection reports it
                self._certificates.append(read_certificate(path))
        for new in (each for each in self._certificates if each not in known):
            log.info("%s: %s has the fingerprint %s", self._name, new.path, new.fingerprint)
            self._renewed()
