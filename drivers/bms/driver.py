"""Asks a BMS for everything at each read: the result is whole and fresh, or an error."""

import asyncio
from abc import abstractmethod
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import TypeVar

from drivers.base import Driver, Links, Reading, RefusedError
from drivers.bms import daly, jbd
from drivers.bms.report import Report
from drivers.bms.settings import BmsDevice, DalyDevice
from drivers.serial_port import shared_port
from drivers.stream import NoAnswerError, Rank
from vocabulary.points import Value

_T = TypeVar("_T")

_TRIES = 2  # a sleeping BMS misses the request that wakes it, and a charger's noise cuts frames


class BmsDriver(Driver):
    def __init__(self, settings: BmsDevice, links: Links) -> None:
        self._settings, self._links = settings, links

    async def read(self) -> Mapping[str, Reading]:
        try:
            return (await self._report()).readings()
        except ValueError as error:
            raise RefusedError(f"the BMS on {self._settings.port} is unusable: {error}") from None

    async def write(self, point: str, value: Value) -> None:
        raise RefusedError("a BMS is only ever read")

    @abstractmethod
    async def _report(self) -> Report:
        """ValueError if the replies make no sense."""

    async def _ask(self, request: bytes, find: Callable[[bytes], _T | None]) -> _T:
        port = shared_port(self._links, self._settings.line)
        async with port.turns.take(Rank.READ):
            for _ in range(_TRIES):
                with suppress(TimeoutError):
                    async with asyncio.timeout(self._settings.timeout.total_seconds()):
                        await port.send(request)
                        return await port.receive(find)
        raise NoAnswerError(
            f"no whole answer from the BMS on {port.name}; check the wires, baud and driver"
        )


class JbdDriver(BmsDriver):
    async def _report(self) -> Report:
        return jbd.decode(await self._data(jbd.BASICS), await self._data(jbd.CELLS))

    async def _data(self, command: int) -> bytes:
        def find(stream: bytes) -> jbd.Frame | None:
            return next((frame for frame in jbd.frames(stream) if frame.command == command), None)

        frame = await self._ask(jbd.request(command), find)
        if frame.status:
            raise ValueError(f"it refuses command {command:02X}")
        return frame.data


class DalyDriver(BmsDriver):
    def __init__(self, settings: DalyDevice, links: Links) -> None:
        super().__init__(settings, links)
        self._charging_sign = 1 if settings.positive_current == "charging" else -1
        self._first_frame = {daly.CELLS: 1, daly.SENSORS: 1}

    async def _report(self) -> Report:
        sizes = daly.series_sizes(await self._single(daly.COUNTS))
        data = {each: await self._single(each) for each in (daly.TOTALS, daly.FETS, daly.FAULTS)}
        data |= {command: await self._series(command, size) for command, size in sizes.items()}
        return daly.decode(data, self._charging_sign)

    async def _series(self, command: int, size: int) -> bytes:
        """Daly's manual counts frames from 0, and units in the field from 1.

        A 0 is remembered: were it lost later, spare frames at the end would make up the number.
        """

        def find(stream: bytes) -> bytes | None:
            if any(data[0] == 0 for data in daly.replies(stream, command)):
                self._first_frame[command] = 0
            return daly.series(stream, command, size, self._first_frame[command])

        return await self._ask(daly.request(command), find)

    async def _single(self, command: int) -> bytes:
        return await self._ask(
            daly.request(command), lambda stream: next(daly.replies(stream, command), None)
        )
