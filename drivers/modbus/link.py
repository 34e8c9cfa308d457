"""Modbus requests and their replies, over TCP or a serial line.

pymodbus makes the frames. Its clients are not used, since on a serial line they take a late reply
as the answer to the next request.
"""

import asyncio
from abc import ABC, abstractmethod
from collections import defaultdict
from dataclasses import dataclass

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from drivers.modbus.bus import BusDevice
from drivers.modbus.requests import EXCEPTION_SIZE, Request
from drivers.stream import NoAnswerError, Rank, Stream

_GAP_BITS = 3.5 * 11  # the silence that ends a frame on a serial line
_USUAL_REPLY_S = 0.5  # at most, from a request to the end of its reply
_LONGEST_REST = 8  # timeouts


@dataclass
class _Silence:
    """A unit that has stopped answering."""

    timeouts: int = 0
    rests_until_s: float = 0.0


class ModbusLink(ABC):
    _advice: str

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self._units: set[int] = set()
        self._silent: dict[int, _Silence] = {}
        self._gap_s = 0.0  # the longest that any unit asks for
        self._quiet_since_s = 0.0
        self._now_s = asyncio.get_running_loop().time

    async def ask(self, unit: BusDevice, request: Request) -> bytes:
        """The function code and data of a reply that fits the request."""
        self._units.add(unit.unit_id)
        self._gap_s = max(self._gap_s, unit.gap.total_seconds())
        asked_s = self._now_s()
        read_rank = Rank.RETRY if unit.unit_id in self._silent else Rank.READ
        async with self.stream.turns.take(Rank.WRITE if request.writes else read_rank):
            silence = self._silent.get(unit.unit_id)
            if silence and asked_s < silence.rests_until_s and not request.writes:
                raise self._no_answer(unit)
            try:
                reply = await self._exchange(unit, request)
            except TimeoutError:
                self._rest(unit)
                raise self._no_answer(unit) from None
            self._silent.pop(unit.unit_id, None)
            return reply

    async def close(self) -> None:
        await self.stream.close()

    @abstractmethod
    async def _exchange(self, unit: BusDevice, request: Request) -> bytes: ...

    async def _pause(self, least_s: float = 0.0) -> None:
        await asyncio.sleep(self._quiet_since_s + max(self._gap_s, least_s) - self._now_s())

    def _rest(self, unit: BusDevice) -> None:
        """Fail the reads that wait for this unit, and leave the line to others for a while."""
        silence = self._silent.setdefault(unit.unit_id, _Silence())
        rest = min(2 * silence.timeouts, _LONGEST_REST) if len(self._units) > 1 else 0
        silence.timeouts += 1
        silence.rests_until_s = self._now_s() + rest * unit.timeout.total_seconds()

    def _no_answer(self, unit: BusDevice) -> NoAnswerError:
        return NoAnswerError(
            f"no answer from unit {unit.unit_id} at {self.stream.name}; check {self._advice}"
        )


class TcpLink(ModbusLink):
    _advice = "the host, the port and unit_id"

    def __init__(self, stream: Stream) -> None:
        super().__init__(stream)
        self._framer = FramerSocket(DecodePDU(is_server=False))
        self._transaction = 0

    async def _exchange(self, unit: BusDevice, request: Request) -> bytes:
        self._transaction = self._framer.next_transaction_id(self._transaction)
        frame = self._framer.encode(request.body, unit.unit_id, self._transaction)

        def find(data: bytes) -> bytes | None:
            start = data.find(frame[:4])  # a reply repeats the transaction and protocol numbers
            reply = self._framer.decode(data[start:])[3] if start >= 0 else b""
            return reply if request.fits(reply) else None

        await self._pause()
        try:
            async with asyncio.timeout(unit.timeout.total_seconds()):
                await self.stream.send(frame)
                return await self.stream.receive(find)
        except TimeoutError:
            await self.stream.close()  # a meter that lost power never closes its end
            raise
        finally:
            self._quiet_since_s = self._now_s()


class RtuLink(ModbusLink):
    """An RTU reply does not name its registers, so only its shape ties it to a request."""

    _advice = "the A and B wires, baud, parity and unit_id"

    def __init__(self, stream: Stream) -> None:
        super().__init__(stream)
        self._framer = FramerRTU(DecodePDU(is_server=False))
        self._echoes = False  # whether the adapter gave the last answered read back to us
        self._unanswered: defaultdict[int, set[Request]] = defaultdict(set)  # reads, by unit
        self._in_flight_until_s = 0.0

    async def close(self) -> None:
        """Wait out a reply that is on its way, or the port's next user would take it."""
        try:
            await asyncio.sleep(self._in_flight_until_s - self._now_s())
        finally:
            await super().close()

    async def _exchange(self, unit: BusDevice, request: Request) -> bytes:
        unanswered = self._unanswered[unit.unit_id]
        try:
            reply = await self._ask(unit, request)
            if any(older.fits(reply) for older in unanswered - {request}):
                # It may be the reply to an older request: discard it and any that follow.
                await asyncio.sleep(unit.timeout.total_seconds())
                unanswered.clear()
                reply = await self._ask(unit, request)
            return reply
        except (TimeoutError, asyncio.CancelledError) as error:
            if not request.writes:  # a write's reply names its register, and it is read back
                unanswered.add(request)
            if isinstance(error, asyncio.CancelledError):
                self._in_flight_until_s = self._now_s() + _USUAL_REPLY_S
            raise

    async def _ask(self, unit: BusDevice, request: Request) -> bytes:
        frame = self._framer.encode(request.body, unit.unit_id, 0)

        def find(data: bytes) -> bytes | None:
            # The reply to a write can be a copy of it, so only a read can reveal an echo.
            echoed = unit.local_echo or (self._echoes if request.writes else frame in data)
            reply = self._reply_in(data.partition(frame)[2] if echoed else data, unit, request)
            if reply:
                self._echoes = echoed
            return reply

        await self._pause(max(_GAP_BITS / unit.baud, 0.002))
        try:
            async with asyncio.timeout(unit.timeout.total_seconds()):
                await self.stream.send(frame)
                return await self.stream.receive(find)
        finally:
            self._quiet_since_s = self._now_s()

    def _reply_in(self, data: bytes, unit: BusDevice, request: Request) -> bytes | None:
        """Look past line noise and other units' late replies."""
        for start in (at for at, byte in enumerate(data) if byte == unit.unit_id):
            for size in (request.reply_size, EXCEPTION_SIZE):
                reply = data[start + 1 : start + 1 + size]
                if request.fits(reply) and data.startswith(
                    self._framer.encode(reply, unit.unit_id, 0), start
                ):
                    return reply
        return None
