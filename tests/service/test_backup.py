"""`shedline backup` and `shedline restore`."""

import json
import sqlite3
import zipfile
from contextlib import closing

import pytest

from gateway.store.history import History
from gateway.store.state import open_store


@pytest.fixture
def archive(tmp_path):
    return tmp_path / "backup.zip"


def members(archive):
    with zipfile.ZipFile(archive) as packed:
        return {name: packed.read(name) for name in packed.namelist()}


def repack(archive, changes):
    files = members(archive) | changes
    manifest = json.loads(files["manifest.json"]) | {"files": len(files) - 1}
    with zipfile.ZipFile(archive, "w") as packed:
        for name, content in (files | {"manifest.json": json.dumps(manifest)}).items():
            packed.writestr(name, content)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


async def test_a_store_in_use_moves_to_a_new_card(shop, new_card, archive):
    await shop.add_event()
    with open_store(shop.data) as store, closing(History(shop.data)):
        store.notes.put("registration", "still in the write-ahead log")
        await shop.ask("backup", archive)
        refused = await shop.run("restore", archive)
    assert refused.exit_code == 1 and "Stop it first" in refused.output
    new_card.file.write_text("not: [a site")

    done = await new_card.ask("restore", archive)

    assert new_card.file.read_text() == shop.file.read_text()
    assert [event["id"] for event in (await new_card.ask("event list"))["events"]] == ["drill"]
    with open_store(new_card.data) as store:
        assert store.notes.get("registration") == "still in the write-ahead log"
        assert [entry["action"] for entry in store.audit.latest()] == ["add"]
    assert done["replaced_kept_in"] == str(new_card.data / "replaced-1")
    assert (new_card.data / "replaced-1/site.yaml").read_text() == "not: [a site"


async def test_secrets_go_only_on_request(shop, new_card, archive):
    (shop.folder / "secrets").mkdir()
    (shop.folder / "secrets/mqtt").write_text("hunter2")
    shop.write(mqtt={"host": "127.0.0.1", "username": "a", "password": {"file": "secrets/mqtt"}})
    await shop.add_event()
    (shop.data / "web-password").write_text("hunter2")

    assert len((await shop.ask("backup", archive))["secrets_left_out"]) == 2
    assert not any(b"hunter2" in content for content in members(archive).values())
    assert (await shop.run("backup", archive)).exit_code == 2  # never overwritten
    assert (await shop.run("backup", shop.folder / "absent/backup.zip")).exit_code == 2

    await shop.ask("backup", full := archive.with_name("full.zip"), "--secrets")
    await new_card.ask("restore", full)
    for secret in (new_card.folder / "secrets/mqtt", new_card.data / "web-password"):
        assert secret.read_text() == "hunter2"
        assert secret.stat().st_mode & 0o077 == full.stat().st_mode & 0o077 == 0


@pytest.mark.parametrize(("then", "now"), [(None, True), (False, True), (True, None)])
async def test_the_present_journal_outranks_the_backups(shop, archive, then, now):
    await shop.hold(then)
    await shop.ask("backup", archive)
    await shop.hold(now)
    await shop.ask("restore", archive)
    assert shop.originals() == ([] if now is None else [now])


async def test_a_new_card_is_told_what_was_overridden(shop, new_card, archive):
    await shop.hold(True)
    await shop.ask("backup", archive)
    assert (await new_card.ask("restore", archive))["to_check"] == ["sign.switch"]
    assert new_card.originals() == []
    with open_store(new_card.data) as store:
        assert store.notes.get("journal lost/sign")


async def test_a_cancelled_event_is_not_revived(shop, archive):
    await shop.add_event()
    await shop.ask("backup", archive)
    await shop.ask("event cancel")
    await shop.ask("restore", archive)
    assert (await shop.ask("event list"))["events"][0]["status"] == "cancelled"


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"manifest.json": '{"format": 2}'}, "newer Shedline"),
        ({"site/../../escaped": "x"}, "unsafe"),
        ({"/absolute": "x"}, "unsafe"),
        ({"site/data/state.db": "x"}, "unsafe"),
        ({"data/state.db": "not a database" * 20}, "damaged"),
        ({"site.yaml": "[unclosed"}, "damaged"),
        ({"site.yaml": "site: {data_dir: ../elsewhere}"}, "first set site.data_dir"),
        ({"data/simulated": ""}, "simulated"),
    ],
)
async def test_a_bad_archive_changes_nothing(shop, archive, changes, cause):
    await shop.add_event()
    await shop.ask("backup", archive)
    repack(archive, changes)
    before = contents(archive.parent)
    result = await shop.run("restore", archive)
    assert result.exit_code == 2 and cause in result.output
    assert contents(archive.parent) == before


async def test_a_newer_store_and_a_cut_file_are_refused(shop, archive, tmp_path):
    with closing(sqlite3.connect(newer := tmp_path / "newer.db")) as database:
        database.execute("PRAGMA user_version = 999")
    await shop.ask("backup", archive)
    repack(archive, {"data/history.db": newer.read_bytes()})
    assert "newer Shedline" in (await shop.run("restore", archive)).output
    archive.write_bytes(archive.read_bytes()[:-40])
    assert "damaged" in (await shop.run("restore", archive)).output
    assert not shop.data.exists()


async def test_a_damaged_store_is_named_at_the_backup_and_not_at_the_restore(shop, archive):
    await shop.add_event()
    sound = (store := shop.data / "state.db").read_bytes()
    store.write_bytes(sound[:4096] + bytes(4096) + sound[8192:])
    result = await shop.run("backup", archive)
    assert result.exit_code == 1 and "state.db is damaged" in result.output
    store.write_bytes(b"something else" * 500)
    assert "state.db: file is not a database" in (await shop.run("backup", archive)).output
    assert not archive.exists()
