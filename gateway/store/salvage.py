"""Reads all that is sound in a `state.db`, on any disk and without changing it."""

import json
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from gateway.store.database import connect, migrate, refuse_newer
from gateway.store.events import EVENT
from gateway.store.journal import OVERRIDE
from gateway.store.rows import checksum

_DECODERS: dict[str, Callable[[str], object]] = {
    "events": EVENT.validate_json,
    "overrides": OVERRIDE.validate_json,
    "notes": json.loads,
    "audit": json.loads,
}
_NOT_THE_FILES_FAULT = (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_PERM, sqlite3.SQLITE_NOMEM)


def _blank() -> sqlite3.Connection:
    db = connect(":memory:")
    migrate(db, "state")
    return db


@dataclass
class Salvage:
    rows: sqlite3.Connection = field(default_factory=_blank)  # in memory; the caller closes it
    damage: str | None = None
    whole: set[str] = field(default_factory=set)  # the tables of which every row was sound

    def copy_to(self, db: sqlite3.Connection) -> None:
        for table in _DECODERS:
            for row in self.rows.execute(f"SELECT * FROM {table}"):
                _insert(db, table, row)

    @contextmanager
    def reading(self, path: Path) -> Iterator[None]:
        """Move a damaged file within this: on closing, SQLite deletes a log that it cannot read."""
        if not path.exists() or not path.stat().st_size:
            yield
            return
        # The caller holds the site's lock. With none of its own, SQLite needs no file to write to.
        way = "vfs=unix-none" if Path(f"{path}-wal").exists() else "immutable=1"
        with closing(connect(f"{path.resolve().as_uri()}?mode=ro&{way}")) as source:
            with self._noting_damage(), closing(connect(":memory:")) as copy:
                source.execute("PRAGMA locking_mode = EXCLUSIVE")
                refuse_newer(source, path)
                source.backup(copy)
                self._sift(copy)
            yield

    def _sift(self, copy: sqlite3.Connection) -> None:
        with self._noting_damage():
            migrate(copy, "state")
            if (verdict := _verdict(copy)) != "ok":
                self.damage = verdict
        for table in _DECODERS:
            with self._noting_damage():
                self._sift_table(copy, table)

    def _sift_table(self, copy: sqlite3.Connection, table: str) -> None:
        whole = _columns(copy, table) == _columns(self.rows, table)
        for row in copy.execute(f"SELECT * FROM {table}"):
            if _is_sound(table, row):
                _insert(self.rows, table, row)
            else:
                whole = False
        if whole and _verdict(copy, table) == "ok":
            self.whole.add(table)
        else:
            self.damage = f"some of its {table} cannot be read"

    @contextmanager
    def _noting_damage(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, UnicodeError) as error:
            if getattr(error, "sqlite_errorcode", 0) & 0xFF in _NOT_THE_FILES_FAULT:
                raise
            self.damage = str(error)


def _is_sound(table: str, row: sqlite3.Row) -> bool:
    try:
        _DECODERS[table](row["body"])
        return table == "audit" or row["checksum"] in (None, checksum(*row[:-1]))
    except (ValueError, TypeError, IndexError):
        return False


def _verdict(db: sqlite3.Connection, table: str | None = None) -> str:
    return str(db.execute(f"PRAGMA integrity_check({table or 1})").fetchone()[0])


def _columns(db: sqlite3.Connection, table: str) -> list[str]:
    return [column["name"] for column in db.execute(f"PRAGMA table_info({table})")]


def _insert(db: sqlite3.Connection, table: str, row: sqlite3.Row) -> None:
    db.execute(f"REPLACE INTO {table} VALUES ({', '.join('?' * len(row))})", tuple(row))
