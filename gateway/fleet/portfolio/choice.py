"""Which events a report is about, and what was nominated for them."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from zoneinfo import ZoneInfo

from gateway.errors import InputError, ShedlineError
from gateway.fleet.records import Event
from gateway.measurement.series import Span
from vocabulary.settings import did_you_mean

MOST_CALLS = 100
_MOST_KW = 1e7


@dataclass(frozen=True)
class Choice:
    """Windows, events by name, or the events of some days. With none, the latest event."""

    windows: tuple[Span, ...] = ()
    event_ids: tuple[str, ...] = ()
    first: date | None = None
    last: date | None = None

    def __post_init__(self) -> None:
        if sum(map(bool, (self.windows, self.event_ids, self.first or self.last))) > 1:
            raise InputError("--window, --event and --from/--to do not go together; give one")
        if self.first and self.last and self.last < self.first:
            raise InputError(f"--to {self.last} comes before --from {self.first}")

    def among(self, events: Sequence[Event], zone: ZoneInfo, now: datetime) -> list[Event]:
        if self.windows:
            return []
        if self.event_ids:
            return [_named(name, events) for name in dict.fromkeys(self.event_ids)]
        days = self.first or date.min, self.last or date.max
        over = [
            event
            for event in sorted(events, key=lambda event: event.start)
            if event.end <= now and days[0] <= event.start.astimezone(zone).date() <= days[1]
        ]
        season = self.first or self.last
        if not over:
            when = "in those days" if season else "yet"
            raise ShedlineError(f"No event has ended {when}. To measure any hours, give --window.")
        return over if season else over[-1:]


def _named(name: str, events: Sequence[Event]) -> Event:
    known = {event.id: event for event in events}
    if name not in known:
        raise InputError(f"No event {name!r} has run{did_you_mean(name, known)}")
    return known[name]


def nominations(texts: Iterable[str], sites: Collection[str]) -> dict[str, float]:
    """Read each `SITE=KW`. A bare `KW` is the whole's, and has the empty name."""
    found: dict[str, float] = {}
    for text in texts:
        site, _, number = (part.strip() for part in text.rpartition("="))
        try:
            kw = float(number.lower().removesuffix("kw"))
        except ValueError:
            kw = math.nan
        if not 0 <= kw <= _MOST_KW:
            raise InputError(f"--nominated {text!r}: write kW like library=20, or 85 for the whole")
        if site and site not in sites:
            raise InputError(f"--nominated: there is no site {site!r}{did_you_mean(site, sites)}")
        if found.setdefault(site, kw) != kw:
            raise InputError(f"--nominated: {site or 'the whole'} is given twice")
    return found
