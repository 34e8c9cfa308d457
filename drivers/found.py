"""What a driver's discovery reports of one device."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from vocabulary.points import Value
from vocabulary.units import TemperatureUnit


@dataclass(frozen=True)
class Found:
    """A device, and how a site file would name it. Everything here can be saved as JSON."""

    name: str  # as the device calls itself: any text, made into a key later
    description: str  # make, model and address, in a line
    entry: Mapping[str, Any]  # its settings under `devices`; empty if nothing of it can be used
    sections: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # such as `bacnet`
    values: Mapping[str, Value | None] = field(default_factory=dict)  # by point, in °C and kW
    notes: tuple[str, ...] = ()  # worth knowing, such as the objects that were left out
    doubts: tuple[str, ...] = ()  # what a person must settle before the entry is used
    units: Mapping[str, str] = field(default_factory=dict)  # by point, where the entry has none

    def temperature_units(self) -> dict[str, TemperatureUnit]:
        """The device's own unit, for each temperature that has one."""
        points = self.entry.get("points")
        mapped = points.items() if isinstance(points, Mapping) else ()
        given = {name: point.get("unit") for name, point in mapped if isinstance(point, Mapping)}
        stated: dict[str, Any] = {**self.units, **given}
        return {name: unit for name, unit in stated.items() if unit in ("C", "F")}
