import asyncio

import pytest
from rusty_bacnet import PropertyIdentifier, PropertyValue

from drivers.bacnet import services
from drivers.bacnet.addresses import parse_object
from drivers.bacnet.settings import BacnetDevice
from drivers.base import Links, Reading, RefusedError, Slots, UnreachableError
from tests.drivers.contract import Can, Subject, cases
from tests.peers.bacnet import BacnetPeer
from tests.peers.bacnet_tap import READ, READ_MULTIPLE, WRITE, tapped
from tests.support import eventually
from vocabulary.units import from_celsius, to_celsius

SETPOINT, PLAIN, SWITCH = "analog-value:1", "analog-value:2", "binary-output:1"
ROOM, METER = "analog-input:1", "analog-input:2"
POINTS = {
    "cooling_setpoint": {"object": SETPOINT, "unit": "F"},
    "heating_setpoint": {"object": PLAIN, "unit": "C"},
    "temperature": {"object": ROOM, "unit": "F"},
    "power": {"object": METER, "unit": "W"},
    "switch": {"object": SWITCH},
}


def fahrenheit(degrees):
    return to_celsius(degrees, "F")


@pytest.fixture
async def peer():
    async with BacnetPeer(
        commandable={SETPOINT: 74.0, SWITCH: True},
        plain={PLAIN: 20.1},
        inputs={ROOM: 73.0, METER: -1500.0},
    ) as running:
        yield running


@pytest.fixture
def connect(device):
    return lambda address, points=POINTS, **keys: device(address=address, points=points, **keys)


class Setpoint(Subject):
    point, normal, shed, personal = "cooling_setpoint", *map(fahrenheit, (74, 76, 70))

    def __init__(self, peer, tap):
        self.peer, self.tap = peer, tap
        self.settings = BacnetDevice(
            driver="bacnet",
            address=tap.address,
            points=POINTS,
            timeout="200ms",
            confirm_within="200ms",
        )

    async def held(self):
        return fahrenheit(await self.peer.value(SETPOINT))

    async def refuse(self):
        self._answer_writes(lambda invoke_id: (0x50, invoke_id, WRITE, 0x91, 2, 0x91, 40))

    async def ignore(self):
        self._answer_writes(lambda invoke_id: (0x20, invoke_id, WRITE))

    async def change(self, value):
        await self.peer.change(SETPOINT, from_celsius(value, "F"))

    async def fall_silent(self):
        await self.peer.stop()

    async def come_back(self):
        await self.peer.start()

    def _answer_writes(self, answer):
        self.tap.rule = lambda service, invoke_id: answer(invoke_id) if service == WRITE else None


@pytest.mark.parametrize("case", cases(Can.EVERYTHING))
async def test_bacnet_contract(case, peer, links, network):
    async with tapped(peer) as tap:
        await case(Setpoint(peer, tap), links)


async def test_bacnet_reads_each_point_in_its_own_unit(peer, connect):
    assert await connect(peer.address).read() == {
        "cooling_setpoint": Reading(fahrenheit(74), Slots(None, fahrenheit(74))),
        "heating_setpoint": Reading(20.1),
        "temperature": Reading(fahrenheit(73)),
        "power": Reading(-1.5),
        "switch": Reading(True, Slots(None, True)),
    }


@pytest.mark.parametrize(
    ("point", "target", "value", "written", "normal"),
    [("cooling_setpoint", SETPOINT, fahrenheit(76), 76, 74), ("switch", SWITCH, False, 0, 1)],
)
async def test_bacnet_writes_our_slot_and_empties_it(
    peer, connect, point, target, value, written, normal
):
    driver = connect(peer.address)
    before = (await driver.read())[point].value
    await driver.write(point, value)
    assert await peer.slot(target, 10) == written
    assert (await driver.read())[point] == Reading(value, Slots(value, before))
    await driver.release(point, before)
    assert (await peer.slot(target, 10), await peer.value(target)) == (None, normal)


async def test_bacnet_release_works_as_the_first_call_after_a_restart(peer, connect):
    await connect(peer.address).write("cooling_setpoint", 26.0)
    await connect(peer.address).write("heating_setpoint", 18.0)
    assert await peer.value(PLAIN) == 18
    await connect(peer.address).release("cooling_setpoint", 20.0)
    await connect(peer.address).release("heating_setpoint", 20.5)
    assert (await peer.value(SETPOINT), await peer.value(PLAIN)) == (74, 20.5)


async def test_bacnet_shows_other_writers_above_and_beneath_us(peer, connect):
    driver = connect(peer.address)
    await driver.write("cooling_setpoint", fahrenheit(76))
    for priority, degrees in ((16, 70.0), (11, 71.0), (9, 68.0)):
        await peer.change(SETPOINT, degrees, priority)
    assert (await driver.read())["cooling_setpoint"] == Reading(
        fahrenheit(68), Slots(fahrenheit(76), fahrenheit(71), outranked=True)
    )


async def test_bacnet_device_returns_from_a_restart_with_our_slot_empty(peer, connect):
    await connect(peer.address).write("switch", False)
    await peer.stop()
    with pytest.raises(UnreachableError, match=peer.address):
        await connect(peer.address, timeout="100ms").read()
    await peer.start()
    assert (await connect(peer.address).read())["switch"].slots == Slots(None, True)


async def test_bacnet_missing_object_spoils_only_its_own_point(peer, connect):
    driver = connect(peer.address, POINTS | {"switch": {"object": "binary-value:9"}})
    readings = await driver.read()
    assert readings["switch"] == Reading(None, fault="binary-value:9: unknown object")
    assert readings["power"] == Reading(-1.5)
    with pytest.raises(RefusedError, match="binary-value:9: unknown object"):
        await driver.write("switch", True)


async def test_bacnet_setpoint_in_the_wrong_unit_is_unknown(peer, connect):
    points = {
        "cooling_setpoint": {"object": SETPOINT, "unit": "C"},
        "heating_setpoint": {"object": PLAIN, "unit": "F"},
    }
    readings = (await connect(peer.address, points).read()).values()
    assert [(one.value, "unit" in one.fault) for one in readings] == [(None, True)] * 2


async def test_bacnet_sensor_that_the_device_calls_faulty_is_unknown(peer, connect):
    await peer.set_property(ROOM, PropertyIdentifier.OUT_OF_SERVICE, PropertyValue.boolean(True))
    await peer.set_property(ROOM, PropertyIdentifier.RELIABILITY, PropertyValue.enumerated(4))
    reading = (await connect(peer.address).read())["temperature"]
    assert reading.value is None
    assert "faulty" in reading.fault


@pytest.mark.parametrize(("kind", "reason"), [(0x60, 9), (0x71, 4)], ids=["reject", "abort"])
async def test_bacnet_falls_back_to_single_reads(peer, connect, kind, reason):
    def rule(service, invoke_id):
        return (kind, invoke_id, reason) if service == READ_MULTIPLE else None

    expected = await connect(peer.address).read()
    async with tapped(peer, rule) as tap:
        driver = connect(tap.address)
        assert await driver.read() == expected
        tap.services.clear()
        assert await driver.read() == expected
        assert set(tap.services) == {READ}


async def test_bacnet_busy_device_is_not_taken_for_one_without_slots(peer, connect):
    def busy(service, invoke_id):
        return (0x50, invoke_id, service, 0x91, 0, 0x91, 3) if service != WRITE else None

    async with tapped(peer, busy) as tap:
        with pytest.raises(RefusedError, match="device busy"):
            await connect(tap.address).release("cooling_setpoint", 23.0)
        assert WRITE not in tap.services


async def test_bacnet_answers_with_no_value_give_unknown_values(peer, connect):
    async with tapped(peer, lambda service, invoke_id: (0x20, invoke_id, service)) as tap:
        readings = await connect(tap.address).read()
    assert [reading.value for reading in readings.values()] == [None] * len(POINTS)


@pytest.mark.parametrize("fault", ["abort", "garble", "drop"])
async def test_bacnet_batches_shrink_to_fit_and_the_device_is_never_away(peer, connect, fault):
    def rule(service, invoke_id):
        answers = {"abort": (0x71, invoke_id, 4), "garble": (0x30, invoke_id, service, 0xFF, 1)}
        return answers.get(fault, b"") if len(tap.requests[-1]) > 50 else None

    expected = await connect(peer.address).read()
    async with tapped(peer, rule) as tap:
        driver = connect(tap.address, timeout="400ms")
        assert [await driver.read() for _ in range(3)] == [expected] * 3
        tap.services.clear()
        assert await driver.read() == expected
        assert 1 < tap.services.count(READ_MULTIPLE) <= len(tap.services) < 5


async def test_bacnet_reads_named_properties_only_and_subscribes_to_nothing(peer, connect):
    async with tapped(peer) as tap:
        driver = connect(tap.address)
        await driver.read()
        await peer.change(ROOM, 75.0)
        assert (await driver.read())["temperature"].value == fahrenheit(75)
    assert set(tap.services) == {READ_MULTIPLE}
    wildcards = (b"\x09\x08", b"\x09\x50", b"\x09\x69")  # all, optional, required
    assert not [one for one in wildcards for request in tap.requests if one in request]


async def test_bacnet_point_can_write_its_relinquish_default(peer, connect):
    points = {"switch": {"object": SWITCH, "write": "relinquish-default"}}
    await connect(peer.address, points).write("switch", False)
    assert (await peer.value(SWITCH), await peer.slot(SWITCH, 10)) == (0, None)
    assert await connect(peer.address, points).read() == {"switch": Reading(False)}
    await connect(peer.address, points).release("switch", True)
    assert (await peer.value(SWITCH), await peer.slot(SWITCH, 10)) == (1, None)


async def test_bacnet_unit_comes_from_the_device_and_is_never_guessed(connect):
    inputs, units = {ROOM: 73.0, METER: 1500.0, "analog-input:3": 20.0}, {ROOM: "F", METER: "W"}
    names = ("temperature", "power", "outdoor_temperature")
    points = {name: {"object": target} for name, target in zip(names, inputs, strict=True)}
    async with BacnetPeer(inputs=inputs, units=units) as peer:
        readings = await connect(peer.address, points).read()
    assert [one.value for one in readings.values()] == [fahrenheit(73), 1.5, None]
    assert "give the point a unit" in readings["outdoor_temperature"].fault


async def test_bacnet_multi_state_objects_are_named_by_the_site_or_the_device(connect):
    mode, stages = "multi-state-value:1", "multi-state-output:2"
    points = {"mode": {"object": mode}, "stages": {"object": stages, "states": {0: 1, 2: 3, 4: 5}}}
    async with BacnetPeer(commandable={mode: 2, stages: 5}) as peer:
        await peer.name_states(mode, "Off", "Cooling", "Fan Only")
        driver = connect(peer.address, points)
        assert [one.value for one in (await driver.read()).values()] == ["cool", 4]
        await driver.write("mode", "fan")
        await driver.write("stages", driver.nearest("stages", 1.0, 4.0))
        assert (await peer.value(mode), await peer.value(stages)) == (3, 3)
        with pytest.raises(RefusedError, match="no state for dry"):
            await driver.write("mode", "dry")
        await peer.change(stages, 2, priority=8)
        assert "state 2 has no name" in (await driver.read())["stages"].fault


async def test_bacnet_slot_is_emptied_though_the_state_beneath_has_no_name(connect):
    mode = "multi-state-value:1"
    async with BacnetPeer(commandable={mode: 2}) as peer:
        driver = connect(peer.address, {"mode": {"object": mode, "states": {"off": 1, "cool": 2}}})
        await driver.write("mode", "off")
        await peer.change(mode, 3, priority=16)
        await driver.read()
        with pytest.raises(RefusedError, match="state 3 has no name"):
            await driver.release("mode", "cool")
        assert (await peer.slot(mode, 10), await peer.value(mode)) == (None, 3)


async def test_bacnet_shed_ends_though_the_lowest_priority_is_refused(connect):
    def rule(service, invoke_id):
        if service == WRITE and tap.requests[-1].endswith(b"\x49\x10"):
            return 0x50, invoke_id, WRITE, 0x91, 2, 0x91, 40
        return None

    commandable = {SWITCH: False, "binary-value:1": True}
    async with BacnetPeer(commandable=commandable) as peer, tapped(peer, rule) as tap:
        driver = connect(tap.address, {"switch": {"object": SWITCH, "status": "binary-value:1"}})
        await driver.write("switch", False)
        with pytest.raises(RefusedError, match="access denied"):
            await driver.release("switch", True)
        assert await peer.value(SWITCH) == 1


@pytest.mark.parametrize(
    "reference", [(0x19, 104), (0x19, 85, 0x29, 1)], ids=["another property", "an element"]
)
async def test_bacnet_reply_about_something_else_gives_no_value(peer, connect, reference):
    def rule(service, invoke_id):
        if service == READ_MULTIPLE:
            return 0x60, invoke_id, 9
        return 0x30, invoke_id, READ, 0x0C, 0, 0, 0, 2, *reference, 0x3E, 0x21, 7, 0x3F

    async with tapped(peer, rule) as tap:
        readings = await connect(tap.address, {"power": POINTS["power"]}).read()
    assert readings["power"] == Reading(None, fault=f"{METER}: malformed answer")


@pytest.mark.parametrize("stray", [(0x50, READ, 0x91, 2, 0x91, 40), (0x40, 0, 1), (0x90, WRITE)])
def test_bacnet_stray_message_is_no_answer_to_a_write(stray):
    request = services.write(services.Property(parse_object(SWITCH), "present-value"), 1, 10)
    assert request.is_answered_by(bytes((0x20, 7, WRITE)))
    assert not request.is_answered_by(bytes((stray[0], 7, *stray[1:])))


def test_bacnet_i_am_that_is_cut_short_names_no_device():
    i_am = bytes.fromhex("1000 c4 02000005")
    assert [services.announced(apdu) for apdu in (i_am, i_am[:5])] == [5, None]


async def test_bacnet_resends_a_lost_request_but_not_an_abandoned_one(peer, connect):
    async with tapped(peer, lambda service, _: b"" if service == WRITE else None) as tap:
        write = asyncio.create_task(connect(tap.address).write("switch", False))
        await eventually(lambda: WRITE in tap.services)
        write.cancel()
        await asyncio.wait([write])
        tap.services.clear()
        tap.rule = lambda *_: b"" if len(tap.services) == 1 else None
        assert (await connect(tap.address, timeout="10s").read())["switch"].value is True
        assert set(tap.services) == {READ_MULTIPLE}


async def test_bacnet_silent_device_delays_no_other(peer, connect):
    async with tapped(peer, lambda *_: b"") as tap:
        silent = asyncio.create_task(connect(tap.address, timeout="10s").read())
        await eventually(lambda: tap.services)
        await connect(peer.address).write("switch", False)
        assert (await peer.value(SWITCH), silent.done()) == (0, False)
        silent.cancel()
        await asyncio.wait([silent])


async def test_bacnet_second_gateway_is_told_that_the_port_is_taken(peer, connect, network):
    first = Links({"bacnet": network})
    await BacnetDevice(driver="bacnet", address=peer.address, points=POINTS).open(first).read()
    second = connect(peer.address)
    with pytest.raises(UnreachableError, match="another gateway"):
        await second.read()
    await first.close()
    assert (await second.read())["switch"].value is True


async def test_bacnet_many_zones_on_one_controller_do_not_swamp_it(connect):
    targets = [f"binary-value:{number}" for number in range(60)]
    async with BacnetPeer(commandable=dict.fromkeys(targets, True)) as peer:
        zones = [connect(peer.address, {"switch": {"object": target}}) for target in targets]
        await asyncio.gather(*(zone.write("switch", False) for zone in zones))
        assert [await peer.value(target) for target in targets] == [0] * len(targets)
