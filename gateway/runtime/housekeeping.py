"""Keeps the event book and the history from growing for ever, and notices a disk's return."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, timedelta

from gateway.analysis.jobs import EVENT_RESULTS
from gateway.config.site import Retention
from gateway.runtime.clock import Clock
from gateway.runtime.control import Control
from gateway.runtime.results import SUMMARIES
from gateway.store.database import StoreError
from gateway.store.history import History
from gateway.store.state import Store
from strategies.events import Event
from strategies.settings import Strategy
from strategies.timeline import end_of, recovered_at

MOST_ENDED_EVENTS = 2000

_KEEP_EVENTS = timedelta(days=400)  # a year's reports, and the event days of their baselines
_LEAST_REPORTS = 400
_BETWEEN_ROUNDS = timedelta(hours=1)
_BETWEEN_PIECES = timedelta(seconds=1)
_BETWEEN_RETRIES = timedelta(seconds=10)


async def retry_the_disk(store: Store, clock: Clock) -> None:
    """Nothing else may write for days."""
    while True:
        await clock.sleep(clock.paced(_BETWEEN_RETRIES))
        if store.notes.failure:
            with suppress(StoreError):
                await store.save()


async def forget_old_events(control: Control) -> None:
    book, strategy = control.store.book, control.site.strategy
    before = control.clock.now()
    while True:
        now = control.clock.now()
        surely, before = min(before, now), now  # a step forwards may be taken back
        confirmed = control.timekeeper.confirmed()
        if confirmed and (old := events_to_forget(book, strategy, surely)):
            with suppress(StoreError):  # they can wait for the next round
                book.forget(*old)
        await control.clock.sleep(timedelta(days=1) if confirmed else _BETWEEN_ROUNDS)


def events_to_forget(events: Iterable[Event], strategy: Strategy, now: datetime) -> list[Event]:
    """The book is held in memory, and a server may send each price as an event of its own."""
    ended = [event for event in events if recovered_at(event, strategy) < now]
    old = [event for event in ended if end_of(event, strategy) < now - _KEEP_EVENTS]
    recent = [event for event in ended if end_of(event, strategy) >= now - _KEEP_EVENTS]
    recent.sort(key=lambda e: (any(i.request.price is None for i in e.intervals), e.start))
    return old + recent[:-MOST_ENDED_EVENTS]


async def trim_history(control: Control, history: History) -> None:
    clock, retention = control.clock, control.site.site.retention
    while True:
        before = clock.now()  # a wild step forwards erases nothing unless it lasts a round
        await clock.sleep(_BETWEEN_ROUNDS)
        now = min(before + _BETWEEN_ROUNDS, clock.now())
        with suppress(StoreError):  # such as an import that holds the file
            while _quiet(control) and trim_a_piece(history, retention, now):
                await clock.sleep(_BETWEEN_PIECES)


def trim_a_piece(history: History, retention: Retention, now: datetime) -> bool:
    """A few milliseconds' work; False once there is none left."""
    fine_s, detail_s, meter_s = (
        int((now - age).timestamp()) for age in (retention.fine, retention.detail, retention.meter)
    )
    if history.drop_detail(detail_s) or history.drop_measured(meter_s) or history.thin(fine_s):
        return True
    too_big = history.used_bytes() > retention.size_mb * 1_000_000
    return too_big and (
        history.drop_detail(fine_s)
        or history.results.drop_oldest((EVENT_RESULTS, SUMMARIES), keeping=_LEAST_REPORTS)
        or history.drop_any(fine_s)
    )


def _quiet(control: Control) -> bool:
    return control.timekeeper.confirmed() and not control.cycle.decision.acting
