"""Relay boards on pseudo-terminals, written from their protocols.

async with WaveshareBoard(tmp_path / "bus") as board:  # or KmtronicBoard, NumatoBoard
    ...  # {driver: relay, board: waveshare, port: <board.path>, channel: 1}
    assert board.energised(1) is False

async with LcusBoard(tmp_path / "relay") as board:
    ...  # the site file's port is board.path
    assert board.energised(1) is False
"""

import re
import time
from typing import NamedTuple

from tests.peers.modbus import with_crc
from tests.peers.serial_line import SerialLine
from tests.peers.waveshare import Waveshare


class Frame(NamedTuple):
    at: float  # time.time()
    channel: int
    energised: bool


class _Board(SerialLine):
    async def __aenter__(self):
        self.plug()
        return self

    async def __aexit__(self, *_):
        self.unplug()


class LcusBoard(_Board):
    """Like the real one, it never answers."""

    def __init__(self, path):
        super().__init__(path, self._take)
        self.frames = []
        self.received = b""
        self._pending = b""

    def energised(self, channel=1):
        """The channel's last command, or None if it has had none."""
        return next((f.energised for f in reversed(self.frames) if f.channel == channel), None)

    def _take(self, data):
        self.received += data
        self._pending += data
        while len(self._pending) >= 4:
            start, channel, state, checksum = self._pending[:4]
            valid = (
                start == 0xA0 and state in (0, 1) and checksum == (start + channel + state) % 256
            )
            if valid:
                self.frames.append(Frame(time.time(), channel, bool(state)))
            self._pending = self._pending[4 if valid else 1 :]


class AnsweringBoard(_Board):
    def __init__(self, path):
        super().__init__(path, self._take)
        self.relays = {}  # by channel, from 1
        self.commands = []  # every frame that would switch a relay
        self.silent = self.ignores = False
        self._pending = b""

    def energised(self, channel=1):
        return self.relays.get(channel, False)

    def lose_power(self):
        self.relays.clear()

    def _switch(self, frame, channel, energised):
        self.commands.append(frame)
        if not self.ignores:
            self.relays[channel] = energised

    def _take(self, data):
        self._pending += data
        while match := re.search(self._FRAME, self._pending, re.DOTALL):
            valid = self._valid(match[0])
            self._pending = self._pending[match.end() if valid else match.start() + 1 :]
            if valid and not self.silent:
                self._answer(match[0])

    def _valid(self, frame):
        return True


class KmtronicBoard(AnsweringBoard):
    _FRAME = rb"\xff[\x01-\x08][\x00\x01\x03]"

    def _answer(self, frame):
        if frame[2] == 3:
            self.send(frame[:2] + bytes([self.energised(frame[1])]))
        else:
            self._switch(frame, frame[1], bool(frame[2]))


class NumatoBoard(AnsweringBoard):
    _FRAME = rb"[^\r]*\r"

    def _answer(self, frame):
        result = b""
        if match := re.fullmatch(rb"relay (on|off|read) ([0-9A-V])\r", frame):
            channel = int(match[2], 32) + 1
            if match[1] == b"read":
                result = b"on\n\r" if self.energised(channel) else b"off\n\r"
            else:
                self._switch(frame, channel, match[1] == b"on")
        self.send(frame[:-1] + b"\n\r" + result + b">")


class WaveshareBoard(AnsweringBoard):
    """The plain board, with faults. `neighbours` are other units on its bus."""

    _FRAME = rb".{8}"

    def __init__(self, path, unit_id=1, now=time.monotonic):
        super().__init__(path)
        self.unit_id, self._board = unit_id, Waveshare(now)
        self.relays = self._board.relays
        self.refuses = self.echoes = False
        self.neighbours = []
        self.heard = []  # (unit, function) of every request on the bus

    def energised(self, channel=1):
        return self._board.energised(channel)

    def lose_power(self):
        self._board.lose_power()

    def _valid(self, frame):
        return frame == with_crc(frame[:6])

    def _answer(self, frame):
        self.heard.append((frame[0], frame[1]))
        if self.echoes:
            self.send(frame)
        replies = [unit.answer(frame[0], frame[1:6]) for unit in self.neighbours]
        replies.append(self._reply(frame) if frame[0] == self.unit_id else None)
        for reply in filter(None, replies):
            self.send(with_crc(frame[:1] + reply))

    def _reply(self, frame):
        request = frame[1:6]
        if request[0] == 5:
            if self.refuses:
                return b"\x85\x02"
            self.commands.append(frame)
            if self.ignores:
                return request
        return self._board.reply(request)
