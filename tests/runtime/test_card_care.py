"""What the daemon writes while idle, and what it keeps over the years."""

import random
import sqlite3
import threading
from contextlib import closing
from datetime import timedelta

import pytest

from gateway.analysis.jobs import EVENT_RESULTS, EventJob, Premises
from gateway.config import load_site
from gateway.config.site import Retention
from gateway.measurement.savings.occasion import Occasion
from gateway.runtime.housekeeping import trim_a_piece
from gateway.runtime.results import SUMMARIES
from gateway.store.database import Database
from gateway.store.history import LOAD, History
from tests.plans import NOON, celsius, event
from tests.runtime.rig import Rig, Unit, leaping
from tests.support import eventually

DAY_S = 86400
ZONE = "zone.temperature"
SITE = """\
site: {name: shop, timezone: UTC, units: F, meter: main.power, data_dir: .}
baseline: {method: high-3-of-10}
devices: {main: {driver: modbus, host: 127.0.0.1, profile: eastron-sdm630}}
strategy: {levels: {}}
"""


def midnight_s(days_ago):
    return (int(NOON.timestamp()) // DAY_S - days_ago) * DAY_S


def add_day(history, series, days_ago, missing=()):
    noise, start_s = random.Random(days_ago), midnight_s(days_ago)
    minutes = (n for n in range(1440) if n not in missing)
    history.add_readings((series, start_s + 60 * n, 60, noise.uniform(5, 30)) for n in minutes)
    history.add_readings([(series, midnight_s(0), 60, 1.0)])  # which packs the earlier days


def day(history, series, days_ago):
    return history.readings(series, midnight_s(days_ago), midnight_s(days_ago - 1))


def trim(history, retention):
    while trim_a_piece(history, retention, NOON):
        pass


@pytest.fixture
def history(tmp_path):
    with closing(History(tmp_path)) as history:
        yield history


def test_thinning_keeps_each_quarter_hours_energy_and_every_gap(history):
    def energies(readings):
        quarters = [0.0] * 96
        for start_s, length_s, kw in readings:
            quarters[start_s % DAY_S // 900] += kw * length_s / 3600
        return quarters

    add_day(history, LOAD, 100, missing={20, 21})
    before = day(history, LOAD, 100)
    trim(history, Retention())
    after = day(history, LOAD, 100)
    assert [r.length_s for r in after] == [900, 300, 480, *[900] * 94]
    assert energies(after) == pytest.approx(energies(before), abs=1e-4)


def test_a_report_and_its_baseline_are_the_same_on_thinned_data(tmp_path, history):
    (file := tmp_path / "site.yaml").write_text(SITE)
    for age in range(118, 99, -1):
        add_day(history, LOAD, age)
    start = NOON - timedelta(days=100)
    occasion = Occasion.ad_hoc(start, start + timedelta(hours=2))
    job = EventJob(Premises.of(load_site(file), frozenset()), occasion, NOON)
    before = job.run()
    trim(history, Retention())
    after = job.run()
    assert len(day(history, LOAD, 100)) == 96
    assert after["metered_percent"] == 100
    assert before["programme"]["kwh"]
    assert after["programme"]["kwh"] == pytest.approx(before["programme"]["kwh"], abs=0.01)


def test_each_series_is_kept_for_its_time(history):
    ages = (89, 399, 402, 3652)
    for age in ages:
        add_day(history, LOAD, age)
        add_day(history, ZONE, age)
        history.add_decisions([(midnight_s(age), {"level": age})])
    history.add_decisions([(midnight_s(0), {"level": 0})])
    history.add_import({LOAD: [(midnight_s(4000), 60, 1.0), (midnight_s(4000) + 60, 60, 2.0)]})
    trim(history, Retention())
    assert [len(day(history, LOAD, age)) for age in (*ages, 4000)] == [1440, 96, 96, 0, 2]
    assert [len(day(history, ZONE, age)) for age in ages] == [1440, 96, 0, 0]
    assert [s["level"] for _, s in history.decisions(0, midnight_s(0))] == [399, 89]


def test_a_full_store_gives_up_detail_before_the_meter(history, monkeypatch):
    for series in (LOAD, ZONE):
        for age in (10, 200):
            add_day(history, series, age)
    monkeypatch.setattr(history, "used_bytes", lambda: 10**9 * bool(day(history, ZONE, 200)))
    trim(history, Retention())
    assert [len(day(history, s, 200)) for s in (ZONE, LOAD)] == [0, 96]
    monkeypatch.setattr(history, "used_bytes", lambda: 10**9)
    trim(history, Retention())
    assert [len(day(history, LOAD, age)) for age in (200, 10)] == [0, 1440]


def test_dropped_days_free_their_room(history):
    empty = history.used_bytes()
    add_day(history, ZONE, 500)
    add_day(history, ZONE, 501)
    full = history.used_bytes()
    trim(history, Retention())
    assert empty <= history.used_bytes() < full


@leaping
async def test_an_idle_daemon_spares_the_card_and_trims_the_history(tmp_path, history):
    def log_bytes(name):
        return (tmp_path / f"{name}.db-wal").stat().st_size

    add_day(history, LOAD, 100)
    zone = Unit(cooling_setpoint=celsius(74), temperature=23.0)
    strategy = {"levels": {1: {"zone": {"cooling_offset": 2}}}}
    rig = Rig(tmp_path, strategy, meter="m.power", poll="15s", zone=zone, m=Unit(power=20.0))
    async with rig.running():
        await rig.until(62)
        assert len(day(history, LOAD, 100)) == 96
        state, readings = log_bytes("state"), log_bytes("history")
        await rig.clock.sleep(timedelta(hours=1))
        assert log_bytes("state") == state
        assert 0 < log_bytes("history") - readings < 200_000


def test_a_full_history_gives_up_old_reports_before_the_meters_days(tmp_path):
    keys, retention = [f"utility:{n}" for n in range(1200)], Retention(size_mb=10)
    with closing(History(tmp_path)) as history:
        add_day(history, LOAD, 1000)
        for key in keys:
            history.results.put(EVENT_RESULTS, key, {"intervals": "x" * 12_000})
            history.results.put(SUMMARIES, key, {})
        while trim_a_piece(history, retention, NOON):
            pass
        kept = history.results.latest_keys(EVENT_RESULTS, len(keys))
        assert 9e6 < history.used_bytes() <= 10e6
        assert kept == keys[-len(kept) :] == history.results.latest_keys(SUMMARIES, len(keys))
        assert day(history, LOAD, 1000)


def fill_with_years(folder):
    """5 MB of days that have been thinned and are not yet due to go."""
    History(folder).close()
    today = midnight_s(0) // DAY_S
    rows = [(f"measured/zone{z}.temperature", today - d) for d in range(300) for z in range(15)]
    with closing(sqlite3.connect(folder / "history.db")) as db, db:
        db.executemany("INSERT INTO days VALUES (?, ?, zeroblob(1200), 1)", rows)


def test_retention_with_nothing_to_do_does_not_read_the_years(tmp_path):
    fill_with_years(tmp_path)
    steps = []
    with closing(History(tmp_path)) as history:
        history._database._connection.set_progress_handler(lambda: steps.append(1), 1)
        assert not trim_a_piece(history, Retention(), NOON)
    assert 0 < len(steps) < 500


@pytest.mark.parametrize("damaged", [False, True])
async def test_a_large_history_is_checked_while_the_site_is_controlled(
    tmp_path, monkeypatch, damaged
):
    fill_with_years(tmp_path)
    if damaged:
        with (tmp_path / "history.db").open("r+b") as file:
            file.seek(4096 * 1000)
            file.write(b"x" * 4096)
    card, find_damage = threading.Event(), Database.find_damage
    monkeypatch.setattr(Database, "find_damage", lambda it: card.wait(30) and find_damage(it))
    unit = Unit(cooling_setpoint=celsius(74), outdoor_temperature=30.0)
    rig = Rig(tmp_path, {"levels": {1: {"zone": {"cooling_offset": 2}}}}, zone=unit)
    rig.plant(event(0, 60, level=1))

    def enrolled():
        with closing(sqlite3.connect(tmp_path / "history.db")) as db:
            return db.execute("SELECT key FROM results").fetchall()

    async with rig.running():
        await eventually(lambda: unit.writes)
        assert not enrolled()
        card.set()
        await eventually(lambda: "history-check" not in [it.name for it in threading.enumerate()])
        assert await eventually(enrolled) == [("zone.outdoor_temperature",)]
    assert (tmp_path / "history.damaged-1.db").exists() == damaged
    assert ((tmp_path / "history.db").stat().st_size < 1e6) == damaged
