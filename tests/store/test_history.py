import random
import sqlite3
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.store.database import StoreError
from gateway.store.history import LOAD, OUTDOOR, OUTDOOR_FORECAST, History
from gateway.store.readings import without_overlap

DAY = 86400
T = 20000 * DAY


@pytest.fixture
def history(tmp_path):
    with closing(History(tmp_path)) as history:
        yield history


def test_readings_come_back_across_days_and_a_restart(history, tmp_path):
    for at in (T - 60, T, T + 60):
        history.add_readings([(LOAD, at, 60, -1.5), (OUTDOOR, at, 60, 20.0)])
    with closing(History(tmp_path)) as again:
        assert again.readings(LOAD, T - 30, T + 60) == [(T - 60, 60, -1.5), (T, 60, -1.5)]


def test_a_minute_written_again_after_the_clock_stepped_back_counts_once(history):
    for at, kw in ((T, 1.0), (T + DAY, 2.0), (T, 3.0), (T + 60, float("nan"))):
        history.add_readings([(LOAD, at, 60, kw)])
    assert history.readings(LOAD, T, T + DAY) == [(T, 60, 3.0)]


def test_measured_wins_then_the_finer_import(history):
    history.add_readings([(LOAD, T + 60, 60, 1.0)])
    history.add_import({LOAD: [(T, 900, 2.0)]})
    history.add_import({LOAD: [(T, 3600, 3.0)]})
    assert history.readings(LOAD, T, T + DAY) == [
        (T, 60, 2.0),
        (T + 60, 60, 1.0),
        (T + 120, 780, 2.0),
        (T + 900, 2700, 3.0),
    ]


@given(st.lists(st.tuples(st.integers(0, 60), st.integers(1, 20), st.just(1.0)), max_size=20))
def test_merging_covers_each_second_exactly_once(rows):
    seconds = [s for at, length, _ in without_overlap(rows) for s in range(at, at + length)]
    assert seconds == sorted({s for at, length, _ in rows for s in range(at, at + length)})


def test_the_revision_moves_only_when_an_import_changes_something(history, tmp_path):
    with closing(History(tmp_path)) as importer:
        assert importer.add_import({LOAD: [(T, 900, 2.0), (T + 900, 900, 2.0)]}) == 2
        first = history.revision()
        assert importer.add_import({LOAD: [(T, 900, 2.0)]}) == 0
        importer.add_readings([(LOAD, T + DAY, 60, 1.0)])
        assert history.revision() == first
        assert importer.add_import({LOAD: [(T, 900, 2.5)]}) == 1
    assert history.revision() != first
    assert history.readings(LOAD, T, T + DAY) == [(T, 900, 2.5), (T + 900, 900, 2.0)]


def test_an_interrupted_import_stores_nothing(history):
    def interrupted():
        yield T, 900, 20.0
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        history.add_import({LOAD: [(T, 900, 2.0)], OUTDOOR: interrupted()})
    assert (history.readings(LOAD, T, T + DAY), history.revision()) == ([], 0)


def test_decisions_keep_their_order_within_a_second(history):
    rows = [(T, {"level": 3}), (T, {"level": 1}), (T + DAY, {"level": 0}), (T + DAY, {"a": None})]
    for row in rows:
        history.add_decisions([row])
    assert history.decisions(T, T + 2 * DAY) == rows
    assert history.decisions(T, T + DAY) == rows[:2]


def test_a_noisy_reading_takes_a_few_bytes(tmp_path):
    noise, days = random.Random(1), 60
    with closing(History(tmp_path)) as history:
        for day in range(days):
            minutes = range(T + day * DAY, T + (day + 1) * DAY, 60)
            history.add_readings((LOAD, at, 60, noise.uniform(20, 40)) for at in minutes)
    assert (tmp_path / "history.db").stat().st_size / (days * 1440) < 7


def test_a_damaged_day_is_a_store_error(history, tmp_path):
    history.add_import({LOAD: [(T, 900, 2.0)]})
    with closing(sqlite3.connect(tmp_path / "history.db")) as db, db:
        db.execute("UPDATE days SET block = x'00'")
    with pytest.raises(StoreError, match="damaged"):
        history.readings(LOAD, T, T + DAY)


def test_a_newer_forecast_replaces_the_older_and_is_no_import(history):
    history.add_fetched(OUTDOOR_FORECAST, [(T, 3600, 20.0), (T + 3600, 3600, 21.0)])
    history.add_fetched(OUTDOOR_FORECAST, [(T + 3600, 3600, 25.0)])
    assert history.readings(OUTDOOR_FORECAST, T, T + DAY) == [(T, 3600, 20), (T + 3600, 3600, 25)]
    assert (history.readings(OUTDOOR, T, T + DAY), history.revision()) == ([], 0)


def test_results_are_kept_by_kind_and_replaced_by_key(history):
    history.results.put("event", "a'; --", {"kwh": 1})
    history.results.put("event", "a'; --", {"kwh": 2})
    history.results.put("day", "a'; --", {"kwh": None})
    assert history.results.all("event") == {"a'; --": {"kwh": 2}}
    assert history.results.all("season") == {}
