"""The operator's commands as a contractor types them."""

import asyncio
import json
import socket
from datetime import UTC, datetime, timedelta

import pytest
from click.testing import CliRunner

from gateway.cli import main
from gateway.config import load_site
from gateway.runtime.clock import Clock
from gateway.runtime.daemon import Daemon
from tests.peers.bacnet import BacnetPeer
from tests.support import eventually, free_port

SITE = {"site": {"name": "shop", "timezone": "Asia/Tokyo", "units": "F", "data_dir": "data"}}
DAY = f"{datetime.now(UTC) + timedelta(days=10):%Y-%m-%d}"


@pytest.fixture
def site(tmp_path):
    sign = {"driver": "relay", "board": "lcus", "port": "relay", "normal": {"switch": "on"}}
    (path := tmp_path / "site.yaml").write_text(
        json.dumps(SITE | {"devices": {"sign": sign}, "strategy": {}})
    )
    return path


def shedline(command, site, options=""):
    arguments = [*command.split(), str(site), *options.split()]
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--duration 1h", "exactly one of --level"),
        ("--shed-kw 0 --duration 1h", "--shed-kw"),
        ("--limit-kw inf --duration 1h", "--limit-kw"),
        ("--shed-kw 1e308 --duration 1h", "at most 1,000,000,000"),
        ("--level 3", "exactly one of --duration"),
        ("--level 10 --duration 1h", "--level"),
        ("--shed-percent nan --duration 1h", "--shed-percent"),
        ("--level 3 --duration 60", "--duration"),
        ("--level 3 --duration 8d", "at most 7 days"),
        ("--level 3 --duration 9999999d", "--duration"),
        ("--level 3 --duration 1h --start 2pm", "cannot read '2pm'"),
        ("--level 3 --duration 1h --start +400d", "--start"),
        ("--level 3 --duration 1h --start 0001-01-01T00:00", "--start"),
        ("--level 3 --start +2h --end +1h", "after its start"),
        ("--level 3 --duration 1h --id " + "x" * 101, "at most 100"),
    ],
)
def test_a_bad_event_is_refused_and_not_stored(site, options, cause):
    result = shedline("event add", site, options)
    assert result.exit_code == 2
    assert cause in result.stderr
    assert shedline("event list", site).stdout == "No events.\n"


def test_times_are_local_and_a_bare_end_is_on_the_day_of_the_start(site):
    result = shedline("event add", site, f"--level 3 --start {DAY}T14:00 --end 18:00 --json")
    added = json.loads(result.stdout)
    assert (added["start"], added["end"]) == (f"{DAY}T05:00:00+00:00", f"{DAY}T09:00:00+00:00")
    assert f"{DAY} 14:00:00" in shedline("event list", site).stdout


def test_an_event_is_added_shown_and_cancelled_with_the_daemon_down(site):
    options = "--shed-percent 10 --start +1h --duration 2h --id drill"
    assert "10% below the baseline" in shedline("event add", site, options).stdout
    assert "already an event" in shedline("event add", site, options).stderr
    status = shedline("status", site).stdout
    assert ("not running" in status, "drill" in status) == (True, True)
    assert "'drill'" in shedline("event cancel", site, "dril").stderr
    assert "cancelled" in shedline("event cancel", site).stdout
    assert shedline("event opt-out", site).exit_code == 2


def test_a_price_with_no_prices_is_added_with_a_warning(site):
    result = shedline("event add", site, "--price 0.6 --programme cpp --duration 1h --json")
    assert json.loads(result.stdout)["programme"] == "cpp"
    assert "no strategy.prices" in result.stderr
    status = json.loads(shedline("status", site, "--json").stdout)
    assert [status[key] for key in ("price", "shortfall_kw", "capacity_kw")] == [None, None, []]


def test_an_operator_hears_at_once_that_the_quota_refuses_an_event(site):
    site.write_text(json.dumps(json.loads(site.read_text()) | {"quotas": {"events_per_day": 0}}))
    assert "quota of 0 events" in shedline("event add", site, "--level 1 --duration 1h").stdout


def test_a_group_is_opted_out_and_a_zone_in_with_the_daemon_down(site):
    site.write_text(json.dumps(json.loads(site.read_text()) | {"groups": {"front": ["sign"]}}))
    shedline("event add", site, "--level 1 --duration 1h --id drill")
    assert "did you mean 'front'" in shedline("zone opt-out", site, "frnt").stderr
    assert shedline("zone opt-out", site, "sign --for 0s").exit_code == 2
    shedline("zone opt-out", site, f"front --until {DAY}T18:00")
    shedline("event opt-out", site, "--zone sign")
    status = shedline("status", site).stdout
    assert f"sign is opted out until {DAY} 18:00" in status
    assert "sign is opted out for event 'drill'" in status
    assert "No zone" in shedline("zone opt-in", site, "sign").stdout


async def test_check_beside_a_running_daemon_shows_its_readings(tmp_path):
    async with BacnetPeer(commandable={"analog-value:1": 25.0}) as peer:
        points = {"cooling_setpoint": {"object": "analog-value:1", "unit": "C"}}
        other = {"object": "analog-value:2", "unit": "C"}
        dining = {"driver": "bacnet", "address": peer.address, "points": points}
        bacnet = {"address": f"127.0.0.1:{free_port(socket.SOCK_DGRAM)}", "device_id": 9}
        site = SITE | {"bacnet": bacnet, "devices": {"dining": dining}, "strategy": {}}
        (path := tmp_path / "site.yaml").write_text(json.dumps(site))
        daemon = Daemon(load_site(path), Clock())
        task = asyncio.create_task(daemon.run())
        try:
            await eventually(
                lambda: daemon.board.section("devices").get("dining", {}).get("online")
            )
            site["devices"]["added"] = dining | {"points": {"temperature": other}}
            path.write_text(json.dumps(site))
            result = await asyncio.to_thread(shedline, "check", path, "--connect")
        finally:
            daemon.stop()
            await task
    assert "77 °F" in result.stdout
    assert "1 of 2 devices failed: added" in result.stdout
    assert "shedline reload" in result.stdout


@pytest.mark.parametrize("slip", ["\n  - [unclosed", " "])
async def test_release_reaches_the_daemon_past_a_slip_in_the_site_file(site, slip):
    site.write_text("site: {name: shop, timezone: UTC, units: F}\ndevices: {}\nstrategy: {}")
    await asyncio.to_thread(shedline, "event add", site, "--level 1 --duration 1h --id drill")
    daemon = Daemon(load_site(site), Clock())
    task = asyncio.create_task(daemon.run())
    try:
        await eventually((site.parent / "data/control.sock").exists)
        site.write_text(site.read_text().replace("UTC", "Mars") + slip)
        result = await asyncio.to_thread(shedline, "release", site)
    finally:
        daemon.stop()
        await task
    assert (result.exit_code, "has errors" in result.stderr) == (0, True)
    assert "Opted out of event drill" in result.stdout
    assert (await asyncio.to_thread(shedline, "release", site)).exit_code == 2


def test_a_misspelt_command_gets_the_nearest(site):
    assert "'status'" in shedline("stauts", site).stderr


def test_a_log_is_not_written_over_the_site_file(site):
    before = site.read_text()
    assert shedline("server log", site, f"--output {site}").exit_code == 2
    assert site.read_text() == before


def test_an_absurd_amount_is_not_rehearsed(site):
    result = shedline("simulate", site, "--limit-kw -1e308")
    assert (result.exit_code, "at most 1,000,000,000" in result.stderr) == (2, True)
