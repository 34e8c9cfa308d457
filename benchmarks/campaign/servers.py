"""The utility's server, the broker, and the plug behind the broker.

A lost server keeps its port, lest another trial take it: it hangs up, or says nothing.
"""

import asyncio
import random
import time
from collections.abc import Callable
from datetime import timedelta
from typing import Any

from aiohttp import web

from benchmarks.campaign.devices import Device
from gateway.runtime.clock import Clock
from gateway.simulation.loopback import HOST
from gateway.simulation.vtn import Vtn

_CONNECT, _PUBLISH, _SUBSCRIBE, _UNSUBSCRIBE, _PING = 1, 3, 8, 10, 12
_COMMAND, _STATE = "cmnd/plug/POWER", "stat/plug/POWER"


class Utility:
    """openleadr's VTN, with the time at which it first heard an optIn."""

    def __init__(self, acknowledged: Callable[[], None]) -> None:
        self.vtn = Vtn(0, Clock(), timedelta(minutes=1))
        self.away = False
        self.acknowledged_s: float | None = None
        self._acknowledged = acknowledged

    async def open(self) -> str:
        @web.middleware
        async def gate(request: web.Request, handler: Any) -> Any:
            if self.away and request.transport:
                await asyncio.sleep(random.choice((0, 60)))
                raise web.HTTPServiceUnavailable
            response = await handler(request)
            opted_in = any(opt.opt_type == "optIn" for opt in self.vtn.opts)
            if opted_in and self.acknowledged_s is None:
                self.acknowledged_s = time.monotonic()
                self._acknowledged()
            return response

        self.vtn.server.app.middlewares.append(gate)
        runner = web.AppRunner(self.vtn.server.app, access_log=None)
        await runner.setup()
        await web.TCPSite(runner, HOST, 0).start()
        return f"http://{HOST}:{runner.addresses[0][1]}/OpenADR2/Simple/2.0b"


class Plug(Device):
    """A Tasmota plug, and as much of an MQTT 3.1.1 broker as it and the gateway need."""

    async def open(self) -> object:
        self.alerts: list[str] = []
        self._broker_away = False
        self._topics: dict[asyncio.StreamWriter, set[str]] = {}
        self._server = await asyncio.start_server(self._serve, HOST, 0)
        return self._server.sockets[0].getsockname()[1]

    def lose_broker(self) -> None:
        self._broker_away = True
        for client in self._topics:
            self._topics[client].clear()
            client.close()

    def regain_broker(self) -> None:
        self._broker_away = False

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._topics[writer] = set()
        try:
            while True:
                head, body = await _packet(reader)
                if not self._broker_away:
                    writer.write(self._reply(head, body, self._topics[writer]))
        except (asyncio.IncompleteReadError, ConnectionError):
            del self._topics[writer]
            writer.close()

    def _reply(self, head: int, body: bytes, topics: set[str]) -> bytes:
        if head >> 4 == _PUBLISH:
            topic, rest = _text(body)
            number, payload = (rest[:2], rest[2:]) if head & 6 else (b"", rest)
            self._hear(topic, payload)
            return number and b"\x40\x02" + number
        if head >> 4 == _SUBSCRIBE:
            topics.add(_text(body[2:])[0])
            return b"\x90\x03" + body[:2] + b"\x00"
        plain = {_CONNECT: b"\x20\x02\0\0", _UNSUBSCRIBE: b"\xb0\x02" + body[:2], _PING: b"\xd0\0"}
        return plain.get(head >> 4, b"")

    def _hear(self, topic: str, payload: bytes) -> None:
        if "/alerts/" in topic:
            self.alerts.append(payload.decode())
        elif topic == _COMMAND and not self.away:
            if payload:
                self.write(payload == b"ON")
            self.answer(self._report, b"ON" if self.value else b"OFF")

    def _report(self, payload: bytes) -> None:
        body = len(_STATE).to_bytes(2) + _STATE.encode() + payload
        for client, topics in self._topics.items():
            if _STATE in topics:
                client.write(bytes((_PUBLISH << 4, len(body))) + body)


async def _packet(reader: asyncio.StreamReader) -> tuple[int, bytes]:
    head, byte = await reader.readexactly(2)
    length, shift = byte & 0x7F, 7
    while byte & 0x80:
        (byte,) = await reader.readexactly(1)
        length, shift = length | (byte & 0x7F) << shift, shift + 7
    return head, await reader.readexactly(length)


def _text(data: bytes) -> tuple[str, bytes]:
    end = 2 + int.from_bytes(data[:2])
    return data[2:end].decode(), data[end:]
