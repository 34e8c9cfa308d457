"""What is wrong at this moment. `alerts` decides when it has lasted long enough to tell."""

import shutil
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from enum import StrEnum

from gateway.openadr.enrolment import UNREGISTERED
from gateway.runtime.control import Control

RELOAD = ("reload",)  # the board's subject for what came of the last one
LOW_DISK_BYTES = 200 * 10**6
_DAMAGE_IS_NEWS = timedelta(days=1)
_MARGIN, _LEAST_MISS_KW = 0.1, 0.5  # a load that hunts around its target has not missed it


class Kind(StrEnum):
    SERVER_LOST = "server_lost"
    BROKER_LOST = "broker_lost"
    CERTIFICATE_EXPIRING = "certificate_expiring"
    METER_STALE = "meter_stale"
    DEVICE_AWAY = "device_away"
    RESTORE_FAILED = "restore_failed"
    PRIORITY_TAKEN = "priority_taken"
    REQUEST_MISSED = "request_missed"
    BATTERY_FAULT = "battery_fault"
    DISK_LOW = "disk_low"
    STORE_FAILING = "store_failing"
    JOURNAL_LOST = "journal_lost"
    CLOCK_UNCONFIRMED = "clock_unconfirmed"
    SITE_FILE_REFUSED = "site_file_refused"


@dataclass(frozen=True)
class Condition:
    kind: Kind
    message: str
    subject: str | None = None  # the server or device

    @property
    def name(self) -> str:
        return f"{self.kind}-{self.subject}" if self.subject else str(self.kind)


def conditions(control: Control) -> dict[str, Condition]:
    looks = (_servers, _devices, _slots, _request, _storage, _journal, _gateway)
    return {condition.name: condition for look in looks for condition in look(control)}


def _servers(control: Control) -> Iterator[Condition]:
    for name, server in control.board.section("servers").items():
        if not server["connected"] and server["error"] != UNREGISTERED:
            cause = server["error"] or "it has not answered yet"
            yield Condition(Kind.SERVER_LOST, f"Server {name} is not connected: {cause}", name)
        if warning := server.get("certificate_warning"):
            yield Condition(Kind.CERTIFICATE_EXPIRING, f"Server {name}: {warning}", name)
    if error := control.broker_error:
        yield Condition(Kind.BROKER_LOST, f"The MQTT broker is not connected: {error}")


def _devices(control: Control) -> Iterator[Condition]:
    meter = control.cycle.meter
    if meter.devices and meter.read().power_kw is None:
        message = "The meter gives no fresh reading, so the load is neither steered nor recorded."
        yield Condition(Kind.METER_STALE, message)
    for name, device in control.board.section("devices").items():
        if not device["online"] and name not in meter.devices and not control.has_left(name):
            cause = device["error"] or "it has not answered yet"
            yield Condition(Kind.DEVICE_AWAY, f"Device {name} cannot be reached: {cause}", name)
    if fault := control.board.documents.get(("battery",), {}).get("fault"):
        yield Condition(Kind.BATTERY_FAULT, f"The battery has latched a fault: {fault}")


def _slots(control: Control) -> Iterator[Condition]:
    for name, device in control.devices.items():
        if points := ", ".join(f"{name}.{point}" for point in device.points.taken):
            message = (
                f"Our priority on {points} holds a value of which there is no record. "
                "Another system uses it, or a lost installation left a shed there."
            )
            yield Condition(Kind.PRIORITY_TAKEN, message, name)


def _request(control: Control) -> Iterator[Condition]:
    if not (state := control.board.documents.get(("state",))):
        return
    if points := state["unrestored"]:
        yield Condition(Kind.RESTORE_FAILED, f"Could not put back {', '.join(points)}.")
    if state["phase"] == "active" and (state["shortfall_kw"] or _far_above_target(state)):
        message = f"The site is using more than event {state['event_id']} asks for."
        yield Condition(Kind.REQUEST_MISSED, message)


def _far_above_target(state: dict[str, float | None]) -> bool:
    power_kw, target_kw = state["power_kw"], state["target_kw"]
    if power_kw is None or target_kw is None:
        return False
    return power_kw - target_kw > max(abs(target_kw) * _MARGIN, _LEAST_MISS_KW)


def _storage(control: Control) -> Iterator[Condition]:
    folder, store = control.site.site.data_dir, control.store
    with suppress(OSError):  # the next write will tell
        if shutil.disk_usage(folder).free < LOW_DISK_BYTES:
            message = f"The disk of {folder} has under {LOW_DISK_BYTES // 10**6} MB free."
            yield Condition(Kind.DISK_LOW, message)
    if failure := store.notes.failure:
        yield Condition(Kind.STORE_FAILING, f"Nothing can be saved, so no shed starts: {failure}")


def _journal(control: Control) -> Iterator[Condition]:
    found, damage = control.damaged_at, "The stored state was damaged, and has been set aside."
    if points := control.in_doubt():
        message = f"{damage} Could not put back {', '.join(points)}: check each by hand."
        yield Condition(Kind.JOURNAL_LOST, message)
    elif found and abs(control.clock.now() - found) < _DAMAGE_IS_NEWS:
        yield Condition(Kind.JOURNAL_LOST, f"{damage} Events and opt-outs may be missing.")


def _gateway(control: Control) -> Iterator[Condition]:
    if not control.timekeeper.confirmed():
        message = "The time has not been confirmed, so no event is acted on."
        yield Condition(Kind.CLOCK_UNCONFIRMED, message)
    if errors := control.board.documents.get(RELOAD, {}).get("errors"):
        message = f"The site file was refused, and the old one still runs: {errors[0]}"
        yield Condition(Kind.SITE_FILE_REFUSED, message)
