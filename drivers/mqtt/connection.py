"""A connection to the broker that can be given up at any moment.

aiomqtt dials in the loop's executor, which the process waits for when it exits, and leaves the
socket open when a handshake fails. It also keeps whatever arrives, however much. Mending these
takes private names; they are used only here.
"""

import asyncio
import math
import socket
import ssl
import threading
from collections.abc import AsyncIterator, Callable
from concurrent.futures import Future
from contextlib import asynccontextmanager, suppress
from typing import Any

import aiomqtt
from paho.mqtt.client import MQTTMessage

from drivers.mqtt.broker import MOST_PAYLOAD_BYTES, Broker
from vocabulary.secrets import SecretError
from vocabulary.tls import client_context

ANSWER_TIMEOUT_S = 10.0
_DISCONNECT_TIMEOUT_S = 0.5
_KEEPALIVE_S = 30
_CHUNK_BYTES = 2**16  # also more than any topic takes of a packet
_REFUSED = 0x80


@asynccontextmanager
async def connect(
    settings: Broker,
    client_id: str,
    will: aiomqtt.Will | None = None,
    *,
    tls: ssl.SSLContext | None = None,
    token: str | None = None,
) -> AsyncIterator["Client"]:
    """Yield a client whose calls wait for ever: put them under `asyncio.timeout`.

    The broker publishes the will unless the block ends without an exception.
    A token stands in for the password, and a context for the settings' own TLS.
    """
    with await _dial(settings, tls) as dialled:
        client = Client(settings, client_id, will, dialled, token)
        try:
            async with asyncio.timeout(ANSWER_TIMEOUT_S):
                await client.__aenter__()
            yield client
            with suppress(aiomqtt.MqttError, TimeoutError):
                async with asyncio.timeout(_DISCONNECT_TIMEOUT_S):
                    await client.__aexit__(None, None, None)
        finally:
            await client.drop()


class Client(aiomqtt.Client):
    def __init__(
        self,
        settings: Broker,
        client_id: str,
        will: aiomqtt.Will | None,
        dialled: socket.socket,
        token: str | None,
    ) -> None:
        # aiomqtt's own timeouts use asyncio.wait_for, which in Python 3.11 can lose a cancellation.
        super().__init__(
            settings.host,
            settings.port,
            username=settings.username,
            password=token or _password(settings),
            identifier=client_id,
            will=will,
            keepalive=_KEEPALIVE_S,
            timeout=math.inf,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        self.pending_calls_threshold = 2**16  # a burst of publications is no cause for a warning
        self._client._create_socket_connection = lambda: dialled  # type: ignore[method-assign]
        self._retained: dict[str, bytes] = {}  # only while `retained` is asking
        self._receive = self._client._sock_recv
        self._client._sock_recv = self._receive_within_limit  # type: ignore[method-assign]
        super()._client_connect()

    async def listen(self, topic: str, hear: Callable[[bytes], None]) -> bool:
        """Pass on live messages as they come, with no queue. False if the broker refuses."""

        def live_only(payload: bytes, retained: bool) -> None:
            if not retained:
                hear(payload)
            elif topic in self._retained:
                self._retained[topic] = payload

        return await self.follow(topic, live_only)

    async def retained(self, topic: str) -> bytes:
        """What the broker keeps on a topic that we listen to: subscribing again shows it."""
        self._retained[topic] = b""
        await self.subscribe(topic, qos=0)  # at QoS 1 it could queue, and come after the answer
        await self.round_trip()
        return self._retained.pop(topic)

    async def follow(self, topic: str, hear: Callable[[bytes, bool], None]) -> bool:
        """As `listen`, with retained messages too: `hear` is told which those are."""

        def on_message(_client: object, _userdata: object, message: MQTTMessage) -> None:
            hear(bytes(message.payload), bool(message.retain))

        self._client.message_callback_add(topic, on_message)
        return all(code < _REFUSED for code in await self.subscribe(topic, qos=1))

    async def round_trip(self) -> None:
        """Return once the broker has read all that was sent. This needs no right to any topic."""
        await self.unsubscribe("shedline/unused")

    def _receive_within_limit(self, bufsize: int) -> bytes:
        """MQTT allows 256 MiB in a message. What is past our limit is read and thrown away."""
        del self._client._in_packet["packet"][MOST_PAYLOAD_BYTES + _CHUNK_BYTES :]
        return self._receive(min(bufsize, _CHUNK_BYTES))

    def _client_connect(self) -> None:
        """Done already, on the loop, since a dialled socket leaves nothing to block on."""

    # aiomqtt logs a traceback for the answer to a call that was cancelled.
    def _on_subscribe(self, client: Any, userdata: Any, mid: int, *rest: Any) -> None:
        if mid in self._pending_subscribes:
            super()._on_subscribe(client, userdata, mid, *rest)

    def _on_unsubscribe(self, client: Any, userdata: Any, mid: int, *rest: Any) -> None:
        if mid in self._pending_unsubscribes:
            super()._on_unsubscribe(client, userdata, mid, *rest)

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        """aiomqtt would do this a turn later, when the broker may have closed the socket."""

        def write() -> None:
            try:
                client.loop_write()
            except Exception as error:
                if not self._disconnected.done():
                    self._disconnected.set_exception(error)

        self._loop.add_writer(sock.fileno(), write)

    async def drop(self) -> None:
        try:
            await asyncio.sleep(0)  # callbacks that are already due expect an open socket
        finally:  # even if cancelled, or the loop would go on watching a closed socket
            self._client._sock_close()
            for outcome in (self._connected, self._disconnected):
                if not outcome.cancel() and not outcome.cancelled():
                    outcome.exception()  # or asyncio logs that nobody looked
        if self._misc_task:
            await asyncio.wait([self._misc_task])


def _password(settings: Broker) -> str | None:
    try:
        return settings.password.reveal() if settings.password else None
    except SecretError as error:
        raise aiomqtt.MqttError(str(error)) from None


async def _dial(settings: Broker, tls: ssl.SSLContext | None) -> socket.socket:
    """Look up, connect and shake hands in a thread that nothing waits for: none can be stopped."""
    outcome: Future[socket.socket] = Future()
    outcome.set_running_or_notify_cancel()

    def dial() -> None:
        try:
            context = tls or (client_context(settings.tls) if settings.tls else None)
            dialled = socket.create_connection((settings.host, settings.port), ANSWER_TIMEOUT_S)
            if context:
                dialled = context.wrap_socket(dialled, server_hostname=settings.host)
            outcome.set_result(dialled)
        except (OSError, UnicodeError, SecretError) as error:
            outcome.set_exception(aiomqtt.MqttError(str(error)))

    threading.Thread(target=dial, name="mqtt-dial", daemon=True).start()
    try:
        return await asyncio.wrap_future(outcome)
    except asyncio.CancelledError:
        outcome.add_done_callback(_hang_up)
        raise


def _hang_up(outcome: Future[socket.socket]) -> None:
    if outcome.exception() is None:
        outcome.result().close()
