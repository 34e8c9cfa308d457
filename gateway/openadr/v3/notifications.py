"""3.1's MQTT notifications. One only brings the next poll forward: its content is never read."""

import asyncio
import logging
import ssl
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import timedelta
from secrets import token_hex
from tempfile import NamedTemporaryFile
from typing import Annotated, Any
from urllib.parse import urlsplit

from pydantic import Field

from drivers.mqtt.broker import Broker
from drivers.mqtt.connection import ANSWER_TIMEOUT_S, Client, connect
from gateway.openadr.errors import ServerError, quoted
from gateway.openadr.settings import ServerSettings
from gateway.openadr.tls import openadr_context
from gateway.openadr.transport import HttpError
from gateway.openadr.v3.api import Api
from gateway.openadr.v3.objects import Object
from gateway.runtime.backoff import Backoff
from gateway.runtime.clock import Clock
from vocabulary.addresses import is_loopback

log = logging.getLogger(__name__)

_SHORTEST_GAP = timedelta(seconds=2)  # between the polls that notifications bring about
_SESSION = timedelta(hours=1)  # then the broker, the topics and the token are looked up afresh
_PORTS = {"mqtts": 8883, "ssl": 8883, "tls": 8883, "mqtt": 1883, "tcp": 1883}


class _Authentication(Object):
    method: str = "ANONYMOUS"
    username: str = "{clientID}"
    ca_cert: str = ""
    client_cert: str = ""
    client_key: str = ""


class _Binding(Object):
    uris: Annotated[tuple[str, ...], Field(alias="URIS")]
    authentication: _Authentication = Field(default_factory=_Authentication)


class Listener:
    def __init__(
        self,
        name: str,
        settings: ServerSettings,
        api: Api,
        clock: Clock,
        scopes: Callable[[], list[str]],
    ) -> None:
        self._name, self._settings, self._api, self._clock = name, settings, api, clock
        self._scopes = scopes  # paths below notifiers/mqtt/topics
        self._backoff = Backoff(timedelta(minutes=15))
        self._failing = False

    async def run(self, wake: Callable[[], None]) -> None:
        """Listen until cancelled. Nothing that goes wrong here may reach the polling."""
        while True:
            try:
                if binding := await self._binding():
                    await self._listen(binding, wake)
                else:
                    await self._clock.sleep(_SESSION)
            except Exception as error:
                if not self._failing:
                    cause = quoted(str(error) or type(error).__name__)
                    log.warning("%s: no notifications, so only polling: %s", self._name, cause)
                self._failing = True
                await self._clock.sleep(self._backoff.next())

    async def _binding(self) -> _Binding | None:
        offered = await self._optional("notifiers", "MQTT")
        return _Binding.read(offered) if offered else None

    async def _optional(self, path: str, key: str) -> Any:
        try:
            found = await self._api.get(path)
        except HttpError as error:
            if error.status < 500 or error.status == 501:
                return None
            raise
        return found.get(key) if isinstance(found, dict) else None

    async def _topics(self) -> set[str]:
        topics: set[str] = set()
        for scope in self._scopes():
            named = await self._optional(f"notifiers/mqtt/topics/{scope}", "topics") or {}
            operations = ("ALL",) if named.get("ALL") else ("CREATE", "UPDATE", "DELETE")
            topics.update(filter(None, map(named.get, operations)))
        return topics

    async def _listen(self, binding: _Binding, wake: Callable[[], None]) -> None:
        host, port, secure = choose_broker(binding.uris)
        login, username, token = binding.authentication, None, None
        if login.method == "OAUTH2_BEARER_TOKEN":
            if host != urlsplit(self._settings.url).hostname:
                raise ServerError(f"the broker wants the token, but is on another host, {host}")
            username = login.username.replace("{clientID}", self._settings.client_id or "")
            token = await self._api.tokens.current()
        if self._clock.simulated and not is_loopback(host):
            raise ServerError("a simulated site uses no broker beyond loopback")
        topics, heard = await self._topics(), asyncio.Event()
        broker = Broker(host=host, port=port, username=username)
        tls = self._context(login) if secure else None
        async with connect(broker, f"shedline{token_hex(7)}", tls=tls, token=token) as client:
            async with asyncio.timeout(ANSWER_TIMEOUT_S):
                granted = [await client.listen(topic, lambda _: heard.set()) for topic in topics]
            if not any(granted):
                raise ServerError("no topic for events is open to this VEN")
            if self._failing:
                log.info("%s: notifications are back", self._name)
            self._failing = False
            await self._relay(client, heard, wake)

    async def _relay(self, client: Client, heard: asyncio.Event, wake: Callable[[], None]) -> None:
        async def pass_on() -> None:
            while True:
                heard.clear()
                wake()  # at first, for what was missed while not listening
                await self._clock.sleep(_SHORTEST_GAP)
                self._backoff.reset()
                await heard.wait()

        passing = asyncio.create_task(pass_on())
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(_SESSION.total_seconds() / self._clock.speed):
                    async for _ in client.messages:  # raises when the connection is lost
                        heard.set()
        finally:
            passing.cancel()
            await asyncio.wait([passing])

    def _context(self, login: _Authentication) -> ssl.SSLContext:
        context = openadr_context(self._settings.tls)
        if login.method == "CERTIFICATE":
            context.load_verify_locations(cadata=login.ca_cert)
            with NamedTemporaryFile("w") as file:  # OpenSSL takes a key only from a file
                file.write(f"{login.client_cert}\n{login.client_key}\n")
                file.flush()
                context.load_cert_chain(file.name, password="")
        return context


def choose_broker(uris: Sequence[str]) -> tuple[str, int, bool]:
    """The host and port of the first that will do, and whether it speaks TLS."""
    for uri in uris:
        with suppress(ValueError):
            parts = urlsplit(uri)
            if parts.hostname and (usual_port := _PORTS.get(parts.scheme)):
                secure = usual_port == _PORTS["mqtts"]
                if secure or is_loopback(parts.hostname):
                    return parts.hostname, parts.port or usual_port, secure
    raise ServerError("the server names no mqtts:// broker")
