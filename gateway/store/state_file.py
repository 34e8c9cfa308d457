"""`state.db`, opened so that no loss goes unnoticed and no disk stops it from being read.

A database that was emptied, or whose log was cut, looks sound to SQLite. So commits are counted,
both in it and in `state.serial` beside it, and one that has fallen behind has lost something.
"""

import json
import logging
import os
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from gateway.store.database import Database, StoreError, move_aside, store_errors
from gateway.store.rows import put_row
from gateway.store.salvage import Salvage

log = logging.getLogger(__name__)

DAMAGE_NOTE = "store damaged"  # in a renewed store, until the damage has been dealt with
JOURNAL_LOST = "journal lost"  # its value, unless the journal came through whole
_SERIAL_NOTE = "commits"


class StateFile:
    """Until the disk can be written, it is read from a copy, and each transaction tries again."""

    def __init__(self, folder: Path) -> None:
        self._path, self._serial_file = folder / "state.db", folder / "state.serial"
        self.failure: str | None = None
        self._database: Database | None = None
        self._to_move = False
        self._salvage = Salvage()
        with ExitStack() as on_error:
            on_error.callback(self.close)
            with store_errors(self._path), self._salvage.reading(self._path):
                self._examine()
            try:
                self._opened()
            except StoreError as error:
                log.error("Nothing can be saved, so no shed will start: %s", error)
                self.failure = str(error)
            on_error.pop_all()

    def query(self, sql: str, *values: object) -> list[sqlite3.Row]:
        if self._database:
            return self._database.query(sql, *values)
        return self._salvage.rows.execute(sql, values).fetchall()

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._opened().transaction() as db:
                yield db
                put_row(db, "notes", _SERIAL_NOTE, str(self._serial + 1))
        except StoreError as error:
            self.failure = str(error)
            raise
        self.failure = None
        self._serial += 1
        self._write_serial()

    def close(self) -> None:
        self._salvage.rows.close()
        if self._database:
            self._database.close()

    def _examine(self) -> None:
        salvage, expected = self._salvage, self._read_serial()
        found = self.query("SELECT CAST(body AS INTEGER) FROM notes WHERE name = ?", _SERIAL_NOTE)
        self._serial: int = found[0][0] if found else 0
        behind = self._serial < expected
        if behind and not salvage.damage:
            salvage.damage = f"the last {expected - self._serial} of its commits are missing"
        if salvage.damage:
            log.error("%s is damaged: %s", self._path, salvage.damage)
            self._serial, self._to_move = max(self._serial, expected) + 1, True
            put_row(salvage.rows, "notes", _SERIAL_NOTE, str(self._serial))
            self._note_damage(journal_whole="overrides" in salvage.whole and not behind)
            with suppress(OSError):
                self._move_aside()

    def _note_damage(self, journal_whole: bool) -> None:
        earlier = self.query("SELECT body FROM notes WHERE name = ?", DAMAGE_NOTE)
        lost = not journal_whole or any(json.loads(row[0]) == JOURNAL_LOST for row in earlier)
        body = json.dumps(JOURNAL_LOST if lost else "journal whole")
        put_row(self._salvage.rows, "notes", DAMAGE_NOTE, body)

    def _move_aside(self) -> None:
        self._write_serial()  # first, so that a crash from here on still shows as a loss
        if aside := move_aside(self._path):
            log.error("The damaged file is kept as %s", aside)
        self._to_move = False

    def _opened(self) -> Database:
        if self._database:
            return self._database
        with store_errors(self._path), ExitStack() as on_error:
            if self._to_move:
                self._move_aside()
            database = Database(self._path.parent, "state", renew=False)
            on_error.enter_context(closing(database))
            if self._salvage.damage:
                with database.transaction() as db:
                    self._salvage.copy_to(db)
            on_error.pop_all()
        self._salvage.rows.close()
        self._database = database
        return database

    def _read_serial(self) -> int:
        try:
            return int(self._serial_file.read_bytes()[:12])
        except OSError:
            return 0
        except ValueError:  # damaged too, but it would not be there without a commit
            return 1

    def _write_serial(self) -> None:
        """In place, which needs no room, and unsynced: lagging behind raises no false alarm."""
        with suppress(OSError):
            descriptor = os.open(self._serial_file, os.O_WRONLY | os.O_CREAT, 0o666)
            with os.fdopen(descriptor, "wb") as file:
                file.write(b"%012d\n" % self._serial)
