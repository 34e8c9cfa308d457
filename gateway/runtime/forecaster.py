"""Keeps a baseline ready for each event that is near, computed outside the control cycle."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta

from gateway.analysis.jobs import BaselineJob
from gateway.analysis.worker import Compute
from gateway.config import Site
from gateway.config.schedules import SCHEDULE
from gateway.errors import ShedlineError
from gateway.runtime.actions import Actions
from gateway.runtime.clock import Clock
from gateway.runtime.disturbances import event_days, event_spans, routine_spans
from gateway.store.database import StoreError
from gateway.store.history import History
from gateway.store.state import Store
from strategies.events import Event
from strategies.forecast import Forecast
from strategies.timeline import end_of, first_action, recovered_at, recovery_of

log = logging.getLogger(__name__)

_HORIZON = timedelta(hours=12)
_CHECK = timedelta(seconds=10)
_REFRESH = timedelta(minutes=30)
_RETRY = timedelta(minutes=5)


class Forecaster:
    def __init__(
        self,
        site: Site,
        store: Store,
        history: History,
        clock: Clock,
        compute: Compute,
    ) -> None:
        self._site, self._history = site, history
        self._store, self._book = store, store.book
        self._clock, self._compute = clock, compute
        self.baselines: dict[tuple[str, str], Forecast | str] = {}
        self.listeners: list[Callable[[], None]] = []
        self._inputs: dict[tuple[str, str], tuple[object, ...]] = {}
        self._revision = 0
        self._wake = asyncio.Event()
        store.book.listeners.append(self._wake.set)

    def take_over(self, before: "Forecaster") -> None:
        """Its baselines serve until they are made again. One whose event has begun stands."""
        self.baselines.update(before.baselines)
        for key, known in self.baselines.items():
            event = self._book.get(*key)
            stands = event and event.start <= self._clock.now() and isinstance(known, Forecast)
            self._inputs[key] = before._inputs.get(key, ()) if stands else ()

    async def run(self) -> None:
        while True:
            near = {event.key: event for event in self._near(self._clock.now())}
            for key in set(self.baselines) - set(near):
                del self.baselines[key], self._inputs[key]
            for key, event in near.items():
                if (inputs := self._inputs_of(event)) != self._inputs.get(key):
                    await self._refresh(event)
                    self._inputs[key] = inputs
            await self._clock.wait(self._wake, _CHECK if near else _RETRY)

    def _near(self, now: datetime) -> list[Event]:
        strategy = self._site.strategy
        return [
            event
            for event in self._book
            if (event.left_midway or not event.withdrawn)
            and event.start - _HORIZON <= now < recovered_at(event, strategy)
        ]

    def _inputs_of(self, event: Event) -> tuple[object, ...]:
        """What a baseline depends on. Once the event has begun, a good one stands."""
        now = self._clock.now()
        failed = isinstance(self.baselines.get(event.key), str)
        if now >= event.start and not failed:
            return event.start, event.end
        with suppress(StoreError):
            self._revision = self._history.revision()
        turn = (now - event.start) // (_RETRY if failed else _REFRESH)
        preparing = now >= first_action(event, self._site.strategy)
        return event.start, event.end, self._revision, turn, preparing

    async def _refresh(self, event: Event) -> None:
        result: Forecast | str = "the site has no meter"
        if self._site.meter:
            try:
                result = await self._compute(self._job(event))
            except ShedlineError as error:
                result = str(error)
        known = self.baselines.get(event.key)
        if isinstance(result, str) and result != known:
            log.info("No new baseline for event %r: %s", event.id, result)
        if isinstance(result, Forecast) or not isinstance(known, Forecast):
            self.baselines[event.key] = result
            for listener in self.listeners:
                listener()

    def _job(self, event: Event) -> BaselineJob:
        site, strategy, now = self._site, self._site.strategy, self._clock.now()
        others = (e for e in self._book if e.key != event.key and e.source != SCHEDULE)
        return BaselineJob(
            data_dir=site.site.data_dir,
            timezone=site.site.timezone.key,
            holidays=site.site.holidays,
            settings=site.baseline_for(event),
            start=event.start,
            end=end_of(event, strategy),
            cutoff=min(now, event.start),
            first_action=Actions(self._store.notes, strategy).first(event, now),
            event_days=event_days(self._book, site.plan),
            margin=max(event.start - first_action(event, strategy), recovery_of(event, strategy)),
            other_events=tuple(event_spans(others, self._store, site.plan)),
            routine=routine_spans(self._store, site.plan),
        )
