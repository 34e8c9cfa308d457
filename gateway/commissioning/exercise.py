"""Proves each device with one small change, made and undone by the daemon's own machinery.

The change goes through the journal and belongs to no event, so whatever cuts it short, the next
start or `release` puts it back.
"""

import asyncio
from collections.abc import AsyncGenerator
from contextlib import aclosing
from dataclasses import dataclass, replace
from datetime import timedelta
from enum import StrEnum
from functools import partial
from typing import Protocol

from gateway.commissioning.changes import (
    Change,
    allowed_value,
    exemption,
    small_changes,
    why_no_change,
)
from gateway.runtime.control import Control
from gateway.runtime.supervision import supervised
from strategies.protection import Starts, protect_compressors
from strategies.snapshot import Order, Snapshot
from vocabulary.points import same

_LOOK_S = 0.05
_PATIENCE_S = 10.0  # real time, for a device that has stopped answering
_LONG_ENOUGH_TO_SEE = timedelta(seconds=3)  # where only a person can confirm the change


class Outcome(StrEnum):
    PASSED = "passed"
    UNCONFIRMED = "unconfirmed"
    SKIPPED = "skipped"
    FAILED = "failed"


@dataclass(frozen=True)
class Trial:
    outcome: Outcome
    detail: str
    change: Change | None = None
    restored: bool | None = None  # None if nothing was sent


class Installer(Protocol):
    """The person who runs the exercise."""

    async def agrees(self, device: str, change: Change) -> bool: ...

    def tell(self, device: str, news: str) -> None: ...


class Exercise:
    """Only a device that was agreed to is given an order, and without one none is written to."""

    def __init__(self, control: Control, installer: Installer) -> None:
        self._control, self._installer = control, installer
        self._starts = Starts()
        self.trials: dict[str, Trial] = {}

    async def run(self) -> None:
        """When cancelled, it first puts back the device in hand."""
        control = self._control
        async with control.ready():
            for name, zone in control.site.plan.zones.items():
                if control.site.devices[name].battery:
                    self._skip(name, "battery equipment is never operated")
                elif not any(point.writable for point in zone.equipment.points.values()):
                    self._skip(name, "it is only read")
                else:
                    await self._attend(name, zone.sensor or name)

    async def _attend(self, name: str, sensor: str) -> None:
        devices = {each: self._control.devices[each] for each in (name, sensor)}
        unheard = set(devices)
        for each, device in devices.items():
            device.listeners.append(partial(unheard.discard, each))
        async with supervised({each: device.run for each, device in devices.items()}):
            while unheard:  # noqa: ASYNC110
                await asyncio.sleep(_LOOK_S)
            if change := await self._agree_on(name):
                await self._try(name, change)

    async def _agree_on(self, name: str) -> Change | None:
        """Asks again if the device has moved on while the question stood."""
        agreed = None
        while isinstance(proposal := self._propose(name), Change) and proposal != agreed:
            if not await self._installer.agrees(name, agreed := proposal):
                self._skip(name, "not agreed to")
                return None
        if isinstance(proposal, Trial):
            self.trials[name] = proposal
            return None
        return proposal

    def _propose(self, name: str) -> Change | Trial:
        device, snapshot = self._control.devices[name], self._snapshot()
        if not device.reachable:
            return Trial(Outcome.FAILED, device.error or "it cannot be reached")
        if why := exemption(name, snapshot):
            return Trial(Outcome.SKIPPED, why)
        for change in small_changes(name, snapshot):
            device.points.want({change.point: change.value})
            nearest = device.points.due().get(change.point)  # as the device's own steps have it
            device.points.want({})
            if nearest is not None:
                return replace(change, value=nearest)
        if not device.points.values:
            return Trial(Outcome.FAILED, "none of its settings can be read")
        return Trial(Outcome.SKIPPED, why_no_change(name, snapshot))

    async def _try(self, name: str, change: Change) -> None:
        points = self._control.devices[name].points
        trial = Trial(Outcome.FAILED, "interrupted")
        try:
            trial = await self._make(name, change)
            if trial.outcome is Outcome.UNCONFIRMED:
                await self._control.clock.sleep(_LONG_ENOUGH_TO_SEE)
        finally:
            self.trials[name] = replace(trial, change=change, restored=False)
            if await self._restore(name):
                self.trials[name] = replace(trial, change=change, restored=True)
                points.forget_people()
            else:
                cause = points.faults.get(change.point) or self._control.devices[name].error
                detail = f"not put back: {cause or 'no answer'}"
                self.trials[name] = Trial(Outcome.FAILED, detail, change, restored=False)
            await points.save()

    async def _make(self, name: str, change: Change) -> Trial:
        device, point = self._control.devices[name], change.point
        readable = self._control.site.plan.zones[name].equipment.points[point].readable
        async with aclosing(self._commanding(name, change)) as looks:
            async for _ in looks:
                override = device.points.overrides.get(point)
                if fault := device.points.faults.get(point):
                    return Trial(Outcome.FAILED, fault)
                if override and override.yielded:
                    return Trial(Outcome.SKIPPED, "someone else changed it, and it is left to them")
                if override and override.confirmed and readable:
                    return Trial(Outcome.PASSED, "the change was read back")
                if override and override.confirmed:
                    return Trial(Outcome.UNCONFIRMED, "sent; it cannot be read, so watch the load")
                if not self._allowed(name, change):
                    return Trial(Outcome.SKIPPED, "the zone's limits no longer allow the change")
        return Trial(Outcome.FAILED, device.error or "the change could not be read back")

    async def _restore(self, name: str) -> bool:
        points = self._control.devices[name].points
        async with aclosing(self._commanding(name, None)) as looks:
            async for _ in looks:
                if not any(override.outstanding for override in points.overrides.values()):
                    return True
        return False

    async def _commanding(self, name: str, change: Change | None) -> AsyncGenerator[None, None]:
        """Keep the device's order up to date, and yield after each look until patience ends."""
        control, loop = self._control, asyncio.get_running_loop()
        device, told = control.devices[name], False
        give_up_s = loop.time() + _PATIENCE_S
        latest_s = give_up_s + control.longest_wait().total_seconds() / control.clock.speed
        while loop.time() < min(give_up_s, latest_s):
            wanted = {change.point: change.value} if change and self._allowed(name, change) else {}
            orders = dict.fromkeys(control.devices, Order()) | {name: Order(settings=wanted)}
            orders, self._starts = protect_compressors(orders, self._snapshot(), self._starts)
            device.command(orders[name])
            held = orders[name].settings != wanted
            if held and not told:
                told = True
                self._installer.tell(name, "waiting, to protect the compressor")
            if device.reachable and (held or device.points.confirming):
                give_up_s = loop.time() + _PATIENCE_S
            await asyncio.sleep(_LOOK_S)
            yield

    def _allowed(self, name: str, change: Change) -> bool:
        snapshot = self._snapshot()
        unmoved = same(snapshot.device(name).normals.get(change.point), change.original)
        allowed = allowed_value(name, change.point, change.value, snapshot)
        return unmoved and same(allowed, change.value)

    def _snapshot(self) -> Snapshot:
        control, now = self._control, self._control.clock.now()
        return Snapshot(
            control.preferences.plan,
            now,
            control.clock.uptime(),
            devices={name: device.view() for name, device in control.devices.items()},
            opted_out=control.opt_outs.in_force((), now),
        )

    def _skip(self, name: str, why: str) -> None:
        self.trials[name] = Trial(Outcome.SKIPPED, why)
