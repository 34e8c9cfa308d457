"""The dispatcher's database. A write outlives the process at once, and a power cut after `sync`."""

import asyncio
import json
import os
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime, timedelta
from pathlib import Path
from sqlite3 import Connection

from gateway.fleet.records import Answer, Event, Member, Reading, Signal, codec, document
from gateway.store.database import Database, StoreError

MOST_SIGNALS = 50_000


class FleetStore:
    def __init__(self, folder: Path, read_only: bool = False) -> None:
        self._database = Database(folder, "fleet", synced=False, read_only=read_only)
        self._synced_changes = 0
        self._syncing = asyncio.Lock()

    @property
    def failure(self) -> str | None:
        """Why the latest write failed, if it did."""
        return self._database.failure

    async def sync(self) -> None:
        """Wait for every write so far. Callers share a sync, so a slow disk makes no queue."""
        wanted = self._changes()
        async with self._syncing:
            if self._synced_changes < wanted:
                changes = self._changes()
                await asyncio.to_thread(_sync_file, Path(f"{self._database.path}-wal"))
                self._synced_changes = changes

    def close(self) -> None:
        self._database.close()

    def events(self) -> list[Event]:
        rows = self._database.query("SELECT document FROM events ORDER BY rowid")
        return [codec(Event).validate_json(text) for (text,) in rows]

    def members(self) -> dict[str, Member]:
        rows = self._database.query("SELECT site, document FROM members")
        return {site: codec(Member).validate_json(text) for site, text in rows}

    def answer(self, event_id: str, site: str) -> Answer:
        sql = "SELECT document FROM answers WHERE event = ? AND site = ?"
        rows = self._database.query(sql, event_id, site)
        return Answer(**json.loads(rows[0][0])) if rows else Answer()

    def readings(
        self, site: str, metric: str, from_s: float = 0, to_s: float = 2**62
    ) -> list[tuple[datetime, timedelta, float]]:
        """The start, length and mean kW of each interval that starts in a span, oldest first."""
        sql = """SELECT start_s, length_s, kw FROM readings
            WHERE site = ? AND metric = ? AND start_s >= ? AND start_s < ? ORDER BY start_s"""
        return [_interval(*row) for row in self._database.query(sql, site, metric, from_s, to_s)]

    def latest(self, site: str, metric: str) -> Reading | None:
        sql = """SELECT start_s, length_s, kw FROM readings WHERE site = ? AND metric = ?
            ORDER BY start_s DESC LIMIT 1"""
        rows = self._database.query(sql, site, metric)
        return Reading(metric, *_interval(*rows[0])) if rows else None

    def signals(self, limit: int, containing: str = "") -> list[Signal]:
        sql = """SELECT at_s, site, event, text FROM signals
            WHERE instr(lower(printf('%s %s %s', site, event, text)), lower(?))
            ORDER BY id DESC LIMIT ?"""
        rows = self._database.query(sql, containing, limit)
        return [Signal(datetime.fromtimestamp(at_s, UTC), *rest) for at_s, *rest in rows]

    def put_event(self, event: Event, signal: Signal) -> None:
        sql = "INSERT INTO events VALUES (?, ?) ON CONFLICT DO UPDATE SET document = ?"
        text = json.dumps(document(event))
        with self._database.transaction() as db:
            db.execute(sql, (event.id, text, text))
            _log(db, signal)

    def put_members(self, members: Mapping[str, Member], *signals: Signal) -> None:
        rows = [(site, json.dumps(document(member))) for site, member in members.items()]
        with self._database.transaction() as db:
            db.executemany("REPLACE INTO members VALUES (?, ?)", rows)
            for signal in signals:
                _log(db, signal)

    def put_answer(self, answer: Answer, signal: Signal) -> None:
        row = signal.event, signal.site, json.dumps(document(answer))
        with self._database.transaction() as db:
            db.execute("REPLACE INTO answers VALUES (?, ?, ?)", row)
            _log(db, signal)

    def put_readings(
        self, site: str, readings: Iterable[Reading], keep: timedelta = timedelta.max
    ) -> None:
        """Each pushes out those that are older than itself by more than `keep`."""
        rows = [
            (site, r.metric, round(r.start.timestamp()), round(r.length.total_seconds()), r.kw)
            for r in readings
        ]
        horizons = {metric: start_s - keep.total_seconds() for _, metric, start_s, *_ in rows}
        with self._database.transaction() as db:
            db.executemany("REPLACE INTO readings VALUES (?, ?, ?, ?, ?)", rows)
            db.executemany(
                "DELETE FROM readings WHERE site = ? AND metric = ? AND start_s < ?",
                [(site, *horizon) for horizon in horizons.items()],
            )

    def put_signal(self, signal: Signal) -> None:
        with self._database.transaction() as db:
            _log(db, signal)

    def drop_event(self, event_id: str) -> None:
        with self._database.transaction() as db:
            db.execute("DELETE FROM events WHERE id = ?", (event_id,))
            db.execute("DELETE FROM answers WHERE event = ?", (event_id,))

    def _changes(self) -> int:
        return int(self._database.query("SELECT total_changes()")[0][0])


def _interval(start_s: int, length_s: int, kw: float) -> tuple[datetime, timedelta, float]:
    return datetime.fromtimestamp(start_s, UTC), timedelta(seconds=length_s), kw


def _sync_file(path: Path) -> None:
    try:
        with path.open("rb") as file:
            os.fsync(file.fileno())
    except OSError as error:
        raise StoreError(f"{path}: {error.strerror}") from error


def _log(db: Connection, signal: Signal) -> None:
    row = signal.at.timestamp(), signal.site, signal.event, signal.text
    db.execute("INSERT INTO signals VALUES (NULL, ?, ?, ?, ?)", row)
    db.execute("DELETE FROM signals WHERE id <= last_insert_rowid() - ?", (MOST_SIGNALS,))
