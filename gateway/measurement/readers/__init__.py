"""Meter and weather files as people bring them.

`text` and `workbook` give rows of cells; `table` finds the header and `headings` what it means;
`times` and `values` read the columns, and `spreadsheet` joins them. `green_button` reads XML.
Both end in `timeline` (clock changes, intervals) and `channels` (net import).
"""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from zoneinfo import ZoneInfo

from gateway.errors import InputError
from gateway.measurement.readers.green_button import read_green_button
from gateway.measurement.readers.meter_file import NO_HINTS, FileError, Hints, MeterFile, Rows
from gateway.measurement.readers.spreadsheet import read_tables
from gateway.measurement.readers.table import find_tables
from gateway.measurement.readers.text import decode, find_separator, split
from gateway.measurement.readers.workbook import read_workbook
from gateway.text import printable

__all__ = ["Hints", "read_load", "read_meter_file", "read_temperatures"]

_LARGEST_MB = 128


def read_meter_file(path: Path, zone: ZoneInfo, hints: Hints = NO_HINTS) -> MeterFile:
    """Read a file whose stamps, unless it says otherwise, are wall-clock times in `zone`."""
    try:
        file = _read(_contents(path), zone, hints)
        if not file.load and not file.temperature:
            raise FileError("has no readings: every value is blank")
    except FileError as error:
        raise _refusal(path, error) from error
    return file


def read_load(path: Path, zone: ZoneInfo, hints: Hints, tell: Callable[[str], None]) -> MeterFile:
    """A file that must hold load. Its notes go to `tell`."""
    if not (file := _told(path, zone, hints, tell)).load:
        raise _refusal(path, FileError("has temperatures but no kw readings"))
    return file


def read_temperatures(
    path: Path, zone: ZoneInfo, hints: Hints, tell: Callable[[str], None]
) -> Rows:
    """The weather beside a meter file, for which the hints about load are not meant."""
    hints = replace(hints, stamps=None, load_unit=None, load_column=None)
    if not (rows := _told(path, zone, hints, tell).temperature):
        advice = "head their column temp_c or temp_f, or give --temperature-unit"
        raise _refusal(path, FileError(f"has no temperatures; {advice}"))
    return rows


def _told(path: Path, zone: ZoneInfo, hints: Hints, tell: Callable[[str], None]) -> MeterFile:
    file = read_meter_file(path, zone, hints)
    for note in file.notes:
        tell(f"{path}: {note}")
    return file


def _refusal(path: Path, error: FileError) -> InputError:
    return InputError(printable(f"{path}{f':{error.line}' if error.line else ''}: {error}"))


def _read(data: bytes, zone: ZoneInfo, hints: Hints) -> MeterFile:
    if data.startswith(b"PK\x03\x04"):
        return read_tables(read_workbook(data), zone, hints)
    text = decode(data)
    if text[:1000].lstrip().startswith("<"):
        return read_green_button(text, zone)
    separator = find_separator(text)
    return read_tables(find_tables(split(text, separator)), zone, hints, separator)


def _contents(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_MB * 10**6 + 1)
    except OSError as error:
        raise FileError(f"cannot be read: {error.strerror}") from error
    if len(data) > _LARGEST_MB * 10**6:
        raise FileError(f"is larger than {_LARGEST_MB} MB; split it into several files")
    return data
