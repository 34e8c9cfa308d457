"""What several drivers share: setting types, units, and the values that can be believed."""

from datetime import timedelta
from typing import Annotated, Literal

from pydantic import Field

from vocabulary.points import LARGEST_VALUE, SETPOINTS, TEMPERATURE, Kind
from vocabulary.settings import Duration
from vocabulary.units import from_celsius, to_celsius

Timeout = Annotated[Duration, Field(ge=timedelta(milliseconds=50), le=timedelta(seconds=10))]
Baud = Annotated[int, Field(ge=300, le=1_000_000)]
Unit = Literal["C", "F", "W", "kW", "Wh", "kWh"]

UNIT_KINDS: dict[Unit, Kind] = {
    "C": Kind.TEMPERATURE,
    "F": Kind.TEMPERATURE,
    "W": Kind.POWER,
    "kW": Kind.POWER,
    "Wh": Kind.ENERGY,
    "kWh": Kind.ENERGY,
}

# Outside these, a sensor is broken or the site file has the wrong unit.
_PLAUSIBLE_C = {**dict.fromkeys(SETPOINTS, (0, 50)), TEMPERATURE: (-50, 60)}


def is_plausible(point: str, value: float) -> bool:
    low, high = _PLAUSIBLE_C.get(point, (-LARGEST_VALUE, LARGEST_VALUE))
    return low <= value <= high


def from_device(number: float, unit: Unit | None) -> float:
    """Convert a device's number to the unit of its `Kind`."""
    if unit in ("C", "F"):
        return to_celsius(number, unit)
    return number / 1000 if unit in ("W", "Wh") else number


def to_device(number: float, unit: Unit | None) -> float:
    if unit in ("C", "F"):
        return from_celsius(number, unit)
    return number * 1000 if unit in ("W", "Wh") else number
