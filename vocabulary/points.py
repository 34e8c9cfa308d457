"""Points: the named values of a device, and what each standard name means."""

import math
from dataclasses import dataclass
from enum import StrEnum

from vocabulary.units import TemperatureUnit, format_temperature

Value = bool | float | str


class Kind(StrEnum):
    TEMPERATURE = "temperature"  # a float in °C
    POWER = "power"  # a float in kW; negative is export
    ENERGY = "energy"  # a float in kWh
    NUMBER = "number"
    SWITCH = "switch"  # a bool; True is on
    CHOICE = "choice"  # a str, one of the point's choices
    TEXT = "text"  # any str; never written


@dataclass(frozen=True)
class Point:
    """What is known of a point before the device is reached."""

    kind: Kind
    writable: bool = False
    readable: bool = True
    choices: tuple[str, ...] = ()
    bounds: tuple[int, int] | None = None  # of a whole number


COOLING_SETPOINT = "cooling_setpoint"
HEATING_SETPOINT = "heating_setpoint"
TEMPERATURE = "temperature"
SWITCH = "switch"
MODE = "mode"
STAGES = "stages"  # the most that may run
FAN_SPEED = "fan_speed"
BRIGHTNESS = "brightness"  # a percentage of full light
CURRENT_LIMIT = "current_limit"  # the most amps that a vehicle charger may draw
POWER_SETPOINT = "power_setpoint"  # of a storage inverter, in kW out of the battery
SOC = "soc"  # a battery's state of charge, in percent
PACK_VOLTS = "pack_volts"
PACK_AMPS = "pack_amps"  # positive while charging
CELL_PREFIX = "cell_"  # cell_1 and on, in volts, as many as the battery reports
SENSOR_PREFIX = "sensor_"  # sensor_1 and on: its temperatures
CHARGE_ALARM = "charge_alarm"  # why the battery forbids it, or ""
DISCHARGE_ALARM = "discharge_alarm"

SETPOINTS = (COOLING_SETPOINT, HEATING_SETPOINT)
COMPRESSOR_POINTS = (SWITCH, MODE, STAGES)  # those that start or stop a compressor directly

AUTO = "auto"
# The choices of a point, ranked by the load that each allows. An automatic fan may be at any
# speed, so only the lowest is surely a reduction.
RANKS = {
    MODE: {"off": 0, "fan": 1, "setback": 2, "cool": 3, "heat": 3, "dry": 3, AUTO: 3},
    FAN_SPEED: {"low": 0, AUTO: 1, "medium_low": 2, "medium": 3, "medium_high": 4, "high": 5},
}

STANDARD_POINTS = {
    COOLING_SETPOINT: Point(Kind.TEMPERATURE, writable=True),
    HEATING_SETPOINT: Point(Kind.TEMPERATURE, writable=True),
    TEMPERATURE: Point(Kind.TEMPERATURE),
    "outdoor_temperature": Point(Kind.TEMPERATURE),
    SWITCH: Point(Kind.SWITCH, writable=True),
    MODE: Point(Kind.CHOICE, writable=True, choices=tuple(RANKS[MODE])),
    FAN_SPEED: Point(Kind.CHOICE, writable=True, choices=tuple(RANKS[FAN_SPEED])),
    STAGES: Point(Kind.NUMBER, writable=True, bounds=(0, 8)),
    BRIGHTNESS: Point(Kind.NUMBER, writable=True, bounds=(0, 100)),
    CURRENT_LIMIT: Point(Kind.NUMBER, writable=True, bounds=(0, 1000)),
    "power": Point(Kind.POWER),
    "energy": Point(Kind.ENERGY),
    "pulses": Point(Kind.NUMBER),
}

LARGEST_VALUE = 1e12  # of any point, either way

# Of a zone, which may be a cold store. Outside these, a sensor is broken or the unit is wrong.
_PLAUSIBLE_ZONE_C = {**dict.fromkeys(SETPOINTS, (0, 50)), TEMPERATURE: (-45, 60)}
_TOLERANCE = 0.02  # above float32 noise and rounding, below any step that a person can make


def same(a: Value | None, b: Value | None) -> bool:
    """Whether two values of a point are one setting."""
    if isinstance(a, bool | str | None) or isinstance(b, bool | str | None):
        return a == b
    return abs(a - b) <= _TOLERANCE


def plausible_in_zone(point: str, celsius: float) -> bool:
    """Whether a zone's temperature or setpoint could be this. Any other point could."""
    low, high = _PLAUSIBLE_ZONE_C.get(point, (-math.inf, math.inf))
    return low <= celsius <= high


def format_value(value: Value | None, kind: Kind, unit: TemperatureUnit) -> str:
    if value is None:
        return "unknown"
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, str):
        return value
    if kind is Kind.TEMPERATURE:
        return format_temperature(value, unit)
    return f"{round(value, 2):.14g}" + {Kind.POWER: " kW", Kind.ENERGY: " kWh"}.get(kind, "")
