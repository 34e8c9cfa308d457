"""Keeps the event book and the history from growing for ever."""

from contextlib import suppress
from datetime import datetime, timedelta

from gateway.config.site import Retention
from gateway.runtime.control import Control
from gateway.store.database import StoreError
from gateway.store.history import History
from strategies.timeline import end_of

_KEEP_EVENTS = timedelta(days=400)  # a year's reports, and the event days of their baselines
_BETWEEN_ROUNDS = timedelta(hours=1)
_BETWEEN_PIECES = timedelta(seconds=1)


async def forget_old_events(control: Control) -> None:
    book, strategy = control.store.book, control.site.strategy
    while True:
        oldest = control.clock.now() - _KEEP_EVENTS
        old = [event for event in book if end_of(event, strategy) < oldest]
        if old and control.timekeeper.confirmed():
            with suppress(StoreError):  # they can wait for the next round
                book.forget(*old)
        await control.clock.sleep(timedelta(days=1))


async def trim_history(control: Control, history: History) -> None:
    clock, retention = control.clock, control.site.site.retention
    while True:
        await clock.sleep(_BETWEEN_ROUNDS)
        with suppress(StoreError):  # such as an import that holds the file
            while _quiet(control) and trim_a_piece(history, retention, clock.now()):
                await clock.sleep(_BETWEEN_PIECES)


def trim_a_piece(history: History, retention: Retention, now: datetime) -> bool:
    """A few milliseconds' work; False once there is none left."""
    fine_s, detail_s, meter_s = (
        int((now - age).timestamp()) for age in (retention.fine, retention.detail, retention.meter)
    )
    if history.drop_detail(detail_s) or history.drop_measured(meter_s) or history.thin(fine_s):
        return True
    too_big = history.used_bytes() > retention.size_mb * 1_000_000
    return too_big and (history.drop_detail(fine_s) or history.drop_any(fine_s))


def _quiet(control: Control) -> bool:
    return control.timekeeper.confirmed() and not control.cycle.decision.acting
