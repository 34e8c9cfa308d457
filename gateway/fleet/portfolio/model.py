"""What a portfolio report is asked, and what it finds at each site."""

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from gateway.measurement.calendar import Calendar
from gateway.measurement.readers.meter_file import MeterFile
from gateway.measurement.screening import Screening
from gateway.measurement.series import Floats, Grid, Readings, Span
from gateway.measurement.settings import BaselineSettings


@dataclass(frozen=True)
class Meter:
    site: str
    file: MeterFile  # with no load, if the site has reported none
    reported_baseline: Readings | None = None  # kW, as the site's own gateway had it


@dataclass(frozen=True, eq=False)
class Call:
    """An event, or any hours that are to be measured as one."""

    window: Span
    baseline: BaselineSettings
    sites: frozenset[str]
    event_id: str | None = None
    asked: str | None = None
    opted_out: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Terms:
    zone: ZoneInfo
    calls: tuple[Call, ...]
    other_calls: tuple[Call, ...] = ()  # not measured, but their days are no ordinary days
    holidays: Container[date] = frozenset()
    notice: timedelta = timedelta(0)
    nominated_kw: Mapping[str, float] = field(default_factory=dict)
    whole_nominated_kw: float | None = None  # in place of the sum of the sites'

    def calendar(self, sites: Iterable[str]) -> Calendar:
        """A day is an event day if any of these sites was called on it."""
        names, every_call = set(sites), (*self.calls, *self.other_calls)
        windows = tuple(call.window for call in every_call if call.sites & names)
        days = frozenset(day for window in windows for day in Calendar(self.zone).days(window))
        return Calendar(self.zone, self.holidays, days, windows)

    def hours(self, call: Call) -> tuple[Floats, Floats]:
        """The starts and ends of the call's hours on the local clock, cut to its window."""
        calendar = Calendar(self.zone)
        midnight_s = calendar.at(calendar.days(call.window)[0], 0)
        return Grid(3600, int(midnight_s)).pieces(call.window)


@dataclass(frozen=True, eq=False)
class Baseline:
    kw: Floats  # in each hour of a call; NaN is unknown
    days_used: tuple[date, ...] = ()
    notes: tuple[str, ...] = ()

    @classmethod
    def unknown(cls, hours: int, why: str) -> "Baseline":
        return cls(np.full(hours, np.nan), (), (f"no baseline: {why}",))


@dataclass(frozen=True, eq=False)
class Outcome:
    """One site in each hour of one call."""

    site: str
    actual_kw: Floats
    baseline: Baseline
    reported_baseline_kw: Floats

    @property
    def counted(self) -> bool:
        """Only a site that is known throughout goes into the whole."""
        return bool(np.isfinite(self.actual_kw + self.baseline.kw).all())


@dataclass(frozen=True)
class Character:
    """A site's load on ordinary working days. NaN is unknown."""

    peak_kw: float = np.nan
    screening: Screening = field(default_factory=Screening)


@dataclass(frozen=True)
class Measured:
    call: Call
    outcomes: tuple[Outcome, ...]
    baseline_of_sum: Baseline


@dataclass(frozen=True)
class Portfolio:
    terms: Terms
    characters: Mapping[str, Character]
    calls: tuple[Measured, ...]
