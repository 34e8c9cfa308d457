"""The small, fully synced store, and the lock that gives it to one process at a time."""

import fcntl
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from gateway.store.audit import Audit
from gateway.store.database import Database, StoreError
from gateway.store.events import EventBook
from gateway.store.journal import Journal
from gateway.store.notes import Notes
from gateway.store.rows import Tables
from gateway.store.state_file import DAMAGE_NOTE, JOURNAL_LOST, StateFile


class SiteBusyError(StoreError):
    pass


@dataclass(frozen=True)
class Store:
    folder: Path
    book: EventBook
    journal: Journal
    notes: Notes
    audit: Audit

    @property
    def damaged(self) -> bool:
        """The file has been begun anew from what could be read, so anything may be missing."""
        return bool(self.notes.get(DAMAGE_NOTE))

    @property
    def lost(self) -> bool:
        """Originals are among what may be missing."""
        return bool(self.notes.get(DAMAGE_NOTE) == JOURNAL_LOST)

    def damage_dealt_with(self) -> None:
        self.notes.jot(DAMAGE_NOTE, None)

    async def save(self) -> None:
        """Try the disk again with all that it has refused, or raise StoreError."""
        await self.journal.save()
        self.book.save()
        self.audit.save()
        self.notes.save()


@contextmanager
def open_store(folder: Path, patience_s: float = 0.0) -> Iterator[Store]:
    with lock_folder(folder, "Shedline", patience_s), closing(StateFile(folder)) as file:
        yield _store_in(folder, file)


def lock_folder(folder: Path, holder: str, patience_s: float = 0.0) -> BinaryIO:
    """Held until the file is closed. `holder` names whoever would have it already."""
    with ExitStack() as on_error:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if not (folder / "lock").exists():  # a disk that cannot be written can still be locked
                (folder / "lock").touch()
            lock = on_error.enter_context((folder / "lock").open("rb"))
            _take(lock, patience_s)
        except BlockingIOError:
            raise SiteBusyError(
                f"{holder} is already running on {folder} (it is locked)."
            ) from None
        except OSError as error:
            raise StoreError(f"{folder}: cannot use the data folder: {error.strerror}") from error
        on_error.pop_all()
    return lock


@contextmanager
def look_at_store(folder: Path) -> Iterator[Store | None]:
    """Needs no lock and changes nothing, daemon or no daemon. None if the site has never run."""
    if not (folder / "state.db").exists():
        yield None
        return
    with closing(Database(folder, "state", read_only=True)) as database:
        yield _store_in(folder, database)


def _store_in(folder: Path, tables: Tables) -> Store:
    try:
        return Store(folder, EventBook(tables), Journal(tables), Notes(tables), Audit(tables))
    except ValueError as error:
        raise StoreError(f"{folder / 'state.db'} is damaged: a row cannot be read") from error


def _take(lock: BinaryIO, patience_s: float) -> None:
    deadline = time.monotonic() + patience_s
    while True:
        try:
            return fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() >= deadline:
                raise
            time.sleep(0.05)
