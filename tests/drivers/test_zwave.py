"""The Z-Wave driver against the real Z-Wave JS server, whose mock controller plays the nodes."""

import asyncio
import json
from contextlib import asynccontextmanager, closing, suppress
from datetime import timedelta

import pytest
from aiohttp import test_utils, web
from click.testing import CliRunner
from pydantic import ValidationError

from drivers.base import RefusedError, UnreachableError
from drivers.zwave.discovery import describe, discover
from drivers.zwave.driver import ZwaveDriver
from drivers.zwave.node import Node
from drivers.zwave.settings import ZwaveDevice
from gateway.cli import main
from gateway.commissioning.defaults import likely_units
from gateway.runtime.reconciler import Reconciler
from gateway.store.database import Database
from gateway.store.journal import Journal
from strategies.plan import Equipment, Zone
from strategies.settings import Preference
from tests.drivers.contract import Can, Subject, cases
from tests.peers.zwave import DIMMER, NODES, PLAIN_THERMOSTAT, PLUG, SLEEPER, THERMOSTAT
from tests.support import eventually, free_port, public_data
from vocabulary.points import same
from vocabulary.units import from_celsius, to_celsius

COOLING = "cooling_setpoint"


def fahrenheit(degrees):
    return to_celsius(degrees, "F")


def device(url, node, *points, **keys):
    return ZwaveDevice(driver="zwave", url=url, node=node, points=points or [COOLING], **keys)


async def values(driver):
    return {point: reading.value for point, reading in (await driver.read()).items()}


async def until_read(driver, point, value):
    async def met():
        with suppress(UnreachableError):
            return same((await values(driver))[point], value)

    await eventually(met)


async def until_away(driver, cause):
    async def away():
        try:
            await driver.read()
        except UnreachableError as error:
            return cause in str(error)

    await eventually(away)


@pytest.fixture
def leap(monkeypatch):
    """Moves the driver's clock, which otherwise runs as usual, forward by some seconds."""
    leaps = []

    def loop_time():
        return asyncio.get_running_loop().time() + sum(leaps)

    monkeypatch.setattr("drivers.zwave.driver.now_s", loop_time)
    monkeypatch.setattr("drivers.zwave.node.now_s", loop_time)
    return leaps.append


class Thermostat(Subject):
    point, normal, shed, personal = COOLING, fahrenheit(74), fahrenheit(78), fahrenheit(71)

    def __init__(self, zwave):
        self.zwave, self.settings = zwave, device(zwave.url, THERMOSTAT, refresh="1s")

    async def held(self):
        return fahrenheit(self.zwave.state(THERMOSTAT)[COOLING])

    async def refuse(self):
        self.zwave.set(THERMOSTAT, manner="refuse")

    async def ignore(self):
        self.zwave.set(THERMOSTAT, manner="ignore")

    async def change(self, value):
        self.zwave.press(THERMOSTAT, cooling_setpoint=from_celsius(value, "F"))

    async def fall_silent(self):
        self.zwave.set(THERMOSTAT, manner="dead")

    async def come_back(self):
        self.zwave.set(THERMOSTAT, manner="obey")


class Plug(Subject):
    point, normal, shed, personal = "switch", True, False, True

    def __init__(self, zwave):
        self.zwave, self.settings = zwave, device(zwave.url, PLUG, "switch")

    async def held(self):
        return self.zwave.state(PLUG)["switch"]

    async def change(self, value):
        self.zwave.press(PLUG, switch=value)


@pytest.mark.parametrize("case", cases(Can.EVERYTHING))
async def test_zwave_thermostat_contract(case, zwave, links, monkeypatch):
    monkeypatch.setattr(ZwaveDriver, "confirm_within", timedelta(seconds=1))
    await case(Thermostat(zwave), links)


@pytest.mark.parametrize("case", cases(Can.READ | Can.WRITE | Can.BE_CHANGED))
async def test_zwave_switch_contract(case, zwave, links):
    await case(Plug(zwave), links)


async def test_zwave_reads_every_kind_of_point_in_the_gateways_units(zwave, links):
    thermostat = device(
        zwave.url, THERMOSTAT, "heating_setpoint", "temperature", "mode", "fan_speed"
    )
    assert await values(thermostat.open(links)) == {
        "heating_setpoint": 20,
        "temperature": fahrenheit(75),
        "mode": "cool",
        "fan_speed": "auto",
    }
    plug = device(zwave.url, PLUG, "switch", "power", "energy", "temperature").open(links)
    assert await values(plug) == {"switch": True, "power": 1.5, "energy": 12.5, "temperature": None}


async def test_zwave_reads_stay_off_the_radio_until_the_refresh(zwave, links, leap):
    driver = device(zwave.url, PLUG, "power", "energy").open(links)
    await driver.read()
    polls = zwave.state(PLUG)["polls"]
    zwave.press(PLUG, power=300)
    await until_read(driver, "power", 0.3)
    zwave.set(PLUG, energy=13)
    for _ in range(20):
        leap(3)
        assert (await values(driver))["energy"] == 12.5
    assert zwave.state(PLUG)["polls"] == polls
    leap(300)
    assert (await values(driver))["energy"] == 13


async def test_zwave_unconfirmed_write_is_never_read_from_the_cache(zwave, links):
    writer, watcher = (device(zwave.url, PLAIN_THERMOSTAT).open(links) for _ in range(2))
    await watcher.read()
    zwave.set(PLAIN_THERMOSTAT, manner="ignore")
    await writer.write(COOLING, 26.0)
    assert zwave.state(PLAIN_THERMOSTAT)["writes"] == 1
    cached = {found.name: found.values for found in await discover(zwave.url)}
    assert cached[f"node {PLAIN_THERMOSTAT}"][COOLING] == 26
    assert await values(watcher) == await values(writer) == {COOLING: 23}


async def test_zwave_change_by_a_person_arrives_as_a_push(zwave, links):
    driver = device(zwave.url, PLAIN_THERMOSTAT, refresh="1h").open(links)
    await driver.read()
    zwave.press(PLAIN_THERMOSTAT, cooling_setpoint=21.5)
    await until_read(driver, COOLING, 21.5)


async def test_zwave_unreported_change_is_found_before_a_write(zwave, links, leap):
    driver = device(zwave.url, PLAIN_THERMOSTAT).open(links)
    await driver.read()
    zwave.set(PLAIN_THERMOSTAT, cooling_setpoint=21)
    leap(2)
    with pytest.raises(RefusedError, match="someone else"):
        await driver.release(COOLING, 24.0)
    assert zwave.state(PLAIN_THERMOSTAT)["writes"] == 0


async def test_zwave_restore_yields_to_a_change_that_was_never_reported(
    zwave, links, leap, tmp_path
):
    settings = device(zwave.url, PLAIN_THERMOSTAT)
    zone = Zone(Equipment(settings.describe(), {}), Preference(), None, {})
    with closing(Database(tmp_path, "state")) as database:
        points = Reconciler("office", zone, settings.open(links), Journal(database))
        await points.observe()
        points.want({COOLING: 26.0})
        await points.apply()
        await points.observe()
        zwave.set(PLAIN_THERMOSTAT, cooling_setpoint=24.5)
        leap(60)
        points.want({})
        await points.observe()
        assert points.yielded == {COOLING}
        assert not points.due()


async def test_zwave_temperature_that_flips_its_unit_is_read_in_each(zwave, links):
    driver = device(zwave.url, THERMOSTAT, "temperature").open(links)
    await driver.read()
    for unit, degrees in (("C", 24.5), ("F", 77), ("C", 22)):
        zwave.set(THERMOSTAT, unit=unit)
        zwave.press(THERMOSTAT, temperature=degrees)
        await until_read(driver, "temperature", to_celsius(degrees, unit))


async def test_zwave_fahrenheit_setpoint_labelled_celsius_is_unknown_and_left_alone(zwave, links):
    zwave.set(PLAIN_THERMOSTAT, cooling_setpoint=73)
    driver = device(zwave.url, PLAIN_THERMOSTAT).open(links)
    assert (await driver.read())[COOLING].fault == "73 °C is not plausible"
    with pytest.raises(RefusedError, match="not plausible"):
        await driver.write(COOLING, 25.0)


async def test_zwave_setpoint_keeps_to_the_nodes_steps_and_limits(zwave, links):
    driver = device(zwave.url, THERMOSTAT).open(links)
    await driver.read()
    for asked, nearest in ((76.9, 76), (71.2, 72), (120, 95), (40, 50)):
        assert same(driver.nearest(COOLING, fahrenheit(asked), fahrenheit(74)), fahrenheit(nearest))
    await driver.write(COOLING, fahrenheit(120))
    assert zwave.state(THERMOSTAT)[COOLING] == 95


async def test_zwave_limits_survive_a_change_of_unit(zwave, links):
    zwave.set(THERMOSTAT, unit="C", cooling_setpoint=23)
    driver = device(zwave.url, THERMOSTAT).open(links)
    await driver.read()
    assert driver.nearest(COOLING, 25.3, 23.0) == 25
    await driver.write(COOLING, 40.0)
    assert zwave.state(THERMOSTAT)[COOLING] == 35


async def test_zwave_writes_only_the_modes_and_speeds_that_a_node_has(zwave, links):
    driver = device(zwave.url, THERMOSTAT, "mode", "fan_speed").open(links)
    await driver.write("mode", "off")
    await driver.write("fan_speed", "high")
    assert await values(driver) == {"mode": "off", "fan_speed": "high"}
    assert zwave.state(THERMOSTAT)["fan_speed"] == 3
    with pytest.raises(RefusedError, match="no mode dry; it has off, heat, cool, auto"):
        await driver.write("mode", "dry")
    zwave.press(THERMOSTAT, mode=12)
    await until_read(driver, "mode", None)
    assert "Energy cool" in (await driver.read())["mode"].fault


async def test_zwave_dimmer_is_not_read_in_the_middle_of_a_fade(zwave, links, leap):
    driver = device(zwave.url, DIMMER, "brightness").open(links)
    assert await values(driver) == {"brightness": 100}
    assert driver.nearest("brightness", 99.0, 100.0) == 100
    await driver.write("brightness", 40.0)
    zwave.set(DIMMER, fade=[80, 60])
    seen = set()
    for _ in range(3):
        seen.add((await values(driver))["brightness"])
        leap(1)
    assert seen == {None, 40}
    await driver.release("brightness", 100.0)
    assert zwave.state(DIMMER)["brightness"] == 99


async def test_zwave_dead_node_is_tried_once_a_minute_and_stops_no_other(zwave, links, leap):
    dead = device(zwave.url, PLAIN_THERMOSTAT).open(links)
    zwave.set(PLAIN_THERMOSTAT, manner="dead")
    await until_away(dead, "is dead")
    assert await values(device(zwave.url, PLUG, "switch").open(links)) == {"switch": True}
    zwave.set(PLAIN_THERMOSTAT, manner="obey")
    with pytest.raises(UnreachableError, match="is dead"):
        await dead.read()
    leap(60)
    assert await values(dead) == {COOLING: 23}


async def test_zwave_node_that_acknowledges_but_never_reports_is_away(zwave, links):
    zwave.set(PLAIN_THERMOSTAT, manner="mute")
    await until_away(device(zwave.url, PLAIN_THERMOSTAT).open(links), "sends no reports")


async def test_zwave_sleeping_node_is_overheard_and_never_polled(zwave, links, leap):
    driver = device(zwave.url, SLEEPER, "temperature").open(links)
    assert "sleeps" in (await driver.read())["temperature"].fault
    zwave.press(SLEEPER, temperature=19.5)
    await until_read(driver, "temperature", 19.5)
    leap(3601)
    assert await values(driver) == {"temperature": None}
    assert zwave.state(SLEEPER)["polls"] == 0


@asynccontextmanager
async def cable(port, to_port):
    """Forwards a port to the server until it is pulled, and yields the connections made."""
    connections, tasks = [], []

    async def copy(reader, writer):
        try:
            while data := await reader.read(65536):
                writer.write(data)
        finally:
            writer.close()

    async def forward(reader, writer):
        connections.append(writer)
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", to_port)
        tasks.extend(map(asyncio.create_task, (copy(reader, far_writer), copy(far_reader, writer))))

    async with await asyncio.start_server(forward, "127.0.0.1", port):
        yield connections
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


async def test_zwave_nodes_share_one_connection_that_comes_back(zwave, links):
    port = free_port()
    thermostat = device(f"ws://127.0.0.1:{port}", PLAIN_THERMOSTAT).open(links)
    plug = device(f"ws://127.0.0.1:{port}/", PLUG, "switch").open(links)
    await until_away(thermostat, "check that it is running")
    for setpoint in (22, 24):
        zwave.set(PLAIN_THERMOSTAT, cooling_setpoint=setpoint)
        async with cable(port, zwave.port) as connections:
            read = await asyncio.gather(values(thermostat), values(plug))
            assert read == [{COOLING: setpoint}, {"switch": True}]
            assert len(connections) == 1
        await until_away(thermostat, "check that it is running")


@pytest.mark.parametrize(
    ("greeting", "cause"),
    [
        ("hello", "does not speak its protocol"),
        pytest.param("[" * 5000, "does not speak its protocol", id="nested"),
        ("[]", "does not speak its protocol"),
        ('{"minSchemaVersion": 0, "maxSchemaVersion": 20}', "schemas 0 to 20"),
    ],
)
async def test_zwave_server_of_another_kind_is_named(greeting, cause):
    async def greet(request):
        socket = web.WebSocketResponse()
        await socket.prepare(request)
        await socket.send_str(greeting)
        await socket.receive()
        return socket

    app = web.Application()
    app.router.add_get("/", greet)
    async with test_utils.TestServer(app, host="127.0.0.1") as server:
        with pytest.raises(UnreachableError, match=cause):
            await discover(f"ws://127.0.0.1:{server.port}")


async def test_zwave_missing_node_is_named(zwave, links):
    await until_away(device(zwave.url, 99).open(links), "has no node 99")


async def test_zwave_discovery_gives_valid_entries_and_writes_nothing(zwave):
    found = {each.entry["node"]: each for each in await discover(zwave.url)}
    assert tuple(found) == NODES
    assert list(ZwaveDevice(**found[PLUG].entry).describe()) == ["switch", "power", "energy"]
    assert "fan_speed" in ZwaveDevice(**found[THERMOSTAT].entry).describe()
    assert found[PLUG].doubts
    assert not found[THERMOSTAT].doubts
    assert not any(zwave.state(node)["writes"] for node in NODES)


async def test_zwave_discovery_shows_the_unit_that_a_thermostat_states(zwave, links, monkeypatch):
    await device(zwave.url, THERMOSTAT).open(links).read()  # so that the server's cache is fresh
    monkeypatch.setattr("gateway.cli.discover.machine_timezone", lambda: "Europe/Berlin")
    shown = await asyncio.to_thread(CliRunner().invoke, main, ["discover", "--zwave", zwave.url])
    assert f"cooling_setpoint {zwave.state(THERMOSTAT)[COOLING]} °F" in shown.stdout
    found = [each for each in await discover(zwave.url) if each.entry["node"] == THERMOSTAT]
    assert likely_units(found, "Europe/Berlin") == "F"


def test_zwave_real_ct100_is_found_on_its_endpoint_and_read_in_fahrenheit():
    state = json.loads(public_data("devices/zwave-ct100-plus-state.json").read_text())
    (found,) = describe(Node(state), "ws://127.0.0.1:3000")
    assert "CT100 Plus, node 13" in found.description
    assert found.values == {
        COOLING: fahrenheit(73),
        "heating_setpoint": fahrenheit(72),
        "temperature": fahrenheit(72),
        "mode": "heat",
    }


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"url": "127.0.0.1:3000"}, "like ws://"),
        ({"url": "ws://127.0.0.1:port"}, "like ws://"),
        ({"url": "ws://me:secret@127.0.0.1"}, "no user, password"),
        ({"points": ["cooling"]}, "cooling_setpoint"),
    ],
)
def test_zwave_settings_name_a_mistake(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        ZwaveDevice(**{"driver": "zwave", "url": "ws://127.0.0.1:3000", "node": 2} | keys)
