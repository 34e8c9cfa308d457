"""Devices that keep their own record of one setting, and can be made to misbehave."""

# mypy: allow-untyped-calls

import asyncio
import random
import struct
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks.campaign.judge import Change, Spec
from gateway.simulation.loopback import HOST
from tests.peers.modbus import Sdm630, with_crc
from tests.peers.serial_line import SerialLine
from tests.peers.waveshare import Waveshare

_LATENCY_S = 0.02


class Device:
    keeps_writers_apart = False  # so that the gateway can tell a lost write from a person's change

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.record = [Change(time.monotonic(), spec.normal, held=False, by_gateway=False)]
        self.written: Callable[[bool], None] = lambda releasing: None
        self.away = self.late = self.garbles = self.ignores = False
        self._free_at_s = 0.0

    @property
    def value(self) -> float:
        return self.record[-1].value

    async def open(self) -> object:
        """Start serving, and return the address for the site file."""
        raise NotImplementedError

    def switch_off(self, forget: bool) -> None:
        self.away = True
        if forget:
            self.note(self.spec.normal)

    def switch_on(self) -> None:
        self.away = False

    def write(self, value: float, held: bool = False) -> None:
        if not self.ignores:
            self.note(value, held, by_gateway=True)
        self.written(value == self.spec.normal)

    def note(self, value: float, held: bool = False, by_gateway: bool = False) -> None:
        if (value, held) != (self.value, self.record[-1].held):
            self.record.append(Change(time.monotonic(), value, held, by_gateway))

    def answer(self, send: Callable[[bytes], object], reply: bytes) -> None:
        """In order, and only after a moment, so that a fault can come between write and answer."""
        loop = asyncio.get_running_loop()

        def queue() -> None:
            delay_s = random.uniform(1, 15) if self.late else 0
            self._free_at_s = max(self._free_at_s + 1e-3, loop.time() + delay_s)
            loop.call_at(self._free_at_s, deliver)

        def deliver() -> None:
            if not self.away:
                send(self.garbled(reply) if self.garbles and random.random() < 0.7 else reply)

        loop.call_later(_LATENCY_S, queue)

    def garbled(self, frame: bytes) -> bytes:
        """IP has checksums of its own, so a whole frame with one wrong bit does not arrive."""
        noise = random.randbytes(random.randint(1, len(frame)))
        return random.choice((frame[: random.randrange(1, len(frame))], noise, noise + frame))


class Controller(Device):
    """Modbus TCP: the setting is a holding register, and the input registers are a meter's."""

    async def open(self) -> object:
        self._meter = Sdm630(watts=30_000)
        self._clients: list[asyncio.StreamWriter] = []
        self._server = await asyncio.start_server(self._serve, HOST, 0)
        return self._server.sockets[0].getsockname()[1]

    def switch_off(self, forget: bool) -> None:
        super().switch_off(forget)
        while self._clients:
            self._clients.pop().close()

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._clients.append(writer)
        try:
            while True:
                number, _, length, unit = struct.unpack(">HHHB", await reader.readexactly(7))
                request = await reader.readexactly(length - 1)
                if not self.away:
                    reply = self._reply(unit, request)
                    head = struct.pack(">HHHB", number, 0, len(reply) + 1, unit)
                    self.answer(writer.write, head + reply)
        except (asyncio.IncompleteReadError, ConnectionError):
            writer.close()

    def _reply(self, unit: int, request: bytes) -> bytes:
        if request[0] == 3:
            return struct.pack(">BBH", 3, 2, round(self.value))
        if request[0] in (6, 16):
            self.write(int.from_bytes(request[-2:]))
            return request[:5]
        return bytes(self._meter.answer(unit, request))


class SerialBoard(Device):
    """A relay on a pseudo-terminal."""

    def __init__(self, spec: Spec, folder: Path) -> None:
        super().__init__(spec)
        self.line = SerialLine(folder / f"tty-{spec.device}", self._take)
        self._unread = b""

    async def open(self) -> object:
        self.line.plug()
        return self.line.path

    def unplug(self) -> None:
        self.away, self._unread = True, b""
        self.line.unplug()

    def plug(self) -> None:
        self.away = False
        self.line.plug()

    def _take(self, data: bytes) -> None:
        self._unread += b"" if self.away else data
        while used := self._obey(self._unread):
            self._unread = self._unread[used:]

    def _obey(self, unread: bytes) -> int:
        """Return the number of bytes that have been dealt with."""
        raise NotImplementedError


class BlindBoard(SerialBoard):
    """An LCUS board never answers, and draws its power from the port. The load is on NO."""

    def unplug(self) -> None:
        super().unplug()
        self.note(0)

    def _obey(self, unread: bytes) -> int:
        if len(unread) < 4:
            return 0
        if unread[:2] != b"\xa0\x01" or unread[3] != sum(unread[:3]):
            return 1
        if unread[2] != self.value:  # every start sends the normal value, which is no release
            self.write(unread[2])
        return 4


class TimedBoard(SerialBoard):
    """A Waveshare board, with its own supply and its own timer. The load is on NC."""

    keeps_writers_apart = True

    def __init__(self, spec: Spec, folder: Path) -> None:
        super().__init__(spec, folder)
        self._board = Waveshare(time.monotonic)

    def switch_off(self, forget: bool) -> None:
        self._board.lose_power()
        super().switch_off(forget=True)

    def garbled(self, frame: bytes) -> bytes:
        flipped = int.from_bytes(frame) ^ 1 << random.randrange(8 * len(frame))
        return random.choice((flipped.to_bytes(len(frame)), super().garbled(frame)))

    def _obey(self, unread: bytes) -> int:
        if len(unread) < 8:
            return 0
        if unread[:8] != with_crc(unread[:6]):
            return 1
        request, writing = unread[1:6], unread[1] == 5
        reply = request if writing and self.ignores else self._board.reply(request)
        if writing:
            self.write(not self._board.energised(1))
            lapse_s = int.from_bytes(request[3:]) / 10 + 1e-3
            asyncio.get_running_loop().call_later(lapse_s, self._look)
        self.answer(self.line.send, with_crc(unread[:1] + reply))
        return 8

    def _look(self) -> None:
        self.note(not self._board.energised(1))
