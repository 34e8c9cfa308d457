"""Access tokens, by OAuth2 client credentials."""

import asyncio
from contextlib import suppress
from datetime import timedelta
from urllib.parse import urlencode, urljoin, urlsplit

from gateway.openadr.errors import CredentialError, ServerError, quoted
from gateway.openadr.settings import ServerSettings
from gateway.openadr.tls import revealed
from gateway.openadr.transport import HttpError, Transport
from gateway.runtime.clock import Clock
from vocabulary.addresses import is_loopback, is_private

_SHARE_OF_LIFE_USED = 0.8
_LONGEST_TOKEN = 8192
_FORM = {"Content-Type": "application/x-www-form-urlencoded", "Accept": "application/json"}


class Tokens:
    def __init__(self, settings: ServerSettings, transport: Transport, clock: Clock) -> None:
        self._settings, self._transport, self._clock = settings, transport, clock
        self._token: str | None = None
        self._renew_at = timedelta.max  # of uptime
        self._one_at_a_time = asyncio.Lock()

    async def current(self) -> str | None:
        """None for a public server."""
        client_id, secret = self._settings.client_id, self._settings.client_secret
        async with self._one_at_a_time:
            if client_id and secret and (not self._token or self._clock.uptime() >= self._renew_at):
                await self._renew(client_id, revealed(secret))
            return self._token

    def discard(self, token: str) -> None:
        if token == self._token:
            self._token = None

    async def _renew(self, client_id: str, secret: str) -> None:
        form = {"grant_type": "client_credentials", "client_id": client_id, "client_secret": secret}
        if self._settings.scope:
            form["scope"] = self._settings.scope
        url, asked_at = await self._address(), self._clock.uptime()
        reply = await self._transport.request(
            "POST", url, body=urlencode(form).encode(), headers=_FORM
        )
        if not reply.ok:
            hint = (
                " (check client_id, client_secret and scope)"
                if reply.status in (400, 401, 403)
                else ""
            )
            raise HttpError(f"the token service{hint}", reply.status)
        grant = reply.json()
        token = grant.get("access_token") if isinstance(grant, dict) else None
        if not isinstance(token, str) or not _fits_a_header(token):
            raise ServerError("the token service's reply holds no usable access_token")
        self._token, self._renew_at = token, timedelta.max  # with no stated life, until refused
        with suppress(KeyError, TypeError, ValueError, OverflowError):
            if (life := timedelta(seconds=float(grant["expires_in"]))) > timedelta(0):
                self._renew_at = asked_at + life * _SHARE_OF_LIFE_USED

    async def _address(self) -> str:
        url = self._settings.token_url or await self._advertised()
        if not is_private(url := url or f"{self._settings.url}/auth/token"):
            raise CredentialError(
                f"the token address {quoted(url)} is not https; no secret was sent"
            )
        if self._clock.simulated and not is_loopback(urlsplit(url).hostname or ""):
            raise CredentialError("a simulated site uses no token service beyond loopback")
        return url

    async def _advertised(self) -> str | None:
        if self._settings.version != "3.1.0":
            return None
        reply = await self._transport.request("GET", "auth/server")
        found = reply.json() if reply.ok else None
        if not isinstance(found, dict) or not isinstance(url := found.get("tokenURL"), str):
            return None
        try:
            return urljoin(f"{self._settings.url}/", url) if url else None
        except ValueError:
            raise ServerError(f"the token address {quoted(url)} is not a URL") from None


def _fits_a_header(token: str) -> bool:
    return 0 < len(token) <= _LONGEST_TOKEN and token.isascii() and token.isprintable()
