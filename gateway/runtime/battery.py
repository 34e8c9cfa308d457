"""The battery in the daemon: its readings, its latched fault and an operator's standing word."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from math import isfinite

from pydantic import TypeAdapter

from gateway.runtime.battery_readings import BatteryReadings
from gateway.runtime.board import Document
from gateway.runtime.clock import Clock
from gateway.runtime.device import Device
from gateway.store.database import store_errors
from gateway.store.state import Store
from strategies.battery.protection import Guard, latch
from strategies.battery.readings import BatteryStatus, BatteryView, Pack, Service
from strategies.battery.settings import Battery
from strategies.snapshot import Decision, Phase

log = logging.getLogger(__name__)

GUARD_NOTE = "battery guard"
_WORD_NOTE = "battery operator"
_RECORD_LOST = "the stored state was damaged, and may have held a fault"
_RECORD_UNSAVED = "a fault was latched while the disk was full, so its cause is only in the log"
_UNSAVED_FAULT = "battery-fault"


@dataclass(frozen=True)
class Word:
    """What an operator last asked of the battery."""

    service: Service | None = None
    stopped_until: datetime | None = None
    firm: bool = True  # a stop holds through a new event; the rest after a release does not


_GUARD, _WORD = TypeAdapter(Guard), TypeAdapter(Word)


class SiteBattery:
    def __init__(
        self, settings: Battery, devices: Mapping[str, Device], store: Store, clock: Clock
    ) -> None:
        self.settings, self._notes, self._clock = settings, store.notes, clock
        self.readings = BatteryReadings(settings, devices)
        self._ended: Service | None = None
        self._unsaved_fault = store.folder / _UNSAVED_FAULT
        self.word = store.notes.read(_WORD_NOTE, _WORD, Word())
        try:
            self.guard = _GUARD.validate_python(store.notes.get(GUARD_NOTE) or {})
            damaged = store.damaged
        except ValueError:
            self.guard, damaged = Guard(), True
        if damaged:
            self.keep(latch(self.guard, _RECORD_LOST, clock.now()))
        elif self._unsaved_fault.exists():
            self.keep(latch(self.guard, _RECORD_UNSAVED, clock.now()))

    def view(self, last: Decision) -> BatteryView:
        if (service := self.word.service) and service.end <= self._clock.now():
            self._ended = service
        elif service and service == self._ended:  # the clock has stepped back
            self._jot(replace(self.word, service=None))
        called_on = last.phase in (Phase.BEFORE, Phase.ACTIVE) and last.event is not None
        stopped = self._stopped_until() is not None and (self.word.firm or not called_on)
        return replace(self.readings.view(), service=self.word.service, stopped=stopped)

    def keep(self, guard: Guard) -> None:
        """Called at each decision, so a fault that the disk refused is saved once it is back."""
        if guard.fault and not self.guard.fault:
            log.error("The battery has latched a fault: %s", guard.fault.why)
        self.guard = guard
        self._notes.jot(GUARD_NOTE, _GUARD.dump_python(guard, mode="json"))
        if guard.fault and self._notes.failure:
            with suppress(OSError):  # a full disk still takes an empty file
                self._unsaved_fault.touch()

    def clear_fault(self) -> None:
        guard = replace(self.guard, fault=None)
        self._notes.put(GUARD_NOTE, _GUARD.dump_python(guard, mode="json"))
        with store_errors(self._unsaved_fault):
            self._unsaved_fault.unlink(missing_ok=True)
        self.guard = guard

    def serve(self, service: Service) -> None:
        self._notes.put(_WORD_NOTE, _WORD.dump_python(Word(service), mode="json"))
        self.word = Word(service)

    def stop(self, until: datetime, firm: bool) -> None:
        """It takes effect even if the disk has failed, and never shortens an earlier stop."""
        if self.word.firm and (standing := self._stopped_until()):
            until, firm = max(until, standing), True
        self._jot(Word(None, until, firm))

    def document(self, status: BatteryStatus | None, otherwise: str) -> Document:
        """`otherwise` is the reason to give when there is no decision on the battery."""
        view, fault, service = self.readings.view(), self.guard.fault, self.word.service
        until = self._stopped_until()
        return {
            "mode": status.mode if status else "fault" if fault else None,
            "reason": status.reason if status else otherwise,
            "power_kw": _figure(status.power_kw, 2) if status else None,
            "commanded_kw": _figure(status.commanded_kw, 2) if status else None,
            "usable_kwh": _figure(status.usable_kwh, 2) if status else None,
            **_pack_document(view.pack),
            "on_battery": view.on_battery,
            "supply_barred": status and status.supply_barred,
            "charge_barred": status and status.charge_barred,
            "fault": fault and fault.why,
            "fault_at": fault and fault.at.isoformat(),
            "stopped_until": until and until.isoformat(),
            "service": {"kwh": service.kwh, "end": service.end.isoformat()}
            if service and self._clock.now() < service.end
            else None,
        }

    def _jot(self, word: Word) -> None:
        self.word = word
        self._notes.jot(_WORD_NOTE, _WORD.dump_python(word, mode="json"))

    def _stopped_until(self) -> datetime | None:
        until = self.word.stopped_until
        return until if until and self._clock.now() < until else None


def _pack_document(pack: Pack | None) -> Document:
    return {
        "soc_percent": _figure(pack.soc_percent, 1) if pack else None,
        "pack_volts": _figure(pack.volts, 2) if pack else None,
        "pack_amps": _figure(pack.amps, 1) if pack else None,
        "cell_volts": [_figure(volts, 3) for volts in pack.cell_volts] if pack else [],
        "temperatures_c": [_figure(c, 1) for c in pack.temperatures_c] if pack else [],
    }


def _figure(value: float | None, places: int) -> float | None:
    return round(value, places) + 0.0 if value is not None and isfinite(value) else None
