import asyncio
import json
import socket

import pytest
from click.testing import CliRunner

from gateway.cli import main
from tests.peers.bacnet import BacnetPeer
from tests.peers.modbus import TcpMeter
from tests.peers.relay import LcusBoard
from tests.support import free_port

SITE = """\
site: {{name: shop, timezone: UTC, units: F}}
devices:
  main: {{driver: modbus, host: 127.0.0.1, port: {port}, profile: eastron-sdm630}}
  sign: {{driver: relay, board: lcus, port: relay, normal: {{switch: on}}}}
strategy: {{levels: {{1: {{sign: {{switch: off}}}}}}}}
"""


def check(*arguments):
    return CliRunner().invoke(main, ["check", *map(str, arguments)], catch_exceptions=False)


def test_a_valid_file_passes_and_nothing_is_created(site_file, tmp_path):
    result = check(path := site_file(("  meter: main.power\n", "")))
    assert result.exit_code == 0
    assert "valid: 3 devices, 1 server" in result.stdout
    assert "no site.meter" in result.stderr
    assert list(tmp_path.iterdir()) == [path]


def test_errors_as_json(site_file):
    result = check(path := site_file(("30m", "30"), ("units: F", "units: K")), "--json")
    assert result.exit_code == 2
    first, second = json.loads(result.stdout)["errors"]
    assert (first["file"], first["line"], second["line"]) == (str(path), 4, 29)
    assert f"{path}:29: strategy.recovery: {second['cause']}" in result.stderr


async def test_connect_reads_and_never_writes(tmp_path):
    async with TcpMeter(watts=12_500) as meter, LcusBoard(tmp_path / "relay") as board:
        (path := tmp_path / "site.yaml").write_text(SITE.format(port=meter.port))
        result = await asyncio.to_thread(check, path, "--connect", "--json")
    devices = json.loads(result.stdout)["devices"]
    assert result.exit_code == 0
    assert devices["main"]["points"]["power"]["value"] == pytest.approx(12.5)
    assert "unconfirmed" in devices["sign"]["points"]["switch"]["text"]
    assert board.received == b""


async def test_connect_names_the_device_that_failed_and_reads_the_rest(tmp_path):
    async with TcpMeter(watts=12_500) as meter:
        (path := tmp_path / "site.yaml").write_text(SITE.format(port=meter.port))
        result = await asyncio.to_thread(check, path, "--connect")
    assert result.exit_code == 1
    assert "12.5 kW" in result.stdout
    assert "1 of 2 devices failed: sign" in result.stdout


async def test_connect_shows_the_units_of_the_site_beside_a_silent_device(tmp_path):
    def thermostat(address, number):
        points = {"cooling_setpoint": {"object": f"analog-value:{number}", "unit": "C"}}
        return {"driver": "bacnet", "address": address, "points": points}

    async with BacnetPeer(commandable={"analog-value:1": 25.0}) as peer:
        with socket.socket(type=socket.SOCK_DGRAM) as silent:
            silent.bind(("127.0.0.1", 0))
            nobody = f"127.0.0.1:{silent.getsockname()[1]}"
            site = {
                "site": {"name": "shop", "timezone": "UTC", "units": "F"},
                "bacnet": {"address": f"127.0.0.1:{free_port(socket.SOCK_DGRAM)}", "device_id": 9},
                "devices": {
                    "silent": thermostat(nobody, 1) | {"timeout": "200ms"},
                    "dining": thermostat(peer.address, 1),
                    "mistyped": thermostat(peer.address, 7),
                },
                "strategy": {},
            }
            (path := tmp_path / "site.yaml").write_text(json.dumps(site))
            result = await asyncio.to_thread(check, path, "--connect", "--json")
        assert await peer.slot("analog-value:1", 10) is None
    devices = json.loads(result.stdout)["devices"]
    assert result.exit_code == 1
    assert [device["ok"] for device in devices.values()] == [False, True, False]
    assert devices["dining"]["points"]["cooling_setpoint"]["value"] == 77
    assert nobody in devices["silent"]["fault"]


def test_an_error_in_a_profile_names_that_file_in_json_too(site_file, tmp_path):
    (profile := tmp_path / "meter.yaml").write_text("driver: modbus")
    result = check(site_file(("eastron-sdm630", "meter.yaml")), "--json")
    assert json.loads(result.stdout)["errors"][-1]["file"] == str(profile)


def test_a_flood_of_errors_is_cut_short_but_whole_in_json(site_file):
    result = check(site_file(extra="x-twice: 1\n" * 201), "--json")
    assert len(json.loads(result.stdout)["errors"]) == 200
    *shown, rest = result.stderr.splitlines()
    assert (len(shown), "and 150 more" in rest) == (50, True)
