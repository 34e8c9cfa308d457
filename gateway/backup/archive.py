"""The backup's format: a ZIP of `manifest.json`, `site/...` and `data/...`."""

import json
import os
import re
import shutil
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

from gateway.errors import InputError

FORMAT = 1
SITE_FILE = "site.yaml"
MAX_FILES = 1000
MAX_BYTES = 4 << 30

_MANIFEST = "manifest.json"
_MAX_MANIFEST_BYTES = 4096
_NAME = re.compile(r"site\.yaml|data/(?!\.\.?$)[\w.-]+|site(/(?!\.\.?(/|$))[^/\\\x00-\x1f]+)+")
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_LONGEST_NAME_BYTES = 255
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, RuntimeError)


def pack(archive: Path, files: Mapping[str, Path]) -> None:
    """The archive appears whole or not at all, and only its owner can read it."""
    _refuse_oversize(archive, [path.stat().st_size for path in files.values()])
    with TemporaryDirectory(dir=archive.parent, prefix=".backup-") as scratch:
        (partial := Path(scratch, "partial")).touch(mode=0o600)
        with zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as packed:
            packed.writestr(_MANIFEST, json.dumps({"format": FORMAT, "files": len(files)}))
            for name, path in files.items():
                packed.write(path, name)
        with partial.open("rb") as file:
            os.fsync(file.fileno())
        partial.replace(archive)


def unpack(archive: Path, folder: Path) -> None:
    """Only plain files are made, and only inside `folder`."""
    if not os.access(archive, os.R_OK) or not archive.is_file():
        raise InputError(f"{archive}: there is no such file that this user can read.")
    try:
        with zipfile.ZipFile(archive) as packed:
            for member in _checked_members(archive, packed):
                (path := folder / member.filename).parent.mkdir(parents=True, exist_ok=True)
                with packed.open(member) as source, path.open("xb") as target:
                    shutil.copyfileobj(source, target)
    except (*_DAMAGE, FileExistsError, NotADirectoryError) as error:
        raise InputError(f"{archive} is damaged, or is not a Shedline backup.") from error


def _checked_members(archive: Path, packed: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    if any(m.header_offset < 0 or m.compress_type not in _METHODS for m in packed.infolist()):
        raise zipfile.BadZipFile
    with packed.open(_MANIFEST) as file:
        manifest = json.loads(file.read(_MAX_MANIFEST_BYTES))
    if not isinstance(manifest, dict) or not isinstance(manifest["format"], int):
        raise zipfile.BadZipFile
    if manifest["format"] > FORMAT:
        raise InputError(f"{archive} was made by a newer Shedline. Upgrade, then restore it.")
    members = [member for member in packed.infolist() if member.filename != _MANIFEST]
    _refuse_oversize(archive, [member.file_size for member in members])
    for member in members:
        if len((name := member.filename).encode()) > _LONGEST_NAME_BYTES or not _NAME.fullmatch(
            name
        ):
            raise InputError(f"{archive} is unsafe: {name[:100]!r} has no place in a backup.")
    if len(members) != manifest["files"] or SITE_FILE not in packed.namelist():
        raise zipfile.BadZipFile
    return members


def _refuse_oversize(archive: Path, sizes_bytes: list[int]) -> None:
    if len(sizes_bytes) > MAX_FILES or sum(sizes_bytes) > MAX_BYTES:
        limits = f"{MAX_FILES:,} files and {MAX_BYTES >> 30} GiB"
        raise InputError(f"{archive}: a backup holds at most {limits}.")
