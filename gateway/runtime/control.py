"""The devices and the cycle together: all that it takes to shed, or to put everything back."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable, Mapping, Set
from contextlib import asynccontextmanager
from datetime import datetime, timedelta
from functools import partial
from typing import Any

from pydantic import AwareDatetime, TypeAdapter

from drivers.base import Links
from gateway.config import Site
from gateway.runtime.board import Board
from gateway.runtime.clock import Clock
from gateway.runtime.compressor import CompressorTimer
from gateway.runtime.cycle import Cycle
from gateway.runtime.device import Device
from gateway.runtime.former import FormerDevices
from gateway.runtime.last_site import keep_site_text
from gateway.runtime.opt_outs import OptOuts
from gateway.runtime.preferences import Preferences
from gateway.runtime.quotas import QuotaKeeper
from gateway.runtime.reconciler import Reconciler
from gateway.runtime.strays import Strays
from gateway.runtime.supervision import supervised
from gateway.runtime.timekeeper import Timekeeper
from gateway.store.state import Store
from strategies.forecast import Forecast
from vocabulary.points import POWER_SETPOINT, SWITCH, Value

log = logging.getLogger(__name__)

_PATIENCE_S = 10.0  # real time, for a device that is away or refuses
_LOOK_S = 0.02
_DAMAGED_AT = "store damaged at"
_MOMENT = TypeAdapter[datetime | None](AwareDatetime)


class Control:
    def __init__(
        self,
        site: Site,
        store: Store,
        clock: Clock,
        board: Board,
        baselines: Mapping[tuple[str, str], Forecast | str],
    ) -> None:
        self._former = FormerDevices(site, store)
        site = self._former.rejoined()
        self.site, self.store, self.clock, self.board = site, store, clock, board
        self.baselines = baselines
        self.timekeeper = Timekeeper(store.notes, clock)
        self.links = Links(site.sections, site.site.data_dir)
        self._strays: dict[str, Strays] = {}
        self.devices = {name: self._device(name) for name in site.devices}
        self.opt_outs, self.quotas = OptOuts(store, site.plan), QuotaKeeper(site, store)
        self.cycle = Cycle(
            site, store, self.devices, clock, board, self.timekeeper, baselines, self.opt_outs
        )
        self.cycle.before_step.append(self._enforce_quotas)
        self.preferences = Preferences(store.notes, site.plan)
        self.kept: dict[str, Any] = {}  # what services want to outlast a reload, such as logins
        self.broker_error: str | None = None  # why the MQTT broker is away, if it is
        self.cycle.plan = self.preferences.plan
        if store.damaged:  # each part has now noted what it must do about that
            store.notes.jot(_DAMAGED_AT, clock.now().isoformat())
            store.damage_dealt_with()

    @property
    def damaged_at(self) -> datetime | None:
        """When the store was last found damaged."""
        return self.store.notes.read(_DAMAGED_AT, _MOMENT, None)

    def in_doubt(self) -> list[str]:
        """The points that may hold something of ours, of which the record was lost."""
        return sorted(f"{name}.{p}" for name, it in self._strays.items() for p in it.doubts)

    def unrestored(self) -> list[str]:
        held = (f"{device}.{point}" for device, point in self.store.journal.outstanding())
        return list(dict.fromkeys((*held, *self.in_doubt())))

    def has_left(self, name: str) -> bool:
        """Whether the site file no longer has this device."""
        return name in self._former.devices or name not in self.devices

    async def forget(self, name: str) -> list[str]:
        """Give up on what cannot be put back on a device, and return those points."""
        before, journal = self.unrestored(), self.store.journal
        if strays := self._strays.get(name):
            strays.doubts.clear()
            strays.save()
        for point in list(journal.of(name)) if self.has_left(name) else ():
            journal.keep(name, point, None)
        await journal.save()
        self.cycle.wake()
        return sorted(set(before) - set(self.unrestored()))

    def apply_preferences(self) -> None:
        self.cycle.plan = self.preferences.plan
        self.cycle.wake()
        self.board.post(("preferences",), self.preferences.document())

    @asynccontextmanager
    async def ready(self) -> AsyncIterator[None]:
        """Within this, devices may be run and written to."""
        await self._former.keep_entries()
        keep_site_text(self.site, self.store)
        try:
            yield
        finally:
            await self.links.close()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        services = {f"device {name}": partial(self._attend, name) for name in self.devices}
        async with self.ready():
            self.cycle.step()
            self.board.post(("preferences",), self.preferences.document())
            async with supervised({"cycle": self.cycle.run, **services}):
                yield

    async def put_back(self, reason: str) -> list[str]:
        """Release everything, waiting out compressor timers; return what could not be restored.

        That stays in the journal, and is restored as soon as it can be.
        """
        self.cycle.stand_downs.append(reason)
        try:
            await self._bring_to_rest(lambda: list(self.devices.values()))
        finally:
            self.cycle.stand_downs.remove(reason)
        return self.unrestored()

    async def put_back_alone(self, reason: str) -> list[str]:
        """Like `put_back`, with no daemon: the devices are run for just that long."""
        self.cycle.stand_downs.append(reason)
        async with self.running():
            return await self.put_back(reason)

    async def let_go(self, names: Set[str]) -> set[str]:
        """Release these devices and keep off them; return the ones that still hold something."""
        self.cycle.leaving = frozenset(names)
        devices = [self.devices[name] for name in names]
        await self._bring_to_rest(lambda: [it for it in devices if it.reachable is not False])
        return {name for name, _ in self.store.journal.outstanding() if name in names}

    def take_over(self, before: "Control") -> None:
        """Go on from where the control of an earlier site file stopped."""
        self.kept = before.kept
        old, new = before.site, self.site
        unchanged = {name for name, it in new.devices.items() if it == old.devices.get(name)}
        for name in unchanged:
            self.devices[name].take_over(before.devices[name])
        self.cycle.take_over(before.cycle, unchanged)

    def longest_wait(self) -> timedelta:
        """The most that compressor protection and slow read-backs can add to a release."""
        units = [device for device in self.site.devices.values() if device.compressor]
        timer = max((max(unit.min_on, unit.min_off) for unit in units), default=timedelta(0))
        return timer + self.site.plan.starting_time + timedelta(minutes=1)

    def _enforce_quotas(self) -> None:
        if self.timekeeper.confirmed():
            self.quotas.enforce(self.clock.now())

    async def _bring_to_rest(self, devices: Callable[[], list[Device]]) -> None:
        loop = asyncio.get_running_loop()
        give_up_s = loop.time() + _PATIENCE_S
        latest_s = give_up_s + self.longest_wait().total_seconds() / self.clock.speed
        self.cycle.step()
        while not all(it.at_rest for it in devices()) and loop.time() < min(give_up_s, latest_s):
            await asyncio.sleep(_LOOK_S)
            if any(map(_on_its_way, devices())):
                give_up_s = loop.time() + _PATIENCE_S
        self.cycle.step()

    async def _attend(self, name: str) -> None:
        device = self.devices[name]
        if name in self._former.devices:
            log.warning("%s is no longer in the site file as it was, and will be put back", name)
            await device.run(until_at_rest=True)
            return
        for twin, certain in self._former.twins(name).items():
            await device.wait_for(self.devices[twin], certain)
        await device.run()

    def _rests(self, name: str) -> dict[str, Value]:
        battery = self.site.plan.battery
        if not battery or name not in battery.settings.actuators:
            return {}
        return {POWER_SETPOINT: 0.0} if battery.settings.inverter else {SWITCH: False}

    def _device(self, name: str) -> Device:
        settings, store, zone = self.site.devices[name], self.store, self.site.plan.zones[name]
        rests, points = self._rests(name), zone.equipment.points
        readable = frozenset(point for point in zone.controlled if points[point].readable)
        strays = self._strays[name] = Strays(name, zone, store, readable.difference(rests))
        driver = settings.open(self._former.links_for(name, self.links))
        timer = CompressorTimer(name, store, self.clock) if settings.compressor else None
        reconciler = Reconciler(name, zone, driver, store.journal, rests, strays)
        return Device(reconciler, settings.poll, self.clock, timer)


def _on_its_way(device: Device) -> bool:
    return bool(device.reachable and (device.order.settings or device.points.confirming))
