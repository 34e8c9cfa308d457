"""What an operator can ask of the battery. Arguments and results are JSON."""

import logging
from datetime import timedelta

from gateway.errors import InputError, ShedlineError
from gateway.runtime.battery import SiteBattery
from gateway.runtime.board import Document
from gateway.runtime.control import Control
from strategies.battery.readings import Service
from strategies.battery.service import longest_service
from strategies.timeline import read_agenda, recovered_at

log = logging.getLogger(__name__)

_SHORTEST_STOP = timedelta(hours=1)
_MINUTE = timedelta(minutes=1)
_MOST_MINUTES = 24 * 60
_MOST_KWH = 100_000
_CELL_VOLTS = (1.5, 4.4)
_NOT_RUNNING = "The daemon is not running."


class BatteryOperator:
    def __init__(self, control: Control, running: bool) -> None:
        self._control, self._cycle, self._running = control, control.cycle, running

    async def status(self) -> Document:
        battery = self._battery()
        if not self._running:
            return battery.document(None, _NOT_RUNNING)
        self._cycle.step()
        return self._control.board.documents["battery",]

    async def stop(self) -> Document:
        """Neither supply nor charge for an hour, or until a running event has recovered."""
        now, strategy = self._control.clock.now(), self._control.site.strategy
        running = read_agenda(tuple(self._control.store.book), strategy, now).running
        ends = (recovered_at(event, strategy) for event in running)
        self._battery().stop(max(ends, default=now + _SHORTEST_STOP), firm=True)
        log.info("An operator stopped the battery")
        return await self.status()

    def rest(self) -> None:
        """After a release, neither a service nor the charger starts straight back up."""
        if battery := self._cycle.battery:
            battery.stop(self._control.clock.now() + _SHORTEST_STOP, firm=False)

    async def clear_fault(self) -> Document:
        """The result still has a `fault` if its cause is still there."""
        battery = self._battery()
        if fault := battery.guard.fault:
            battery.clear_fault()
            log.warning("An operator cleared the battery's fault: %s", fault.why)
        return {**await self.status(), "cleared": fault and fault.why}

    async def discharge(
        self, kwh: float, minutes: float, min_cell_volts: float | None = None
    ) -> Document:
        """Start a service, or say in `refusal` why not and in `longest_minutes` what would do."""
        battery = self._battery()
        _check_range("kwh", kwh, 0.001, _MOST_KWH)
        _check_range("minutes", minutes, 1, _MOST_MINUTES)
        if min_cell_volts is not None:
            _check_range("min-cell-volts", min_cell_volts, *_CELL_VOLTS)
        if not self._running:
            raise ShedlineError(f"{_NOT_RUNNING} Only it can watch the cells during a discharge.")
        self._control.timekeeper.confirm("an operator's command")
        longest, why = self._longest(battery, kwh * 60 / minutes, min_cell_volts)
        if started := longest >= minutes * _MINUTE:
            now = self._control.clock.now()
            battery.serve(Service(now, now + minutes * _MINUTE, kwh, min_cell_volts))
            log.info("An operator asked the battery for %g kWh over %g minutes", kwh, minutes)
        return {
            **await self.status(),
            "started": started,
            "longest_minutes": longest // _MINUTE,
            "refusal": None if started else why,
        }

    def _longest(
        self, battery: SiteBattery, kw: float, min_cell_volts: float | None
    ) -> tuple[timedelta, str]:
        """Judged without an earlier stop, which a new service lifts."""
        snapshot, decision = self._cycle.preview_unstopped()
        if snapshot.stand_down or not decision.battery:
            return timedelta(0), "everything is being put back"
        pack = snapshot.battery.pack
        return longest_service(kw, min_cell_volts, battery.settings, decision.battery, pack)

    def _battery(self) -> SiteBattery:
        if not self._cycle.battery:
            raise InputError("The site has no battery section; if it is new, reload the site file.")
        return self._cycle.battery


def _check_range(name: str, value: object, least: float, most: float) -> None:
    if isinstance(value, bool) or not isinstance(value, int | float) or not least <= value <= most:
        raise InputError(f"--{name} is a number from {least:g} to {most:g}.")
