import json
import socket
from contextlib import closing
from datetime import datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest
from click.testing import CliRunner
from pytest import approx

from gateway.cli import main
from gateway.store.history import LOAD, History

SITE = """\
site: {name: shop, timezone: America/Denver, units: F, meter: main.power}
bacnet: {address: "127.0.0.1/8:47900", device_id: 599}
devices:
  main: {driver: modbus, host: 127.0.0.1, profile: eastron-sdm630}
  floor:
    driver: bacnet
    address: "127.0.0.1:47901"
    points:
      cooling_setpoint: {object: "analog-value:1", unit: F}
      heating_setpoint: {object: "analog-value:2", unit: F}
      temperature: {object: "analog-input:1", unit: F}
      stages: {object: "analog-value:3"}
  lights:
    driver: bacnet
    address: "127.0.0.1:47901"
    points: {brightness: {object: "analog-value:4"}}
  sign: {driver: relay, board: lcus, port: relay, channel: 1, normal: {switch: on}}
  unit: {driver: relay, board: lcus, port: relay, channel: 2, normal: {switch: on}, compressor: yes}
preferences:
  floor: {max_cooling_setpoint: 78, max_temperature: 80}
  unit: {zone: floor}
strategy:
"""
OFFSETS = """\
  before: {lead: 1h, set: {floor: {cooling_setpoint: 72}}}
  levels:
    1: {floor: {cooling_offset: 1}}
    2: {floor: {cooling_offset: 2}}
    3: {lights: {brightness: 80}}
    4: {floor: {cooling_offset: 3}}
    5: {sign: {switch: off}}
    9: {floor: {cooling_offset: 6}}
  recovery: 1h
"""


@pytest.fixture
def shedline(tmp_path, monkeypatch):
    monkeypatch.setattr(socket, "socket", None)

    def shedline(command, strategy, *options):
        (file := tmp_path / "site.yaml").write_text(SITE + strategy)
        return CliRunner().invoke(main, [command, str(file), *options], catch_exceptions=False)

    return shedline


@pytest.fixture
def rehearse(shedline):
    def rehearse(strategy, *options):
        return json.loads(shedline("simulate", strategy, *options, "--json").stdout)

    return rehearse


def test_with_no_options_the_whole_table_runs_and_nothing_is_left(rehearse, tmp_path):
    rehearsal = rehearse(OFFSETS)
    floor = [write for write in rehearsal["timeline"] if write["device"] == "floor"]
    assert [(w["time"][11:16], w["value"]) for w in floor[:2]] == [("13:00", 72), ("14:00", 78)]
    assert "limit" in floor[1]["reason"]
    assert (floor[-1]["value"], floor[-1]["release"], rehearsal["restored"]) == (74, True, True)
    assert rehearsal["phases"] == ["pending", "before", "active", "recovery", "idle"]
    assert rehearsal["shed_kw"] > 1.4 + 0.2  # the sign and the lights, and then some
    assert [path.name for path in tmp_path.iterdir()] == ["site.yaml"]


@pytest.mark.parametrize(
    ("cell", "shed_kw"),
    [("sign: {switch: off}", 1.0), ("lights: {brightness: 70}", 0.6), ("", 0.0)],
)
def test_a_load_sheds_its_own_power(rehearse, cell, shed_kw):
    rehearsal = rehearse(f"  levels: {{1: {{{cell}}}}}")
    assert [hour["shed_kw"] for hour in rehearsal["hours"]] == approx([shed_kw] * 4)
    assert rehearsal["rebound_kw"] == 0


@pytest.mark.parametrize("cell", ["heating_offset: -4", "cooling_offset: 4", "stages: 1"])
def test_a_thermostat_sheds_in_its_own_season_and_rebounds(rehearse, cell):
    rehearsal = rehearse(f"  levels: {{1: {{floor: {{{cell}}}}}}}")
    assert rehearsal["start"][5:7] == ("01" if "heating" in cell else "07")
    assert min(rehearsal["shed_kw"], rehearsal["rebound_kw"]) > 0.2


def test_a_lock_out_gives_way_to_its_zone_and_keeps_its_minimum_times(rehearse):
    rehearsal = rehearse("  levels: {1: {unit: {switch: off}}}")
    times = [datetime.fromisoformat(write["time"]) for write in rehearsal["timeline"]]
    assert len(times) > 4
    assert min(b - a for a, b in pairwise(times)) >= timedelta(minutes=5)
    assert 80 <= rehearsal["zones"]["floor"]["highest"] < 81


@pytest.mark.parametrize("option", [("--shed-percent", "10"), ("--shed-kw", "1.5")])
def test_an_amount_is_steered_to(rehearse, option):
    rehearsal = rehearse(OFFSETS, *option)
    assert rehearsal["target_kw"] < 0.95 * rehearsal["baseline_kw"]
    assert rehearsal["load_kw"] == approx(rehearsal["target_kw"], rel=0.02)


def test_the_model_takes_the_size_of_the_history_and_leaves_it_untouched(rehearse, tmp_path):
    start = datetime(2019, 3, 4, tzinfo=ZoneInfo("America/Denver"))
    hours = [start + timedelta(hours=n) for n in range(5 * 24)]
    with closing(History(data := tmp_path / "data")) as history:
        rows = [(int(at.timestamp()), 3600, 120 if at.hour >= 12 else 30) for at in hours]
        history.add_import({LOAD: rows})
    before = {path: path.read_bytes() for path in data.iterdir()}
    rehearsal = rehearse(OFFSETS)
    assert rehearsal["baseline_kw"] == approx(120)
    assert any("2019-03-04" in line for line in rehearsal["assumptions"])
    assert {path: path.read_bytes() for path in data.iterdir()} == before


def test_a_history_in_use_is_read_where_it_is(rehearse, tmp_path, monkeypatch):
    monkeypatch.delattr("shutil.copyfile")
    noon = datetime(2019, 3, 4, 12, tzinfo=ZoneInfo("America/Denver"))
    with closing(History(tmp_path / "data")) as history:
        history.add_import({LOAD: [(int(noon.timestamp()) + n * 3600, 3600, 80) for n in range(8)]})
        assert rehearse(OFFSETS)["baseline_kw"] == approx(80)


def test_the_terminal_shows_the_timeline_the_chart_and_the_result(shedline):
    text = shedline("simulate", OFFSETS, "--start", "2027-08-03T15:30", "--duration", "2h").stdout
    for part in ("15:30:00    sign: switch to off (level 9)", "kW |", "15:30-16:00", "Rebound"):
        assert part in text


@pytest.mark.parametrize(
    "options",
    [["--duration", "2d"], ["--duration", "0s"], ["--start", "soon"], ["--level=1", "--price=2"]],
)
def test_bad_options_are_refused(shedline, options):
    assert shedline("simulate", OFFSETS, *options).exit_code == 2


def test_check_prints_the_table_with_inheritance_applied(shedline):
    (table,) = json.loads(shedline("check", OFFSETS, "--table", "--json").stdout)["tables"]
    assert list(table["levels"]["3"]) == ["floor", "lights"]
    assert table["levels"]["3"]["floor"] == table["levels"]["2"]["floor"]
    rows = shedline("check", OFFSETS, "--table").stdout.splitlines()
    (eighth,) = (row for row in rows if row.startswith("8 "))
    assert all(words in eighth for words in table["levels"]["8"].values())
