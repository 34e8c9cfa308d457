import asyncio
import os
import subprocess
import sys
import time
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest

from gateway.analysis.jobs import BaselineJob
from gateway.analysis.worker import in_child_process
from gateway.errors import ShedlineError
from gateway.measurement.settings import BaselineSettings
from gateway.store.history import BATTERY_POWER, LOAD, History
from tests.support import eventually

START = datetime(2016, 7, 19, 14, 3, 27, tzinfo=UTC)
MIDNIGHT_S = int(datetime(2016, 7, 19, tzinfo=UTC).timestamp())
HOUR = timedelta(hours=1)


@pytest.fixture
def job(tmp_path):
    end = START + timedelta(seconds=20)
    settings = BaselineSettings(method="high-3-of-10")
    return BaselineJob(tmp_path, "UTC", "US", settings, START, end, START, START, frozenset(), HOUR)


@pytest.fixture
def history(tmp_path):
    """Three weeks imported at 10 kW, and held open as the daemon would hold it."""
    with closing(History(tmp_path)) as history:
        history.add_import({LOAD: [(MIDNIGHT_S - 900 * n, 900, 10.0) for n in range(1, 21 * 96)]})
        yield history


def calling(function, *arguments):
    return SimpleNamespace(run=partial(function, *arguments))


async def test_a_child_predicts_the_event_and_its_margins(job, history):
    forecast = await in_child_process(job)
    assert [forecast.kw_at(START + n * HOUR) for n in (-2, -1, 0, 1, 2)] == [None, 10, 10, 10, None]
    assert {type(kw) for kw in forecast.kw} == {float}


def test_the_adjustment_waits_for_data_and_stops_at_the_cutoff(job, history):
    job = replace(job, settings=BaselineSettings(method="high-3-of-10", adjustment="ratio"))
    assert job.run().method == "high-3-of-10, unadjusted: too little meter data before the event"
    minutes = range(MIDNIGHT_S, MIDNIGHT_S + 86400, 60)
    history.add_readings(
        (LOAD, at, 60, 12 if at + 60 <= START.timestamp() else 0) for at in minutes
    )
    assert (job.run().kw_at(START), job.run().method) == (12, "high-3-of-10, adjusted by +20.0%")


def test_only_auto_learns_from_the_load_without_the_battery(job, history):
    history.add_readings((BATTERY_POWER, MIDNIGHT_S - 900 * n, 900, 2) for n in range(21 * 96))
    forecast = job.run()
    assert forecast.kw_at(START) == 10
    assert forecast.at(START, forecast.auto_kw) == pytest.approx(12, abs=0.1)


def test_minutes_lost_to_a_daily_restart_cost_no_day(job, tmp_path):
    minutes = range(MIDNIGHT_S - 14 * 86400, MIDNIGHT_S, 60)
    with closing(History(tmp_path)) as history:
        history.add_readings((LOAD, at, 60, 7) for at in minutes if at % 86400 // 120 != 435)
    forecast = replace(job, end=START + HOUR).run()
    assert (set(forecast.kw), forecast.method) == ({7}, "high-3-of-10")


async def test_the_reason_for_no_baseline_reaches_the_daemon_without_numpy(job):
    History(job.data_dir).close()
    with pytest.raises(ShedlineError, match=r"^none of the 10 working days") as caught:
        await in_child_process(job)
    assert caught.type is ShedlineError  # a subclass would bring its module's imports along


@pytest.mark.parametrize(
    ("call", "message"),
    [((os._exit, 3), "exit status 3"), ((divmod, 1, 0), "ZeroDivisionError")],
)
async def test_a_crash_is_an_error(call, message):
    with pytest.raises(ShedlineError, match=message):
        await in_child_process(calling(*call))


async def test_a_slow_job_is_stopped():
    with pytest.raises(ShedlineError, match="stopped after"):
        await in_child_process(calling(time.sleep, 600), timeout_s=0.1)


async def test_cancelling_kills_the_child(tmp_path):
    note = tmp_path / "pid"
    code = f"import os, time; os.symlink(str(os.getpid()), {str(note)!r}); time.sleep(600)"
    task = asyncio.create_task(in_child_process(calling(exec, code, {})))
    await eventually(note.is_symlink, within=60)
    task.cancel()
    with pytest.raises(asyncio.CancelledError):
        await task
    with pytest.raises(ProcessLookupError):
        os.kill(int(note.readlink().name), 0)


async def test_neither_the_working_folder_nor_a_print_disturbs_the_child(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("pickle.py").write_text("raise SystemExit(9)")
    assert await in_child_process(calling(print, "noise")) is None


def test_the_daemons_side_loads_no_numeric_library():
    code = (
        "import sys, gateway.analysis.jobs, gateway.analysis.worker, gateway.store.history\n"
        "print({'numpy', 'holidays'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
