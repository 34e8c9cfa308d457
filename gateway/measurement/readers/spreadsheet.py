"""Tables of readings, from a utility, a logger or a spreadsheet, as one `MeterFile`."""

import re
from collections.abc import Iterator
from dataclasses import replace
from zoneinfo import ZoneInfo

from gateway.measurement.readers.channels import GAS, Channel, net_import
from gateway.measurement.readers.headings import Role, read_heading
from gateway.measurement.readers.meter_file import FileError, Hints, MeterFile, Rows, Unit, quoted
from gateway.measurement.readers.numbers import require_within
from gateway.measurement.readers.stamps import in_digits
from gateway.measurement.readers.table import Table
from gateway.measurement.readers.timeline import Timeline
from gateway.measurement.readers.times import read_times
from gateway.measurement.readers.values import (
    ASK_UNIT,
    OUTDOORS,
    Column,
    pick_load,
    pick_temperature,
    read_columns,
)
from vocabulary.units import to_celsius

_MOST_METERS = 100


def read_tables(
    tables: list[Table], zone: ZoneInfo, hints: Hints, separator: str = ","
) -> MeterFile:
    channels: list[Channel] = []
    temperature: dict[int, tuple[int, int, float]] = {}
    steps_s = []
    for meter, table in (part for whole in tables for part in _by_meter(whole)):
        columns = read_columns(table, hints, separator)
        if table.header_line is None or columns[0].heading.role is Role.OTHER:
            columns = [_identify(table, columns[0], zone, hints)]
        loads = pick_load(table, columns, hints)
        timeline = read_times(table, zone, hints, table.header_line is None and bool(loads))
        steps_s.append(timeline.step_s)
        channels += [Channel(meter, c.heading.flow, unit, timeline, c.values) for c, unit in loads]
        if found := pick_temperature(table, columns, hints):
            temperature |= {row[0]: row for row in _celsius(timeline, *found)}
    file = net_import(channels) if channels else MeterFile([], [], min(steps_s), [])
    notes = dict.fromkeys([*(note for table in tables for note in table.notes), *file.notes])
    return replace(file, temperature=sorted(temperature.values()), notes=tuple(notes))


def _by_meter(table: Table) -> Iterator[tuple[str, Table]]:
    """The electric rows of each meter, parted further where a column gives them several units."""
    if not table.rows:
        raise FileError("needs at least two rows of different times under its header")
    meters, kinds = table.find(Role.METER)[:1], table.find(Role.UNIT, Role.SERVICE)
    if not meters and not kinds:
        yield "", table
        return
    groups: dict[tuple[str, str], Table] = {}
    units = table.find(Role.UNIT)[:1]
    keys = zip(*map(table.column, meters + kinds), strict=True)
    for key, line, row in zip(keys, table.lines, table.rows, strict=True):
        if any(read_heading(cell).role is Role.GAS for cell in key[len(meters) :]):
            continue
        meter = key[0].lstrip("0") if meters else ""
        unit = row[units[0]].lower() if units and units[0] < len(row) else ""
        if (meter, unit) not in groups:
            groups[meter, unit] = replace(table, lines=[], rows=[])
            if len(groups) > _MOST_METERS:
                raise FileError(f"has more than {_MOST_METERS} meters", line)
        groups[meter, unit].add(line, row)
    if not groups:
        raise FileError(GAS)
    yield from _in_units_of_load(table, groups)


def _in_units_of_load(
    whole: Table, groups: dict[tuple[str, str], Table]
) -> Iterator[tuple[str, Table]]:
    units = {unit for _, unit in groups}
    foreign = {unit for unit in units if unit and read_heading(unit).role is not Role.LOAD}
    if len(groups) == 1:  # its heading or a flag may still give the unit
        foreign.clear()
    if foreign == units:
        raise FileError(f"has no rows in kW, kWh, W or Wh, only in units like {quoted(min(units))}")
    whole.notes.extend(f"the rows in {quoted(unit)} were left out" for unit in sorted(foreign))
    # Energy comes last, so that it replaces the demand that a meter gives for the same interval.
    for (meter, unit), group in sorted(groups.items(), key=lambda item: "wh" in item[0][1]):
        if unit not in foreign:
            yield meter, group


def _identify(table: Table, column: Column, zone: ZoneInfo, hints: Hints) -> Column:
    """Name a column that has no telling heading: by a flag, or as one of LBNL's two files."""
    if hints.load_unit:
        name = str(hints.load_unit)
    elif hints.temperature_unit:
        name = f"temperature {hints.temperature_unit}"
    elif table.header_line is None:
        name = _lbnl_heading(table, column, zone, hints)
    else:
        raise FileError(f"{quoted(column.heading.text)} has no unit; {ASK_UNIT}", table.header_line)
    heading = read_heading(name)
    if table.header_line is None and not (hints.load_unit and hints.stamps):
        stamps = f" at each interval's {hints.stamps or 'end'}" * (heading.role is Role.LOAD)
        table.notes.append(
            f"it has no header, so it was read as {name}{stamps}; "
            "--load-unit, --temperature-unit and --stamps change that"
        )
    return replace(column, heading=heading)


def _lbnl_heading(table: Table, column: Column, zone: ZoneInfo, hints: Hints) -> str:
    """Its load is finer than hourly, by the wall clock; its weather hourly, by epoch time."""
    low, high = OUTDOORS["F"]
    if not all(low <= value <= high for value in column.known):
        return "kW"
    hourly = read_times(table, zone, hints, ends_unless_said=True).step_s == 3600
    by_epoch = bool(re.match(r"\d{9}", in_digits(table.rows[0][table.find(Role.TIME)[0]])))
    if hourly != by_epoch:
        raise FileError(f"has no header, and could be load or temperature; {ASK_UNIT}", 1)
    return "temperature F" if by_epoch else "kW"


def _celsius(timeline: Timeline, column: Column, unit: Unit) -> Rows:
    require_within(column.values, timeline.lines, *OUTDOORS[unit], f"°{unit} outdoors")
    if unit == "F":
        return timeline.rows([to_celsius(degrees, "F") for degrees in column.values])
    return timeline.rows(column.values)
