"""Green Button XML: each block of readings, in the unit and direction of its reading type."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from statistics import mode
from zoneinfo import ZoneInfo

from gateway.measurement.readers.channels import (
    GAS,
    REGISTER,
    Channel,
    Flow,
    is_register,
    net_import,
)
from gateway.measurement.readers.feed import Entry, read_entries
from gateway.measurement.readers.meter_file import FileError, MeterFile, Unit, quoted
from gateway.measurement.readers.numbers import read_numbers
from gateway.measurement.readers.timeline import LONGEST_STEP_S, lay_out, too_coarse

# The codes are ESPI's.
_UNITS: dict[int, Unit] = {72: "Wh", 38: "W"}
_FLOWS = {0: Flow.IMPORT, 1: Flow.IMPORT, 4: Flow.NET, 19: Flow.EXPORT}
_THERMS, _NATURAL_GAS, _GAS_SERVICE = 169, 7, 1
_EPOCH_S = range(365 * 86400, 230 * 365 * 86400)
_MOST_KINDS = 400


@dataclass(frozen=True)
class _Kind:
    """What a block's readings measure."""

    meter: str
    service: int
    commodity: int
    uom: int
    direction: int
    power_of_ten: int
    length_s: int  # of most readings


def read_green_button(text: str, zone: ZoneInfo) -> MeterFile:
    entries = read_entries(text)
    links = _Links(entries)
    blocks: dict[_Kind, list[Entry]] = defaultdict(list)
    for entry in entries:
        if entry.readings:
            blocks[links.kind_of(entry)].append(entry)
    if not blocks:
        raise FileError("is XML, but no Green Button feed with interval readings")
    if len(blocks) > _MOST_KINDS:
        raise FileError(f"has more than {_MOST_KINDS} meters and reading types")
    channels, reasons = [], []
    for kind, group in blocks.items():
        result = _channel(kind, group, zone)
        if isinstance(result, Channel):
            channels.append(result)
        else:
            reasons.append((_is_gas(kind), result))
    if not channels:
        raise min(reasons, key=lambda reason: reason[0])[1]  # why the electricity will not do
    file = net_import(_without_repeats(channels))
    left_out = sorted({f"a part was left out, since it {reason}" for _, reason in reasons})
    return replace(file, notes=(*file.notes, *left_out))


class _Links:
    """A block belongs to a MeterReading, which names its ReadingType and lies in a UsagePoint."""

    def __init__(self, entries: list[Entry]) -> None:
        self._types = [entry for entry in entries if entry.kind == "ReadingType"]
        self._only_type = all(entry.fields == self._types[0].fields for entry in self._types)
        self._points = {e.link("self"): e for e in entries if e.kind == "UsagePoint"}
        types = {entry.link("self"): entry for entry in self._types}
        self._owners: dict[str, tuple[Entry, Entry]] = {}
        for entry in entries:
            related = entry.links.get("related", [])
            if entry.kind == "MeterReading" and (own := [types[r] for r in related if r in types]):
                hrefs = filter(None, [entry.link("self"), *related])
                self._owners |= dict.fromkeys(hrefs, (entry, own[0]))

    def kind_of(self, block: Entry) -> _Kind:
        href = block.link("self") or block.link("up")
        hrefs = (href, block.link("up"), href.rpartition("/")[0], href.split("/intervalblock")[0])
        owner, reading_type = next(
            (self._owners[h] for h in hrefs if h in self._owners), (block, None)
        )
        if reading_type is None:
            if not (self._types and self._only_type):
                raise FileError("has readings that no link ties to a ReadingType", block.line)
            reading_type = self._types[0]
        meter, found, _ = owner.link("self").partition("/meterreading")
        point = self._points.get(meter)
        names = ("commodity", "uom", "flowDirection", "powerOfTenMultiplier")
        duration = mode(duration for _, _, duration, _ in block.readings)
        commodity, uom, direction, power_of_ten = (
            _whole(reading_type.fields.get(name) or "0", reading_type.line) for name in names
        )
        return _Kind(
            meter if found else "",
            _whole(point.fields.get("kind") or "0", point.line) if point else 0,
            commodity,
            uom,
            direction,
            power_of_ten,
            _whole(duration or reading_type.fields.get("intervalLength") or "0", block.line),
        )


def _is_gas(kind: _Kind) -> bool:
    return kind.uom == _THERMS or kind.commodity == _NATURAL_GAS or kind.service == _GAS_SERVICE


def _channel(kind: _Kind, blocks: list[Entry], zone: ZoneInfo) -> Channel | FileError:
    """The readings, or why they are of no use. A fault in useful ones is raised."""
    if _is_gas(kind):
        return FileError(GAS)
    if kind.service or kind.uom not in _UNITS or kind.direction not in _FLOWS:
        return FileError(
            f"holds no electricity delivered or received in Wh or W (service {kind.service}, "
            f"uom {kind.uom}, flowDirection {kind.direction})"
        )
    if abs(kind.power_of_ten) > 12:
        raise FileError(f"has a powerOfTenMultiplier of {kind.power_of_ten}, which is not credible")
    readings = [reading for block in blocks for reading in block.readings]
    lines = [line for line, *_ in readings]
    lengths_s = [_whole(text, line) if text else kind.length_s for line, _, text, _ in readings]
    if kind.length_s > LONGEST_STEP_S:
        return too_coarse(kind.length_s)
    numbers = read_numbers([value for *_, value in readings], lines, ".")
    if is_register(numbers):
        return FileError(REGISTER)
    stamps = [_stamp(start, line) for line, start, *_ in readings]
    timeline = lay_out(stamps, lines, zone, lengths_s if kind.length_s else None)
    values = [number * 10.0**kind.power_of_ten for number in numbers]
    return Channel(kind.meter, _FLOWS[kind.direction], _UNITS[kind.uom], timeline, values)


def _without_repeats(channels: list[Channel]) -> list[Channel]:
    """Where a meter's energy is told twice, take Wh before W, the finer, and the net."""
    kept: list[Channel] = []
    for channel in sorted(
        channels, key=lambda c: (c.unit != "Wh", c.timeline.step_s, c.flow is not Flow.NET)
    ):
        told = [
            (rival.timeline.intervals[0][0], sum(rival.timeline.intervals[-1][:2]))
            for rival in kept
            if rival.meter == channel.meter
            and (rival.flow is channel.flow or Flow.NET in (rival.flow, channel.flow))
        ]
        values = list(channel.values)
        for start_s, length_s, rows in channel.timeline.intervals + channel.timeline.unplaced:
            if any(start_s < to_s and from_s < start_s + length_s for from_s, to_s in told):
                for row in rows:
                    values[row] = math.nan
        kept.append(replace(channel, values=values))
    return kept


def _whole(text: str, line: int) -> int:
    if not re.fullmatch(r"[-+]?[0-9]{1,13}(\.0*)?", text):
        raise FileError(f"{quoted(text)} is not a whole number", line)
    return int(float(text))


def _stamp(text: str, line: int) -> datetime:
    if not text or (at_s := _whole(text, line)) not in _EPOCH_S:
        raise FileError(
            f"a reading starts at {quoted(text)}, which is no time in epoch seconds", line
        )
    return datetime.fromtimestamp(at_s, UTC)
