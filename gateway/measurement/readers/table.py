"""Finding the header and the readings among titles, notes, totals and repeated headers."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice, zip_longest
from sys import intern

from gateway.measurement.readers.headings import Heading, Role, is_unit, read_heading
from gateway.measurement.readers.meter_file import MOST_ROWS, FileError
from gateway.measurement.readers.numbers import is_number
from gateway.measurement.readers.stamps import is_date
from gateway.measurement.readers.text import Line

_MOST_TITLE_LINES = 100
_MOST_COLUMNS = 200
_MOST_HEADERS = 20
_TIMES = {Role.TIME, Role.END}
_VALUES = {Role.LOAD, Role.TEMPERATURE, Role.GAS}
_SUMMARY = re.compile(r"(grand |sub)?total|(sum|summe|average|mean|m(ax|in)(imum)?)\b", re.I)
_UTILITY_COLUMNS = (  # all their exports are in kWh, and put the month first
    {"type", "date", "starttime", "endtime"},  # PG&E, ConEd and other Opower utilities
    {"date", "starttime", "duration", "consumption"},  # SDG&E
    {"energyconsumptiontimeperiod"},  # SCE
    {"energydeliveredtimeperiod"},
    {"energyreceivedtimeperiod"},
    {"intervalstart", "intervalend", "intervalkwh"},  # UtilityAPI
)


class NoTableError(FileError):
    def __init__(self) -> None:
        super().__init__(
            "no header names a time column and a column of kW, kWh, W, Wh or temperature; "
            "one like timestamp,kw would do",
            1,
        )


@dataclass(frozen=True)
class Table:
    """The rows under one header, however often that is repeated."""

    headings: list[Heading]
    header_line: int | None  # None in a file without a header
    titles: list[list[str]]  # the lines above the first header
    lines: list[int] = field(default_factory=list)  # of each row, for messages
    rows: list[list[str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def is_utility_export(self) -> bool:
        names = {heading.words.replace(" ", "") for heading in self.headings}
        return any(columns <= names for columns in _UTILITY_COLUMNS)

    def find(self, *roles: Role) -> list[int]:
        return [index for index, heading in enumerate(self.headings) if heading.role in roles]

    def column(self, index: int) -> list[str]:
        return [row[index] if index < len(row) else "" for row in self.rows]

    def add(self, line: int, cells: list[str]) -> None:
        if len(cells) > len(self.headings):
            raise FileError(
                f"has {len(cells)} cells, but the header has {len(self.headings)}; "
                "is there a comma inside a number?",
                line,
            )
        self.lines.append(line)
        self.rows.append(cells)


def find_tables(lines: Iterable[Line]) -> list[Table]:
    filled = _filled(lines)
    top = list(islice(filled, _MOST_TITLE_LINES))
    table, body_at = _first_table(top)
    tables = {_key(table.headings): table}
    times, first_value = _landmarks(table)
    strays: list[Line] = []  # the titles of a further header, or else faulty rows
    for line, cells in chain(top[body_at:], filled):
        if _has_date(cells, times) and (times[0] == 0 or len(cells) > first_value):
            _add_faulty(table, strays)
            table.add(line, cells)
        elif _is_header(cells):
            _add_faulty(table, [stray for stray in strays if len(stray[1]) > max(first_value, 2)])
            strays.clear()
            headings = [read_heading(cell) for cell in cells]
            table = tables.setdefault(_key(headings), Table(headings, line, table.titles))
            times, first_value = _landmarks(table)
            if len(tables) > _MOST_HEADERS:
                raise FileError(f"has more than {_MOST_HEADERS} different headers", line)
        else:
            strays.append((line, cells))
    _add_faulty(table, strays)
    return [table for table in tables.values() if table.rows] or [table]


def _filled(lines: Iterable[Line]) -> Iterator[Line]:
    for count, (line, row) in enumerate(lines):
        if count > MOST_ROWS:
            raise FileError(f"has more than {MOST_ROWS:,} rows; split it into several files")
        cells = [intern(cell.strip()) for cell in row]  # most cells repeat, so share them
        while cells and not cells[-1]:
            cells.pop()
        if len(cells) > _MOST_COLUMNS:
            raise FileError(f"has more than {_MOST_COLUMNS} columns", line)
        if cells and not (cells[0].startswith("#") and not _is_header(cells)):
            yield line, cells


def _first_table(top: list[Line]) -> tuple[Table, int]:
    """The first header's table, still empty, and where in `top` its rows begin."""
    rows = [cells for _, cells in top]
    at = next((at for at, cells in enumerate(rows) if _is_header(cells)), None)
    if at is None:
        return _unnamed_table(top)
    header, body_at = rows[at], at + 1
    if body_at < len(rows) and _is_text(rows[body_at]) and any(map(is_unit, rows[body_at])):
        header = [" ".join(pair) for pair in zip_longest(header, rows[body_at], fillvalue="")]
        body_at += 1
    return Table([read_heading(cell) for cell in header], top[at][0], rows[:at]), body_at


def _unnamed_table(top: list[Line]) -> tuple[Table, int]:
    """Go by the first reading where the header uses words that we do not know, or is missing."""
    rows = [cells for _, cells in top]
    for at, cells in enumerate(rows):
        dates = [index for index, cell in enumerate(cells) if is_date(cell)]
        if not dates or not any(map(is_number, cells[dates[0] + 1 :])):
            continue
        while at and _has_date(rows[at - 1], dates[:1]):
            at -= 1  # readings whose value is blank or faulty
        named = at > 0 and len(rows[at - 1]) >= len(cells) and _is_text(rows[at - 1])
        headings = [read_heading(cell) for cell in (rows[at - 1] if named else [""] * len(cells))]
        if not any(heading.role in _TIMES for heading in headings):
            headings[dates[0]] = read_heading("time")
        return Table(headings, top[at - 1][0] if named else None, rows[:at]), at
    raise NoTableError


def _is_header(cells: list[str]) -> bool:
    if len(cells) < 2 or not _is_text(cells):
        return False
    roles = {read_heading(cell).role for cell in cells}
    return bool(roles & _TIMES and roles & _VALUES)


def _is_text(cells: list[str]) -> bool:
    return not any(is_date(cell) or is_number(cell) for cell in cells)


def _key(headings: list[Heading]) -> tuple[str, ...]:
    return tuple(heading.words for heading in headings)


def _landmarks(table: Table) -> tuple[list[int], int]:
    """The columns of times, and the first one of values."""
    return table.find(*_TIMES), min(table.find(*_VALUES), default=1)


def _has_date(cells: list[str], times: list[int]) -> bool:
    return any(index < len(cells) and is_date(cells[index]) for index in times)


def _add_faulty(table: Table, strays: list[Line]) -> None:
    """Keep what may be a reading with a bad date, so that it is reported and not lost."""
    times, first_value = _landmarks(table) if strays else ([], 0)
    for line, cells in strays:
        if any(_SUMMARY.match(cell) for cell in cells[: times[0] + 1]):
            continue
        if len(cells) > 1 and any(map(is_number, cells[first_value:])):
            table.add(line, cells)
    strays.clear()
