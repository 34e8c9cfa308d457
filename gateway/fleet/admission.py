"""Which enrolled site a request comes from, and whether that site is calling too often."""

import re
import ssl
from contextlib import suppress
from hashlib import sha256

from aiohttp import BasicAuth, web

from gateway.errors import InputError
from gateway.fleet.settings import Fleet, FleetTls
from gateway.runtime.clock import Clock
from vocabulary.certificates import read_ders
from vocabulary.secrets import Secret, SecretError
from vocabulary.tls import server_context

_SHORT_DIGITS = 20  # OpenADR's fingerprint is the end of the SHA-256
_MOST_A_SECOND = 10
_BURST_S = 30  # a site may run this far ahead of its rate, as after an outage


class Admission:
    """Tokens are looked up by their hash, so the time taken says nothing of them."""

    def __init__(self, fleet: Fleet) -> None:
        self._owners: dict[str, str] = {}
        for name, site in fleet.sites.items():
            proof = _token_key(_token(name, site.token)) if site.token else site.fingerprint
            if proof and (first := self._owners.setdefault(proof, name)) != name:
                raise InputError(f"sites.{name}: {first} has the same token or fingerprint.")

    def site(self, request: web.BaseRequest, token: str | None) -> str | None:
        if token:
            return self._owners.get(_token_key(token))
        with suppress(KeyError, ValueError):
            basic = BasicAuth.decode(request.headers["Authorization"])
            owner = self._owners.get(_token_key(basic.password))
            return owner if owner == basic.login else None
        link = request.get_extra_info("ssl_object")
        if not (der := link and link.getpeercert(binary_form=True)):
            return None
        digest = sha256(der).hexdigest()
        return self._owners.get(digest) or self._owners.get(digest[-_SHORT_DIGITS:])


class RateLimit:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._paid_until_s: dict[str, float] = {}

    def allows(self, site: str) -> bool:
        now_s = self._clock.uptime().total_seconds()
        until_s = max(now_s, self._paid_until_s.get(site, now_s)) + 1 / _MOST_A_SECOND
        if until_s - now_s > _BURST_S:
            return False
        self._paid_until_s[site] = until_s
        return True


def listening_context(tls: FleetTls) -> ssl.SSLContext:
    try:
        context = server_context(tls)
        if tls.ca:
            context.load_verify_locations(cadata=b"".join(read_ders(tls.ca)))
            context.verify_mode = ssl.CERT_OPTIONAL  # a site with a token has none
    except SecretError as error:
        raise InputError(f"fleet.tls: {error}") from error
    return context


def _token(site: str, secret: Secret) -> str:
    try:
        token = secret.reveal()
    except SecretError as error:
        raise InputError(f"sites.{site}.token: {error}") from error
    if not re.fullmatch(r"[\w.~-]{16,200}", token, re.ASCII):
        raise InputError(f"sites.{site}.token: it takes 16 to 200 letters, digits, _, ., ~ and -")
    return token


def _token_key(token: str) -> str:
    return "token " + sha256(token.encode(errors="replace")).hexdigest()
