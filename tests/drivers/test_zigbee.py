"""The real zigpy stack, over a fake radio."""

import asyncio
import shutil
from contextlib import suppress

import pytest
from zigpy.device import PACKET_DEBOUNCE_WINDOW

from drivers.base import DeviceError, Links, RefusedError, UnreachableError
from drivers.zigbee import radio
from drivers.zigbee.discovery import discover
from drivers.zigbee.settings import ZigbeeDevice, ZigbeeNetwork
from drivers.zigbee.thermostat import Thermostat as ThermostatDriver
from gateway.runtime.reconciler import Reconciler
from gateway.store.state import open_store
from strategies.plan import Equipment, Zone
from strategies.settings import Preference
from tests.drivers.contract import Can, Subject, cases
from tests.peers.zigbee import (
    ELECTRICAL,
    METERING,
    ON_OFF,
    THERMOSTAT,
    Mesh,
    Plug,
    Switch,
    Thermostat,
)
from tests.support import eventually

COOL, HEAT = "cooling_setpoint", "heating_setpoint"


def building():
    return Mesh(Thermostat(), Plug(), Switch(endpoint=3))


@pytest.fixture(scope="module")
def paired(tmp_path_factory):
    """A data folder into which the building was paired, and the network's PAN ID."""
    folder = tmp_path_factory.mktemp("paired")

    async def pair():
        async with building() as mesh:
            await mesh.pair(folder)
            return mesh.pan_id

    with asyncio.Runner(loop_factory=asyncio.new_event_loop) as runner:
        return folder, runner.run(pair())


@pytest.fixture
async def mesh(paired, tmp_path, monkeypatch):
    monkeypatch.setattr(radio, "_REOPEN_S", 0.05)
    monkeypatch.setattr(ThermostatDriver, "confirm_within", ThermostatDriver.confirm_within / 10)
    async with building() as mesh:
        mesh.stat, mesh.plug, mesh.switch = mesh.devices.values()
        folder, mesh.pan_id = paired
        shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
        yield mesh
    await eventually(lambda: asyncio.all_tasks() == {asyncio.current_task()})


@pytest.fixture
async def links(mesh, tmp_path):
    opened = Links({"zigbee": ZigbeeNetwork(**mesh.section)}, tmp_path)
    yield opened
    await opened.close()


def settings(peer, **more):
    return ZigbeeDevice(**peer.entry | more)


async def values(driver):
    return {point: reading.value for point, reading in (await driver.read()).items()}


def writes(peer):
    return [frame[3:].hex(" ") for _, frame in peer.frames if frame[0] & 1 or frame[2] == 0x02]


class Peer(Subject):
    def __init__(self, peer):
        self.peer, self.settings = peer, settings(peer, timeout="400ms")

    async def refuse(self):
        self.peer.refusing = True

    async def ignore(self):
        self.peer.ignoring = True

    async def fall_silent(self):
        self.peer.silent = True

    async def come_back(self):
        self.peer.silent = False


class Setpoint(Peer):
    point, normal, shed, personal = COOL, 24.0, 26.5, 23.0

    async def held(self):
        return self.peer.cooling_setpoint

    async def change(self, value):
        self.peer.cooling_setpoint = value


class Socket(Peer):
    point, normal, shed, personal = "switch", True, False, True

    async def held(self):
        return bool(self.peer.get(ON_OFF, 0))

    async def change(self, value):
        self.peer.set(ON_OFF, 0, int(value))


@pytest.mark.parametrize("case", cases(Can.EVERYTHING))
async def test_zigbee_thermostat_contract(case, mesh, links):
    await case(Setpoint(mesh.stat), links)


@pytest.mark.parametrize("case", cases(Can.EVERYTHING))
async def test_zigbee_plug_contract(case, mesh, links):
    await case(Socket(mesh.plug), links)


async def test_zigbee_setpoints_are_rounded_to_hundredths(mesh, links):
    driver = settings(mesh.stat).open(links)
    await driver.write(COOL, 26.0)
    assert writes(mesh.stat) == ["11 00 29 28 0a"]
    await driver.write(COOL, (78 - 32) / 1.8)
    await driver.write(HEAT, 19.99)  # 1998.99... in floating point
    await driver.write("mode", "cool")
    assert await values(driver) == {COOL: 25.56, HEAT: 19.99, "temperature": 23, "mode": "cool"}


@pytest.mark.parametrize(
    ("attribute", "number", "point"),
    [(0, -32768, "temperature"), (0, None, "temperature"), (0x11, 7600, COOL), (0x1C, 5, "mode")],
)
async def test_zigbee_invalid_values_are_unknown(mesh, links, attribute, number, point):
    driver = settings(mesh.stat).open(links)
    assert None not in (await values(driver)).values()
    mesh.stat.set(THERMOSTAT, attribute, number)
    readings = await driver.read()
    assert [name for name, it in readings.items() if it.value is None and it.fault] == [point]


async def test_zigbee_values_from_before_a_restart_are_never_read(mesh, links):
    mesh.stat.silent = True
    with pytest.raises(UnreachableError, match="no answer from"):
        await settings(mesh.stat, timeout="50ms").open(links).read()


async def test_zigbee_answers_cut_short_are_asked_for_again(mesh, links):
    mesh.stat.most_records = 1
    assert None not in (await values(settings(mesh.stat).open(links))).values()
    mesh.stat.most_records = 0
    with pytest.raises(RefusedError, match="left out"):
        await settings(mesh.stat).open(links).read()


@pytest.mark.parametrize("command", [b"\x11\x00\x05", b"\x7f", b"\x04\x01\x00\x00"])
async def test_zigbee_answer_of_another_kind_is_the_devices_fault(mesh, links, command):
    mesh.switch.answer = lambda _, frame: b"\x18" + frame[1:2] + command
    driver = settings(mesh.switch).open(links)
    for ask in (driver.read, lambda: driver.write("switch", False)):
        with pytest.raises(DeviceError, match=r"something else|left out"):
            await ask()


async def test_zigbee_absurd_energy_is_unknown(mesh, links):
    mesh.plug.set(METERING, 0, 2**48 - 2)
    mesh.plug.set(METERING, 0x0302, 1)
    assert "not plausible" in (await settings(mesh.plug).open(links).read())["energy"].fault


async def test_zigbee_nearest_keeps_to_limits_dead_band_and_step(mesh, links):
    driver, stepped = settings(mesh.stat).open(links), settings(mesh.stat, step=0.5).open(links)
    await driver.read()
    assert driver.nearest(COOL, 35.0, 24.0) == 32
    assert driver.nearest(HEAT, 5.0, 20.0) == 7
    assert driver.nearest(COOL, 21.0, 24.0) == 22.5
    assert driver.nearest(HEAT, 23.5, 20.0) == 21.5
    assert driver.nearest(COOL, 34.0, 33.0) == 33
    assert [stepped.nearest(COOL, c, 24.0) for c in (25.4, 25.5, 22.6)] == [25, 25.5, 23]


async def test_zigbee_centralite_refusal_beside_the_other_setpoint_is_explained(mesh, links):
    driver = settings(mesh.stat).open(links)
    await driver.read()
    with pytest.raises(RefusedError, match=r"invalid value.*2\.5 °C need at most 21\.5 °C"):
        await driver.write(HEAT, 23.5)
    assert mesh.stat.heating_setpoint == 20


async def test_zigbee_centralite_dead_band_is_kept_there_and_back(mesh, links, tmp_path):
    del mesh.stat.clusters[THERMOSTAT][0x19]  # enforced, but not announced
    device = settings(mesh.stat)
    zone = Zone(Equipment(device.describe(), {}), Preference(), None, {})
    with open_store(tmp_path) as store:
        points = Reconciler("office", zone, device.open(links), store.journal)
        for wanted, ends in (({COOL: 21.0, HEAT: 17.0}, (21, 17)), ({}, (24, 20))):
            for _ in range(3):
                await points.observe()
                points.want(wanted)
                await points.apply()
                assert not points.faults
            assert (mesh.stat.cooling_setpoint, mesh.stat.heating_setpoint) == ends


async def test_zigbee_thermostat_costs_one_message_a_poll(mesh, links):
    driver = settings(mesh.stat).open(links)
    await driver.read()
    mesh.stat.frames.clear()
    await driver.read()
    assert len(mesh.stat.frames) == 1


async def test_zigbee_metering_is_scaled(mesh, links):
    driver = settings(mesh.plug).open(links)
    assert await values(driver) == pytest.approx(
        {"switch": True, "power": 1.2345, "energy": 56.789}
    )
    del mesh.plug.clusters[ELECTRICAL][0x050B]
    mesh.plug.set(METERING, 0x0400, -12_000)
    assert (await values(driver))["power"] == pytest.approx(-1.2)


@pytest.mark.parametrize(("attribute", "number"), [(0x0605, 0), (0x0605, None), (0x050B, -32768)])
async def test_zigbee_power_that_cannot_be_scaled_is_unknown(mesh, links, attribute, number):
    mesh.plug.set(ELECTRICAL, attribute, number)
    assert (await values(settings(mesh.plug).open(links)))["power"] is None


async def test_zigbee_busy_device_is_not_taken_for_silent(mesh, links, monkeypatch):
    """zigpy drops an answer that equals a recent one, as it does once the sequence has wrapped."""
    monkeypatch.setattr("zigpy.device.PACKET_DEBOUNCE_WINDOW", PACKET_DEBOUNCE_WINDOW / 10)
    monkeypatch.setattr(radio, "_GAP_S", radio._GAP_S / 10)
    outlets = [settings(mesh.switch).open(links) for _ in range(2)]
    for outlet in outlets * 150:
        assert await values(outlet) == {"switch": True}
    assert len(mesh.switch.frames) == 300


async def test_zigbee_silent_device_delays_no_other(mesh, links):
    mesh.stat.silent = True
    waiting = asyncio.create_task(settings(mesh.stat, timeout="10s").open(links).read())
    assert await values(settings(mesh.switch).open(links)) == {"switch": True}
    assert not waiting.done()
    waiting.cancel()


async def test_zigbee_radio_is_reopened_after_each_unplug(mesh, links):
    driver = settings(mesh.switch, timeout="400ms").open(links)

    async def answers():
        with suppress(UnreachableError):
            return await driver.read()

    async def cannot_open():
        with pytest.raises(UnreachableError) as raised:
            await driver.read()
        return "cannot start the Zigbee radio" in str(raised.value)

    for _ in range(2):
        await eventually(answers)
        await mesh.unplug()
        await eventually(cannot_open)
        await mesh.plug_in()
    await eventually(answers)
    assert (mesh.formings, mesh.open_s) == (0, 0)


async def test_zigbee_driver_never_forms_a_network(mesh, links):
    mesh.pan_id = None
    with pytest.raises(UnreachableError, match="has no Zigbee network; run `shedline pair`"):
        await settings(mesh.stat).open(links).read()
    assert mesh.formings == 0


async def test_zigbee_stack_calls_nobody_and_keeps_its_key_private(mesh, tmp_path):
    async with radio.Radio(ZigbeeNetwork(**mesh.section).kept_in(tmp_path)) as opened:
        app = await opened.application()
        assert not app.ota._providers
        assert not app.config["topology_scan_enabled"]
    assert (tmp_path / "zigbee.db").stat().st_mode & 0o077 == 0


@pytest.mark.parametrize(
    ("change", "error", "cause"),
    [
        ({"ieee": "00" * 8}, UnreachableError, "is not paired"),
        ({"endpoint": 1}, RefusedError, "no endpoint 1; it has 3"),
        ({"type": "thermostat"}, RefusedError, "is not a thermostat"),
    ],
)
async def test_zigbee_wrong_entry_is_explained(mesh, links, change, error, cause):
    with pytest.raises(error, match=cause):
        await settings(mesh.switch, **change).open(links).read()


@pytest.mark.parametrize("library", ["bellows", "znp"])
async def test_zigbee_real_radio_libraries_report_a_missing_port(library, tmp_path):
    network = ZigbeeNetwork(radio=library, port=str(tmp_path / "ttyUSB0")).kept_in(tmp_path)
    async with radio.Radio(network) as opened:
        with pytest.raises(UnreachableError, match="does not exist; is it plugged in"):
            await opened.application()


async def test_zigbee_discovery_lists_entries_and_writes_nothing(mesh, tmp_path):
    del mesh.stat.clusters[THERMOSTAT][0x11]
    found = await discover(**mesh.section, database=tmp_path / "zigbee.db")
    by_name = {each.name: each for each in found}
    assert by_name["Stat"].entry["points"] == [HEAT, "temperature", "mode"]
    assert by_name["Switch"].entry == mesh.switch.entry
    assert by_name["Plug"].values["power"] == pytest.approx(1.2345)
    assert not any(writes(peer) for peer in mesh.devices.values())
    assert (mesh.formings, mesh.open_s) == (0, 0)
