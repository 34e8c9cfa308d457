"""A Waveshare Modbus RTU board: eight relays with a timer each, and eight inputs."""

import struct
import time
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager

from pymodbus.framer import FramerRTU

from gateway.simulation.terminal import serve_terminal

_UNIT_ID = 1
_CHANNELS = 8
_FRAME_BYTES = 8
_READ_RELAYS, _READ_INPUTS, _WRITE_RELAY = 1, 2, 5
_LATCHED, _TIMED_ON, _TIMED_OFF = 0, 2, 4  # the high byte of a relay's address
_ON = 0xFF00
_FAILED, _NO_SUCH_FUNCTION, _NO_SUCH_ADDRESS = 0x80, 1, 2


class Waveshare:
    """Channels count from 1. The timers count real seconds, as the drivers' do."""

    def __init__(self, now_s: Callable[[], float] = time.monotonic) -> None:
        self.inputs: dict[int, bool] = {}
        self._now_s = now_s
        self.relays: dict[int, bool] = {}  # as last commanded
        self._flips_at_s: dict[int, float] = {}

    def energised(self, channel: int) -> bool:
        flipped = channel in self._flips_at_s and self._now_s() >= self._flips_at_s[channel]
        return self.relays.get(channel, False) != flipped

    def lose_power(self) -> None:
        self.relays.clear()
        self._flips_at_s.clear()

    def reply(self, request: bytes) -> bytes:
        """Both are without the unit's number and the checksum."""
        function, address, word = struct.unpack(">BHH", request)
        if function not in (_READ_RELAYS, _READ_INPUTS, _WRITE_RELAY):
            return bytes((function | _FAILED, _NO_SUCH_FUNCTION))
        if function != _WRITE_RELAY and address + word <= _CHANNELS:
            read = self.energised if function == _READ_RELAYS else self.inputs.get
            return bytes((function, 1, sum(1 << n for n in range(word) if read(address + n + 1))))
        kind, index = divmod(address, 0x100)
        known = kind in (_LATCHED, _TIMED_ON, _TIMED_OFF) and index < _CHANNELS
        if function != _WRITE_RELAY or not known:
            return bytes((function | _FAILED, _NO_SUCH_ADDRESS))
        self._switch(index + 1, kind, word)
        return request

    def _switch(self, channel: int, kind: int, word: int) -> None:
        self.relays[channel] = word == _ON if kind == _LATCHED else kind == _TIMED_ON
        self._flips_at_s.pop(channel, None)
        if kind != _LATCHED:
            self._flips_at_s[channel] = self._now_s() + word / 10


def serve_waveshare(board: Waveshare) -> AbstractAsyncContextManager[str]:
    """Yield the serial port's path."""

    def answer(unread: bytearray) -> bytes:
        replies = b""
        while len(unread) >= _FRAME_BYTES:
            frame = bytes(unread[:_FRAME_BYTES])
            whole = frame == _framed(frame[1:-2])
            del unread[: _FRAME_BYTES if whole else 1]
            if whole:
                replies += _framed(board.reply(frame[1:-2]))
        return replies

    return serve_terminal(answer)


def _framed(message: bytes) -> bytes:
    body = bytes((_UNIT_ID,)) + message
    return body + struct.pack(">H", FramerRTU.compute_CRC(body))
