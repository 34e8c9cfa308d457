"""A BACnet/IP thermostat with one setting and a sensor, written from the standard."""

import asyncio
import struct
from typing import Any

from benchmarks.campaign.devices import Device
from benchmarks.campaign.judge import Spec
from gateway.simulation.loopback import HOST

_READ, _READ_MULTIPLE, _WRITE = 12, 14, 15
_PRESENT_VALUE, _PRIORITY_ARRAY, _DEFAULT, _STATUS_FLAGS = 85, 87, 104, 111
_ANALOG_INPUT, _BINARY_VALUE = 0, 5
_UNKNOWN_PROPERTY = b"\x91\x02\x91\x20"
_NULL, _REAL = b"\x00", b"\x44"


class Thermostat(Device, asyncio.DatagramProtocol):
    def __init__(self, spec: Spec, temperature: float, commandable: bool) -> None:
        super().__init__(spec)
        self.keeps_writers_apart, self._temperature = commandable, temperature
        self._slots: dict[int, float] = {}

    async def open(self) -> object:
        loop = asyncio.get_running_loop()
        self._udp, _ = await loop.create_datagram_endpoint(lambda: self, local_addr=(HOST, 0))
        return f"{HOST}:{self._udp.get_extra_info('sockname')[1]}"

    def switch_off(self, forget: bool) -> None:
        super().switch_off(forget)
        if forget:
            self._slots.clear()

    def datagram_received(self, data: bytes, sender: Any) -> None:
        if self.away or data[5] != 0x04:  # anything but a confirmed request
            return
        invoke, service, body = data[8], data[9], data[10:]
        if service == _WRITE:
            self._write(body)
            apdu = bytes((0x20, invoke, service))
        elif service == _READ_MULTIPLE:
            apdu = bytes((0x30, invoke, service)) + self._read_multiple(body)
        elif service == _READ and (value := self._property(body[1:5], body[6])):
            apdu = bytes((0x30, invoke, service)) + body + b"\x3e" + value + b"\x3f"
        else:
            apdu = bytes((0x50, invoke, service)) + _UNKNOWN_PROPERTY
        frame = b"\x81\x0a" + (6 + len(apdu)).to_bytes(2) + b"\x01\x00" + apdu
        self.answer(lambda reply: self._udp.sendto(reply, sender), frame)

    def _write(self, body: bytes) -> None:
        encoded, priority = (body[8:-3], body[-1]) if body[-2] == 0x49 else (body[8:-1], 16)
        value = struct.unpack(">f", encoded[1:])[0] if encoded[:1] == _REAL else encoded[-1]
        if not self.keeps_writers_apart:
            return self.write(round(value, 2))
        slots = {slot: held for slot, held in self._slots.items() if slot != priority}
        if encoded != _NULL:
            slots[priority] = round(value, 2)
        if not self.ignores:
            self._slots = slots
        return self.write(slots[min(slots)] if slots else self.spec.normal, held=bool(slots))

    def _read_multiple(self, body: bytes) -> bytes:
        results = b""
        while body:
            results, identifier, body = results + body[:6], body[1:5], body[6:]
            while body[0] == 0x09:
                value = self._property(identifier, body[1])
                result = b"\x4e%b\x4f" % value if value else b"\x5e%b\x5f" % _UNKNOWN_PROPERTY
                results, body = results + bytes((0x29, body[1])) + result, body[2:]
            results, body = results + b"\x1f", body[1:]
        return results

    def _property(self, identifier: bytes, number: int) -> bytes | None:
        kind = int.from_bytes(identifier) >> 22

        def encode(value: float | None) -> bytes:
            if value is None:
                return _NULL
            binary = kind == _BINARY_VALUE
            return bytes((0x91, int(value))) if binary else _REAL + struct.pack(">f", value)

        if number == _STATUS_FLAGS:
            return b"\x82\x04\x00"
        if number == _PRESENT_VALUE:
            return encode(self._temperature if kind == _ANALOG_INPUT else self.value)
        if kind == _ANALOG_INPUT or not self.keeps_writers_apart:
            return None
        if number == _PRIORITY_ARRAY:
            return b"".join(encode(self._slots.get(slot)) for slot in range(1, 17))
        return encode(self.spec.normal) if number == _DEFAULT else None
