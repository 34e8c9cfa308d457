"""Every point's live value, and for each failure its likely cause and what to try."""

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from drivers.base import DeviceError, DeviceSettings, Links, Reading
from gateway.config import Site
from gateway.runtime.board import Document
from gateway.runtime.documents import shown, unit_of
from gateway.runtime.ownership import obstacle
from vocabulary.points import Kind, Point, Value
from vocabulary.units import TemperatureUnit

# By driver: what to try when nothing of a device can be read, and when only a point cannot.
_HINTS = {
    "bacnet": (
        "bacnet.address must be this computer's, on the device's subnet, with its UDP port free; "
        "`shedline discover --bacnet INTERFACE` shows who answers",
        "compare the object and its unit with `shedline discover --bacnet INTERFACE`",
    ),
    "modbus": (
        "match unit_id, and on RS-485 baud and parity, to the device's own menu; "
        "then try swapping wires A and B",
        "compare the profile, or the register and its word order, with the device's manual",
    ),
    "relay": (
        "`shedline discover` lists the serial ports by their stable paths; match board and baud",
        "compare the channel with the number of relays on the board",
    ),
    "zwave": (
        "Z-Wave JS server must be running, with the node awake and in range; "
        "`shedline discover --zwave URL` lists the nodes",
        "interview the node again in Z-Wave JS, so that it reports this value",
    ),
    "zigbee": (
        "no other program may use the radio, and the device must be paired and in range; "
        "`shedline discover --zigbee PORT` lists those that are",
        "compare the endpoint with `shedline discover --zigbee PORT`",
    ),
    "mqtt": (
        "try the broker's address and password with mosquitto_sub, and see that the device is on",
        "watch the topic with mosquitto_sub, and compare what arrives with the point's settings",
    ),
}
_NEGATIVE = "negative means export; with no generation here, a current transformer is reversed"


@dataclass(frozen=True)
class PointResult:
    value: Value | None  # in the site's units
    unit: str | None
    text: str
    fault: str | None
    warning: str | None = None


@dataclass(frozen=True)
class DeviceResult:
    fault: str | None = None
    points: Mapping[str, PointResult] = field(default_factory=dict)
    hint: str | None = None

    @property
    def ok(self) -> bool:
        return self.fault is None and all(point.fault is None for point in self.points.values())


async def read_devices(site: Site) -> dict[str, DeviceResult]:
    links = Links(site.sections, site.site.data_dir)
    try:
        reads = [_read(device, links, site.site.units) for device in site.devices.values()]
        results = await asyncio.gather(*reads)
    finally:
        await links.close()
    return _with_hints(site, dict(zip(site.devices, results, strict=True)))


def daemon_readings(site: Site, status: Document) -> dict[str, DeviceResult]:
    results = {}
    for name, device in site.devices.items():
        seen = status["devices"].get(name)
        if seen and set(device.describe()) <= set(seen["points"]):
            results[name] = _relayed(device, seen, site.site.units)
        else:
            fault = "the daemon read the site file before this was in it"
            results[name] = DeviceResult(fault, hint="`shedline reload` has it read the file again")
    return _with_hints(site, results)


def _with_hints(site: Site, results: Mapping[str, DeviceResult]) -> dict[str, DeviceResult]:
    hinted = dict(results)
    for name, result in results.items():
        if not result.ok and not result.hint and (hints := _HINTS.get(site.devices[name].driver)):
            hinted[name] = replace(result, hint=hints[0] if result.fault else hints[1])
    return hinted


async def _read(device: DeviceSettings, links: Links, units: TemperatureUnit) -> DeviceResult:
    try:
        readings = await device.open(links).read()
    except DeviceError as error:
        return DeviceResult(fault=str(error))
    points = {}
    for name, point in device.describe().items():
        reading = readings.get(name) or Reading(None)
        points[name] = _result(point, shown(reading.value, point, units), reading.fault, units)
        if point.writable and reading.value is not None and (why := obstacle(reading)):
            points[name] = replace(points[name], warning=f"in an event it would be {why}")
    return DeviceResult(points=points)


def _relayed(device: DeviceSettings, seen: Document, units: TemperatureUnit) -> DeviceResult:
    if not seen["online"]:
        return DeviceResult(fault=seen["error"] or "the daemon has not read it yet")
    points = {}
    for name, point in device.describe().items():
        found = seen["points"][name]
        points[name] = _result(point, found["value"], found["fault"], units)
    return DeviceResult(points=points)


def _result(
    point: Point, value: Value | None, fault: str | None, units: TemperatureUnit
) -> PointResult:
    unit = unit_of(point, units)
    if not point.readable:
        return PointResult(None, unit, "unconfirmed: this point cannot be read", fault)
    if value is None:
        return PointResult(None, unit, "unknown", fault or "no value came")
    text = (value or "none") if isinstance(value, str) else f"{round(value, 2):.10g}"
    warning = _NEGATIVE if point.kind is Kind.POWER and float(value) < 0 else None
    return PointResult(value, unit, f"{text} {unit}" if unit else text, fault, warning)
