"""Values over time. Times are epoch seconds, so a clock change is nothing special here."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_LONGEST_BRIDGE_S = 6 * 3600  # a straight line across more would miss a day's heat


@dataclass(frozen=True)
class Span:
    """From `start_s` up to but not including `end_s`."""

    start_s: float
    end_s: float

    @classmethod
    def between(cls, start: datetime, end: datetime) -> Self:
        return cls(start.timestamp(), end.timestamp())

    @property
    def length_s(self) -> float:
        return self.end_s - self.start_s

    def overlaps(self, other: "Span") -> bool:
        return self.start_s < other.end_s and other.start_s < self.end_s

    def widened(self, before_s: float, after_s: float) -> "Span":
        return Span(self.start_s - before_s, self.end_s + after_s)


@dataclass(frozen=True)
class Grid:
    """Steps of equal length, one of which begins at `origin_s`."""

    step_s: int
    origin_s: int = 0

    def edges(self, span: Span) -> Floats:
        """The edges of every step that touches the span."""
        first = math.floor((span.start_s - self.origin_s) / self.step_s)
        last = math.ceil((span.end_s - self.origin_s) / self.step_s)
        return self.origin_s + self.step_s * np.arange(first, last + 1, dtype=np.float64)

    def pieces(self, span: Span) -> tuple[Floats, Floats]:
        """The starts and ends of those steps, the first and last cut to the span."""
        edges = self.edges(span).clip(span.start_s, span.end_s)
        return edges[:-1], edges[1:]


@dataclass(frozen=True, eq=False)
class Readings:
    """Known means over intervals of any length, in order and without overlap."""

    starts_s: Floats
    ends_s: Floats
    values: Floats

    @classmethod
    def from_rows(cls, rows: Sequence[tuple[int, int, float]]) -> Self:
        """Take (start, length, mean) rows, as readers give them and the history keeps them."""
        starts_s, lengths_s, values = np.array(rows, dtype=np.float64).reshape(-1, 3).T
        return cls(starts_s, starts_s + lengths_s, values)

    @property
    def span(self) -> Span:
        """From the first reading to the end of the last; there must be one."""
        return Span(float(self.starts_s[0]), float(self.ends_s[-1]))

    def where(self, kept: NDArray[np.bool_]) -> "Readings":
        return Readings(self.starts_s[kept], self.ends_s[kept], self.values[kept])

    def before(self, cutoff_s: float) -> "Readings":
        """Without any reading that tells of the time after the cutoff."""
        return self.where(self.ends_s <= cutoff_s)

    def without(self, spans: Iterable[Span]) -> "Readings":
        """Without any reading that overlaps one of the spans."""
        return self.where(~_overlapping(self.starts_s, self.ends_s, spans))

    def interpolated(self, times_s: Floats) -> Floats:
        """A line through the readings' starts, as for temperatures; NaN far from any reading."""
        if not self.values.size:
            return np.full(times_s.shape, np.nan)
        latest = np.searchsorted(self.starts_s, times_s, side="right") - 1
        gaps_s = np.append(self.starts_s[1:] - self.ends_s[:-1], np.inf)
        bridged = gaps_s[latest] <= _LONGEST_BRIDGE_S
        line = np.where(
            bridged, np.interp(times_s, self.starts_s, self.values), self.values[latest]
        )
        return np.where((latest >= 0) & (bridged | (times_s <= self.ends_s[latest])), line, np.nan)

    def means(self, starts_s: Floats, ends_s: Floats, least_known: float = 0.5) -> Floats:
        """Each interval's mean over its known part; NaN if that part is under `least_known`."""
        if not self.values.size:
            return np.full(starts_s.shape, np.nan)
        knots_s, *totals = self._running_totals
        known_s, area = (
            np.interp(ends_s, knots_s, total) - np.interp(starts_s, knots_s, total)
            for total in totals
        )
        enough = (known_s > 0) & (known_s >= least_known * (ends_s - starts_s) - 1e-6)
        means: Floats = area / np.where(enough, known_s, np.nan)
        return means

    def resample(self, grid: Grid, span: Span) -> "Series":
        edges_s = grid.edges(span)
        return Series(int(edges_s[0]), grid.step_s, self.means(edges_s[:-1], edges_s[1:]))

    @cached_property
    def _running_totals(self) -> tuple[Floats, Floats, Floats]:
        """Each start and end, with the seconds known and the area under the values up to it."""
        knots_s = np.column_stack([self.starts_s, self.ends_s]).ravel()
        gained_s = np.column_stack(
            [np.zeros(self.values.size), self.ends_s - self.starts_s]
        ).ravel()
        return knots_s, gained_s.cumsum(), (gained_s * self.values.repeat(2)).cumsum()


@dataclass(frozen=True, eq=False)
class Series:
    """Means over equal steps from `start_s`. NaN is unknown, and so is all time outside."""

    start_s: int
    step_s: int
    values: Floats

    @property
    def grid(self) -> Grid:
        return Grid(self.step_s, self.start_s)

    @property
    def starts_s(self) -> Floats:
        return self.start_s + self.step_s * np.arange(self.values.size, dtype=np.float64)

    def before(self, cutoff_s: float) -> "Series":
        """Without any step that tells of the time after the cutoff."""
        steps = max(0, math.floor((cutoff_s - self.start_s) / self.step_s))
        return replace(self, values=self.values[:steps])

    def without(self, spans: Iterable[Span]) -> "Series":
        """Unknown in every step that overlaps one of the spans."""
        hidden = _overlapping(self.starts_s, self.starts_s + self.step_s, spans)
        return replace(self, values=np.where(hidden, np.nan, self.values))

    def means(self, starts_s: Floats, ends_s: Floats, least_known: float = 0.5) -> Floats:
        """As `Readings.means`: the intervals need not lie on the grid."""
        return self.known.means(starts_s, ends_s, least_known)

    def mean(self, span: Span, least_known: float = 1.0) -> float:
        return float(self.means(np.array([span.start_s]), np.array([span.end_s]), least_known)[0])

    def kwh(self, span: Span) -> float:
        """The energy of a series of kW; NaN unless all of the span is known."""
        return self.mean(span) * span.length_s / 3600

    @cached_property
    def known(self) -> Readings:
        known = np.isfinite(self.values)
        starts_s = self.starts_s[known]
        return Readings(starts_s, starts_s + self.step_s, self.values[known])


UNKNOWN = Series(0, 1, np.empty(0))


def _overlapping(starts_s: Floats, ends_s: Floats, spans: Iterable[Span]) -> NDArray[np.bool_]:
    found = np.zeros(starts_s.size, dtype=bool)
    for span in spans:
        first = np.searchsorted(ends_s, span.start_s, side="right")
        found[first : np.searchsorted(starts_s, span.end_s)] = True
    return found


def column_means(table: Floats) -> Floats:
    """Of what is known in each column; NaN where nothing is."""
    counts = np.isfinite(table).sum(axis=0)
    means: Floats = np.nansum(table, axis=0) / np.where(counts, counts, np.nan)
    return means


def bridged(values: Floats) -> Floats:
    """Fill gaps with straight lines, and hold the ends. One value at least must be known."""
    known = np.flatnonzero(np.isfinite(values))
    return np.interp(np.arange(values.size), known, values[known])


def correlation(first: Floats, second: Floats) -> float:
    """Pearson's; NaN if either side never changes."""
    if first.size < 2 or min(np.ptp(first), np.ptp(second)) < 1e-9:
        return math.nan
    return float(np.corrcoef(first, second)[0, 1])


def plain(value: float) -> float | None:
    """A value fit for JSON or for the daemon: no numpy type, no NaN, no rounding noise."""
    return round(float(value), 6) if math.isfinite(value) else None
