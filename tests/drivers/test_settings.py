import subprocess
import sys

import pytest
from pydantic import ValidationError

from drivers.bacnet.settings import BacnetDevice, BacnetNetwork
from drivers.modbus.settings import ModbusDevice
from drivers.relay.settings import RelayDevice
from gateway.config import load_site
from gateway.errors import InputError
from vocabulary.points import Kind, Point, format_value
from vocabulary.settings import point_value

SECTIONS = {"bacnet": BacnetNetwork(address="127.0.0.1/8:47808", device_id=599)}


def bacnet(address="127.0.0.1:47809", **points):
    points = points or {"switch": {"object": "binary-value:1"}}
    return BacnetDevice(driver="bacnet", address=address, points=points)


def modbus(profile="eastron-sdm630", **keys):
    return ModbusDevice(driver="modbus", profile=profile, **keys)


def relay(**keys):
    return RelayDevice(driver="relay", board="lcus", port="relay", **keys)


@pytest.mark.parametrize("text", ["analog-value:7", "analogValue,7", "AV7", "Analog Value 7"])
def test_bacnet_object_is_claimed_however_it_is_spelled(text):
    device = bacnet(dimmer={"object": text}, temperature={"object": "AV8", "unit": "F"})
    assert list(device.claims()) == ["analog-value:7 at 127.0.0.1:47809"]


def test_bacnet_point_with_its_own_name_takes_its_kind_from_object_and_unit():
    device = bacnet(fan={"object": "BO1"}, supply={"object": "AI1", "unit": "F"})
    assert device.describe() == {
        "fan": Point(Kind.SWITCH, writable=True),
        "supply": Point(Kind.TEMPERATURE),
    }


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: BacnetNetwork(address="127.0.0.1", device_id=1, priority=6), "life safety"),
        (lambda: BacnetNetwork(address="127.0.0.1", device_id=1, priority=17), "7 to 16"),
        (lambda: bacnet("thermostat"), "not an IPv4 address"),
        (lambda: bacnet("127.0.0.1:70000"), "1 to 65535"),
        (lambda: bacnet(fan={"object": "schedule:1"}), "not an object"),
        (lambda: bacnet(fan={"object": "analog-value:-1"}), "not an object"),
        (lambda: bacnet(fan={"object": "analog-value:1-5"}), "not an object"),
        (lambda: bacnet(fan={"object": "analog-value:4194303"}), "at most"),
        (lambda: modbus("sdm630"), "use eastron-sdm120, eastron-sdm630"),
        (lambda: modbus(port=0), "1 to 65535"),
        (lambda: relay(channel=0), "greater than or equal to 1"),
    ],
)
def test_bad_value_is_refused_with_its_cause(make, cause):
    with pytest.raises(ValidationError, match=cause):
        make()


@pytest.mark.parametrize(
    ("device", "cause"),
    [
        (bacnet("127.0.0.1"), "gateway's own address"),
        (bacnet(temperature={"object": "AI1", "unit": "W"}), "C or F"),
        (bacnet(power={"object": "AI1", "unit": "F"}), "W or kW"),
        (bacnet(switch={"object": "BV1", "unit": "F"}), "has no unit"),
        (bacnet(switch={"object": "AV1"}), "needs a binary object"),
        (bacnet(cooling_setpoint={"object": "AI1", "unit": "F"}), "is an input"),
        (bacnet(cooling_setpont={"object": "AV1", "unit": "F"}), "did you mean cooling_setpoint"),
        (modbus(port=502), "give a host"),
        (modbus(host="127.0.0.1", port="bus"), "TCP port's number"),
        (modbus(host="127.0.0.1", baud=2400), "no effect"),
        (modbus(port="bus", unit_id=0), "1 to 247"),
        (relay(), "cannot be read"),
    ],
)
def test_mistake_across_keys_is_one_problem(device, cause):
    [problem] = device.problems(SECTIONS)
    assert cause in problem.cause


def test_bacnet_device_needs_the_bacnet_section():
    assert not list(bacnet().problems(SECTIONS))
    assert "top-level bacnet section" in next(bacnet().problems({})).cause


def test_relay_channels_have_separate_claims():
    assert relay(channel=1).claims() == relay().claims() != relay(channel=2).claims()


def test_mistake_in_a_modbus_profile_names_the_file_and_the_point(tmp_path):
    (tmp_path / "own.yaml").write_text(
        "driver: modbus\nmodel: a\nchecked_against: b\npoints: {power: {address: 0}}\n"
    )
    (tmp_path / "site.yaml").write_text(
        "site: {name: a, timezone: UTC, units: C}\nstrategy: {}\n"
        "devices: {main: {driver: modbus, host: 127.0.0.1, profile: own.yaml}}\n"
    )
    with pytest.raises(InputError, match=r"own\.yaml:1: .*power needs a register"):
        load_site(tmp_path / "site.yaml")


def test_energy_is_shown_with_all_the_digits_of_the_meter():
    assert format_value(1234567.8, Kind.ENERGY, "C") == "1234567.8 kWh"


@pytest.mark.parametrize(
    "number", [float("nan"), float("-inf"), 10**400], ids=["nan", "inf", "big"]
)
def test_value_that_no_point_can_hold_is_refused(number):
    with pytest.raises(ValueError, match="at most"):
        point_value(number, Point(Kind.POWER), "C")


def test_settings_import_no_protocol_library():
    code = (
        "import sys, drivers.bacnet.settings, drivers.modbus.settings, drivers.relay.settings;"
        "print({'bacpypes3', 'pymodbus', 'serial', 'serialx'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
