"""A serial port that devices share, and that opens again by its path after an unplug."""

import asyncio
import termios
from typing import cast

import serialx

from drivers.base import Links, UnreachableError
from drivers.serial_line import WHY_NOT_OPENED, Line
from drivers.stream import Inbox, Stream

_PORT_ERRORS = (OSError, ValueError, termios.error, serialx.SerialException)


class SerialPort(Stream):
    def __init__(self, line: Line) -> None:
        super().__init__(str(line.path))
        self.line = line

    async def send(self, frame: bytes) -> None:
        """Return once the frame has left the port, so that closing it cannot lose the frame."""
        await super().send(frame)
        try:
            await cast(serialx.BaseSerialTransport, self._transport).flush()
        except _PORT_ERRORS as error:
            await self.close()
            raise self._lost() from error

    async def _open(self, inbox: Inbox) -> asyncio.WriteTransport:
        try:
            transport, _ = await serialx.create_serial_connection(
                asyncio.get_running_loop(),
                lambda: inbox,
                self.name,
                baudrate=self.line.baud,
                parity=serialx.Parity[self.line.parity.upper()],
                stopbits=serialx.StopBits(self.line.stop_bits),
            )
        except _PORT_ERRORS as error:
            cause = WHY_NOT_OPENED.get(error.args[0] if error.args else None, error)
            raise UnreachableError(f"cannot open {self.name}: {cause}") from error
        return transport


class _Ports:
    def __init__(self) -> None:
        self._ports: dict[Line, SerialPort] = {}

    def at(self, line: Line) -> SerialPort:
        if line not in self._ports:
            self._ports[line] = SerialPort(line)
        if (own := self._ports[line]).connected:
            return own
        device = line.device
        alike = [
            port
            for other, port in self._ports.items()
            if (other.device, other.framing) == (device, line.framing)
        ]
        return max(alike, key=lambda port: port.connected, default=own)

    async def close(self) -> None:
        for port in self._ports.values():
            await port.close()


def shared_port(links: Links, line: Line) -> SerialPort:
    """Ask at each use: that two paths name one port shows only while it is plugged in."""
    return links.shared(_Ports, _Ports).at(line)
