"""What the daemon asks of a child process. Each job imports its numeric work only when it runs."""

from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self
from zoneinfo import ZoneInfo

from gateway.measurement.savings.occasion import Occasion
from gateway.measurement.settings import BaselineSettings
from strategies.forecast import Forecast
from vocabulary.points import TEMPERATURE
from vocabulary.units import TemperatureUnit

if TYPE_CHECKING:  # a child starts sooner without every driver's settings
    from gateway.config import Site

SERVICES = ("baseline", "cumulativesum", "eventperformance")
# Kinds of result in the history: each event's whole report, and each past month's sums and money.
EVENT_RESULTS, PRICED_MONTHS = "event", "month's money"


@dataclass(frozen=True)
class BaselineJob:
    """The baseline of the event from `start` to `end`."""

    data_dir: Path
    timezone: str
    holidays: str | None
    settings: BaselineSettings
    start: datetime
    end: datetime
    cutoff: datetime  # no load at or after this is read
    first_action: datetime  # for estimators of our own; a programme's adjustment ignores it
    event_days: frozenset[date]
    margin: timedelta  # also predict this long before and after, where possible
    other_events: tuple[tuple[datetime, datetime], ...] = ()  # when they changed the load
    routine: tuple[tuple[datetime, datetime], ...] = ()  # when the site shed of its own accord

    def run(self) -> Forecast:
        """Raises ShedlineError with a reason that a facility manager can read."""
        from gateway.analysis.baseline import forecast

        return forecast(self)


@dataclass(frozen=True)
class HolidaysJob:
    """The holidays of one year, and of a week on either side."""

    region: str
    year: int

    def run(self) -> frozenset[date]:
        from gateway.measurement.calendar import public_holidays

        holidays, new_year = public_holidays(self.region), date(self.year, 1, 1)
        days = (new_year + timedelta(n) for n in range(-7, 366 + 7))
        return frozenset(day for day in days if day in holidays)


@dataclass(frozen=True)
class ServiceJob:
    """A request to an LBNL service. It goes unread and its reply comes ready: both can be large."""

    service: str
    request_id: str
    payload: bytes
    timezone: str
    tariff: Path | None

    def run(self) -> str:
        """The reply as JSON. Raises ShedlineError with a reason fit for the requester."""
        from gateway.analysis.services import answer

        return answer(self)


@dataclass(frozen=True)
class Premises:
    """What a report needs to know of a site."""

    name: str
    data_dir: Path
    zone: ZoneInfo
    holidays: str | None
    units: TemperatureUnit
    area_ft2: float | None
    tariff: Path | None
    baseline: BaselineSettings
    rooms: tuple[str, ...]  # the devices that measure a temperature
    event_days: frozenset[date]
    routine: tuple[tuple[datetime, datetime], ...] = ()  # when the site shed of its own accord
    programme_baselines: dict[tuple[str, str | None], BaselineSettings] = field(
        default_factory=dict
    )

    @classmethod
    def of(
        cls,
        site: "Site",
        event_days: frozenset[date],
        routine: tuple[tuple[datetime, datetime], ...] = (),
    ) -> Self:
        section, zones = site.site, site.plan.zones
        return cls(
            name=section.name,
            data_dir=section.data_dir,
            zone=section.timezone,
            holidays=section.holidays,
            units=section.units,
            area_ft2=section.area_ft2,
            tariff=section.tariff,
            baseline=site.baseline,
            rooms=tuple(name for name in zones if TEMPERATURE in zones[name].equipment.points),
            event_days=event_days,
            routine=routine,
            programme_baselines=site.programme_baselines,
        )


@dataclass(frozen=True)
class EventJob:
    premises: Premises
    occasion: Occasion
    now: datetime

    def run(self) -> dict[str, Any]:
        from gateway.analysis.report import open_reports

        with open_reports(self.premises, self.now) as reports:
            return reports.event(self.occasion)


@dataclass(frozen=True)
class TotalsJob:
    premises: Premises
    now: datetime

    def run(self) -> tuple[dict[str, Any] | None, dict[str, dict[str, Any]]]:
        from gateway.analysis.report import open_reports

        with open_reports(self.premises, self.now) as reports:
            return reports.cumulative()
