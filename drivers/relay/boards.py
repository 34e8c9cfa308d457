"""One relay of each make of board, and the frames that it takes."""

import asyncio
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import timedelta
from typing import Protocol

from drivers.base import Links
from drivers.modbus import requests
from drivers.modbus.client import serial_client
from drivers.relay.settings import RelayDevice
from drivers.serial_port import SerialPort, shared_port
from drivers.stream import NoAnswerError, Rank

_FRAME_GAP_S = 0.05  # a board with no answer has no way to say that it missed a hurried frame
_NUMATO_CHANNELS = "0123456789ABCDEFGHIJKLMNOPQRSTUV"
_TIMED_ON, _TIMED_OFF = 0x0200, 0x0400
_TICK = timedelta(milliseconds=100)


class Relay(Protocol):
    async def energised(self) -> bool: ...

    async def set(self, energised: bool) -> None: ...


class _OnItsOwnPort:
    def __init__(self, settings: RelayDevice, links: Links) -> None:
        self._settings, self._links = settings, links
        self._channel = settings.channel

    @asynccontextmanager
    async def _turn(self, rank: Rank) -> AsyncIterator[SerialPort]:
        settings = self._settings
        port = shared_port(self._links, settings.line(settings.port))
        async with port.turns.take(rank):
            try:
                async with asyncio.timeout(settings.timeout.total_seconds()):
                    yield port
            except TimeoutError:
                raise NoAnswerError(
                    f"no answer from the {settings.board} board on {port.name}; "
                    "check board, channel and baud, or plug it in again"
                ) from None
            await asyncio.sleep(settings.gap.total_seconds())

    async def _tell(self, frame: bytes) -> None:
        async with self._turn(Rank.WRITE) as port:
            await port.send(frame)
            await asyncio.sleep(_FRAME_GAP_S)

    async def _ask(self, rank: Rank, frame: bytes, answer: bytes) -> re.Match[bytes]:
        async with self._turn(rank) as port:
            await port.send(frame)
            return await port.receive(re.compile(answer, re.DOTALL).search)


class Lcus(_OnItsOwnPort):
    """It never answers."""

    async def connection(self) -> object:
        """Something that changes whenever the port has had to be opened again."""
        async with self._turn(Rank.READ) as port:
            await port.connect()
            return port, port.connections

    async def set(self, energised: bool) -> None:
        body = bytes((0xA0, self._channel, energised))
        await self._tell(body + bytes((sum(body) & 0xFF,)))


class Kmtronic(_OnItsOwnPort):
    """Its answer has no checksum, and one wrong bit would pass for a person's change."""

    _believed: bool | None = None

    async def energised(self) -> bool:
        state = await self._state()
        if state != self._believed and state != await self._state():
            state = await self._state()  # two of three
        self._believed = state
        return state

    async def set(self, energised: bool) -> None:
        self._believed = None
        await self._tell(bytes((0xFF, self._channel, energised)))

    async def _state(self) -> bool:
        start = bytes((0xFF, self._channel))
        answer = await self._ask(Rank.READ, start + b"\x03", re.escape(start) + b"([\x00\x01])")
        return answer[1] == b"\x01"


class Numato(_OnItsOwnPort):
    """It echoes each command, and ends its answer with a prompt."""

    async def energised(self) -> bool:
        return (await self._command(Rank.READ, "read", rb"\s+(on|off)\s*>"))[1] == b"on"

    async def set(self, energised: bool) -> None:
        await self._command(Rank.WRITE, "on" if energised else "off", rb"\s*>")

    async def _command(self, rank: Rank, verb: str, answer: bytes) -> re.Match[bytes]:
        command = f"relay {verb} {_NUMATO_CHANNELS[self._channel - 1]}".encode()
        # The first return ends whatever another program left half typed.
        return await self._ask(rank, b"\r" + command + b"\r", command + answer)


class Waveshare:
    def __init__(self, settings: RelayDevice, links: Links) -> None:
        self._client = serial_client(settings, settings.port, links)
        self._coil = settings.channel - 1

    async def energised(self) -> bool:
        # From coil 0, so that a bit means one relay in whichever reply it comes.
        coils = await self._client.read("coil", 0, self._coil + 1)
        return bool(coils[self._coil])

    async def set(self, energised: bool) -> None:
        await self._client.write("coil", self._coil, [energised])

    async def set_for(self, energised: bool, length: timedelta) -> None:
        """The board goes to the opposite state by itself afterwards."""
        address = (_TIMED_ON if energised else _TIMED_OFF) + self._coil
        await self._client.ask(requests.write_coil_word(address, length // _TICK))
