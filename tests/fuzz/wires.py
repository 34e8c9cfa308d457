"""Runs a real driver against a device model over a faulty wire, in memory and on a leaping clock.

An input is a device's name and the seed of the wire's faults.
"""

import asyncio
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from random import Random
from unittest.mock import patch

from tests.fuzz.mutations import mutated
from tests.fuzz.trials import LONGEST_REFUSAL
from tests.leap import run_leaping

_EDGES = (b"\0", b"\xff", b"\x80\0", b"\xff\xff", b"\x7f\xc0", b"\x7f\x80\0\0", b"\x7f\x7f\xff\xff")
_PROMPT_S = 0.01


@dataclass(frozen=True)
class Device:
    settings: object
    answer: Callable[[bytes], list[bytes]]  # the frames that a request brings, without their sums
    seal: Callable[[bytes], bytes] = bytes  # adds the sum


def with_seed(name, random):
    return b"%s %d" % (name, random.getrandbits(32))


async def _at_once(work, *args):
    """In place of a thread, whose timing would differ from run to run."""
    return work(*args)


class _Wire:
    """Either damages frames, or loses some and delays one. Replies keep their order."""

    def __init__(self, device, seed):
        self._device, self._random = device, Random(seed)
        self.damages = seed is not None and self._random.random() < 0.7
        self._share = 0 if seed is None else self._random.choice((0.05, 0.2, 0.6))
        self._late_at = self._random.randrange(12) if seed and not self.damages else -1
        self._free_at_s = 0.0

    def carry(self, request, deliver):
        loop = asyncio.get_running_loop()
        late_s = 1.3 * self._device.settings.timeout.total_seconds() * (self._late_at == 0)
        self._late_at -= 1
        self._free_at_s = max(self._free_at_s, loop.time()) + late_s
        for body in self._device.answer(request):
            self._free_at_s += _PROMPT_S
            if frame := self._spoilt(body):
                loop.call_at(self._free_at_s, deliver, frame)

    def _spoilt(self, body):
        random, seal = self._random, self._device.seal
        if random.random() >= self._share:
            return seal(body)
        if not self.damages:
            return b""
        at, edge = random.randrange(len(body)), random.choice((*_EDGES, random.randbytes(1)))
        edged = (body[:at] + edge + body[at + len(edge) :])[: len(body)]
        spoilt = (seal(edged), seal(edged), seal(mutated(body, random)[:1400]))
        return random.choice((*spoilt, mutated(seal(body), random)[:1400]))


class _Transport(asyncio.WriteTransport):
    def __init__(self, wire, inbox):
        self._wire, self._inbox = wire, inbox

    def write(self, data):
        self._wire.carry(data, self._inbox.data_received)

    def is_closing(self):
        return self._inbox.lost.is_set()

    def abort(self):
        self._inbox.connection_lost(None)

    async def flush(self):
        pass


def _port_on(wire):
    from drivers.bacnet import frames

    class Port:
        def __init__(self, _own, _bbmd, receive):
            self._receive = receive

        def send(self, station, apdu):
            def deliver(frame):
                if message := frames.unwrap(frame, station.endpoint):
                    self._receive(*message)

            wire.carry(apdu, deliver)

        def close(self):
            pass

    return Port


def converse(device, seed, truth=None):
    """The values read. Unless frames are damaged, each one that is known must be `truth`'s."""
    wire = _Wire(device, seed)

    async def opened(_stream, inbox):
        return _Transport(wire, inbox)

    if device.settings.driver == "bacnet":
        patched = patch("drivers.bacnet.link.Port", _port_on(wire))
    elif "host" in device.settings.reaches():
        patched = patch("drivers.stream.TcpStream._open", opened)
    else:
        patched = patch("drivers.serial_port.SerialPort._open", opened)
    with patched, patch("asyncio.to_thread", _at_once):
        return use(device.settings, None if wire.damages else truth)


def use(settings, truth=None):
    """Reads a device, then writes and releases each point; gives the values read."""
    errors = []
    try:
        return run_leaping(_use(settings, truth, errors))
    finally:
        assert not errors, errors


async def _use(settings, truth, errors):
    from drivers.bacnet.settings import BacnetNetwork
    from drivers.base import DeviceError, Links

    asyncio.get_running_loop().set_exception_handler(lambda _, context: errors.append(context))
    links = Links({"bacnet": BacnetNetwork(address="127.0.0.1:1", device_id=1)})
    driver, points = settings.open(links), settings.describe()
    try:
        for _ in range(3):
            with suppress(DeviceError):
                _checked(await driver.read(), points, truth)
        values = _checked(await driver.read(), points, truth)
        for name, point in points.items():
            if point.writable and (normal := values[name]) is not None:
                wanted = normal + 1 if isinstance(normal, float) else normal
                assert_sane(held := driver.nearest(name, wanted, normal), point)
                await driver.write(name, held)
                await driver.release(name, normal)
        return values
    finally:
        await links.close()


def _checked(readings, points, truth):
    assert readings.keys() >= points.keys()
    for name, reading in readings.items():
        if reading.value is None:
            assert reading.fault, f"{name} is unknown, and no cause is given"
            assert len(reading.fault.encode()) <= LONGEST_REFUSAL
        else:
            assert_sane(reading.value, points.get(name))
            assert not truth or reading.value == truth[name], f"{name} took another's answer"
    return {name: reading.value for name, reading in readings.items()}


def assert_sane(value, point):
    kind = point.kind if point else None
    if kind == "switch":
        assert isinstance(value, bool), value
    elif kind == "choice":
        assert value in point.choices, value
    elif kind not in (None, "text") or not isinstance(value, str):
        assert isinstance(value, float), value
        assert math.isfinite(value), value
        assert abs(value) < 1e15, value
