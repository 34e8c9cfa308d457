"""Where Z-Wave keeps each standard point, and what its numbers mean."""

import math
from dataclasses import dataclass
from typing import cast

from drivers.base import Reading, RefusedError
from drivers.fields import UNIT_KINDS, Unit, from_device, to_device
from drivers.zwave.node import Metadata, Node, Sample, ValueId
from vocabulary.points import (
    AUTO,
    BRIGHTNESS,
    COOLING_SETPOINT,
    FAN_SPEED,
    HEATING_SETPOINT,
    MODE,
    SETPOINTS,
    STANDARD_POINTS,
    SWITCH,
    TEMPERATURE,
    Value,
)


@dataclass(frozen=True)
class Source:
    command_class: int
    property: str
    keys: tuple[int | None, ...] = (None,)  # the best first
    target: str | None = None  # the property to write, where that is another


def _electric(scale: int) -> tuple[int, int]:
    """A meter's key packs its type, scale and direction: consumed, or else unspecified."""
    key = 1 << 16 | scale << 8
    return key | 1, key


SOURCES = {
    COOLING_SETPOINT: Source(67, "setpoint", (2,)),
    HEATING_SETPOINT: Source(67, "setpoint", (1,)),
    TEMPERATURE: Source(49, "Air temperature"),
    MODE: Source(64, "mode"),
    FAN_SPEED: Source(68, "mode"),
    SWITCH: Source(37, "currentValue", target="targetValue"),
    BRIGHTNESS: Source(38, "currentValue", target="targetValue"),
    "power": Source(50, "value", _electric(scale=2)),
    "energy": Source(50, "value", _electric(scale=0)),
}

# One number a name, so that a restore gives back exactly what was there.
CHOICES = {
    MODE: {0: "off", 1: "heat", 2: "cool", 3: AUTO, 6: "fan", 8: "dry", 13: "setback"},
    FAN_SPEED: {0: AUTO, 1: "low", 5: "medium", 3: "high"},
}

_FULL_LEVEL = 99  # a dimmer has no 100
_SETPOINT_RANGE_C = (0.0, 45.0)
_PLAUSIBLE = {
    **dict.fromkeys(SETPOINTS, _SETPOINT_RANGE_C),
    TEMPERATURE: (-40.0, 55.0),
    "power": (-1000.0, 1000.0),
    "energy": (0.0, math.inf),
}


def locate(node: Node, point: str, endpoint: int | None) -> ValueId | None:
    """A point's value on the endpoint given, or else on the lowest that has it."""
    source = SOURCES[point]
    for index in node.endpoints if endpoint is None else [endpoint]:
        for key in source.keys:
            if (at := ValueId(source.command_class, index, source.property, key)) in node.metadata:
                return at
    return None


def offered(point: str, metadata: Metadata) -> dict[str, int]:
    """The choices that a node has. One that lists none may have any."""
    states = metadata.states
    return {name: n for n, name in CHOICES[point].items() if not states or str(n) in states}


def decode(point: str, sample: Sample, metadata: Metadata) -> Reading:
    if (number := sample.value) is None:
        return Reading(None, fault="the node has reported no value")
    if point == SWITCH:
        return Reading(bool(number))
    if point in CHOICES:
        if not number % 1 and (name := CHOICES[point].get(int(number))):
            return Reading(name)
        label = metadata.states.get(str(number), number)
        return Reading(None, fault=f"it is set to {label!r}, which Shedline leaves alone")
    if point == BRIGHTNESS:
        if not 0 <= number <= _FULL_LEVEL:
            return Reading(None, fault=f"{number:g} is not a dimmer's level")
        return Reading(100.0 if number == _FULL_LEVEL else float(number))
    if not (unit := _unit(point, sample.unit)):
        return Reading(None, fault=f"the node gives it in an unknown unit, {sample.unit!r}")
    low, high = _PLAUSIBLE[point]
    if not low <= (value := from_device(float(number), unit)) <= high:
        return Reading(None, fault=f"{number:g} {sample.unit} is not plausible")
    return Reading(value)


def encode(point: str, value: Value, metadata: Metadata) -> bool | float:
    if isinstance(value, str):
        choices = offered(point, metadata)
        if value not in choices:
            raise RefusedError(f"the node has no {point} {value}; it has {', '.join(choices)}")
        return choices[value]
    if point == SWITCH:
        return bool(value)
    if point == BRIGHTNESS:
        return min(max(round(value), 0), _FULL_LEVEL)
    if not (unit := _unit(point, metadata.unit)):
        raise RefusedError(f"the node does not say whether its {point} is in °C or °F")
    return to_device(value, unit)


def nearest_setpoint(celsius: float, normal: float, metadata: Metadata) -> float:
    """Move from `normal` by whole °F or half °C, as far as `celsius` and the limits allow."""
    low, high = limits_c(metadata)
    reach = min(max(celsius, min(low, normal)), max(high, normal)) - normal
    step = 0.5 if metadata.unit == "°C" else 1 / 1.8
    return normal + math.trunc(round(reach / step, 2)) * step


def nearest_brightness(percent: float, normal: float) -> float:
    whole = math.ceil(percent) if percent < normal else math.floor(percent)
    if whole == _FULL_LEVEL:
        return 100.0 if normal > whole else whole - 1.0
    return float(whole)


def limits_c(metadata: Metadata) -> tuple[float, float]:
    """A setpoint's limits, which the server neither enforces nor converts when the unit changes.

    So their size tells their unit: a range that starts at 32 or more is in °F, and one that ends
    at 45 or less is in °C.
    """
    low, high = metadata.minimum, metadata.maximum
    if low is None or high is None or low >= high:
        return _SETPOINT_RANGE_C
    unit: Unit = "F" if low >= 32 or (high > 45 and metadata.unit == "°F") else "C"
    return from_device(low, unit), from_device(high, unit)


def _unit(point: str, label: str | None) -> Unit | None:
    unit = cast(Unit, (label or "").removeprefix("°"))
    return unit if UNIT_KINDS.get(unit) is STANDARD_POINTS[point].kind else None
