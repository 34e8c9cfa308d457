"""Whatever happens to `state.db`, either it comes back as it was or the loss is known."""

import random
import resource
import shutil
import sqlite3
from contextlib import ExitStack, closing, contextmanager
from unittest.mock import patch

import pytest

from gateway.store.database import Database, StoreError
from gateway.store.history import LOAD, History
from gateway.store.journal import Override
from gateway.store.state import look_at_store, open_store
from tests.plans import NOON, event

HELD = Override(23.5, 25.5, (25.5,), confirmed=True)
EVENT = event(0, 60, level=1)


@pytest.fixture
async def crashed(tmp_path):
    """A data folder as a kill leaves it, with the override only in the log."""
    with open_store(tmp_path / "live") as store:
        store.book.put(EVENT)
    with open_store(tmp_path / "live") as store:
        store.notes.put("registration", {"id": "7"})
        store.journal.keep("zone", "cooling_setpoint", HELD)
        await store.journal.save()
        return shutil.copytree(tmp_path / "live", tmp_path / "crashed")


def is_whole(store):
    found = list(store.book), store.journal.of("zone"), store.notes.get("registration")
    return found == ([EVENT], {"cooling_setpoint": HELD}, {"id": "7"})


def edit(folder, sql):
    with closing(sqlite3.connect(folder / "state.db", isolation_level=None)) as db:
        db.execute(sql)


@contextmanager
def full_disk():
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_a_crash_alone_loses_nothing(crashed):
    with open_store(crashed) as store:
        assert (is_whole(store), store.damaged) == (True, False)


@pytest.mark.parametrize("name", ["state.db", "state.db-wal"])
@pytest.mark.parametrize("harm", ["deleted", "emptied", "cut", "overwritten"])
def test_a_loss_is_noticed_and_nothing_is_deleted(crashed, name, harm):
    content = (crashed / name).read_bytes()
    left = {"emptied": b"", "cut": content[:5000], "overwritten": b"x" * len(content)}.get(harm)
    (crashed / name).unlink()
    if left is not None:
        (crashed / name).write_bytes(left)
    for _ in range(2):  # it stays known until it has been dealt with
        with open_store(crashed) as store:
            assert store.damaged
            assert store.lost or store.journal.of("zone") == {"cooling_setpoint": HELD}
    kept = crashed / name.replace("state", "state.damaged-1")
    assert left is None or kept.read_bytes() == left
    assert not list(crashed.glob("state.damaged-2*"))


def test_a_folder_of_emptied_files_is_not_taken_for_a_new_one(crashed):
    for file in crashed.iterdir():
        file.write_bytes(b"")
    with open_store(crashed) as store:
        assert store.lost


def test_a_crash_just_after_setting_aside_forgets_nothing(crashed):
    (crashed / "state.serial").unlink()
    (crashed / "state.db-wal").unlink()
    (crashed / "state.db").write_bytes(b"x" * 4096)
    crash = patch.object(Database, "__init__", side_effect=SystemExit)
    with crash, pytest.raises(SystemExit), open_store(crashed):
        pass
    assert not (crashed / "state.db").exists()
    with open_store(crashed) as store:
        assert store.lost


@pytest.mark.parametrize(
    ("sql", "lost"),
    [
        ("UPDATE overrides SET body = replace(body, '23.5', '28.5')", True),
        ("UPDATE overrides SET body = '[]', checksum = NULL", True),
        ("UPDATE notes SET body = CAST(x'ff' AS TEXT) WHERE name = 'registration'", False),
        ("INSERT INTO audit (body) VALUES ('{')", False),
    ],
)
def test_a_bad_row_costs_no_other(crashed, sql, lost):
    edit(crashed, sql)
    with open_store(crashed) as store:
        assert (store.damaged, store.lost, list(store.book)) == (True, lost, [EVENT])
        assert bool(store.journal.outstanding()) != lost
        assert store.audit.latest() == []


def test_a_reader_is_told_of_a_bad_row(crashed):
    edit(crashed, "UPDATE events SET body = '{'")
    with pytest.raises(StoreError, match="damaged"), look_at_store(crashed):
        pass


def test_no_changed_byte_passes_unnoticed(crashed, tmp_path):
    with open_store(crashed):
        pass
    content, chance = (crashed / "state.db").read_bytes(), random.Random(1)
    version = range(60, 64)  # a higher one is refused untouched
    used = [at for at, byte in enumerate(content) if byte and at not in version]
    for at in chance.sample(used, 25):
        folder = shutil.copytree(crashed, tmp_path / str(at))
        wrong = bytes([content[at] ^ 1 << chance.randrange(8)])
        (folder / "state.db").write_bytes(content[:at] + wrong + content[at + 1 :])
        with open_store(folder) as store:
            assert store.damaged or is_whole(store), at
            assert store.lost or store.journal.of("zone") == {"cooling_setpoint": HELD}, at
            store.book.put(event(0, 30, "later", level=1))
            store.audit.record(NOON, "a test", "look")
            assert not store.notes.failure, at


@pytest.mark.parametrize("log", ["kept", "folded in", "damaged"])
async def test_a_full_disk_is_read_and_then_written_once_it_has_room(crashed, log):
    if log == "folded in":
        with open_store(crashed):
            pass
    if log == "damaged":
        edit(crashed, "INSERT INTO audit (body) VALUES ('{')")
    with ExitStack() as stack:
        with full_disk():
            store = stack.enter_context(open_store(crashed))
            store.notes.jot("fault", True)
            seen = is_whole(store), bool(store.notes.failure), store.notes.get("fault")
        assert seen == (True, True, True)
        await store.save()
    with open_store(crashed) as store:
        assert (is_whole(store), store.notes.get("fault"), store.lost) == (True, True, False)


def test_a_read_only_store_is_written_once_it_is_mended(crashed):
    """The tests may run as root, whom permissions do not stop."""
    with ExitStack() as stack:
        with patch("os.access", return_value=False):
            store = stack.enter_context(open_store(crashed))
        assert (is_whole(store), "read-only" in store.notes.failure) == (True, True)
        store.notes.put("mended", True)
    with open_store(crashed) as store:
        assert (is_whole(store), store.notes.get("mended")) == (True, True)


def test_only_its_owner_sets_a_damaged_history_aside(tmp_path):
    (tmp_path / "history.db").write_bytes(b"x" * 4096)
    for way in ({"renew": False}, {"read_only": True}):
        with pytest.raises(StoreError, match="damaged"):
            History(tmp_path, **way)
    assert [path.name for path in tmp_path.iterdir()] == ["history.db"]


def test_a_bad_row_of_history_is_a_gap(tmp_path):
    with closing(History(tmp_path)) as history:
        history.add_readings([(LOAD, 0, 60, 1.0), (LOAD, 60, 60, 2.0)])
        with closing(sqlite3.connect(tmp_path / "history.db", isolation_level=None)) as db:
            db.execute("UPDATE fresh SET fields = '[60, 1.' WHERE at_s = 0")
        assert history.readings(LOAD, 0, 120) == [(60, 60, 2.0)]
        history.add_readings([(LOAD, 86400, 60, 3.0)])
        assert [r.value for r in history.readings(LOAD, 0, 90000)] == [2.0, 3.0]
