"""Which files make up a site, and which of those are secret."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

from gateway.config.outline import outline
from gateway.store.database import Database, StoreError
from gateway.store.salvage import Salvage

STORES = ("state.db", "history.db")
SIMULATED_MARK = "simulated"
SECRET_DATA = ("zigbee.db", "web-password")  # the first holds the network's key

_PUBLIC_KEYS = ("profile", "tariff", "ca", "cert", "certificate")  # any other file may be secret


def named_files(site_file: Path) -> dict[Path, bool]:
    """Each file that the site file names, and whether it is to be treated as a secret."""
    found: dict[Path, bool] = {}
    for keys, node in outline(site_file).walk():
        if keys and isinstance(node.value, str) and keys[-1] != "port":
            path = Path(os.path.normpath(site_file.resolve().parent / node.value))
            if os.access(path, os.R_OK) and path.is_file():
                found[path] = found.get(path) or keys[-1] not in _PUBLIC_KEYS or _has_key(path)
    return found


def copy_database(source: Path, target: Path) -> None:
    """One moment of `source`, whoever is writing to it, in one transaction on `target`."""
    reading = sqlite3.connect(f"{source.resolve().as_uri()}?mode=ro", uri=True)
    with closing(reading), closing(sqlite3.connect(target)) as writing:
        reading.backup(writing)


def check_stores(folder: Path) -> None:
    """Bring copies of the stores up to this version's format. StoreError if one is not whole."""
    state, salvage = folder / "state.db", Salvage()
    with closing(salvage.rows), salvage.reading(state):
        if salvage.damage:
            raise StoreError(f"{state} is damaged ({salvage.damage})")
    for name in STORES:
        Database(folder, Path(name).stem, renew=False).close()


def _has_key(path: Path) -> bool:
    return b"PRIVATE KEY" in path.read_bytes()  # a certificate may share a file with its key
