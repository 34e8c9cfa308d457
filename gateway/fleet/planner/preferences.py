"""What occupants say of each type of load: how many run, in what order to curtail, and when not."""

from collections.abc import Collection, Iterator
from datetime import timedelta
from functools import lru_cache

from gateway.fleet.planner.documents import Element
from gateway.fleet.planner.fields import (
    entries,
    fault,
    kind_of,
    number,
    parsed,
    section,
    tag_of,
    unexpected,
    whole_number,
)
from gateway.fleet.planner.model import TYPICAL_WATTS
from gateway.fleet.planner.panels import Device
from vocabulary.schedules import Hours, parse_hours
from vocabulary.settings import room_temperature
from vocabulary.units import parse_duration

_WARMING_C_PER_HOUR = 1.5
_HIGHEST_CELSIUS = 36  # no room temperature is plausible in both units

_hours = lru_cache(maxsize=1024)(parse_hours)


def by_kind(table: Element | None, present: Collection[str]) -> dict[str, Element]:
    found: dict[str, Element] = {}
    for kind, element in _rows(table, present):
        if found.setdefault(kind, element) is not element:
            raise fault(element, "this is given twice")
    return found


def whole_numbers(table: Element | None, present: Collection[str], most: int) -> dict[str, int]:
    return {kind: whole_number(row, most) for kind, row in by_kind(table, present).items()}


def protected_times(
    table: Element | None, present: Collection[str]
) -> dict[str, tuple[Hours, ...]]:
    times: dict[str, tuple[Hours, ...]] = {}
    for kind, element in _rows(table, present):
        times[kind] = (*times.get(kind, ()), parsed(element, _hours))
    return times


def refuse_stray(table: Element | None, present: Collection[str]) -> None:
    """A preference for an absent `ac` may well be meant for the `heat pump` that is there."""
    for kind, element in _rows(table, present):
        if kind not in present and (own := sorted(set(present) - TYPICAL_WATTS.keys())):
            raise fault(element, f"this dwelling has none; if {own[0]!r} is meant, write that")


def longest_off(comfort: Element, device: Device) -> timedelta | None:
    asked = entries(comfort, ("max_off", "max_temperature"))
    limits = [parsed(asked["max_off"], parse_duration)] if "max_off" in asked else []
    if "max_temperature" in asked:
        limits.append(_time_to_reach(asked["max_temperature"], device))
    return min(limits, default=None)


def _time_to_reach(limit: Element, device: Device) -> timedelta:
    if (set_point := device.params.get("set_point")) is None:
        raise fault(limit, f"this needs a set_point on every {device.kind}")
    warming = _WARMING_C_PER_HOUR
    if "warming_per_hour" in device.params:
        warming = number(device.params["warming_per_hour"], 50, least=0.01)
        warming /= 1.8 if number(set_point, 100) > _HIGHEST_CELSIUS else 1
    headroom_c = _celsius(limit) - _celsius(set_point)
    return timedelta(hours=max(headroom_c, 0) / warming)


def _celsius(element: Element) -> float:
    degrees = number(element, 100)
    try:
        return room_temperature(degrees, "F" if degrees > _HIGHEST_CELSIUS else "C")
    except ValueError:
        raise fault(element, f"{degrees:g} is not a room temperature") from None


def _rows(table: Element | None, present: Collection[str]) -> Iterator[tuple[str, Element]]:
    """A misspelt type is refused, because it would leave its load unprotected."""
    for element in () if table is None else section(table):
        kind = kind_of(tag_of(element))
        if kind not in present and kind not in TYPICAL_WATTS:
            raise unexpected(element, [*present, *TYPICAL_WATTS])
        yield kind, element
