"""Making a backup, with the daemon up or down."""

import sqlite3
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from gateway.backup.archive import SITE_FILE, pack
from gateway.backup.contents import (
    SECRET_DATA,
    SIMULATED_MARK,
    STORES,
    check_stores,
    copy_database,
    named_files,
)
from gateway.errors import InputError, ShedlineError
from gateway.store.database import StoreError


@dataclass(frozen=True)
class Backup:
    archive: str
    files: list[str]
    secrets_left_out: list[str]
    elsewhere: list[str]  # named by the site file, but outside its folder, and so left out


def back_up(site_file: Path, data_dir: Path, archive: Path, secrets: bool) -> Backup:
    folder, named = site_file.resolve().parent, named_files(site_file)
    near = {path: secret for path, secret in named.items() if path.is_relative_to(folder)}
    files = {f"site/{path.relative_to(folder)}": path for path in near}
    try:
        if archive.exists():
            raise InputError(f"{archive} already exists; name a new file.")
        if not archive.parent.is_dir():
            raise InputError(f"{archive}: there is no folder {archive.parent}.")
        data = (data_dir / name for name in (*STORES, SIMULATED_MARK, *SECRET_DATA))
        files |= {f"data/{path.name}": path for path in data if path.exists()}
        private = [path for path in files.values() if near.get(path, path.name in SECRET_DATA)]
        left_out = [] if secrets else private
        files = {name: path for name, path in files.items() if path not in left_out}
        _pack_snapshot(archive, data_dir, {SITE_FILE: site_file, **files})
    except (OSError, sqlite3.Error) as error:
        raise ShedlineError(f"{archive} was not written: {error}") from error
    elsewhere = [str(path) for path in named if path not in near]
    return Backup(str(archive), [SITE_FILE, *files], list(map(str, left_out)), elsewhere)


def _pack_snapshot(archive: Path, data_dir: Path, files: dict[str, Path]) -> None:
    with TemporaryDirectory(dir=archive.parent, prefix=".backup-") as scratch:
        copies = {
            name: Path(scratch, path.name)
            for name, path in files.items()
            if name.startswith("data/") and path.suffix == ".db"
        }
        for name, copy in copies.items():
            try:
                copy_database(files[name], copy)
            except sqlite3.Error as error:
                raise ShedlineError(f"{archive} was not written: {files[name]}: {error}") from None
        try:
            check_stores(Path(scratch))  # better known now than on the day of the restore
        except StoreError as error:
            cause = str(error).replace(scratch, str(data_dir))
            raise ShedlineError(f"{archive} was not written: {cause}") from None
        pack(archive, files | copies)
