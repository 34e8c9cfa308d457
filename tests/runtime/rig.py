"""The real daemon on a leaping clock, among devices that live in memory."""

import asyncio
import functools
import inspect
from contextlib import asynccontextmanager, suppress
from dataclasses import fields
from datetime import timedelta
from typing import Any

from drivers.base import DeviceSettings, Driver, Reading, RefusedError, Slots, UnreachableError
from gateway.analysis.jobs import BaselineJob, HolidaysJob
from gateway.config.site import Site, SiteSection
from gateway.errors import ShedlineError
from gateway.measurement.settings import BaselineSettings
from gateway.runtime.clock import SimulatedClock
from gateway.runtime.daemon import Daemon
from gateway.store.state import open_store
from gateway.weather.settings import WeatherSettings
from strategies.plan import Equipment
from tests.leap import run_leaping
from tests.plans import MINUTE, NOON, check_plan
from vocabulary.points import STANDARD_POINTS, Kind, Point


def leaping(test):
    @functools.wraps(test)
    def run(*arguments, **fixtures):
        return run_leaping(test(*arguments, **fixtures))

    del run.__wrapped__
    run.__signature__ = inspect.signature(test)
    return run


class Unit(Driver):
    """`plain` holds values as a person set them; a commandable unit keeps ours apart."""

    def __init__(self, *, commandable=False, blind=False, compressor=False, **values):
        self.plain, self.slot, self.above = values, {}, {}
        self.commandable, self.blind, self.compressor = commandable, blind, compressor
        self.normal = dict(values) if blind else {}
        self.silent = self.ignores = self.refuses = False
        self.takes = lambda value: value
        self.after_write = lambda: None
        self.writes = []  # (seconds, point, value); None is a relinquish

    def __getitem__(self, point):
        return self.above.get(point, self.slot.get(point, self.plain[point]))

    def points(self):
        if self.blind:
            return {"switch": Point(Kind.SWITCH, writable=True, readable=False)}
        return {name: STANDARD_POINTS[name] for name in self.plain}

    async def read(self):
        await self._answer()
        return {} if self.blind else {point: self._reading(point) for point in self.plain}

    async def write(self, point, value):
        await self._answer()
        if self.refuses:
            raise RefusedError("write access denied")
        self.writes.append((asyncio.get_running_loop().time(), point, value))
        if value is None:
            self.slot.pop(point, None)
        elif not self.ignores:
            (self.slot if self.commandable else self.plain)[point] = self.takes(value)
        self.after_write()
        await asyncio.sleep(0.01)

    async def release(self, point, original):
        await self.write(point, None if self.commandable else original)

    def _reading(self, point):
        if self.commandable and STANDARD_POINTS[point].writable:
            slots = Slots(self.slot.get(point), self.plain[point], point in self.above)
            return Reading(self[point], slots)
        return Reading(self[point])

    async def _answer(self):
        await asyncio.sleep(2 if self.silent else 0.01)
        if self.silent:
            raise UnreachableError("no answer")


class UnitSettings(DeviceSettings):
    unit: Any

    def describe(self):
        return self.unit.points()

    def open(self, links):
        return self.unit


class Rig:
    def __init__(
        self, folder, strategy, preferences=None, meter=None, poll="3s", groups=None, **units
    ):
        self.clock = SimulatedClock(NOON)
        self.baseline = "there is no history"
        self.jobs = []
        equipment = {n: Equipment(u.points(), u.normal, u.compressor) for n, u in units.items()}
        (plan, _), preferences = check_plan(strategy, equipment, preferences, groups)
        section = SiteSection(name="test", timezone="UTC", units="F", data_dir=folder, meter=meter)
        devices = {
            name: UnitSettings(driver="memory", unit=unit, compressor=unit.compressor, poll=poll)
            for name, unit in units.items()
        }
        parts = {"site": section, "openadr": {}, "baseline": BaselineSettings(), "sections": {}}
        parts |= {"devices": devices, "preferences": preferences, "warnings": (), "schedules": {}}
        parts |= {"strategy": plan.strategy, "plan": plan, "weather": WeatherSettings()}
        parts |= {"entries": {}}
        self.site = Site(**{field.name: parts.get(field.name) for field in fields(Site)})

    def plant(self, *events):
        """Store events while the daemon is down."""
        with open_store(self.site.site.data_dir) as store:
            store.book.put(*events)

    @asynccontextmanager
    async def running(self):
        """Leaving the block is a power cut: nothing gets to put anything back."""
        self.daemon = Daemon(self.site, self.clock, self._compute)
        self.task = asyncio.create_task(self.daemon.run())
        await asyncio.sleep(0.001)
        try:
            yield self.daemon
        finally:
            self.task.cancel()
            with suppress(asyncio.CancelledError):
                await self.task

    async def stop(self):
        self.daemon.stop()
        return await self.task

    async def until(self, minutes, seconds=1):
        moment = NOON + minutes * MINUTE + timedelta(seconds=seconds)
        await self.clock.sleep(moment - self.clock.now())

    @property
    def state(self):
        return self.daemon.board.documents["state",]

    def point(self, device, point="cooling_setpoint"):
        return self.daemon.board.documents["devices", device]["points"][point]

    async def _compute(self, job):
        if isinstance(job, HolidaysJob):
            await asyncio.sleep(1)
            return job.run()
        if not isinstance(job, BaselineJob):
            raise ShedlineError("the rig makes no reports")
        self.jobs.append(job)
        await asyncio.sleep(1)
        if isinstance(self.baseline, str):
            raise ShedlineError(self.baseline)
        return self.baseline
