"""Opening a SQLite file: integrity check, numbered migrations and transactions."""

import logging
import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.resources import files
from itertools import count
from pathlib import Path

from gateway.errors import ShedlineError

log = logging.getLogger(__name__)

_PARTS = ("", "-wal", "-shm")
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


class StoreError(ShedlineError):
    """The store could not be read or written. Nothing was half-written."""


class _DamagedError(StoreError):
    pass


class Database:
    """`<name>.db` in a folder, brought up to date by the scripts in `migrations/<name>/`.

    A damaged file is set aside and a new one begun; `set_aside` then holds its new path. Without
    `renew` it is an error, since another process may have it open. `read_only` changes nothing.
    """

    def __init__(
        self,
        folder: Path,
        name: str,
        *,
        synced: bool = True,
        read_only: bool = False,
        renew: bool = True,
        busy_s: float = 5.0,
    ) -> None:
        self.path = folder / f"{name}.db"
        self.set_aside: Path | None = None
        self.failure: str | None = None  # why the latest transaction failed, if it did
        with store_errors(self.path):
            try:
                self._open(synced, read_only)
            except _DamagedError as damage:
                if read_only or not renew:
                    raise
                self.set_aside = move_aside(self.path)
                log.error("%s; kept as %s", damage, self.set_aside)
                self._open(synced, read_only)
            self._connection.execute(f"PRAGMA busy_timeout = {round(busy_s * 1000)}")

    def query(self, sql: str, *values: object) -> list[sqlite3.Row]:
        with store_errors(self.path):
            return self._connection.execute(sql, values).fetchall()

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with store_errors(self.path), self._connection:
                self._connection.execute("BEGIN IMMEDIATE")
                yield self._connection
        except StoreError as error:
            self.failure = str(error)
            raise
        self.failure = None

    def close(self) -> None:
        self._connection.close()

    def _open(self, synced: bool, read_only: bool) -> None:
        if not read_only:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            _require_writable(self.path)
            if self.path.exists() and Path(f"{self.path}-wal").exists():
                # A writer that refused a newer version's file would still fold the log into it.
                self._open(synced, read_only=True)
                self.close()
        uri = f"{self.path.resolve().as_uri()}?mode={'ro' if read_only else 'rwc'}"
        db = self._connection = connect(uri)
        try:
            refuse_newer(db, self.path)
            if not read_only:
                self._prepare(db, synced)
        except Exception as error:
            db.close()
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code in _DAMAGE or isinstance(error, UnicodeError):  # in SQLite's own message
                raise _DamagedError(f"{self.path} is damaged ({error})") from error
            raise

    def _prepare(self, db: sqlite3.Connection, synced: bool) -> None:
        if (verdict := db.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise _DamagedError(f"{self.path} is damaged ({verdict})")
        db.execute("PRAGMA journal_mode = WAL")
        db.execute(f"PRAGMA synchronous = {'FULL' if synced else 'NORMAL'}")
        db.execute("PRAGMA cache_size = -512")
        migrate(db, self.path.stem)


@contextmanager
def store_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, OSError) as error:
        raise StoreError(f"{path}: {error}") from error


def connect(uri: str) -> sqlite3.Connection:
    db = sqlite3.connect(uri, uri=True, isolation_level=None)
    db.row_factory = sqlite3.Row
    db.text_factory = lambda text: text.decode(errors="replace")  # a bad row spoils no other
    return db


def refuse_newer(db: sqlite3.Connection, path: Path) -> None:
    if (version := _version(db)) > (latest := len(_scripts(path.stem))):
        raise StoreError(
            f"{path} was written by a newer Shedline (format {version}; this one reads up to "
            f"{latest}). Upgrade Shedline; the file is untouched."
        )


def migrate(db: sqlite3.Connection, name: str) -> None:
    while (version := _version(db)) < len(_scripts(name)):
        script = _scripts(name)[max(version, 0)]
        try:
            db.executescript(
                f"BEGIN IMMEDIATE; {script}; PRAGMA user_version = {version + 1}; COMMIT"
            )
        except sqlite3.OperationalError:
            db.rollback()
            if _version(db) == version:  # otherwise another process got there first
                raise


def move_aside(path: Path) -> Path | None:
    """Rename a database and its log, and return the new name; None if there was neither."""
    present = [suffix for suffix in _PARTS if Path(f"{path}{suffix}").exists()]
    names = (path.with_suffix(f".damaged-{n}.db") for n in count(1))
    aside = next(it for it in names if not any(Path(f"{it}{end}").exists() for end in _PARTS))
    for suffix in present:
        Path(f"{path}{suffix}").rename(f"{aside}{suffix}")
    return aside if present else None


def _require_writable(path: Path) -> None:
    """SQLite would silently open it for reading, and stay so after the disk was mended."""
    for part in (Path(f"{path}{suffix}") for suffix in _PARTS):
        if part.exists() and not os.access(part, os.W_OK, effective_ids=True):
            raise StoreError(f"{part} is read-only")


def _version(db: sqlite3.Connection) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])


@cache
def _scripts(name: str) -> list[str]:
    scripts = files("gateway.store").joinpath("migrations", name).iterdir()
    return [script.read_text("utf-8") for script in sorted(scripts, key=lambda it: it.name)]
