"""What several drivers share: setting types, units, and the values that can be believed."""

from datetime import timedelta
from typing import Annotated, Literal

from pydantic import Field

from vocabulary.points import LARGEST_VALUE, Kind, plausible_in_zone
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


def is_plausible(point: str, value: float) -> bool:
    return abs(value) <= LARGEST_VALUE and plausible_in_zone(point, value)


def from_device(number: float, unit: Unit | None) -> float:
    """Convert a device's number to the unit of its `Kind`."""
    if unit in ("C", "F"):
        return to_celsius(number, unit)
    return number / 1000 if unit in ("W", "Wh") else number


def to_device(number: float, unit: Unit | None) -> float:
    if unit in ("C", "F"):
        return from_celsius(number, unit)
    return number * 1000 if unit in ("W", "Wh") else number
