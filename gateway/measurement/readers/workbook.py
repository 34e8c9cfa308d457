"""An xlsx workbook, as the rows that it would give if it were saved as CSV."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from datetime import datetime, time, timedelta
from typing import Any

from gateway.measurement.readers.meter_file import MOST_ROWS, FileError, quoted
from gateway.measurement.readers.table import NoTableError, Table, find_tables
from gateway.measurement.readers.text import Line

_MOST_PARTS = 1000
_MOST_SHEETS_MB = 256  # unpacked; sheets are streamed
_MOST_OTHER_MB = 32  # unpacked; styles and shared text are held in memory
_DAY_ZERO = datetime.fromisoformat("1899-12-31")  # of a time that is kept without a date


def read_workbook(data: bytes) -> list[Table]:
    """The tables of the first sheet that has any."""
    from openpyxl import load_workbook

    try:
        _refuse_oversized(data)
        with (
            warnings.catch_warnings(action="ignore"),  # about styles and the like
            closing(
                load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            ) as book,
        ):
            return _first_tables(book.worksheets)
    except FileError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part raises
        cause = f"cannot be read as a workbook ({quoted(str(error))}); save it as CSV"
        raise FileError(cause) from error


def _refuse_oversized(data: bytes) -> None:
    """Sizes as the archive declares them: zipfile unpacks no more than that."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        sizes = {part.filename: part.file_size for part in archive.infolist()}
    if "xl/workbook.xml" not in sizes:
        raise FileError("is an archive but no xlsx workbook; unpack it, or save it as CSV")
    sheets = sum(size for name, size in sizes.items() if name.startswith("xl/worksheets/"))
    if (
        len(sizes) > _MOST_PARTS
        or sheets > _MOST_SHEETS_MB * 10**6
        or sum(sizes.values()) - sheets > _MOST_OTHER_MB * 10**6
    ):
        raise FileError(
            f"unpacks to more than {_MOST_SHEETS_MB} MB of sheets, {_MOST_OTHER_MB} MB of other "
            f"parts or {_MOST_PARTS} parts; save it as CSV"
        )


def _first_tables(sheets: list[Any]) -> list[Table]:
    for sheet in sheets:
        try:
            tables = find_tables(_lines(sheet))
        except NoTableError:
            continue
        if len(sheets) > 1:
            tables[0].notes.append(f"only the sheet {quoted(sheet.title)} was read")
        return tables
    raise NoTableError


def _lines(sheet: Any) -> Iterator[Line]:
    sheet.reset_dimensions()  # some programs declare a wrong size
    for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if line > MOST_ROWS:
            raise FileError(f"has more than {MOST_ROWS:,} rows; split it into several files")
        yield line, [_text(value) for value in row]


def _text(value: object) -> str:
    """Times are kept as fractions of a day, so they need rounding to the second."""
    if isinstance(value, time):
        value = datetime.combine(_DAY_ZERO, value)
    if isinstance(value, datetime):
        if value.year > 1900:
            return str((value + timedelta(seconds=0.5)).replace(microsecond=0))
        value = value - _DAY_ZERO
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else str(value)
