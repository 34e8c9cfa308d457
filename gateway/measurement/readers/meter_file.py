"""What every reader is told, and what it returns or raises."""

from dataclasses import dataclass
from typing import Literal

Rows = list[tuple[int, int, float]]  # start in epoch seconds, length in seconds, mean
Unit = Literal["kW", "kWh", "W", "Wh", "C", "F"]

MOST_ROWS = 1_100_000  # two years of minutes


@dataclass(frozen=True)
class Hints:
    """What a user says of a file, each by its flag. None leaves it to the file's own evidence."""

    date_order: Literal["mdy", "dmy", "ymd"] | None = None
    decimal: Literal["point", "comma"] | None = None
    stamps: Literal["start", "end"] | None = None
    load_unit: Unit | None = None
    temperature_unit: Unit | None = None
    load_column: str | None = None


NO_HINTS = Hints()


@dataclass(frozen=True)
class MeterFile:
    """The known readings of a file, in order and without overlap."""

    load: Rows  # kW
    temperature: Rows  # °C
    step_s: int  # the finest interval that the file keeps to
    unplaced_load: Rows  # rows with no room at a clock change, or in a gap of another meter
    notes: tuple[str, ...] = ()  # what was taken for granted, for the user to check


class FileError(Exception):
    """A fault in a file's contents. `read_meter_file` adds the file's name."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


def quoted(cell: str) -> str:
    """A cell for a message: short, and with nothing that a terminal would obey."""
    return repr(cell if len(cell) <= 40 else cell[:40] + "...")
