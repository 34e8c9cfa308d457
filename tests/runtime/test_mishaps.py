"""A damaged store, a disk that fails before the start, and a clock that steps."""

import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import pytest

from gateway.errors import InputError
from gateway.runtime import timekeeper
from gateway.store.database import Database, StoreError
from gateway.store.history import History
from gateway.store.journal import Override
from gateway.store.state import open_store
from tests.plans import MINUTE, NOON, celsius, event, fahrenheit
from tests.runtime.rig import Rig, Unit, leaping

COOL = "cooling_setpoint"
WARMER = {"cooling_offset": 2}


def site(folder, **units):
    units = units or {"zone": Unit(cooling_setpoint=celsius(74))}
    strategy = {"levels": {1: dict.fromkeys(units, WARMER)}, "recovery": "0s"}
    rig = Rig(folder, strategy, poll="20s", **units)
    rig.plant(event(2, 12, level=1))
    return rig, *units.values()


async def at(rig, minutes):
    """By uptime, which takes no steps."""
    await rig.clock.sleep(minutes * MINUTE + timedelta(seconds=1) - rig.clock.uptime())


def alert(rig, name):
    return rig.daemon.board.section("alerts").get(name, {}).get("message", "")


@leaping
async def test_a_lost_journal_names_each_point_that_it_cannot_restore(tmp_path):
    names = ("slotted", "known", "plain", "vouched", "absent")
    units = {n: Unit(commandable=n == "slotted", cooling_setpoint=celsius(74)) for n in names}
    units["known"].normal = units["absent"].normal = {COOL: celsius(74)}
    rig, *_ = site(tmp_path, **units)

    def held():
        return [fahrenheit(unit[COOL]) for unit in units.values()]

    async with rig.running():
        await at(rig, 3)
    (tmp_path / "state.db").write_bytes(b"")
    units["absent"].silent = True
    async with rig.running():
        await at(rig, 4)
        assert held() == [74, 74, 76, 76, 76]
        assert f"back absent.{COOL}, plain.{COOL}, vouched.{COOL}:" in alert(rig, "journal_lost")
    units["absent"].silent = False
    rig.plant(event(2, 12, level=1))  # the server sends it again
    async with rig.running() as daemon:
        await at(rig, 5)
        assert held() == [76] * 5  # no offset is stacked on one of ours
        assert f"back plain.{COOL}, vouched.{COOL}:" in alert(rig, "journal_lost")
        await at(rig, 13)
        units["plain"].plain[COOL] = celsius(74)
        assert await daemon.operator.forget("vouched") == {"forgotten": [f"vouched.{COOL}"]}
        await at(rig, 14)
        assert held() == [74, 74, 74, 76, 74]
        assert "Could not" not in alert(rig, "journal_lost")
        assert await rig.stop() == []


@leaping
async def test_a_slot_that_a_lost_data_folder_left_filled_is_told_and_not_touched(tmp_path):
    rig, zone = site(tmp_path / "data", zone=Unit(commandable=True, cooling_setpoint=celsius(74)))
    async with rig.running():
        await at(rig, 11)
        assert (fahrenheit(zone[COOL]), alert(rig, "priority_taken-zone")) == (76, "")
    shutil.rmtree(tmp_path / "data")
    async with rig.running():
        await at(rig, 17)
        assert f"zone.{COOL} holds a value" in alert(rig, "priority_taken-zone")
        assert len(zone.writes) == 1
        zone.slot.clear()
        await at(rig, 19)
        assert not alert(rig, "priority_taken-zone")


@leaping
async def test_a_record_from_before_a_cut_does_not_leave_our_slot_to_a_person(tmp_path):
    rig, zone = site(tmp_path, zone=Unit(commandable=True, cooling_setpoint=celsius(74)))
    with open_store(tmp_path) as store:
        store.journal.keep("zone", COOL, Override(celsius(74), 24.0, (24.0,), confirmed=True))
        await store.journal.save()
    (tmp_path / "state.serial").write_text("99")
    zone.slot[COOL] = celsius(80)
    async with rig.running():
        await at(rig, 1)
    assert zone.slot == {}


@leaping
async def test_no_ill_typed_note_stops_the_daemon(tmp_path, caplog):
    rig, zone = site(tmp_path, zone=Unit(compressor=True, cooling_setpoint=celsius(74)))
    async with rig.running():
        await at(rig, 3)
    with closing(sqlite3.connect(tmp_path / "state.db")) as db:
        names = {name for (name,) in db.execute("SELECT name FROM notes")} - {"commits"}
    names |= {"alerts", "zone opt-outs", "edited preferences", "demand limiting", "clock steps"}
    with open_store(tmp_path) as store:
        for name in names | {"simulated clock", "journal lost/zone", "store damaged at"}:
            store.notes.put(name, {"what": [1]})
    async with rig.running():
        await at(rig, 13)
    assert fahrenheit(zone[COOL]) == 74
    assert "failed" not in caplog.text


@leaping
async def test_a_start_on_a_failed_disk_releases_and_sheds_again_once_it_is_back(
    tmp_path, monkeypatch
):
    def refuse(*_, **__):
        raise StoreError("attempt to write a readonly database")

    rig, zone = site(tmp_path)
    rig.plant(event(18, 30, "next", level=1))
    noon_s = int(NOON.timestamp())
    async with rig.running():
        await at(rig, 3)
    monkeypatch.setattr(Database, "__init__", refuse)
    async with rig.running():
        await at(rig, 11)
        assert fahrenheit(zone[COOL]) == 76
        await at(rig, 19)
        assert fahrenheit(zone[COOL]) == 74
        assert "readonly" in alert(rig, "store_failing")
        monkeypatch.undo()
        await at(rig, 21)
        assert (fahrenheit(zone[COOL]), alert(rig, "store_failing")) == (76, "")
    with closing(History(tmp_path)) as history:
        [(_, state)] = history.decisions(noon_s + 18 * 60, noon_s + 19 * 60)
    assert state["phase"] == "active"


@leaping
async def test_a_removed_device_can_be_forgotten_but_a_present_one_cannot(tmp_path):
    rig, zone = site(tmp_path)
    with open_store(tmp_path) as store:
        store.journal.keep("gone", "switch", Override(True, False, (False,)))
        await store.journal.save()
    async with rig.running() as daemon:
        await at(rig, 3)
        with pytest.raises(InputError, match="still in the site file"):
            await daemon.operator.perform("forget", {"device": "zone"})
        await daemon.operator.perform("forget", {"device": "gone"})
        assert await rig.stop() == []
    assert fahrenheit(zone[COOL]) == 74


def stepping(folder, monkeypatch):
    monkeypatch.setattr(timekeeper, "system_witness", lambda _: "a test")
    rig, zone = site(folder)
    rig.clock.simulated = False
    return rig, zone


def step(rig, minutes):
    rig.clock._start += minutes * MINUTE


def minutes_of(writes):
    return [round(at_s / 60) for at_s, _, _ in writes]


@pytest.mark.parametrize("restart", ["none", "crash", "stop"])
@pytest.mark.parametrize("stepped_at", [5, 14])
@leaping
async def test_a_step_back_neither_lengthens_an_event_nor_repeats_it(
    tmp_path, monkeypatch, restart, stepped_at
):
    rig, zone = stepping(tmp_path, monkeypatch)
    async with rig.running():
        await at(rig, stepped_at)
        step(rig, -8)
        await at(rig, 25 if restart == "none" else stepped_at + 1)
        if restart == "stop":
            await rig.stop()
    rig.clock.held = False  # as in a new process
    async with rig.running():
        await at(rig, 26)
    stopped = [6, 6] if (restart, stepped_at) == ("stop", 5) else []
    assert minutes_of(zone.writes) == [2, *stopped, 12]


@pytest.mark.parametrize(("ahead", "writes"), [(3, [2, 12]), (600, [2, 4, 6, 12])])
@leaping
async def test_a_step_forward_and_back_leaves_the_end_where_it_was(
    tmp_path, monkeypatch, ahead, writes
):
    rig, zone = stepping(tmp_path, monkeypatch)
    async with rig.running():
        await at(rig, 4)
        step(rig, ahead)
        await at(rig, 5.6)
        step(rig, -ahead)
        await at(rig, 20)
    assert minutes_of(zone.writes) == writes


@leaping
async def test_an_event_that_the_server_extends_runs_on(tmp_path, monkeypatch):
    rig, zone = stepping(tmp_path, monkeypatch)
    async with rig.running():
        await at(rig, 13)
    rig.plant(replace(event(2, 16, level=1), modification=1))
    async with rig.running():
        await at(rig, 17)
    assert minutes_of(zone.writes) == [2, 12, 13, 16]
