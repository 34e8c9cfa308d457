"""Dates and times of day: ISO 8601, epoch time, or as a spreadsheet re-spells them.

A column has few different dates and times of day, so each is read once.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone
from functools import lru_cache
from typing import TypeVar

from gateway.measurement.readers.meter_file import FileError, quoted
from gateway.measurement.settings import YEARS

_T = TypeVar("_T")
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_OFFSETS_H = {"z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "cest": 2} | {
    f"{region}{season}t": hours + (season == "d")
    for region, hours in {"e": -5, "c": -6, "m": -7, "p": -8, "ak": -9, "h": -10}.items()
    for season in "sd"
}
_DATE = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
    r"(?P<a>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?(?P<mark>[-/.\s])\s?"
    r"(?P<b>\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?(?:[-/.,]\s?|\s)(?P<c>\d{4}|\d{1,2})"
)
_CLOCK = (
    r"(?P<hour>\d{1,2})(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d)(?:[.,]\d+)?)?)?"
    r"\s?(?:(?P<half>[ap])\.?\s?m\.?)?\s?"
    rf"(?P<zone>{'|'.join(_OFFSETS_H)})?(?:(?P<sign>[-+])(?P<h>\d\d?):?(?P<m>\d\d)?)?"
)
_DATE_FORM, _CLOCK_FORM = re.compile(_DATE), re.compile(_CLOCK)
_STAMP = re.compile(
    rf"'?(?P<date>{_DATE}|(?:19|20)\d{{6}})(?:(?:t|_|,?\s+(?:at\s)?|(?<=\d{{8}})(?=\d{{4}}))"
    r"(?P<clock>\d[^;|\t]{0,60}))?"
)
_COUNT = re.compile(r"(\d{5}|\d{9,10}|\d{12,13})(?:[.,]\d+)?")
_GROUPED_COUNT = re.compile(r"(\d(?:[,.'\s]\d{3}){3,4})(?:[.,]0{1,2})?")
_SCIENTIFIC_COUNT = re.compile(r"\d[.,]\d+[eE]\+?(?:0?9|12)")
_SPREADSHEET_DAY_ZERO = datetime.fromisoformat("1899-12-30")
_EXAMPLE = "write it like 2016-07-19 14:00"


@lru_cache(maxsize=16)  # a column of dates repeats each for a day
def is_date(cell: str) -> bool:
    """Whether a cell has the shape of a date, with or without a time."""
    return bool(_STAMP.fullmatch(cell.lower()) or _COUNT.fullmatch(in_digits(cell)))


def in_digits(cell: str) -> str:
    """Undo a spreadsheet's formatting of epoch time as a large number."""
    if grouped := _GROUPED_COUNT.fullmatch(cell):
        return re.sub(r"\D", "", grouped[1])
    return f"{float(cell.replace(',', '.')):.0f}" if _SCIENTIFIC_COUNT.fullmatch(cell) else cell


def is_clock(cell: str) -> bool:
    return bool(_CLOCK_FORM.fullmatch(cell.lower()))


def take_apart(cells: list[str], lines: list[int]) -> tuple[list[str], list[str]]:
    """Each cell's date and its time of day, which may be blank."""
    parts = _each(_take_apart, cells, lines)
    return [day for day, _ in parts], [clock for _, clock in parts]


def read_stamps(
    dates: list[str], clocks: list[str], lines: list[int], order: str
) -> list[datetime]:
    """Each row's time: aware if it carries an offset, else a naive wall-clock time."""
    days = _each(lambda cell: datetime.combine(_date(cell, order), time()), dates, lines)
    return [
        (day + since).replace(tzinfo=zone) if zone else day + since
        for day, (since, zone) in zip(days, _each(_clock, clocks, lines), strict=True)
    ]


def date_orders(dates: list[str]) -> list[str]:
    """The likeliest readings of 03/04/16: that give most days in a row, and most real dates."""
    doubtful = [
        parts
        for cell in set(dates)
        if (parts := _DATE_FORM.fullmatch(cell)) and len(parts["a"]) <= 2 and parts["b"].isdigit()
    ]
    days: dict[str, dict[str, int]] = {"mdy": {}, "dmy": {}, "ymd": {}}
    for order, found in days.items():
        for parts in doubtful:
            with suppress(ValueError):
                found[parts[0]] = _date(parts[0], order).toordinal()
    merits = {order: _merit(set(found.values())) for order, found in days.items()}
    best = [order for order, merit in merits.items() if merit == max(merits.values())]
    if best[:2] != ["mdy", "dmy"] or days["mdy"] == days["dmy"]:
        return best[:1]  # a short year comes first only where nothing else fits as well
    # Nobody who writes dots puts the month first.
    return ["dmy"] if doubtful[0]["mark"] == "." else best[:2]


def _merit(days: set[int]) -> tuple[int, int]:
    return sum(day + 1 in days for day in days), len(days)


def _each(read: Callable[[str], _T], cells: list[str], lines: list[int]) -> list[_T]:
    results = {}
    for cell in dict.fromkeys(cells):
        try:
            results[cell] = read(cell)
        except (ValueError, OverflowError) as error:
            cause = f"{quoted(cell)} is not a date and time: {error}"
            raise FileError(cause, lines[cells.index(cell)]) from error
    return [results[cell] for cell in cells]


def _take_apart(cell: str) -> tuple[str, str]:
    cell = in_digits(cell)
    if (count := _COUNT.fullmatch(cell)) and not (len(cell) == 12 and cell[:2] in ("19", "20")):
        cell = _from_count(float(cell.replace(",", ".")), len(count[1])).isoformat()
    if not (parts := _STAMP.fullmatch(cell.lower())):
        raise ValueError(_EXAMPLE)
    return parts["date"], parts["clock"] or ""


def _from_count(count: float, digits: int) -> datetime:
    """A spreadsheet's count of days, or epoch seconds or milliseconds."""
    if digits == 5:
        return _SPREADSHEET_DAY_ZERO + timedelta(minutes=round(count * 1440))
    return datetime.fromtimestamp(round(count / 1000 if digits > 10 else count), UTC)


def _date(cell: str, order: str) -> date:
    parts = _DATE_FORM.fullmatch(cell)
    a, b, c = parts.group("a", "b", "c") if parts else (cell[:4], cell[4:6], cell[6:])
    if a.isalpha():
        order = "mdy"
    elif len(a) == 4:
        order = "ymd"
    elif b.isalpha() and order == "mdy":
        order = "dmy"
    year, month, day = ((a, b, c)[order.index(letter)] for letter in "ymd")
    if not day.isdigit() or not (month.isdigit() or month[:3] in _MONTHS):
        raise ValueError("the month must be a number or an English name")
    if (full_year := int(year) + 2000 * (len(year) == 2)) not in YEARS:
        raise ValueError(f"the year must be {YEARS[0]} to {YEARS[-1]}")
    return date(
        full_year, int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1, int(day)
    )


def _clock(cell: str) -> tuple[timedelta, timezone | None]:
    """The time since midnight, and the offset if one is given."""
    if not (parts := _CLOCK_FORM.fullmatch(" ".join(cell.lower().split()) or "0")):
        raise ValueError(_EXAMPLE)
    hour, minute, second = (int(parts[name] or 0) for name in ("hour", "minute", "second"))
    if parts["half"]:
        if hour > 12:
            raise ValueError("the hour must be 1 to 12 before AM or PM")
        hour = hour % 12 + 12 * (parts["half"] == "p")
    if (hour, minute, second) > (24, 0, 0) or max(minute, second) > 59:
        raise ValueError("there is no such time of day")
    zone = timezone(timedelta(hours=_OFFSETS_H[parts["zone"]])) if parts["zone"] else None
    if parts["sign"]:
        offset = timedelta(hours=int(parts["h"]), minutes=int(parts["m"] or 0))
        zone = timezone(-offset if parts["sign"] == "-" else offset)
    return timedelta(hours=hour, minutes=minute, seconds=second), zone
