"""The restaurant's equipment, and a record of what its devices themselves held and when."""

import asyncio
import socket
from contextlib import AsyncExitStack
from datetime import UTC, datetime
from itertools import groupby
from typing import NamedTuple

from tests.peers.bacnet import BacnetPeer
from tests.peers.modbus import TcpMeter
from tests.peers.relay import LcusBoard
from tests.support import eventually

DINING, KITCHEN = "analog-value:1", "analog-value:2"
OUR_PRIORITY = 10
LOAD_KW = 40


class Held(NamedTuple):
    our_slot_f: float | None  # in the dining room's priority array
    dining_f: float
    kitchen_c: float
    sign_on: bool


NORMAL = Held(None, 74, 23, sign_on=True)
LEVEL_3 = Held(76, 76, 24, sign_on=True)
LEVEL_9 = Held(77, 77, 25, sign_on=False)


class Building:
    def __init__(self, folder):
        self.controller = BacnetPeer(
            commandable={DINING: NORMAL.dining_f},
            plain={KITCHEN: NORMAL.kitchen_c},
            inputs={"analog-input:1": 73.0, "analog-input:2": 22.5},
        )
        self.meter = TcpMeter(watts=LOAD_KW * 1000)
        self.relay = LcusBoard(folder / "relay")
        self.changes = []  # (when first seen, Held)
        self.look_s = 0.02  # between looks at the devices

    async def __aenter__(self):
        async with AsyncExitStack() as stack:
            for device in (self.controller, self.meter, self.relay):
                await stack.enter_async_context(device)
            silent = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            silent.bind(("127.0.0.1", 0))
            self.silent_port = silent.getsockname()[1]
            self._closing = False
            await self._look()
            self._watching = asyncio.create_task(self._watch())
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_):
        self._closing = True
        async with self._stack:
            await self._watching

    @property
    def held(self):
        return self.changes[-1][1]

    async def reaches(self, expected, within=15):
        """Wait until the devices hold `expected`; return when they came to."""
        try:
            await eventually(lambda: self.held == expected, within)
        except AssertionError:
            raise AssertionError(f"the devices hold {self.held}, not {expected}") from None
        return self.changes[-1][0]

    def values(self, field):
        """Every value that one field of `Held` has had, in order."""
        return [value for value, _ in groupby(getattr(held, field) for _, held in self.changes)]

    async def _watch(self):
        while not self._closing:
            await asyncio.sleep(self.look_s)
            await self._look()

    async def _look(self):
        slot = await self.controller.slot(DINING, OUR_PRIORITY)
        held = Held(
            slot and round(slot, 2),
            round(await self.controller.value(DINING), 2),
            round(await self.controller.value(KITCHEN), 2),
            sign_on=self.relay.energised(1) is not False,
        )
        if not self.changes or held != self.held:
            self.changes.append((datetime.now(UTC), held))
