import json

import pytest
from click.testing import CliRunner
from pytest import approx

from gateway.cli import main

SITE = """\
site: {name: shop, timezone: America/Denver, units: F, meter: main.power}
strategy:
  levels:
    1: {battery: {mode: discharge}}
devices:
  main: {driver: modbus, host: 127.0.0.1, profile: eastron-sdm630}
  bms: {driver: jbd, port: bms}
"""
INVERTER = """\
  inverter: {driver: sunspec-storage, host: 127.0.0.1, port: 1502}
battery: {capacity_kwh: 10, bms: bms, inverter: inverter, max_kw: 5}
"""
TRANSFER_SWITCH = """\
  transfer: {driver: relay, board: waveshare, port: bus, channel: 1}
  charger: {driver: relay, board: waveshare, port: bus, channel: 2}
  contact: {driver: modbus, port: bus, points: {closed: {table: discrete, address: 0}}}
battery:
  capacity_kwh: 3
  bms: bms
  transfer_switch: {relay: transfer, position: contact.closed, interlocked: true, load_kw: 0.9}
  charger: {relay: charger, kw: 0.6}
"""


@pytest.fixture
def simulate(tmp_path):
    def simulate(battery, *options):
        (file := tmp_path / "site.yaml").write_text(SITE + battery)
        done = CliRunner().invoke(main, ["simulate", str(file), *options], catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return json.loads(done.stdout) if "--json" in options else done.stdout

    return simulate


def test_a_rehearsed_inverter_battery_delivers_a_shed_alone(simulate):
    result = simulate(INVERTER, "--shed-kw", "1.5", "--duration", "2h", "--json")
    assert [hour["shed_kw"] for hour in result["hours"]] == approx([1.5, 1.5], abs=0.05)
    assert result["battery"]["supplied_kwh"] == approx(3, abs=0.3)
    assert result["restored"]


def test_a_rehearsal_summarises_the_battery_setpoints(simulate):
    text = simulate(INVERTER, "--duration", "3h")
    assert "power setpoints from" in text
    assert text.count("inverter:") < 15
    assert "Battery        gave" in text


def test_a_rehearsed_battery_carries_its_load_to_the_reserve_and_opts_out(simulate):
    result = simulate(TRANSFER_SWITCH, "--json")
    moves = [write["text"] for write in result["timeline"] if write["device"] == "transfer"]
    assert moves == ["on", "off"]
    assert result["hours"][0]["shed_kw"] == approx(0.9, abs=0.02)
    assert result["battery"]["lowest_soc_percent"] == approx(10, abs=1)
    assert any("opts out" in remark["reason"] for remark in result["remarks"])
    assert result["restored"]


def test_the_resolved_table_shows_the_battery(tmp_path):
    site = SITE.replace("discharge}}", "discharge, share: 40}}\n    5: {battery: {share: 100}}")
    (path := tmp_path / "site.yaml").write_text(site + INVERTER)
    shown = CliRunner().invoke(main, ["check", str(path), "--table"]).stdout
    rows = [" ".join(line.split()) for line in shown.splitlines()]
    assert {"Level battery", "4 discharge at 40%", "5 discharge"} <= set(rows)
