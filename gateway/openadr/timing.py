"""Moving an event in time: randomised starts, ramps, and ends that come early."""

import random
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta

from strategies.events import Event

_NONE = timedelta(0)


def randomised(event: Event, known: Event | None, now: datetime) -> Event:
    """The shift is drawn once, and again only if its window changes before the start (rule 31)."""
    if known and (known.shift_window == event.shift_window or known.start <= now):
        shift = known.shift
    else:
        earliest, latest = (int(edge.total_seconds()) for edge in event.shift_window)
        shift = timedelta(seconds=random.randint(earliest, latest))
    intervals = tuple(
        replace(interval, start=interval.start + shift, end=interval.end and interval.end + shift)
        for interval in event.intervals
    )
    start, end = event.start + shift, event.end and event.end + shift
    return replace(event, start=start, end=end, intervals=intervals, shift=shift)


def begun_early(event: Event) -> Event:
    """What is asked at the start is asked from the beginning of the ramp-up."""
    if not event.request_at(event.start):
        return event
    start, (first, *rest) = event.start - event.ramp_up, event.intervals
    intervals = (replace(first, start=start), *rest)
    return replace(event, start=start, intervals=intervals, ramp_up=_NONE)


def cancelled(event: Event, now: datetime) -> Event:
    """Servers drop finished events from their lists; those stay on record as having run.

    Sites that began at random times must not all come back at once (rule 65).
    """
    if is_over(event, now):
        return event
    if event.shift and event.start <= now and not event.withdrawn:
        return _cut(event, now + abs(event.shift))
    return replace(event, cancelled_at=now)


def completed(event: Event, now: datetime) -> Event:
    """Completion is no cancellation, but it does end an event that is still running here."""
    last_moment = now + max(event.shift, _NONE)
    if last_moment <= event.start or is_over(event, now):
        return cancelled(event, now)
    return _cut(event, last_moment)


def is_over(event: Event, now: datetime) -> bool:
    return event.cancelled_at is not None or (event.end is not None and event.end <= now)


def unfinished(events: Iterable[Event], source: str, now: datetime) -> list[Event]:
    """One server's events that are running or still to come."""
    return [event for event in events if event.source == source and not is_over(event, now)]


def _cut(event: Event, end: datetime) -> Event:
    if event.end and event.end <= end:
        return event
    intervals = tuple(
        replace(interval, end=min(interval.end or end, end))
        for interval in event.intervals
        if interval.start < end
    )
    return replace(event, end=end, intervals=intervals)
