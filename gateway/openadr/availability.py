"""When the site takes part in a server's events, as the site file has it."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import groupby, takewhile

from gateway.openadr.timing import is_over
from strategies.events import Event
from vocabulary.schedules import Periods, Schedule
from vocabulary.settings import Settings

OUTSIDE = "it falls outside the site's availability"

_MINUTE = timedelta(minutes=1)
_LONGEST_LOOK = timedelta(days=8)  # a whole week of hours; it bounds the work for an endless event


class Availability(Settings):
    hours: Schedule = ()  # with none, at any hour
    closed: Periods = ()

    def gaps(
        self, start: datetime, end: datetime, zone: tzinfo
    ) -> Iterator[tuple[datetime, datetime]]:
        """The spans in which the site is not available, to the minute."""
        first = start.astimezone(UTC).replace(second=0, microsecond=0)
        count = (end - first) // _MINUTE + 1
        minutes = takewhile(end.__gt__, (first + n * _MINUTE for n in range(count)))
        for available, run in groupby(minutes, lambda at: self._covers(at.astimezone(zone))):
            if not available:
                span = list(run)
                yield span[0], span[-1] + _MINUTE

    def excludes(self, event: Event, zone: tzinfo) -> bool:
        """Whether it asks anything in a gap. What has no end is judged by its start."""
        if not (self.hours or self.closed):
            return False
        horizon = event.start + _LONGEST_LOOK
        spans = ((i.start, i.end or event.end or i.start + _MINUTE) for i in event.intervals)
        return any(next(self.gaps(start, min(end, horizon), zone), None) for start, end in spans)

    def ruled(self, event: Event, zone: tzinfo, now: datetime) -> Event:
        """The event opted out if it falls outside, and in again once it no longer does."""
        if is_over(event, now):
            return event
        if self.excludes(event, zone):
            out = replace(event, opted_out_at=now, opt_out_reason=OUTSIDE)
            return event if event.opted_out_at else out
        if event.opt_out_reason == OUTSIDE:
            return replace(event, opted_out_at=None, opt_out_reason=None)
        return event

    def _covers(self, local: datetime) -> bool:
        in_hours = not self.hours or any(local in hours for hours in self.hours)
        return in_hours and not any(local in period for period in self.closed)
