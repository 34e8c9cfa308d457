"""What ran of each event. The daemon imports this, so it must not import numpy."""

from bisect import bisect_left
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta

from strategies.events import Event, Interval, Request
from strategies.settings import Strategy
from strategies.timeline import end_of, recovery_of, status_of

REBOUND = timedelta(hours=2)
_FAR = timedelta(days=1)  # beyond the longest recovery and the longest pre-cooling together


@dataclass(frozen=True)
class Occasion:
    event: Event
    status: str
    before: datetime  # when pre-cooling began; the event's start if there was none
    end: datetime  # early if the event was withdrawn, or is still running
    rebound_end: datetime  # early if the next event came first; may be in the future
    first_action: datetime
    earlier: tuple[tuple[datetime, datetime], ...] = ()  # when other recent events moved the load

    @classmethod
    def ad_hoc(cls, start: datetime, end: datetime) -> "Occasion":
        """A window of history in which nothing is known to have been asked."""
        return cls(Event("", "", start, end, ()), "window", start, end, end + REBOUND, start)

    @property
    def start(self) -> datetime:
        return self.event.start

    @property
    def key(self) -> str:
        return self.event.full_id

    @property
    def intervals(self) -> list[Interval]:
        return [interval for interval in self.event.intervals if interval.start < self.end]


def occasions(
    events: Iterable[Event],
    strategy: Strategy,
    first_acted: Callable[[Event], datetime],
    now: datetime,
) -> list[Occasion]:
    """The events that have asked something of the site by now, in order of their starts."""
    runs = [(event, _last_moment(event, strategy, now)) for event in events]
    runs = sorted((run for run in runs if _asked(*run)), key=lambda run: run[0].start)
    starts = [event.start for event, _ in runs]
    acted = [(first_acted(event), end) for event, end in runs]
    found: list[Occasion] = []
    near: list[Occasion] = []  # so that the work grows only in step with the number of events
    for index, (event, end) in enumerate(runs, start=1):
        first = min(acted[index - 1][0], event.start)
        near = _ending_after(event.start - 2 * _FAR, near)
        recent = _ending_after(first - _FAR, near)
        following = acted[index : bisect_left(starts, end + _FAR)]
        later = [other_acted for other_acted, other_end in following if other_end > end]
        overlaid = [end for earlier in recent if earlier.end > end]
        rebound_end = min([end + max(REBOUND, recovery_of(event, strategy)), *later, *overlaid])
        occasion = Occasion(
            event,
            status_of(event, strategy, now),
            before=min(event.start, max([first, *(earlier.end for earlier in recent)])),
            end=end,
            rebound_end=max(end, rebound_end),
            first_action=first,
            earlier=disturbances(recent, first, strategy),
        )
        found.append(occasion)
        near.append(occasion)
    return found


def disturbances(
    earlier: Iterable[Occasion], moment: datetime, strategy: Strategy
) -> tuple[tuple[datetime, datetime], ...]:
    """When these moved the load, from pre-cooling to recovery, in the day before a moment."""
    recent = _ending_after(moment - _FAR, earlier)
    return tuple((o.first_action, o.end + recovery_of(o.event, strategy)) for o in recent)


def _ending_after(moment: datetime, occasions: Iterable[Occasion]) -> list[Occasion]:
    return [occasion for occasion in occasions if moment < occasion.end]


def _last_moment(event: Event, strategy: Strategy, now: datetime) -> datetime:
    ends = (end_of(event, strategy), event.cancelled_at, event.opted_out_at, now)
    return min(end for end in ends if end)


def _asked(event: Event, end: datetime) -> bool:
    nothing = Request(level=0)
    return event.start < end and any(
        interval.start < end and interval.request != nothing for interval in event.intervals
    )
