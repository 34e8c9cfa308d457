"""From files and folders of Electric Service Models to dwellings."""

from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from gateway.config.findings import Finding, UnreadableError
from gateway.errors import InputError
from gateway.fleet.planner.documents import SUFFIXES, Element, read_document
from gateway.fleet.planner.fields import (
    fault,
    number,
    section,
    tag_of,
    text_of,
    truth,
    unexpected,
    whole_number,
)
from gateway.fleet.planner.model import LAST, NEVER, Dwelling, Load
from gateway.fleet.planner.panels import MAX_AMPS, MAX_DEVICES, Device, devices_on, subpanels_in
from gateway.fleet.planner.preferences import (
    by_kind,
    longest_off,
    protected_times,
    refuse_stray,
    whole_numbers,
)

MAX_DWELLINGS = 200_000
_LONGEST_NAME = 200
_VOLTS = 120
_PARTS = ("name", "value", "volts", "total_amperage", "count", "priority", "protected", "comfort")


def read_dwellings(paths: Iterable[Path]) -> list[Dwelling]:
    dwellings: list[Dwelling] = []
    sources: dict[str, Path] = {}
    for path in _files(paths):
        try:
            units = _units(read_document(path))
            for count, unit in enumerate(units, start=1):
                dwelling = _dwelling(unit, path.stem if len(units) == 1 else f"{path.stem}-{count}")
                if dwelling.name in sources:
                    raise fault(unit, f"{dwelling.name!r} is also in {sources[dwelling.name]}")
                if len(dwellings) == MAX_DWELLINGS:
                    raise fault(unit, f"a plan takes at most {MAX_DWELLINGS:,} dwellings")
                sources[dwelling.name] = path
                dwellings.append(dwelling)
        except UnreadableError as error:
            raise InputError(error.finding.render(path)) from None
        except OSError as error:
            raise _refusal(path, f"cannot be read: {error.strerror}") from None
    return dwellings


def _files(paths: Iterable[Path]) -> Iterator[Path]:
    for path in paths:
        try:
            inside = sorted(path.iterdir())
        except NotADirectoryError:
            yield path
            continue
        except OSError as error:
            raise _refusal(path, f"cannot be read: {error.strerror}") from None
        models = [p for p in inside if p.suffix.lower() in SUFFIXES and p.name[0] != "."]
        if not models:
            raise _refusal(path, "this folder has no .xml, .yaml or .yml file")
        yield from models


def _refusal(path: Path, cause: str) -> InputError:
    return InputError(Finding(None, "", cause).render(path))


def _units(top: list[Element]) -> list[Element]:
    units: list[Element] = []
    for element in top:
        units += section(element) if tag_of(element) == "population" else [element]
    for unit in units:
        if tag_of(unit) != "residential_unit":
            raise unexpected(unit, ["residential_unit"])
    if not units:
        raise UnreadableError(1, "there is no residential_unit in this file")
    return units


def _dwelling(unit: Element, default_name: str) -> Dwelling:
    parts: dict[str, Element] = {}
    subpanels: list[Element] = []
    _gather(unit, parts, subpanels)
    name = text_of(parts["name"]) if "name" in parts else default_name
    if not 0 < len(name) <= _LONGEST_NAME:
        raise fault(parts.get("name", unit), f"a name has 1 to {_LONGEST_NAME} characters")
    for tag in ("value", "total_amperage"):
        if tag in parts:
            number(parts[tag], MAX_AMPS)
    volts = number(parts["volts"], 600, least=100) if "volts" in parts else _VOLTS
    panels = [devices_on(subpanel, volts) for subpanel in subpanels]
    if not 0 < sum(map(len, panels)) <= MAX_DEVICES:
        raise fault(unit, f"a dwelling has 1 to {MAX_DEVICES} devices on its subpanels")
    return Dwelling(name, tuple(_loads(panels, parts)))


def _gather(holder: Element, parts: dict[str, Element], subpanels: list[Element]) -> None:
    """Parts may stand inside service_size or beside it."""
    for child in section(holder):
        if (tag := tag_of(child)) in _PARTS:
            if parts.setdefault(tag, child) is not child:
                raise fault(child, "this is given twice")
        elif tag.endswith("_amp_subpanels"):
            subpanels += subpanels_in(child)
        elif tag == "service_size" and tag_of(holder) != tag:
            _gather(child, parts, subpanels)
        else:
            groups = ("service_size", "five_amp_subpanels", "twenty_amp_subpanels")
            raise unexpected(child, (*groups, *_PARTS))


def _loads(panels: list[list[Device]], parts: dict[str, Element]) -> Iterator[Load]:
    listed = Counter(device.kind for devices in panels for device in devices)
    running = _running(parts.get("count"), listed)
    priorities = whole_numbers(parts.get("priority"), listed, LAST - 1)
    protected = protected_times(parts.get("protected"), listed)
    comfort = by_kind(parts.get("comfort"), listed)
    for table in ("protected", "comfort"):
        refuse_stray(parts.get(table), listed)
    for subpanel, devices in enumerate(panels, start=1):
        for position, device in enumerate(devices, start=1):
            kind, enrolled = device.kind, device.params.get("demand_response")
            takes_part = enrolled is None or truth(enrolled)
            priority = priorities.get(kind, LAST) if takes_part else NEVER
            limit = longest_off(comfort[kind], device) if kind in comfort else None
            running[kind] -= 1
            if running[kind] >= 0:
                times = protected.get(kind, ())
                yield Load(kind, subpanel, position, device.watts, priority, times, limit)


def _running(table: Element | None, listed: Counter[str]) -> dict[str, int]:
    running = dict(listed)
    for kind, row in by_kind(table, listed).items():
        running[kind] = whole_number(row, MAX_DEVICES)
        if running[kind] > listed[kind]:
            raise fault(row, f"the count is {running[kind]}, but the subpanels have {listed[kind]}")
    return running
