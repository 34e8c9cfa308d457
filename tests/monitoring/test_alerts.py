"""Alerts, health and metrics, through the whole daemon on a leaping clock."""

import logging
import shutil
from dataclasses import replace
from datetime import timedelta
from types import SimpleNamespace

import pytest
from prometheus_client.parser import text_string_to_metric_families

from gateway.monitoring.health import health
from gateway.monitoring.metrics import metrics
from gateway.mqtt.settings import MqttSettings
from gateway.runtime import timekeeper
from gateway.runtime.reloading import note_reload
from strategies.forecast import Forecast
from tests.monitoring.sites import control_of, failing_disk, small_site
from tests.plans import NOON, event
from tests.runtime.rig import leaping
from tests.support import eventually, free_port


@pytest.fixture
def told(caplog):
    """What the log has said of alerts."""
    caplog.set_level(logging.INFO, "gateway.monitoring.alerts")
    return lambda: [m.partition(":")[0] for m in caplog.messages if m.startswith("Alert ")]


def raised(rig):
    return set(rig.daemon.board.section("alerts"))


@leaping
async def test_a_blip_raises_nothing_and_an_outage_one_alert_across_a_restart(tmp_path, told):
    rig, _, meter = small_site(tmp_path)
    async with rig.running():
        for minute, silent in ((1, True), (4, False), (5, True), (9, True)):
            await rig.until(minute)
            meter.silent = silent
        assert not told()
        await rig.until(13)
        first = rig.daemon.board.section("alerts")
    assert set(first) == {"meter_stale"}
    async with rig.running() as daemon:
        await rig.until(20)
        assert (await daemon.operator.perform("status", {}))["alerts"] == first
        assert health(control_of(rig))["healthy"]
        meter.silent = False
        await rig.until(24)
        assert not raised(rig)
    assert told() == ["Alert meter_stale raised", "Alert meter_stale cleared"]


@leaping
async def test_a_reload_repeats_no_alert(tmp_path, told):
    rig, _, meter = small_site(tmp_path)
    meter.silent = True
    async with rig.running() as daemon:
        await rig.until(6)
        before = control_of(rig)
        with daemon.board.watch() as watcher:
            watcher.unread.clear()
            daemon._accept(rig.site)
            await rig.until(14)
        assert control_of(rig) is not before
        assert ("alerts", "meter_stale") not in watcher.unread
    assert told() == ["Alert meter_stale raised"]


@leaping
async def test_a_device_that_goes_away_in_an_event_is_a_failed_restore(tmp_path):
    rig, zone, _ = small_site(tmp_path)
    rig.plant(event(1, 3, level=2))
    async with rig.running():
        await rig.until(2)
        zone.silent = True
        await rig.until(20)
        assert raised(rig) == {"restore_failed", "device_away-zone"}
        zone.silent = False
        await rig.until(24)
        assert not raised(rig)


@pytest.mark.parametrize(("load_kw", "alerts"), [(20.0, {"request_missed"}), (15.0, set())])
@leaping
async def test_a_request_that_is_being_missed(tmp_path, load_kw, alerts):
    rig, _, meter = small_site(tmp_path)
    meter.plain["power"] = load_kw
    rig.baseline = Forecast(NOON, timedelta(hours=12), (20.0,), "test")
    rig.plant(event(1, 15, shed_percent=25))
    async with rig.running():
        await rig.until(14)
        assert raised(rig) == alerts
        await rig.until(22)
        assert not raised(rig)


@leaping
async def test_servers_the_battery_the_disk_the_clock_and_the_site_file(tmp_path, monkeypatch):
    rig, _, _ = small_site(tmp_path)
    rig.clock.simulated = False
    monkeypatch.setattr(timekeeper, "system_witness", lambda now: None)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=10**6))
    async with rig.running() as daemon:
        lost = {"connected": False, "error": "timed out", "certificate_warning": "it expires"}
        daemon.board.post(("servers", "utility"), lost)
        left = {"connected": False, "error": "unregistered by an operator"}
        daemon.board.post(("servers", "left"), left)
        daemon.board.post(("battery",), {"fault": "a cell is too hot"})
        note_reload(control_of(rig), "site.yaml:3: unknown key")
        await rig.until(1)
        at_once = {"certificate_expiring-utility", "battery_fault", "site_file_refused"}
        assert raised(rig) == at_once
        await rig.until(11)
        assert raised(rig) - at_once == {"server_lost-utility", "disk_low", "clock_unconfirmed"}
        monkeypatch.undo()
        daemon.board.post(("servers", "utility"), {"connected": True, "error": None})
        daemon.board.post(("battery",), {"fault": None})
        note_reload(control_of(rig), None)
        control_of(rig).timekeeper.confirm("the test")
        await rig.until(22)
        assert not raised(rig)


@leaping
async def test_a_failing_store_is_told_until_it_takes_writes_again(tmp_path, told):
    rig, _, _ = small_site(tmp_path)
    async with rig.running() as daemon:
        with failing_disk(rig):
            await daemon.operator.perform("release", {})
            await rig.until(3)
            assert raised(rig) == {"store_failing"}
        await rig.until(6)
    assert told() == ["Alert store_failing raised", "Alert store_failing cleared"]


@leaping
async def test_health_fails_while_the_cycle_cannot_finish(tmp_path):
    rig, _, _ = small_site(tmp_path)
    async with rig.running():
        control = control_of(rig)
        control.cycle.before_step.append(lambda: 1 / 0)
        await rig.until(2)
        assert not health(control)["healthy"]
        control.cycle.before_step.pop()
        await rig.until(4)
        assert health(control)["healthy"]


@leaping
async def test_metrics_give_base_units_and_leave_out_the_unknown(tmp_path):
    rig, _, _ = small_site(tmp_path)
    rig.plant(event(1, 30, level=2))
    odd = 'a"} 1\nshedline_level{'
    async with rig.running() as daemon:
        await rig.until(2)
        daemon.board.post(("servers", odd), {"connected": True, "error": None})
        battery = {"soc_percent": 80, "power_kw": 1.5, "fault": None}
        daemon.board.post(("battery",), battery)
        body, content_type = metrics(control_of(rig))
    found = {
        (
            s.name.removeprefix("shedline_"),
            *(v for k, v in s.labels.items() if k != "site"),
        ): s.value
        for family in text_string_to_metric_families(body.decode())
        for s in family.samples
    }
    assert content_type.startswith("text/plain")
    assert ("target_watts",) not in found
    assert (
        found.items()
        >= {
            ("level",): 2,
            ("phase", "active"): 1,
            ("phase", "idle"): 0,
            ("power_watts",): 20_000,
            ("temperature_celsius", "zone", "cooling_setpoint"): 24.44,
            ("device_up", "zone"): 1,
            ("server_up", odd): 1,
            ("battery_charge_ratio",): 0.8,
            ("alerts", "meter_stale"): 0,
        }.items()
    )


async def test_a_broker_that_stays_away_is_an_alert(tmp_path):
    rig, _, _ = small_site(tmp_path)
    rig.site = replace(rig.site, mqtt=MqttSettings(host="127.0.0.1", port=free_port()))
    rig.clock.speed = 1000
    async with rig.running():
        await eventually(lambda: "broker_lost" in raised(rig))
