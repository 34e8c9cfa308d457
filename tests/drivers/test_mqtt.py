"""MQTT devices, through Mosquitto."""

import asyncio
import getpass
import json
import re
import signal
import subprocess
from datetime import timedelta

import aiomqtt
import pytest
from pydantic import ValidationError

from drivers.base import UnreachableError
from drivers.mqtt.driver import MqttDriver
from drivers.mqtt.settings import MqttDevice
from gateway.config import load_site
from tests.drivers.contract import Can, Subject, cases
from tests.peers.mosquitto import Mosquitto
from tests.peers.mqtt_devices import Plug
from tests.support import ROOT, eventually, peer_program

POWER = {"state": {"topic": "meter", "path": "emeters.0.power"}, "unit": "W"}
SWITCH = {"state": {"topic": "state"}, "command": {"topic": "set"}}


@pytest.fixture
async def broker(tmp_path):
    async with Mosquitto(tmp_path) as started:
        yield started


def device(port, points, **more):
    entry = {"driver": "mqtt", "broker": {"port": port}, "timeout": "1s", "points": points}
    return MqttDevice.model_validate(entry | more)


async def publish(broker, topic, payload, retain=False):
    async with aiomqtt.Client("127.0.0.1", broker.port) as client:
        await client.publish(topic, payload, qos=1, retain=retain)


async def connected(broker, links, points, **more):
    driver = device(broker.port, {"switch": SWITCH} | points, **more).open(links)
    await driver.read()
    return driver


def watts(number):
    return json.dumps({"emeters": [{"power": number}]})


class Socket(Subject):
    point, normal, shed, personal = "switch", True, False, True

    def __init__(self, plug):
        self.plug, self.settings = plug, device(plug.port, **plug.entry)

    async def held(self):
        return self.plug.on

    async def ignore(self):
        self.plug.ignores = True

    async def change(self, value):
        await self.plug.press(value)

    async def fall_silent(self):
        self.plug.silent = True

    async def come_back(self):
        self.plug.silent = False


@pytest.mark.parametrize("case", cases(Can.EVERYTHING & ~Can.REFUSE))
async def test_mqtt_contract(case, broker, links, monkeypatch):
    monkeypatch.setattr(MqttDriver, "confirm_within", timedelta(seconds=0.5))
    async with Plug(broker.port) as plug:
        await case(Socket(plug), links)


async def test_mqtt_retained_state_is_a_setting_but_no_meter_reading(broker, links):
    await publish(broker, "meter", watts(900), retain=True)
    await publish(broker, "state", "on", retain=True)
    driver = await connected(broker, links, {"power": POWER})
    readings = await driver.read()
    assert (readings["switch"].value, readings["power"].value) == (True, None)
    assert "retained" in readings["power"].fault
    await publish(broker, "meter", watts(-1500), retain=True)
    assert (await driver.read())["power"].value == -1.5


async def test_mqtt_measurement_grows_old_and_a_setting_does_not(broker, links):
    driver = await connected(broker, links, {"power": POWER}, max_age="50ms")
    await publish(broker, "state", "OFF")
    await publish(broker, "meter", watts(900))

    async def old():
        return "max_age" in ((await driver.read())["power"].fault or "")

    await eventually(old)
    assert (await driver.read())["switch"].value is False


async def test_mqtt_first_read_waits_for_a_meter_that_cannot_be_asked(broker, links):
    reading = asyncio.create_task(
        device(broker.port, {"power": POWER}, timeout="10s").open(links).read()
    )

    async def reported():
        await publish(broker, "meter", watts(900))
        return reading.done()

    await eventually(reported)
    assert reading.result()["power"].value == 0.9


async def test_mqtt_silent_meter_is_unreachable(broker, links):
    with pytest.raises(UnreachableError, match="nothing has come on meter"):
        await device(broker.port, {"power": POWER}).open(links).read()


async def test_mqtt_bad_payloads_are_faults_and_other_news_is_passed_over(broker, links):
    driver = await connected(broker, links, {"power": POWER | {"range": [0, 5000]}})
    for payload, fault in [
        ("{", "not JSON"),
        (b"\xff\xfe\xfd", "not JSON"),
        ("[" * 50_000, "not JSON"),
        ("12", "needs no path"),
        (watts(None), "not a number"),
        (watts(True), "not a number"),
        (watts(float("nan")), "not a number"),
        (watts(10**400), "not a number"),
        (watts({"a": 1}), "several values"),
        (watts(9000), "out of range"),
        ("x" * 3 * 2**20, "larger than 64 KiB"),
    ]:
        await publish(broker, "meter", watts(900))
        await publish(broker, "meter", '{"uptime": 5}')
        assert (await driver.read())["power"].value == 0.9
        await publish(broker, "meter", payload)
        reading = (await driver.read())["power"]
        assert reading.value is None
        assert fault in reading.fault


async def test_mqtt_echo_of_our_own_command_is_no_read_back(broker, links):
    shared = {"state": {"topic": "lamp"}, "command": {"topic": "lamp"}}
    driver = await connected(broker, links, {"switch": shared})
    await publish(broker, "lamp", "ON")
    await driver.write("switch", False)
    assert (await driver.read())["switch"].value is True
    await publish(broker, "lamp", "OFF")
    assert (await driver.read())["switch"].value is False


async def test_mqtt_command_is_kept_for_nobody(broker, links):
    def sleeper():
        return aiomqtt.Client("127.0.0.1", broker.port, identifier="plug", clean_session=False)

    async with sleeper() as client:
        await client.subscribe("set", qos=1)
    await (await connected(broker, links, {})).write("switch", False)
    assert await broker.retained() == {}
    async with sleeper() as client:
        await publish(broker, "set", "later")
        assert (await anext(client.messages)).payload == b"later"


async def test_mqtt_command_is_not_sent_late_through_a_stalled_broker(broker, links):
    driver = await connected(broker, links, {})
    async with broker.subscribe() as inbox:
        broker.process.send_signal(signal.SIGSTOP)
        with pytest.raises(UnreachableError, match="no answer"):
            await driver.write("switch", False)
        broker.process.send_signal(signal.SIGCONT)
        await driver.write("switch", True)
        assert await eventually(lambda: inbox.history("set")) == ["ON"]


@pytest.mark.parametrize("newcomer", [False, True])
async def test_mqtt_answer_to_a_cancelled_call_is_not_logged(broker, links, caplog, newcomer):
    driver = await connected(broker, links, {})
    if newcomer:  # it makes the next call a subscription
        device(broker.port, {"power": POWER}).open(links)
    reading = asyncio.create_task(driver.read())
    await asyncio.sleep(0)
    reading.cancel()
    await asyncio.wait([reading])
    await driver.read()
    assert not caplog.records


async def test_mqtt_setpoint_in_the_wrong_unit_is_unknown(broker, links):
    driver = await connected(broker, links, {"cooling_setpoint": SWITCH | {"unit": "C"}})
    await publish(broker, "state", "74")
    assert "not plausible" in (await driver.read())["cooling_setpoint"].fault


async def test_mqtt_state_is_unknown_after_the_broker_restarts(broker, links):
    driver = await connected(broker, links, {})
    await publish(broker, "state", "ON")
    broker.stop()
    for _ in range(2):
        with pytest.raises(UnreachableError, match="MQTT broker"):
            await driver.read()
    await broker.start()
    assert (await driver.read())["switch"].value is None
    await publish(broker, "state", "OFF")
    assert (await driver.read())["switch"].value is False


@pytest.fixture
def passwords(tmp_path):
    path = tmp_path / "passwords"
    subprocess.run(
        [peer_program("mosquitto_passwd"), "-c", "-b", path, "shop", "right"], check=True
    )
    return path


async def test_mqtt_login_takes_the_password_from_its_file(broker, links, passwords, tmp_path):
    broker.stop()
    await broker.start(False, f"user {getpass.getuser()}\npassword_file {passwords}\n")
    secret = tmp_path / "secret"
    login = {"port": broker.port, "username": "shop", "password": {"file": secret}}
    driver = device(broker.port, {"switch": SWITCH}, broker=login).open(links)
    with pytest.raises(UnreachableError, match="is missing"):
        await driver.read()
    secret.write_text("wrong")
    with pytest.raises(UnreachableError, match="Not authorized"):
        await driver.read()
    secret.write_text("right")
    assert "switch" in await driver.read()


async def test_mqtt_device_with_no_state_reports_even_a_short_absence(broker, links):
    blind = {"switch": {"command": {"topic": "set"}}}
    driver = await connected(broker, links, blind, availability={"topic": "up", "path": "state"})
    assert not device(1, blind).describe()["switch"].readable
    await publish(broker, "up", '{"state": "offline"}')
    with pytest.raises(UnreachableError, match="offline"):
        await driver.write("switch", True)
    await publish(broker, "up", '{"state": "online"}')
    with pytest.raises(UnreachableError, match="offline"):
        await driver.read()
    assert await driver.read() == {}


async def test_mqtt_devices_share_one_connection(broker, links, monkeypatch):
    entries, enter = [], aiomqtt.Client.__aenter__
    monkeypatch.setattr(aiomqtt.Client, "__aenter__", lambda it: entries.append(it) or enter(it))
    drivers = [device(broker.port, {"switch": SWITCH}).open(links) for _ in range(20)]
    await asyncio.gather(*(driver.read() for driver in drivers))
    assert len(entries) == 1


@pytest.fixture
def documented(tmp_path, broker):
    """The devices of the manual's examples."""
    blocks = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/devices/mqtt.md").read_text(), re.S)
    entries = "".join(block.removeprefix("devices:\n") for block in blocks)
    path = tmp_path / "site.yaml"
    path.write_text(
        f"site: {{name: a, timezone: UTC, units: C}}\nmqtt: {{port: {broker.port}}}\n"
        f"strategy: {{}}\ndevices:\n{entries}"
    )
    return load_site(path)


@pytest.mark.parametrize(
    ("name", "point", "wanted", "normal", "topic", "payload"),
    [
        ("cooler", "switch", False, True, "cmnd/cooler/POWER", "OFF"),
        ("lamp", "brightness", 30.0, 100.0, "zigbee2mqtt/lamp/set", {"brightness": 77}),
        ("charger", "current_limit", 2.0, 32.0, "garage/limit/set", "6"),
        ("charger", "current_limit", 10.4, 32.0, "garage/limit/set", "11"),
        (
            *("heater", "switch", False, True, "heater/rpc"),
            {"id": 1, "src": "shedline", "method": "Switch.Set", "params": {"id": 0, "on": False}},
        ),
    ],
)
async def test_mqtt_examples_in_the_manual_send_what_their_devices_take(
    documented, broker, links, name, point, wanted, normal, topic, payload
):
    links.sections = documented.sections
    driver = documented.devices[name].open(links)
    async with broker.subscribe() as inbox:
        await driver.write(point, driver.nearest(point, wanted, normal))
        assert await eventually(lambda: inbox.history(topic)) == [payload]


def test_mqtt_device_dropped_from_the_file_still_knows_its_broker(documented, broker):
    assert documented.entries["cooler"].rebuild().sections["mqtt"].port == broker.port


def test_mqtt_limit_never_moves_a_setting_the_wrong_way(links):
    driver = device(1, {"amps": SWITCH | {"range": [6, 32]}}).open(links)
    assert driver.nearest("amps", 0.0, 3.0) == 3.0


@pytest.mark.parametrize("topic", ["stat/+/POWER", "stat/#", "", "a\0b", "$SYS/x"])
def test_mqtt_wildcards_and_other_bad_topics_are_refused(topic):
    with pytest.raises(ValidationError, match="topic"):
        device(1, {"switch": {"state": {"topic": topic}}})


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        ({"power": {"state": {"topic": "a"}}}, "W or kW"),
        ({"power": POWER | {"command": {"topic": "a"}}}, "only read"),
        ({"switch": {"command": {"topic": "a"}}}, "put it back to"),
        ({"switch": SWITCH | {"words": {"on": 1}}}, "one for off"),
    ],
)
def test_mqtt_point_that_cannot_work_is_explained(points, cause):
    (problem,) = device(1, points).problems({})
    assert cause in problem.cause
