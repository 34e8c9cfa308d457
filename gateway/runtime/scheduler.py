"""Keeps the event book a day ahead of the site file's schedules."""

import asyncio
import logging
from collections.abc import Iterator
from datetime import date, datetime, timedelta

from gateway.analysis.jobs import HolidaysJob
from gateway.analysis.worker import Compute
from gateway.config.schedules import SCHEDULE
from gateway.errors import ShedlineError
from gateway.runtime.control import Control
from strategies.events import Event, Interval

log = logging.getLogger(__name__)

_HORIZON = timedelta(days=1)  # twice the longest pre-cooling
_CHECK = timedelta(minutes=5)


class Scheduler:
    def __init__(self, control: Control, compute: Compute) -> None:
        self._control, self._compute = control, compute
        self._site, self._book = control.site, control.store.book
        self._holidays: dict[int, frozenset[date]] = {}  # by year
        self._failing = False
        self._wake = asyncio.Event()
        control.timekeeper.listeners.append(self._wake.set)

    async def run(self) -> None:
        while True:
            if self._control.timekeeper.confirmed():
                await self._attempt(self._control.clock.now())
            await self._control.clock.wait(self._wake, _CHECK)

    async def _attempt(self, now: datetime) -> None:
        try:
            # The first pass waits for no child process, so nothing stale is acted on meanwhile.
            self._update(now)
            if await self._learn_holidays(now.year):
                self._update(now)
        except ShedlineError as error:
            if not self._failing:
                log.warning("Scheduled events cannot be entered for now: %s", error)
            self._failing = True
        else:
            self._failing = False

    async def _learn_holidays(self, year: int) -> bool:
        region, schedules = self._site.site.holidays, self._site.schedules.values()
        if not region or year in self._holidays or not any(s.skip_holidays for s in schedules):
            return False
        self._holidays = {year: await self._compute(HolidaysJob(region, year))}
        return True

    def _update(self, now: datetime) -> None:
        """What has begun, or has been withdrawn by a person or a quota, stays as it is."""
        holidays, zone = self._holidays.get(now.year), self._site.site.timezone
        wanted, undecided = {}, set()
        for event, skips_holidays in self._occurrences(now):
            if skips_holidays and holidays is None:
                undecided.add(event.id)
            elif not (skips_holidays and event.start.astimezone(zone).date() in (holidays or ())):
                wanted[event.id] = event
        booked = {event.id: event for event in self._book if event.source == SCHEDULE}
        settled = {name for name, e in booked.items() if e.withdrawn or e.start <= now}
        if stale := booked.keys() - settled - wanted.keys() - undecided:
            self._book.forget(*(booked[name] for name in stale))
            self._control.cycle.wake()
        self._book.put(*(event for name, event in wanted.items() if name not in settled))

    def _occurrences(self, now: datetime) -> Iterator[tuple[Event, bool]]:
        """Those in progress or within the horizon, and whether a holiday would stop each."""
        zone = self._site.site.timezone
        for name, schedule in self._site.schedules.items():
            for start in schedule.cron.starts(now - schedule.duration, now + _HORIZON, zone):
                event_id = f"{name}-{start.astimezone(zone):%Y%m%d-%H%M}"
                end = start + schedule.duration
                intervals = (Interval(start, end, schedule.request),)
                event = Event(
                    SCHEDULE, event_id, start, end, intervals, programme=schedule.programme
                )
                yield event, schedule.skip_holidays
