"""The real daemon through many days on a leaping clock, with a look at its size each midnight.

Its server and its page are on real sockets. Its devices live in memory and it has no broker,
since their answers would come from other threads, after the clock had leapt past their timeouts.
"""

import asyncio
import gc
import math
import os
import random
import sys
from collections.abc import AsyncIterator
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import aiohttp

from benchmarks.restaurant import SITE
from benchmarks.restaurant.process import bytes_in, memory_mib, open_files, written_bytes
from gateway.analysis.worker import Compute, Job
from gateway.config import Site, load_site
from gateway.config.site import Retention
from gateway.runtime.clock import Clock, SimulatedClock
from gateway.runtime.daemon import Daemon
from gateway.simulation.vtn import Vtn
from gateway.store.history import LOAD, History
from tests.runtime.rig import Unit, UnitSettings
from tests.support import free_port

FIRST_MIDNIGHT = datetime(2027, 1, 4, tzinfo=ZoneInfo("America/Los_Angeles"))
RETENTION = Retention(fine="30d", detail="60d", meter="120d")  # so that a year reaches each
SPEED = 4800  # at which the daemon decides every four minutes, and polls its devices every eight
SERVER_POLL = timedelta(hours=1)

_DAY, _HOUR = timedelta(days=1), timedelta(hours=1)
_NORMAL = {"dining": 23.0, "kitchen": 23.0, "sign": True}


@dataclass(frozen=True)
class Midnight:
    day: int
    resident_mib: float
    python_blocks: int
    tasks: int  # that have lasted ten minutes, unlike an exchange in flight
    open_files: int
    database_bytes: int
    folder_bytes: int  # with the write-ahead logs and the log of exchanges
    written_bytes: int  # since the start
    events: int  # that the devices have followed, since the start
    reports: int  # that the page lists
    all_normal: bool


class Restaurant:
    """Load follows the hour and the settings, and is noisy, since noise does not compress."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._noise = clock, random.Random(1)
        self.units = {
            "main": _Sensed(self._sense_power, power=0.0),
            "dining": _Sensed(self._sense_air, True, cooling_setpoint=23.0, temperature=23.0),
            "kitchen": _Sensed(self._sense_air, cooling_setpoint=23.0, temperature=23.0),
            "sign": Unit(blind=True, switch=True),
        }

    def settings(self) -> dict[str, object]:
        zones = {name: self.units[name]["cooling_setpoint"] for name in ("dining", "kitchen")}
        return zones | {"sign": self.units["sign"]["switch"]}

    def stand_in(self, site: Site) -> Site:
        """The site with these devices, so that nothing opens its own devices or its broker."""
        devices = {name: UnitSettings(driver="memory", unit=it) for name, it in self.units.items()}
        return replace(site, devices=devices, mqtt=None, sections={})

    def import_history(self, site: Site, days: int) -> None:
        starts = (FIRST_MIDNIGHT - n * _HOUR / 4 for n in range(days * 96, 0, -1))
        rows = [(int(start.timestamp()), 900, round(self._usual_kw(start), 2)) for start in starts]
        with closing(History(site.site.data_dir)) as history:
            history.add_import({LOAD: rows})

    def _usual_kw(self, moment: datetime) -> float:
        hour = (moment - FIRST_MIDNIGHT) / _HOUR
        return 30 + 12 * math.sin((hour - 9) / 24 * math.tau) + self._noise.gauss(0, 1)

    def _sense_power(self) -> dict[str, float]:
        now = self.settings()
        shed_kw = 1.5 * (now["dining"] + now["kitchen"] - 46) + (not now["sign"])
        return {"power": self._usual_kw(self._clock.now()) - shed_kw}

    def _sense_air(self) -> dict[str, float]:
        return {"temperature": self._noise.gauss(23, 0.3)}


class _Sensed(Unit):
    def __init__(self, sense, commandable=False, **values):
        super().__init__(commandable=commandable, **values)
        self._sense = sense

    async def read(self):
        self.plain.update(self._sense())
        return await super().read()


async def in_this_process(job: Job[object]) -> object:
    return job.run()


async def live(folder: Path, days: int, events: int, compute: Compute) -> AsyncIterator[Midnight]:
    clock, dice = SimulatedClock(FIRST_MIDNIGHT, SPEED), random.Random(2)
    event_days = {days * n // events for n in range(events)}
    building, vtn = Restaurant(clock), Vtn(free_port(), clock, SERVER_POLL)
    site = building.stand_in(load_site(write_site(folder, vtn)))
    site = replace(site, site=site.site.model_copy(update={"retention": RETENTION}))
    building.import_history(site, days=30)
    daemon, followed, before = Daemon(site, clock, compute), 0, written_bytes(os.getpid())
    async with vtn, asyncio.TaskGroup() as tasks:
        tasks.create_task(daemon.run())
        for day in range(days):
            midnight = FIRST_MIDNIGHT + day * _DAY
            if day in event_days:
                followed += await _event(vtn, clock, building, midnight, dice)
            await clock.sleep(midnight + _DAY - timedelta(minutes=10) - clock.now())
            reports = await _visit(site.web.url)
            earlier = asyncio.all_tasks()
            await clock.sleep(timedelta(minutes=10))
            gc.collect()
            yield Midnight(
                day + 1,
                memory_mib(os.getpid()),
                sys.getallocatedblocks(),
                len(asyncio.all_tasks() & earlier),
                open_files(os.getpid()),
                bytes_in(site.site.data_dir, ".db"),
                bytes_in(site.site.data_dir),
                written_bytes(os.getpid()) - before,
                followed,
                reports,
                all_normal=building.settings() == _NORMAL,
            )
        daemon.stop()


async def _event(
    vtn: Vtn, clock: Clock, building: Restaurant, midnight: datetime, dice: random.Random
) -> bool:
    """One afternoon's event, of any signal; a tenth are cancelled. Did the devices follow it?"""
    start, length = midnight + dice.randint(12, 15) * _HOUR, dice.randint(2, 4) * _HOUR
    await clock.sleep(start - 2 * _HOUR - clock.now())
    event_id = vtn.add_event(start, [(length, dice.randint(1, 3))])
    await clock.sleep(start + _HOUR / 2 - clock.now())
    followed = building.settings()["dining"] > _NORMAL["dining"]
    if dice.random() < 0.1:
        vtn.cancel_event(event_id)
    await clock.sleep(length + _HOUR)
    vtn.server.events.clear()  # what the peers remember would count as the daemon's memory
    for unit in building.units.values():
        unit.writes.clear()
    return followed


async def _visit(url: str) -> int:
    """Look at the page, as someone might each day, and count the reports that it lists."""
    async with aiohttp.ClientSession(url, raise_for_status=True) as browser:
        for path in ("api/status", "api/series", "metrics", "api/events"):
            async with browser.get(path) as response:
                await response.read()
        return sum(event["has_report"] for event in (await response.json())["events"])


def write_site(folder: Path, vtn: Vtn) -> Path:
    ports = ("mqtt_port", "own_bacnet_port", "meter_port", "controller_port", "web_port")
    addresses = {name: free_port() for name in ports}
    text = SITE.substitute(addresses, vtn_port=vtn.port, relay_path="relay")
    (file := folder / "site.yaml").write_text(text)
    return file
