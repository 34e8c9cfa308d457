"""Restoring a backup. What the gateway knows of the equipment now outranks what it knew then."""

import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory, mkstemp

from gateway.backup.archive import SITE_FILE, unpack
from gateway.backup.contents import SECRET_DATA, SIMULATED_MARK, STORES, check_stores, copy_database
from gateway.config.findings import UnreadableError
from gateway.config.outline import data_dir_in, outline
from gateway.config.site import DEFAULT_DATA_DIR
from gateway.errors import InputError, ShedlineError
from gateway.store.database import Database, StoreError
from gateway.store.journal import Journal
from gateway.store.state import SiteBusyError, Store, open_store

# Notes that were true only of the moment at which the backup was made.
_PASSING = ("controller", "device entries", "battery operator", "time confirmed*", "compressor*")
_PREFERENCES = "edited preferences"


@dataclass(frozen=True)
class Restoration:
    files: list[str]
    replaced_kept_in: str
    to_check: list[str]  # points overridden in the backup, on devices that this gateway never knew


def restore(site_file: Path, archive: Path) -> Restoration:
    site_file = site_file.resolve()
    try:
        with TemporaryDirectory(dir=site_file.parent, prefix=".restore-") as scratch:
            staged = Path(scratch)
            unpack(archive, staged)
            _check_stores(staged / "data", archive)
            data_dir = _data_folder(site_file, staged / SITE_FILE, archive)
            places = dict(_places(staged, site_file, data_dir, archive))
            _check_kind(staged / "data", data_dir, archive)
            with open_store(data_dir) as present:
                to_check = _carry_over(present, data_dir, staged / "data")
                kept = _keep_replaced(places, staged, data_dir)
                for source, target in places.items():
                    _put(source, target)
    except SiteBusyError as error:
        raise ShedlineError(f"{error} Stop it first: sudo systemctl stop shedline") from None
    except (OSError, sqlite3.Error) as error:
        raise ShedlineError(f"The restore did not finish, and can be run again: {error}") from error
    return Restoration(list(map(str, places.values())), str(kept), to_check)


def _check_stores(folder: Path, archive: Path) -> None:
    try:
        check_stores(folder)
    except StoreError as error:
        raise InputError(str(error).replace(f"{folder}/", f"{archive}: ")) from None


def _data_folder(site_file: Path, restored: Path, archive: Path) -> Path:
    """The present one, which holds the journal. An archive does not choose where we write."""
    folder = site_file.parent
    if not _is_site_file(restored) or (named := data_dir_in(restored)) is None:
        raise InputError(f"{archive} is damaged: its site file cannot be read.")
    wanted = (folder / named).resolve()
    present = wanted if wanted.is_relative_to(folder) else (folder / DEFAULT_DATA_DIR).resolve()
    if _is_site_file(site_file) and (named := data_dir_in(site_file)):
        present = (folder / named).resolve()
    if wanted != present:
        raise InputError(
            f"{archive} keeps its data in {wanted}, and this site in {present}. "
            f"If that is right, first set site.data_dir in {site_file}, and move any data there."
        )
    return present


def _is_site_file(path: Path) -> bool:
    try:
        return "site" in outline(path).children
    except UnreadableError:
        return False


def _places(
    staged: Path, site_file: Path, data_dir: Path, archive: Path
) -> Iterator[tuple[Path, Path]]:
    for name in (SIMULATED_MARK, *STORES, *SECRET_DATA):
        if (source := staged / "data" / name).exists():
            yield source, data_dir / name
    for source in sorted(path for path in staged.glob("site/**/*") if path.is_file()):
        name = str(source.relative_to(staged / "site"))
        target = (site_file.parent / name).resolve()
        in_store = target.parent == data_dir and target.name.startswith(
            ("state.", "history.", "lock")
        )
        if in_store or not any(map(target.is_relative_to, (site_file.parent, data_dir))):
            raise InputError(f"{archive} is unsafe here: {name!r} would be written to {target}.")
        yield source, target
    yield staged / SITE_FILE, site_file


def _check_kind(staged: Path, data_dir: Path, archive: Path) -> None:
    simulated = [(folder / SIMULATED_MARK).exists() for folder in (staged, data_dir)]
    if (data_dir / "state.db").exists() and simulated[0] != simulated[1]:
        raise InputError(f"Only one of {archive} and {data_dir} is a simulated site's.")


def _carry_over(present: Store, data_dir: Path, staged: Path) -> list[str]:
    """Give the backup's store the present journal, events and audit trail."""
    known = {} if present.lost else present.notes.get("device entries") or {}
    with closing(Database(staged, "state")) as database:
        strays = [held for held in Journal(database).outstanding() if held[0] not in known]
        searched = {device for device, _ in strays}
        if present.lost:
            entries = "SELECT key FROM notes, json_each(body) WHERE name = 'device entries'"
            searched |= {row[0] for row in database.query(entries)}
        database.query("ATTACH ? AS present", str(data_dir / "state.db"))
        with database.transaction() as db:
            db.execute("DELETE FROM main.overrides")
            db.executemany("DELETE FROM main.notes WHERE name GLOB ?", zip(_PASSING, strict=True))
            db.execute("INSERT INTO main.overrides SELECT * FROM present.overrides")
            db.execute("REPLACE INTO main.events SELECT * FROM present.events")
            db.execute(
                "REPLACE INTO main.notes SELECT * FROM present.notes WHERE name != ?",
                (_PREFERENCES,),
            )
            db.executemany(
                "REPLACE INTO main.notes (name, body) VALUES ('journal lost/' || ?, 'true')",
                zip(searched, strict=True),
            )
            db.execute(
                "INSERT INTO main.audit (body) SELECT body FROM present.audit "
                "WHERE body NOT IN (SELECT body FROM main.audit) ORDER BY number"
            )
    return [f"{device}.{point}" for device, point in strays]


def _keep_replaced(places: dict[Path, Path], staged: Path, data_dir: Path) -> Path:
    kept = next(path for n in count(1) if not (path := data_dir / f"replaced-{n}").exists())
    kept.mkdir(mode=0o700)
    for source, target in places.items():
        (copy := kept / source.relative_to(staged)).parent.mkdir(parents=True, exist_ok=True)
        for suffix in ("", "-wal"):  # as plain files, since a database may be damaged
            with suppress(FileNotFoundError):
                shutil.copy2(f"{target}{suffix}", f"{copy}{suffix}")
    os.sync()
    return kept


def _put(source: Path, target: Path) -> None:
    """Each file changes in one step, so that a power cut leaves the old one or the new."""
    if target.name == "state.db":
        copy_database(source, target)
        return
    target.parent.mkdir(parents=True, exist_ok=True)
    descriptor, partial = mkstemp(dir=target.parent, prefix=".restore-")
    with os.fdopen(descriptor, "wb") as file, source.open("rb") as content:
        shutil.copyfileobj(content, file)
        file.flush()
        os.fsync(descriptor)
    if target.exists():
        shutil.copymode(target, partial)
    for suffix in ("-wal", "-shm"):  # an old log would be replayed into the new database
        Path(f"{target}{suffix}").unlink(missing_ok=True)
    Path(partial).replace(target)
