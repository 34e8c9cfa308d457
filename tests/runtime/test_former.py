"""The site file is edited while the daemon is down, in the middle of an event."""

import asyncio
import socket
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import pytest

from gateway.config import load_site
from gateway.runtime.clock import Clock
from gateway.runtime.daemon import Daemon
from tests.peers.bacnet import BacnetPeer
from tests.peers.relay import LcusBoard
from tests.support import eventually, free_port

FIRST, SECOND = "analog-value:1", "analog-value:2"
SITE = """\
site: {{name: cafe, timezone: UTC, units: C}}
bacnet: {{address: "127.0.0.1:{port}", device_id: 599, priority: {priority}}}
devices: {{{devices}}}
strategy: {{levels: {{1: {{{row}}}}}, recovery: 0s}}
"""
WARMER, OFF = "{cooling_offset: 2}", "{switch: off}"


class Cafe:
    def __init__(self, folder, peer):
        self.folder, self.peer = folder, peer

    def zone(self, name, point="cooling_setpoint"):
        points = f'{{{point}: {{object: "{name}", unit: C}}}}'
        return f'{{driver: bacnet, address: "{self.peer.address}", timeout: 1s, points: {points}}}'

    @asynccontextmanager
    async def running(self, row, priority=10, **devices):
        """Leaving the block is a power cut."""
        listed = ", ".join(f"{name}: {entry}" for name, entry in devices.items())
        file = self.folder / "site.yaml"
        port = free_port(socket.SOCK_DGRAM)
        file.write_text(SITE.format(port=port, priority=priority, devices=listed, row=row))
        self.daemon = Daemon(load_site(file), Clock())
        task = asyncio.create_task(self.daemon.run())
        try:
            await eventually(lambda: self.daemon.board.documents)
            if not self.daemon.board.section("events"):
                now = datetime.now(UTC)
                end = now + timedelta(hours=1)
                await self.daemon.operator.add(now.isoformat(), end.isoformat(), {"level": 1}, None)
            yield
        finally:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task

    async def holds(self, *expected):
        async def matches():
            return (await self.peer.value(FIRST), await self.peer.value(SECOND)) == expected

        await eventually(matches)

    async def overridden(self, name):
        """The normal setpoint that the daemon has on record, once its write is confirmed."""

        def point():
            return self.daemon.board.documents["devices", name]["points"]["cooling_setpoint"]

        await eventually(lambda: point()["state"] == "overridden")
        return point()["normal"]

    async def release(self):
        assert (await self.daemon.operator.release())["restored"]


@pytest.fixture
async def cafe(tmp_path):
    async with BacnetPeer(plain={FIRST: 22.0, SECOND: 20.0}) as peer:
        cafe = Cafe(tmp_path, peer)
        async with cafe.running(f"bar: {WARMER}", bar=cafe.zone(FIRST)):
            await cafe.holds(24, 20)
        yield cafe


async def test_a_removed_device_is_put_back(cafe):
    async with cafe.running(f"hall: {WARMER}", hall=cafe.zone(SECOND)):
        await cafe.holds(22, 22)
        await cafe.release()


async def test_a_renamed_device_stacks_no_offset(cafe):
    async with cafe.running(f"lounge: {WARMER}", lounge=cafe.zone(FIRST)):
        assert await cafe.overridden("lounge") == 22
        await cafe.holds(24, 20)
        await cafe.release()
    await cafe.holds(22, 20)


async def test_a_name_that_passes_to_another_device_takes_no_override_along(cafe):
    row = f"bar: {WARMER}, lounge: {WARMER}"
    async with cafe.running(row, bar=cafe.zone(SECOND), lounge=cafe.zone(FIRST)):
        assert (await cafe.overridden("lounge"), await cafe.overridden("bar")) == (22, 20)
        await cafe.release()
    await cafe.holds(22, 20)


async def test_a_point_that_was_taken_out_of_its_device_is_put_back(cafe):
    async with cafe.running("bar: {heating_offset: -1}", bar=cafe.zone(SECOND, "heating_setpoint")):
        await cafe.holds(22, 19)


async def test_a_removed_device_that_is_away_holds_up_no_other_and_is_not_forgotten(cafe):
    await cafe.peer.stop()
    sign = "{driver: relay, board: lcus, port: relay, normal: {switch: on}}"
    async with LcusBoard(cafe.folder / "relay") as board:
        async with cafe.running(f"sign: {OFF}", sign=sign):
            await eventually(lambda: board.energised() is False)
        await cafe.peer.start()
        await cafe.peer.change(FIRST, 24.0)  # it has kept our value
        async with cafe.running(f"sign: {OFF}", sign=sign):
            await cafe.holds(22, 20)


async def test_a_renamed_compressor_keeps_its_minimum_times(tmp_path):
    cafe = Cafe(tmp_path, peer=None)
    timers = "compressor: true, min_on: 1s, min_off: 1s"
    unit = f"{{driver: relay, board: lcus, port: relay, normal: {{switch: on}}, {timers}}}"

    def switchings():
        return [now for before, now in pairwise(board.frames) if now.energised != before.energised]

    async with LcusBoard(tmp_path / "relay") as board:
        async with cafe.running(f"old: {OFF}", old=unit):
            await eventually(switchings)
        async with cafe.running(f"new: {OFF}", new=unit):
            await eventually(lambda: len(switchings()) == 3)
    assert [frame.energised for frame in switchings()] == [False, True, False]
    assert all(now.at - before.at > 0.9 for before, now in pairwise(switchings()))


async def test_a_change_of_priority_empties_the_old_slot(tmp_path):
    async with BacnetPeer(commandable={FIRST: 22.0, SECOND: 20.0}) as peer:
        cafe = Cafe(tmp_path, peer)
        for priority in (10, 12):
            async with cafe.running(f"bar: {WARMER}", priority, bar=cafe.zone(FIRST)):
                assert await cafe.overridden("bar") == 22
                if priority == 12:
                    await cafe.holds(24, 20)
                    await cafe.release()
        await cafe.holds(22, 20)
