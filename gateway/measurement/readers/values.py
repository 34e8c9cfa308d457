"""Which of a table's columns hold the load and the outdoor temperature, and in which units."""

import math
import re
from dataclasses import dataclass, replace
from itertools import chain

from gateway.measurement.readers.channels import GAS, REGISTER, Flow, is_register
from gateway.measurement.readers.headings import Heading, Role, is_unit, read_heading
from gateway.measurement.readers.meter_file import FileError, Hints, Unit, quoted
from gateway.measurement.readers.numbers import decimal_mark, is_number, read_numbers
from gateway.measurement.readers.table import NoTableError, Table

OUTDOORS = {"C": (-70, 65), "F": (-94, 149)}
ASK_UNIT = "give --load-unit kW, kWh, W or Wh, or --temperature-unit C or F"

_WHOLE_SITE = re.compile(
    r"((total|site|building|mains?|grid|meter|interval|real|active|average|avg|mean|electric\w*"
    r"|load|power|demand|usage|consumption|energy|value|in|k?wh?) ?)+"
)


@dataclass(frozen=True)
class Column:
    index: int
    heading: Heading
    values: list[float]

    @property
    def known(self) -> list[float]:
        return [value for value in self.values if not math.isnan(value)]


def read_columns(table: Table, hints: Hints, separator: str) -> list[Column]:
    """The columns of load and of temperature, or else the only column of numbers."""
    headings = _candidates(table, hints)
    cells = {at: _without_unit(table.column(at), heading) for at, heading in headings.items()}
    pooled = chain.from_iterable(zip(column, table.lines, strict=True) for column in cells.values())
    point = decimal_mark(pooled, separator, hints.decimal)
    return [
        Column(index, heading, read_numbers(cells[index], table.lines, point))
        for index, heading in headings.items()
    ]


def pick_load(table: Table, columns: list[Column], hints: Hints) -> list[tuple[Column, Unit]]:
    """The net column if it is complete, or else what was drawn and what was exported."""
    loads = [column for column in columns if column.heading.role is Role.LOAD and column.known]
    if any(column.heading.unit for column in loads) and not hints.load_unit:
        loads = [c for c in loads if c.heading.unit or c.heading.flow is not Flow.UNSTATED]
    units = {column.index: _load_unit(table, column.heading, hints) for column in loads}
    usable = [c for c in loads if not (units[c.index].endswith("h") and _is_running_total(c))]
    if loads and not usable:
        raise FileError(REGISTER, table.header_line)
    net, drawn, exported, unstated = (
        _best(table, [column for column in usable if column.heading.flow is flow], units)
        for flow in (Flow.NET, Flow.IMPORT, Flow.EXPORT, Flow.UNSTATED)
    )
    # Beside separate imports and exports, a column that states no direction is their balance.
    choices = [net, unstated, drawn + exported] if drawn else [net, unstated + exported]
    chosen = max(choices, key=lambda choice: len(choice[0].known) if choice else 0)
    if drawn and chosen is unstated and not table.is_utility_export:
        chosen = drawn + exported
    return [(column, units[column.index]) for column in chosen]


def pick_temperature(
    table: Table, columns: list[Column], hints: Hints
) -> tuple[Column, Unit] | None:
    found = [c for c in columns if c.heading.role is Role.TEMPERATURE and c.known]
    found = [c for c in found if re.search(r"out|oat|ambient|bulb", c.heading.words)] or found
    found = next(filter(None, ([c for c in found if c.heading.unit == u] for u in "CF")), found)
    if not found:
        return None
    if len(found) > 1:
        raise _rivals(table, found, "outdoor temperature; remove or rename one")
    column = found[0]
    if unit := column.heading.unit or hints.temperature_unit:
        return column, unit
    if max(column.known) > OUTDOORS["C"][1]:
        return column, "F"
    raise FileError(
        f"{quoted(column.heading.text)} could be in °C or °F; give --temperature-unit C or F",
        table.header_line,
    )


def _candidates(table: Table, hints: Hints) -> dict[int, Heading]:
    headings = {index: table.headings[index] for index in table.find(Role.LOAD, Role.TEMPERATURE)}
    if hints.load_column:
        wanted = read_heading(hints.load_column).words
        named = {
            index: replace(heading, role=Role.LOAD, flow=Flow.NET)
            for index, heading in enumerate(table.headings)
            if wanted in (heading.words, str(index + 1))
        }
        if named:
            return {i: h for i, h in headings.items() if h.role is Role.TEMPERATURE} | named
        if table.find(Role.LOAD) or not headings:  # a weather file may be imported alongside
            raise FileError(f"has no column {quoted(hints.load_column)}", table.header_line)
    if table.find(Role.GAS) and not table.find(Role.LOAD):
        raise FileError(GAS, table.header_line)
    if headings:
        flow = table.headings[table.find(Role.TIME, Role.END)[0]].flow  # SCE names it there
        return {
            index: replace(heading, flow=flow) if heading.flow is Flow.UNSTATED else heading
            for index, heading in headings.items()
        }
    others = [i for i in table.find(Role.OTHER) if any(map(is_number, table.column(i)[:1000]))]
    if not others:
        raise NoTableError
    if len(others) > 1:
        cause = "has several columns of numbers and no unit; give --load-column and --load-unit"
        raise FileError(cause, table.header_line)
    role = Role.LOAD if hints.load_unit or _stated_unit(table) else Role.OTHER
    return {others[0]: replace(table.headings[others[0]], role=role)}


def _without_unit(cells: list[str], heading: Heading) -> list[str]:
    """Cells may repeat the unit of their heading."""
    if not heading.unit:
        return cells
    suffix = re.compile(rf"(?<=\d)\s?°?{heading.unit}$", re.I)
    return [suffix.sub("", cell) if cell[-1:].isalpha() else cell for cell in cells]


def _load_unit(table: Table, heading: Heading, hints: Hints) -> Unit:
    if unit := heading.unit or _stated_unit(table) or hints.load_unit:
        return unit
    if table.is_utility_export:
        return "kWh"
    raise FileError(
        f"{quoted(heading.text)} has no unit; give --load-unit kW, kWh, W or Wh", table.header_line
    )


def _stated_unit(table: Table) -> Unit | None:
    """The unit in a column of its own, or in a cell of its own above the header."""
    cells = [table.rows[0][at] for at in table.find(Role.UNIT) if at < len(table.rows[0])]
    cells = cells or [cell for title in table.titles for cell in title if is_unit(cell)]
    stated = [read_heading(cell) for cell in cells]
    if stated and all(heading.role is Role.GAS for heading in stated):
        raise FileError(GAS)
    units = {heading.unit for heading in stated if heading.role is Role.LOAD}
    return units.pop() if len(units) == 1 else None


def _is_running_total(column: Column) -> bool:
    named = re.search(r"cumul|register|lifetime", column.heading.words)
    return bool(named) or is_register(column.values)


def _best(table: Table, rivals: list[Column], units: dict[int, Unit]) -> list[Column]:
    """The whole site's before a part's, and energy before power, which may be a peak."""
    rivals = [c for c in rivals if _WHOLE_SITE.fullmatch(c.heading.words)] or rivals
    rivals = [c for c in rivals if units[c.index].endswith("h")] or rivals
    if len(rivals) > 1:
        raise _rivals(table, rivals, "load; name one with --load-column")
    return rivals


def _rivals(table: Table, columns: list[Column], what: str) -> FileError:
    first, second = columns[:2]
    return FileError(
        f"columns {first.index + 1} and {second.index + 1} ({quoted(first.heading.text)} and "
        f"{quoted(second.heading.text)}) could both be the {what}",
        table.header_line,
    )
