"""Readings and decisions over the years, at a few bytes a reading.

Each series is two streams, measured and imported, that meet only when read: an import can never
damage what the meter said. A stream's entries are appended as rows, and packed once their day ends.
"""

import asyncio
import json
import math
import sqlite3
import threading
import zlib
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from itertools import accumulate, pairwise
from operator import itemgetter
from pathlib import Path
from typing import Any

from gateway.store.database import Database, StoreError
from gateway.store.readings import DECIMALS, Entry, Reading, thinned, underlay, without_overlap
from gateway.store.results import StoredResults

LOAD = "load"  # kW
BATTERY_POWER = "battery/power"  # kW, positive out of the battery
OUTDOOR = "outdoor"  # °C
OUTDOOR_FORECAST = "outdoor-forecast"  # °C

_DECISIONS = "decisions"
_DAY_S = 86400
_DAYS_A_PIECE = 50  # dropped in one transaction
_CHECKED_BYTES = 4_000_000  # about a second's reading from a card
_SOUND = "json_valid(fields)"  # a damaged row is a gap
_MEASURED = "stream GLOB 'measured/*'"
# All but what baselines and savings need. A series follows "measured/" or "imported/".
_DETAIL = (
    f"substr(stream, 10) NOT IN ('{LOAD}', '{BATTERY_POWER}', '{OUTDOOR}') "
    f"AND substr(stream, 10) NOT GLOB '{OUTDOOR}/*'"
)


class History:
    def __init__(
        self,
        folder: Path,
        busy_s: float = 5.0,
        *,
        read_only: bool = False,
        renew: bool = True,
        lazy: bool = False,
    ) -> None:
        """A `lazy` one is opened at its first use, and at each use until that works.

        If it is large, it is not searched for damage until `check`.
        """
        self._open = partial(
            Database,
            folder,
            "history",
            synced=False,
            read_only=read_only,
            renew=renew,
            busy_s=busy_s,
            checked_bytes=_CHECKED_BYTES if lazy else math.inf,
        )
        self._opened = None if lazy else self._open()
        self.results = StoredResults(lambda: self._database)
        self.checked = asyncio.Event()

    @property
    def _database(self) -> Database:
        self._opened = self._opened or self._open()
        return self._opened

    def close(self) -> None:
        if self._opened:
            self._opened.close()

    async def check(self) -> None:
        """Set it aside if it is damaged. Years take minutes to read, so a thread does it."""
        database, outcome = self._database, Future[StoreError | None]()

        def search() -> None:
            try:
                outcome.set_result(database.find_damage())
            except StoreError as error:
                outcome.set_exception(error)

        if database.unchecked:
            outcome.set_running_or_notify_cancel()
            threading.Thread(target=search, name="history-check", daemon=True).start()
            if damage := await asyncio.wrap_future(outcome):
                self._opened = None
                database.set_aside(damage)
                self._opened = self._open()
        self.checked.set()

    def add_readings(self, rows: Iterable[tuple[str, int, int, float]]) -> None:
        """Store measured (series, start, length, mean) rows, all or none."""
        self._append(
            (f"measured/{series}", start_s, (length_s, round(value, DECIMALS)))
            for series, start_s, length_s, value in rows
            if math.isfinite(value)
        )

    def add_import(self, readings: Mapping[str, Iterable[tuple[int, int, float]]]) -> int:
        """Store (start, length, mean) rows by series, all or none; count the new or changed."""
        with self._database.transaction() as db:
            changed = sum(self._overwrite(db, series, rows) for series, rows in readings.items())
            if changed:
                db.execute("UPDATE imports SET revision = revision + 1")
        return changed

    def add_fetched(self, series: str, rows: Iterable[tuple[int, int, float]]) -> None:
        """Like an import, for rows that come as a matter of routine: `revision` stays as it is."""
        with self._database.transaction() as db:
            self._overwrite(db, series, rows)

    def revision(self) -> int:
        """A number that changes whenever an import changes the history."""
        return int(self._database.query("SELECT revision FROM imports")[0][0])

    def readings(self, series: str, start_s: int, end_s: int) -> list[Reading]:
        """The readings that touch a span, in order and without overlap.

        Measured ones win over imported ones, and finer imports over coarser; the loser keeps
        the part of its interval that the winner leaves free.
        """
        measured = self._entries(f"measured/{series}", start_s - _DAY_S, end_s)
        imported = self._entries(f"imported/{series}", start_s - _DAY_S, end_s)
        latest = {entry[0]: entry for entry in measured}.values()
        result = underlay(underlay([], latest), without_overlap(imported))
        return [r for r in result if r.start_s < end_s and r.start_s + r.length_s > start_s]

    def add_decisions(self, rows: Iterable[tuple[int, dict[str, Any]]]) -> None:
        self._append((_DECISIONS, at_s, (state,)) for at_s, state in rows)

    def decisions(self, start_s: int, end_s: int) -> list[tuple[int, dict[str, Any]]]:
        """The (time, state) pairs from `start_s` up to but not including `end_s`."""
        return [(at_s, state) for at_s, state in self._entries(_DECISIONS, start_s, end_s)]

    def thin(self, before_s: int) -> bool:
        """Thin one measured stream's oldest day to quarter hours; False if none is that old."""
        due = (
            "SELECT stream, day FROM days INDEXED BY days_to_thin "  # or SQLite reads every day
            f"WHERE NOT thinned AND {_MEASURED} AND day < ? LIMIT 1"
        )
        if not (rows := self._database.query(due, before_s // _DAY_S)):
            return False
        stream, day = rows[0]
        with self._database.transaction() as db:
            with suppress(StoreError):  # a damaged day must not hold up the rest
                _put_day(db, stream, day, thinned(self._day(stream, day)))
            db.execute("UPDATE days SET thinned = 1 WHERE (stream, day) = (?, ?)", (stream, day))
        return True

    def drop_detail(self, before_s: int) -> bool:
        """Like the next two, drops a few of the oldest days, and says whether there were any."""
        return self._drop(_DETAIL, before_s)

    def drop_measured(self, before_s: int) -> bool:
        return self._drop(_MEASURED, before_s)

    def drop_any(self, before_s: int) -> bool:
        return self._drop("TRUE", before_s)

    def used_bytes(self) -> int:
        """The file never shrinks, but the pages that a drop frees are used again."""
        pages, free, size = (
            self._database.query(f"PRAGMA {name}")[0][0]
            for name in ("page_count", "freelist_count", "page_size")
        )
        return int((pages - free) * size)

    def _drop(self, streams: str, before_s: int) -> bool:
        oldest = (
            "SELECT rowid FROM days INDEXED BY days_by_age "
            f"WHERE day < ? AND {streams} ORDER BY day LIMIT ?"
        )
        if rows := self._database.query(oldest, before_s // _DAY_S, _DAYS_A_PIECE):
            with self._database.transaction() as db:
                db.executemany("DELETE FROM days WHERE rowid = ?", map(tuple, rows))
        return bool(rows)

    def _overwrite(self, db: sqlite3.Connection, series: str, rows: Iterable[Entry]) -> int:
        stream, changed = f"imported/{series}", 0
        for day, new in _by_day(rows).items():
            old = self._day(stream, day)
            merged = {entry[:2]: entry for entry in (*old, *new)}.values()
            if count := len(set(merged) - set(old)):
                _put_day(db, stream, day, merged)
                changed += count
        return changed

    def _append(self, entries: Iterable[tuple[str, int, Sequence[object]]]) -> None:
        rows = [(stream, at_s, json.dumps(fields)) for stream, at_s, fields in entries]
        if rows:
            with self._database.transaction() as db:
                db.executemany("INSERT INTO fresh VALUES (?, ?, ?)", rows)
                self._pack_before(db, max(at_s for _, at_s, _ in rows) // _DAY_S * _DAY_S)

    def _pack_before(self, db: sqlite3.Connection, midnight_s: int) -> None:
        finished: dict[tuple[str, int], list[Entry]] = defaultdict(list)
        due = f"SELECT * FROM fresh WHERE at_s < ? AND {_SOUND} ORDER BY at_s, rowid"
        for stream, at_s, fields in db.execute(due, (midnight_s,)):
            finished[stream, at_s // _DAY_S].append((at_s, *json.loads(fields)))
        for (stream, day), entries in finished.items():
            with suppress(StoreError):  # a damaged day must not stop all recording
                entries[:0] = self._day(stream, day)
            _put_day(db, stream, day, entries)
        db.execute("DELETE FROM fresh WHERE at_s < ?", (midnight_s,))

    def _day(self, stream: str, day: int) -> list[Entry]:
        rows = self._database.query(
            "SELECT block FROM days WHERE (stream, day) = (?, ?)", stream, day
        )
        return self._unpack(rows[0][0]) if rows else []

    def _entries(self, stream: str, start_s: int, end_s: int) -> list[Entry]:
        # One statement, so that a day that another process is packing is seen exactly once.
        rows = self._database.query(
            "SELECT NULL AS at_s, block, rowid AS n FROM days "
            "WHERE stream = ? AND day BETWEEN ? AND ? UNION ALL "
            "SELECT at_s, fields, rowid FROM fresh WHERE stream = ? AND at_s BETWEEN ? AND ? "
            f"AND {_SOUND} ORDER BY at_s, n",
            *(stream, start_s // _DAY_S, end_s // _DAY_S),
            *(stream, start_s, end_s),
        )
        entries: list[Entry] = []
        for at_s, body, _ in rows:
            entries += self._unpack(body) if at_s is None else [(at_s, *json.loads(body))]
        return sorted((e for e in entries if start_s <= e[0] < end_s), key=itemgetter(0))

    def _unpack(self, block: bytes) -> list[Entry]:
        try:
            steps, *columns = json.loads(zlib.decompress(block))
        except zlib.error as error:
            raise StoreError(f"{self._database.path}: a day is damaged ({error})") from error
        return list(zip(accumulate(steps), *columns, strict=True))


def _put_day(db: sqlite3.Connection, stream: str, day: int, entries: Iterable[Entry]) -> None:
    """Pack by column, with times as steps, so that all but the values compress to nothing."""
    times, *columns = zip(*sorted(entries, key=itemgetter(0)), strict=True)
    steps = [after - before for before, after in pairwise((0, *times))]
    block = zlib.compress(json.dumps([steps, *columns], separators=(",", ":")).encode())
    db.execute("REPLACE INTO days (stream, day, block) VALUES (?, ?, ?)", (stream, day, block))


def _by_day(entries: Iterable[Entry]) -> dict[int, list[Entry]]:
    days = defaultdict(list)
    for entry in entries:
        days[entry[0] // _DAY_S].append(entry)
    return days
