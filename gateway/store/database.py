"""Opening a SQLite file: integrity check, numbered migrations and transactions."""

import logging
import math
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cache
from importlib.resources import files
from itertools import count
from pathlib import Path

from gateway.errors import ShedlineError

log = logging.getLogger(__name__)

_PARTS = ("", "-wal", "-shm")
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_SMALL_CACHE = "PRAGMA cache_size = -512"  # KiB


class StoreError(ShedlineError):
    """The store could not be read or written. Nothing was half-written."""


class _DamagedError(StoreError):
    pass


class Database:
    """`<name>.db` in a folder, brought up to date by the scripts in `migrations/<name>/`.

    A damaged file is set aside and a new one begun. Without `renew` it is an error, since another
    process may have it open. `read_only` changes nothing. A file of more than `checked_bytes` is
    left `unchecked`, for its owner to call `find_damage`.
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
        checked_bytes: float = math.inf,
    ) -> None:
        self.path = folder / f"{name}.db"
        self._checked_bytes, self.unchecked = checked_bytes, False
        self.failure: str | None = None  # why the latest transaction failed, if it did
        with store_errors(self.path):
            try:
                self._open(synced, read_only)
            except _DamagedError as damage:
                if read_only or not renew:
                    raise
                self.set_aside(damage)
                self._open(synced, read_only)
            self._connection.execute(f"PRAGMA busy_timeout = {round(busy_s * 1000)}")

    def query(self, sql: str, *values: object) -> list[sqlite3.Row]:
        with store_errors(self.path):
            return self._connection.execute(sql, values).fetchall()

    def each(self, sql: str, *values: object) -> Iterator[sqlite3.Row]:
        """Like `query`, a row at a time."""
        with store_errors(self.path), closing(self._connection.execute(sql, values)) as rows:
            yield from rows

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

    def find_damage(self) -> StoreError | None:
        """Read the whole file, in any thread."""
        try:
            with (
                store_errors(self.path),
                _damage_errors(self.path),
                closing(self._connect("ro")) as db,
            ):
                db.execute(_SMALL_CACHE)
                _check(db, self.path)
        except _DamagedError as damage:
            return damage
        return None

    def set_aside(self, damage: StoreError) -> None:
        self.close()
        with store_errors(self.path):
            log.error("%s; kept as %s", damage, move_aside(self.path))

    def _connect(self, mode: str) -> sqlite3.Connection:
        return connect(f"{self.path.resolve().as_uri()}?mode={mode}")

    def _open(self, synced: bool, read_only: bool) -> None:
        if not read_only:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            _require_writable(self.path)
            if self.path.exists() and Path(f"{self.path}-wal").exists():
                # A writer that refused a newer version's file would still fold the log into it.
                self._open(synced, read_only=True)
                self.close()
        db = self._connection = self._connect("ro" if read_only else "rwc")
        try:
            with _damage_errors(self.path):
                refuse_newer(db, self.path)
                if not read_only:
                    self._prepare(db, synced)
        except Exception:
            db.close()
            raise

    def _prepare(self, db: sqlite3.Connection, synced: bool) -> None:
        db.execute(_SMALL_CACHE)
        self.unchecked = self.path.stat().st_size > self._checked_bytes
        if not self.unchecked:
            _check(db, self.path)
        db.execute("PRAGMA journal_mode = WAL")
        db.execute(f"PRAGMA synchronous = {'FULL' if synced else 'NORMAL'}")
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


@contextmanager
def _damage_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, UnicodeError) as error:  # the second, in SQLite's own message
        if (
            isinstance(error, UnicodeError)
            or getattr(error, "sqlite_errorcode", 0) & 0xFF in _DAMAGE
        ):
            raise _DamagedError(f"{path} is damaged ({error})") from error
        raise


def _check(db: sqlite3.Connection, path: Path) -> None:
    if (verdict := db.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
        raise _DamagedError(f"{path} is damaged ({verdict})")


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
