"""What each release wrote is opened whole, and what a later one wrote is refused untouched."""

import asyncio
import json
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import pytest
from pydantic import TypeAdapter

from benchmarks.restaurant.days import SPEED, Restaurant, in_this_process
from gateway.config import load_site
from gateway.config.entries import Entry
from gateway.fleet.store import FleetStore
from gateway.runtime.clock import SimulatedClock
from gateway.runtime.daemon import Daemon
from gateway.runtime.former import FormerDevices
from gateway.store.database import StoreError
from gateway.store.history import History
from gateway.store.state import look_at_store, open_store
from tests.plans import celsius
from tests.releases.contents import NOW, contents
from tests.runtime.rig import leaping

RELEASES = sorted(file.parent for file in Path(__file__).parent.glob("*/contents.json"))
OPENERS = {
    "state": ("data/state.db", open_store),
    "state, to read": ("data/state.db", look_at_store),
    "history": ("data/history.db", lambda folder: closing(History(folder))),
    "history, to read": ("data/history.db", lambda it: closing(History(it, read_only=True))),
    "fleet": ("fleet-data/fleet.db", lambda folder: closing(FleetStore(folder))),
}


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "release")


def as_far_as(written, read):
    """What was read, less the fields that later versions have added."""
    if isinstance(written, dict) and isinstance(read, dict):
        return {key: as_far_as(written[key], read[key]) for key in written if key in read}
    if isinstance(written, list) and isinstance(read, list) and len(written) == len(read):
        return list(map(as_far_as, written, read))
    return read


def test_the_first_release_is_kept():
    assert "0.1.0" in [folder.name for folder in RELEASES]


def test_the_databases_open_whole(release):
    written = json.loads((release / "contents.json").read_text())
    assert all(written.values()) and all(written["notes"].values())
    assert as_far_as(written, contents(release)) == written
    assert not list(release.rglob("*.damaged-*"))


def test_the_site_files_load(release):
    examples = list(release.glob("examples/*.yaml"))
    assert examples
    for file in (release / "site.yaml", *examples):
        assert load_site(file).devices


def test_a_device_can_still_be_reached_by_its_stored_entry(release):
    with open_store(release / "data") as store:
        entries = TypeAdapter(dict[str, Entry]).validate_python(store.notes.get("device entries"))
    drivers = {name: entry.rebuild().device.driver for name, entry in entries.items()}
    assert drivers == {"dining": "bacnet", "kitchen": "bacnet", "sign": "relay"}


@leaping
async def test_the_daemon_resumes_the_event_and_then_puts_everything_back(release):
    clock = SimulatedClock(NOW + timedelta(minutes=10), SPEED)
    building, site = Restaurant(clock), load_site(release / "site.yaml")
    with open_store(site.site.data_dir) as store:
        assert not FormerDevices(site, store).devices  # which would get real drivers
    building.units["dining"].slot["cooling_setpoint"] = celsius(76)
    building.units["sign"].plain["switch"] = False
    daemon = Daemon(replace(building.stand_in(site), openadr={}, web=None), clock, in_this_process)
    running = asyncio.create_task(daemon.run())

    await clock.sleep(timedelta(minutes=30))
    assert daemon.board.documents["state",]["event_id"] == "running"
    # The limit that was edited holds, and the kitchen is still opted out.
    held = {"dining": pytest.approx(celsius(76)), "kitchen": 23, "sign": False}
    assert building.settings() == held
    assert "finished" in daemon.board.section("results")

    await clock.sleep(timedelta(hours=2))
    assert building.settings() == {"dining": 23, "kitchen": 23, "sign": True}
    daemon.stop()
    assert await running == []


@pytest.mark.parametrize("crashed", [False, True], ids=["closed", "with its log"])
@pytest.mark.parametrize("opener", OPENERS)
def test_a_newer_database_is_refused_untouched(release, tmp_path, opener, crashed):
    name, opening = OPENERS[opener]
    with closing(sqlite3.connect(release / name)) as newer:
        newer.execute("PRAGMA user_version = 999")
        if not crashed:
            newer.close()
        folder = shutil.copytree((release / name).parent, tmp_path / "newer")

    def stored():  # reading may leave an empty log, and SQLite's index of it
        kept = (file for file in folder.iterdir() if not file.name.endswith("-shm"))
        return {file.name: data for file in kept if (data := file.read_bytes())}

    before = stored()
    with pytest.raises(StoreError, match="newer Shedline"), opening(folder):
        pass
    assert stored() == before
