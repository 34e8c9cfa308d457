"""When each row of a table applies: from one column, a date and a time, or a start and an end."""

import re
from datetime import datetime
from zoneinfo import ZoneInfo, available_timezones

from gateway.measurement.readers.headings import Role
from gateway.measurement.readers.meter_file import FileError, Hints, quoted
from gateway.measurement.readers.stamps import (
    date_orders,
    is_clock,
    is_date,
    read_stamps,
    take_apart,
)
from gateway.measurement.readers.table import Table
from gateway.measurement.readers.timeline import Timeline, lay_out

_Cells = list[str] | None
_RANGE = re.compile(
    r"(.*\d.*?)\s*(?:\bto\b|\s-\s|\u2013|(?<=:\d\d)-(?=\d\d?:\d\d$))\s*(\d.*)", re.I
)
_DAY_S = 86400
_SAMPLE_ROWS = 10  # more than one, so that a faulty first row is named and its column still found


def read_times(table: Table, zone: ZoneInfo, hints: Hints, ends_unless_said: bool) -> Timeline:
    dates, clocks = _dates_and_clocks(table, Role.TIME)
    end_dates, end_clocks = _dates_and_clocks(table, Role.END)
    if clocks and _are_ranges(clocks):
        clocks, tails = _halves(clocks, table.lines)
        end_dates, end_clocks = (
            take_apart(tails, table.lines) if is_date(tails[0]) else (None, tails)
        )
    only_ends = bool((end_clocks and not clocks) or (end_dates and not dates))
    if only_ends:
        dates, clocks, end_dates, end_clocks = end_dates or dates, end_clocks or clocks, None, None
    if not dates:
        raise FileError("has no column of dates; write times like 2016-07-19 14:00", table.lines[0])
    order = hints.date_order or _date_order(table, dates)
    blank = [""] * len(dates)
    stamps = read_stamps(dates, clocks or blank, table.lines, order)
    if end_dates or end_clocks:
        ends = read_stamps(end_dates or dates, end_clocks or blank, table.lines, order)
        lengths_s = [_length_s(*pair, bool(end_dates)) for pair in zip(stamps, ends, strict=True)]
        return lay_out(stamps, table.lines, _zone(table, zone), lengths_s)
    at_end = ends_unless_said or _runs_to_24(clocks or [])
    at_end = only_ends or (hints.stamps == "end" if hints.stamps else at_end)
    timeline = lay_out(stamps, table.lines, _zone(table, zone), _durations_s(table), at_end)
    if not (at_end or hints.stamps) and _fills_days_as_ends(stamps, timeline.step_s):
        table.notes.append("each time was taken as its interval's start; if not, give --stamps end")
    return timeline


def _dates_and_clocks(table: Table, role: Role) -> tuple[_Cells, _Cells]:
    """The first dates under such a heading, and their own times of day or the first others."""
    columns = [table.column(index) for index in table.find(role)]
    samples = [(cells[:_SAMPLE_ROWS], cells) for cells in columns]
    dates = next((cells for sample, cells in samples if any(map(is_date, sample))), None)
    if dates is None and role is Role.TIME and not table.find(Role.END) and len(columns) == 1:
        dates = columns[0]  # reading them names the fault
    clocks = None
    if dates:
        dates, clocks = take_apart(dates, table.lines)
        if len(set(clocks)) > 1:
            return dates, clocks
    others = [
        cells for sample, cells in samples if any(map(is_clock, sample)) or _are_ranges(cells)
    ]
    others = [cells for cells in others if not is_date(cells[0])]
    if not others:
        return dates, clocks if clocks and clocks[0] else None
    clocks = max(others, key=lambda cells: not cells[0].isdigit())  # 14:00 before a bare 14
    if "" in clocks:
        raise FileError("has no time of day", table.lines[clocks.index("")])
    return dates, clocks


def _are_ranges(cells: list[str]) -> bool:
    """`14:00-07:00` may be a time with its offset, but an offset stays the same from row to row."""
    if not _RANGE.fullmatch(cells[0][:100]):
        return False
    different = set(cells)
    tails = {cell.rpartition("-")[2] for cell in different if "-" in cell}
    return not is_clock(cells[0]) or len(tails) > max(len(different) / 2, 1)


def _halves(ranges: list[str], lines: list[int]) -> tuple[list[str], list[str]]:
    starts, ends = [], []
    for cell, line in zip(ranges, lines, strict=True):
        if not (parts := _RANGE.fullmatch(cell[:100])):
            raise FileError(f"{quoted(cell)} lacks the end that the rows above have", line)
        starts.append(parts[1])
        ends.append(parts[2])
    return starts, ends


def _date_order(table: Table, dates: list[str]) -> str:
    orders = date_orders(dates)
    if len(orders) > 1 and not table.is_utility_export:
        raise FileError(
            f"{quoted(dates[0])} could have the day or the month first, and no other row settles "
            "it; give --date-order dmy or --date-order mdy",
            table.lines[0],
        )
    return orders[0]


def _length_s(start: datetime, end: datetime, end_has_date: bool) -> int:
    """By the wall clock. An end such as 0:14 or 0:14:59 names the last minute or second inside."""
    length_s = round((end.replace(tzinfo=None) - start.replace(tzinfo=None)).total_seconds())
    if not end_has_date:
        length_s %= _DAY_S
    if length_s % 60 == 59:
        return length_s + 1
    return length_s + 60 if length_s % 300 == 240 else length_s


def _durations_s(table: Table) -> list[int] | None:
    """A column of whole minutes, or of seconds where the heading or their size says so."""
    for index in table.find(Role.DURATION):
        cells = table.column(index)
        if all(re.fullmatch(r"[0-9]{1,6}([.,]0*)?", cell) for cell in set(cells)):
            counts = [int(float(cell.replace(",", "."))) for cell in cells]
            words = table.headings[index].words
            if re.search(r"\bs(ec\w*)?$", words) or counts[0] in (300, 600, 900, 1800, 3600):
                return counts
            return [count * (3600 if re.search(r"\bh\w*$", words) else 60) for count in counts]
    return None


def _runs_to_24(clocks: list[str]) -> bool:
    """A day that runs to 24:00 and not from 0:00 is stamped at the ends."""
    different = set(clocks)
    return any(re.fullmatch(r"24([:.]?00)*", clock) for clock in different) and not any(
        re.fullmatch(r"[0:.]+", clock) for clock in different
    )


def _fills_days_as_ends(stamps: list[datetime], step_s: int) -> bool:
    outer = {at.hour * 3600 + at.minute * 60 for at in (stamps[0], stamps[-1])}
    return outer == {0, step_s} and len(stamps) * step_s >= _DAY_S


def _zone(table: Table, site_zone: ZoneInfo) -> ZoneInfo:
    """The zone that the file names in a column or in the time's heading, or else the site's."""
    if {"utc", "gmt"} & set(table.headings[table.find(Role.TIME, Role.END)[0]].words.split()):
        return ZoneInfo("UTC")
    names = {cell.lower() for at in table.find(Role.ZONE) for cell in set(table.column(at)) if cell}
    if not names:
        return site_zone
    known = [key for key in available_timezones() if {key.lower()} == names]
    if known and ("/" in known[0] or known[0] in ("UTC", "GMT")):
        return ZoneInfo(known[0])
    table.notes.append(f"the time zone {quoted(min(names))} was taken to mean {site_zone.key}")
    return site_zone
