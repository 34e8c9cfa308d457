"""Makes a data folder look as it would after years with an event every day."""

import json
import os
import random
import re
import sqlite3
from contextlib import closing
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

from gateway.analysis.jobs import EVENT_RESULTS, EventJob, Premises
from gateway.config import load_site
from gateway.runtime.results import SUMMARIES, occasions_of
from gateway.store.history import History
from gateway.store.state import open_store
from strategies.events import Event, Interval, Request

DAYS = 3650
_REMEMBERED_DAYS = 398  # of events and of zone temperatures; short of what retention would drop
_ZONES = 900  # whose temperatures take the file close to `retention.size_mb`
_DAY, _LENGTH = timedelta(days=1), timedelta(hours=4)


def age(site_file: Path) -> Path:
    """Returns the history's file."""
    site, now = load_site(site_file), datetime.now(UTC)
    latest = (now - _DAY).replace(minute=0, second=0, microsecond=0)
    with open_store(site.site.data_dir) as store:
        store.book.put(*(_event(latest, days_ago) for days_ago in range(_REMEMBERED_DAYS)))
        occasion = occasions_of(site, store, now)[-1]
    report = EventJob(Premises.of(site, frozenset()), occasion, now).run()
    with closing(History(site.site.data_dir)) as history:
        for days_ago in reversed(range(DAYS)):
            event, copy = _event(latest, days_ago), _moved(report, days_ago)
            result = {key: value for key, value in copy.items() if key != "intervals"}
            inputs = [event.end.isoformat(), True]
            summary = {"inputs": inputs, "revision": history.revision(), "result": result}
            history.results.put(EVENT_RESULTS, event.full_id, copy)
            history.results.put(SUMMARIES, event.full_id, summary)
    _add_zones(file := site.site.data_dir / "history.db", int(latest.timestamp()) // 86400)
    return file


def evict(file: Path) -> None:
    """From the kernel's cache, as a power cut does."""
    with file.open("rb") as opened:
        os.fsync(opened.fileno())
        os.posix_fadvise(opened.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _event(latest: datetime, days_ago: int) -> Event:
    start = latest - days_ago * _DAY
    interval = Interval(start, start + _LENGTH, Request(shed_percent=10))
    return Event("utility", f"past-{days_ago}", start, start + _LENGTH, (interval,))


def _moved(report: dict[str, object], days_ago: int) -> dict[str, object]:
    def earlier(found: re.Match[str]) -> str:
        return str(date.fromisoformat(found[0]) - days_ago * _DAY)

    text = re.sub(r"\d{4}-\d\d-\d\d", earlier, json.dumps(report))
    return json.loads(text) | {"id": f"past-{days_ago}"}


def _add_zones(history: Path, today: int) -> None:
    """Nothing reads these days, so noise of a packed day's size stands in for them."""
    noise = random.Random(1)
    rows = (
        (f"measured/zone{zone}.temperature", day, noise.randbytes(noise.randint(500, 1100)))
        for day in range(today - _REMEMBERED_DAYS, today)
        for zone in range(_ZONES)
    )
    with closing(sqlite3.connect(history)) as db, db:
        db.executemany("INSERT INTO days VALUES (?, ?, ?, 1)", rows)
