"""What the daemon asks of a baseline, when it asks, and what it publishes."""

import asyncio
import math
from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import pytest

from gateway.analysis.jobs import BaselineJob
from gateway.measurement.series import Span
from gateway.measurement.settings import BaselineSettings
from gateway.runtime.children import Children
from gateway.runtime.telemetry import reported_baseline_kw
from gateway.store.history import LOAD, OUTDOOR, History
from gateway.weather import series
from gateway.weather.median import outdoor_temperature
from gateway.weather.settings import WeatherSettings
from strategies.forecast import Forecast
from tests.plans import MINUTE, NOON, celsius, event
from tests.runtime.rig import Rig, Unit, leaping

STRATEGY = {
    "before": {"lead": "1h", "set": {"zone": {"cooling_offset": -2}}},
    "levels": {1: {"zone": {"cooling_offset": 2}}},
}


def precooled(folder, **units):
    zone, meter = Unit(cooling_setpoint=celsius(74)), Unit(power=20.0)
    rig = Rig(folder, STRATEGY, meter="main.power", poll="15s", zone=zone, main=meter, **units)
    rig.baseline = Forecast(NOON, timedelta(hours=12), (20.0,), "test", (18.0,), (23.0,), (21.0,))
    return rig


def minutes(moment):
    return round((moment - NOON) / MINUTE)


def import_weather(folder):
    with closing(History(folder)) as history:
        history.add_import({OUTDOOR: [(0, 3600, history.revision())]})


@leaping
async def test_the_state_carries_the_interval_the_method_and_auto(tmp_path):
    rig = precooled(tmp_path)
    rig.plant(event(70, 80, shed_percent=10))
    keys = (
        "target_kw",
        "baseline_method",
        "baseline_low_kw",
        "baseline_high_kw",
        "auto_baseline_kw",
    )
    async with rig.running():
        await rig.until(5)
        assert [rig.state[key] for key in keys] == [None] * 5
        await rig.until(71)
        assert [rig.state[key] for key in keys] == [18, "test", 18, 23, 21]


@pytest.mark.parametrize(("left", "reported_kw"), [(5, None), (20, 20)])
@leaping
async def test_a_site_that_leaves_midway_still_reports_its_baseline(tmp_path, left, reported_kw):
    rig = precooled(tmp_path)
    rig.plant(event(10, 60, "hot", level=1))
    async with rig.running() as daemon:
        await rig.until(left)
        await daemon.operator.opt_out("hot")
        await rig.until(30)
        assert rig.state["baseline_kw"] is None
        assert reported_baseline_kw(daemon.operator._control) == reported_kw


@leaping
async def test_an_estimate_follows_the_day_and_stands_once_the_event_begins(tmp_path):
    rig = precooled(tmp_path)
    rig.plant(event(120, 180, level=1))
    async with rig.running():
        for minute in (10, 130):
            await rig.until(minute)
            import_weather(tmp_path)
        await rig.until(170)
    assert [minutes(job.cutoff) for job in rig.jobs] == [0, 10, 30, 60, 90, 120]
    assert {minutes(job.first_action) for job in rig.jobs} == {60}


@pytest.mark.parametrize(("arrival", "first_action"), [(40, 40), (70, 60)])
@leaping
async def test_a_late_event_was_first_acted_on_when_it_came(tmp_path, arrival, first_action):
    rig = precooled(tmp_path)
    await rig.until(arrival)
    rig.plant(event(60, 120, level=1))
    for minute in (75, 80):  # the second run must remember
        async with rig.running():
            await rig.until(minute)
    assert {minutes(job.first_action) for job in rig.jobs} == {first_action}


@leaping
async def test_a_baseline_is_told_of_the_mornings_event(tmp_path):
    rig = precooled(tmp_path)
    rig.plant(event(-180, -120, "morning", level=1), event(120, 180, level=1))
    async with rig.running():
        await rig.until(1)
    assert rig.jobs[0].other_events == ((NOON - 240 * MINUTE, NOON - 120 * MINUTE),)


@pytest.mark.parametrize(("points", "median"), [(None, 21), (["wall.temperature"], 30)])
@leaping
async def test_outdoor_points_are_recorded_each_on_its_own(tmp_path, points, median):
    sensors = {f"rtu{c}": Unit(outdoor_temperature=float(c)) for c in (20, 21, 40)}
    rig = precooled(tmp_path, wall=Unit(temperature=30.0), **sensors)
    rig.site = replace(rig.site, weather=WeatherSettings(points=points))
    async with rig.running():
        await rig.until(11)
    with closing(History(tmp_path)) as history:
        outdoor = outdoor_temperature(history, Span.between(NOON, NOON + 10 * MINUTE))
    assert list(outdoor.values) == pytest.approx([median] * 2)


@leaping
async def test_children_run_one_at_a_time_with_baselines_first():
    started = []

    async def compute(job):
        started.append((job, round(asyncio.get_running_loop().time())))
        await asyncio.sleep(10)

    children = Children(compute, prepare=lambda: None)
    await asyncio.gather(children.routine("a"), children.routine("b"), children.urgent("baseline"))
    assert started == [("a", 0), ("baseline", 10), ("b", 20)]


def test_a_hot_forecast_raises_auto_and_leaves_the_programmes_baseline_alone(tmp_path):
    start = NOON + 120 * MINUTE
    noon_s, settings = int(NOON.timestamp()), BaselineSettings(method="10-of-10")
    past = [
        (at, 3600, 25 + 6 * math.sin(at / 47_000))
        for at in range(noon_s - 60 * 86400, noon_s, 3600)
    ]
    job = BaselineJob(
        tmp_path,
        "UTC",
        None,
        settings,
        start,
        start + 120 * MINUTE,
        NOON,
        start,
        frozenset(),
        MINUTE,
    )
    with closing(History(tmp_path)) as history:
        history.add_import({OUTDOOR: past, LOAD: [(at, 3600, 2 * c) for at, _, c in past]})
        series.enrol(history, "sky")
        forecasts = []
        for degrees in (20, 30):
            history.add_import({series.forecast("sky"): [(noon_s, 6 * 3600, degrees)]})
            forecasts.append(job.run())
    mild, hot = forecasts
    assert (hot.kw, hot.method, hot.low_kw) == (mild.kw, "10-of-10", ())
    assert hot.at(start, hot.auto_kw) > mild.at(start, mild.auto_kw) + 5
    auto = replace(job, settings=BaselineSettings(method="auto")).run()
    assert auto.kw == auto.auto_kw == hot.auto_kw
    assert auto.at(start, auto.low_kw) < auto.kw_at(start) < auto.at(start, auto.high_kw)
