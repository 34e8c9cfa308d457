"""The site file, the fleet file, and backups."""

import asyncio
import io
import json
import shutil
import zipfile
from pathlib import Path

from gateway.errors import InputError
from tests.fuzz.mutations import mutated
from tests.fuzz.trials import Target

EXAMPLES = Path(__file__).parents[3] / "config"
SMALL_SITE = b"""\
site: {name: shop, timezone: Asia/Tokyo, units: C, data_dir: data}
mqtt: {host: 127.0.0.1, username: shop, password: {file: broker.txt}}
web: {port: 8080, names: [shop.example]}
baseline: {method: high-3-of-10, exclusions: [2025-07-03], adjustment: {window: 2h, gap: 1h}}
schedules:
  peak: {cron: "0 16 * jun-sep mon-fri", duration: 3h, level: 2}
devices:
  sign: {driver: relay, board: lcus, port: relay, normal: {switch: on}}
strategy:
  levels:
    1: {sign: {switch: off}}
"""


def _saved(name, data):
    Path(name).write_bytes(data)
    return Path(name)


def _check_site(data):
    """As far as `check --table` goes."""
    from gateway.config import load_site
    from gateway.runtime.documents import tables_document

    site = load_site(_saved("site.yaml", data), attachments=True)
    json.dumps(tables_document(site.plan), allow_nan=False)
    for entry in site.entries.values():
        entry.rebuild()


def _check_fleet(data):
    from gateway.fleet.settings import load_fleet

    fleet = load_fleet(_saved("fleet.yaml", data))
    for programme in fleet.programmes.values():
        assert set(fleet.members(programme.sites)) <= set(fleet.sites)


def _backups():
    from gateway.backup.making import back_up
    from gateway.store.history import History
    from gateway.store.journal import Override
    from gateway.store.state import open_store

    with open_store(Path("data")) as store:
        store.notes.put("edited preferences", {})
        store.journal.keep("sign", "switch", Override(True, False, (False,)))
        asyncio.run(store.journal.save())
    History(Path("data")).close()
    _saved("broker.txt", b"secret")
    back_up(_saved("site.yaml", SMALL_SITE), Path("data"), Path("sample.zip"), secrets=True)
    return [Path("sample.zip").read_bytes()]


def _restore(data):
    from gateway.backup.restoring import restore
    from gateway.store.state import open_store

    shutil.rmtree(card := Path("card"), ignore_errors=True)
    card.mkdir()
    try:
        restore(card / "site.yaml", _saved("backup.zip", data))
    except InputError:
        assert not list(card.iterdir()), "a refused backup left something behind"
        raise
    with open_store(card / "data") as store:
        assert not store.journal.outstanding(), "the backup's overrides were revived"


def _damage_backup(data, random):
    """Mostly inside the ZIP, whose checksums would hide everything behind them."""
    if random.random() < 0.3:
        return mutated(data, random)
    with zipfile.ZipFile(io.BytesIO(data)) as packed:
        files = {name: packed.read(name) for name in packed.namelist()}
    content = files.pop(name := random.choice(list(files)))
    if random.random() < 0.2:
        name = mutated(name.encode(), random).decode(errors="replace")[:1000] or "nameless"
    elif name.endswith(".db"):  # in place, since moved pages are plainly damaged
        at = random.choice([at for at, byte in enumerate(content) if byte])
        content = content[:at] + random.randbytes(1) + content[at + 1 :]
    else:
        content = mutated(content, random)
    with zipfile.ZipFile(repacked := io.BytesIO(), "w") as packed:
        for member in (files | {name: content}).items():
            packed.writestr(*member)
    return repacked.getvalue()


def _sites():
    return [SMALL_SITE, *(path.read_bytes() for path in sorted(EXAMPLES.glob("*.yaml")))]


def _fleets():
    return [(EXAMPLES / "fleet/fleet.yaml").read_bytes()]


TARGETS = {
    "site-file": Target(_sites, _check_site, (InputError,), quick=40),
    "fleet-file": Target(_fleets, _check_fleet, (InputError,), quick=60),
    "backup": Target(_backups, _restore, (InputError,), _damage_backup, quick=25),
}
