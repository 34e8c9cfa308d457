import asyncio
import socket
from datetime import datetime

import pytest
from click.testing import CliRunner

from gateway.cli import main
from gateway.config import load_site
from gateway.runtime.clock import Clock
from gateway.runtime.daemon import Daemon
from gateway.simulation.demo import THERMOSTATS, discovery_flags
from gateway.simulation.model import Model
from gateway.simulation.plant import serve_plant
from gateway.simulation.restaurant import restaurant
from tests.peers.bacnet import BacnetPeer
from tests.peers.vtn import VtnPeer
from tests.support import eventually, free_port

NOON = datetime(2025, 7, 30, 12, tzinfo=restaurant().timezone)


async def shedline(*arguments, stdin=None):
    return await asyncio.to_thread(
        CliRunner().invoke, main, list(map(str, arguments)), stdin, catch_exceptions=False
    )


async def test_the_demos_building_runs_an_event_with_no_edit_but_the_server(tmp_path):
    path = tmp_path / "site.yaml"
    async with (
        serve_plant(Model(restaurant(), NOON), THERMOSTATS, ["sign"]) as plant,
        VtnPeer() as vtn,
    ):
        flags = discovery_flags(plant, plant.serial_port).split()
        found = await shedline("discover", *flags, "--json")
        assert (found.exit_code, plant.overridden()) == (0, []), found.output
        written = await shedline("init", path, "--server", vtn.url, stdin=found.stdout)
        assert written.exit_code == 0, written.output
        assert (await shedline("check", path, "--connect")).exit_code == 0
        site = load_site(path)
        assert (site.site.units, site.meter[1]) == ("F", "power")

        daemon = Daemon(site, Clock())
        running = asyncio.create_task(daemon.run())
        try:
            await vtn.registered()
            event_id, _ = vtn.add_simple(1, for_s=600)
            await eventually(lambda: plant.overridden() == ["dining", "bar", "kitchen"], 30)
            assert plant.controller.points[0].setpoint.presentValue == pytest.approx(75)
            vtn.cancel_event(event_id)
            await eventually(lambda: plant.overridden() == [], 30)
        finally:
            daemon.stop()
            assert await running == []


def test_with_no_flag_it_explains_and_touches_no_network(monkeypatch):
    monkeypatch.setattr(socket.socket, "__init__", lambda *_: pytest.fail("a socket was made"))
    result = CliRunner().invoke(main, ["discover"], catch_exceptions=False)
    assert result.exit_code == 0
    assert "--bacnet-device" in result.stdout


async def test_a_place_that_fails_is_named_and_the_others_are_listed(tmp_path):
    async with serve_plant(Model(restaurant(), NOON), THERMOSTATS, ["sign"]) as plant:
        result = await shedline(
            "discover", "--modbus", f"127.0.0.1:{plant.modbus_port}", "--relay", tmp_path / "absent"
        )
    assert result.exit_code == 1
    assert "eastron-sdm630" in result.stdout
    assert "absent" in result.stderr


async def test_a_malformed_address_is_bad_input():
    result = await shedline("discover", "--bacnet", "not an address", "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert "--bacnet" in result.stderr


async def test_each_temperature_is_shown_in_the_unit_of_its_own_display():
    setpoints = {"analog-value:1": 74.0, "analog-value:2": 23.0}
    units = dict(zip(setpoints, "FC", strict=True))
    names = dict(zip(setpoints, ("Dining Cooling Setpoint", "Bar Cooling Setpoint"), strict=True))
    interface = f"127.0.0.1/8:{free_port(socket.SOCK_DGRAM)}"
    async with BacnetPeer(setpoints, units=units, names=names) as peer:
        result = await shedline("discover", "--bacnet", interface, "--bacnet-device", peer.address)
    assert "74 °F" in result.stdout and "23 °C" in result.stdout
