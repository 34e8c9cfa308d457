"""What a report says, in blocks that the terminal and the web page both show."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

Document = dict[str, Any]
Cell = str | None  # None is unknown

_MOST_TICKS = 9


@dataclass(frozen=True)
class Tile:
    label: str
    value: Cell
    unit: str
    detail: str = ""


@dataclass(frozen=True)
class Table:
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    text_columns: int = 1  # the others hold figures


@dataclass(frozen=True)
class Trace:
    label: str
    style: str  # a class of the style sheet
    values: Sequence[float | None]
    lows: Sequence[float | None] | None = None  # makes it a band, up to `values`


@dataclass(frozen=True)
class Chart:
    """Each value of a trace holds from one edge to the next."""

    title: str
    unit: str
    edges: Sequence[float]
    ticks: Sequence[tuple[float, str]]
    traces: Sequence[Trace]
    bars: bool = False
    shaded: tuple[float, float] | None = None


@dataclass(frozen=True)
class Notes:
    title: str
    lines: Sequence[str]


@dataclass(frozen=True)
class Section:
    title: str
    subtitle: str
    tiles: Sequence[Tile]
    blocks: Sequence[Table | Chart | Notes]


def figure(value: float | None, decimals: int = 1) -> Cell:
    return None if value is None else f"{round(value, decimals) + 0.0:,.{decimals}f}"


def thinned(ticks: Sequence[tuple[float, str]]) -> Sequence[tuple[float, str]]:
    return ticks[:: math.ceil(len(ticks) / _MOST_TICKS)]
