"""What devices send, through their real drivers, and the profiles that describe them."""

from contextlib import suppress
from functools import cache
from pathlib import Path

from drivers.base import DeviceError
from gateway.errors import InputError
from tests.fuzz.trials import Target
from tests.fuzz.wires import assert_sane, converse, with_seed

_PAYLOADS = {
    "power": (b'{"emeters": [{"power": -1520.5, "total": 12}]}', "emeters.0.power", {"unit": "W"}),
    "cooling_setpoint": (b"74.5", None, {"unit": "F", "step": 0.5}),
    "brightness": (b'{"level": 200}', "level", {"scale": 0.3937, "range": [1, 254]}),
    "switch": (b'{"output": true}', "output", {}),
    "mode": (b'"COOL"', None, {"words": {"off": "OFF", "cool": "COOL"}}),
}
_OWN_PROFILE = b"""driver: modbus
model: A charger with a thermostat
checked_against: nothing
points:
  current_limit: {address: 10, scale: 0.1, range: [0, 32], minimum: 6}
  cooling_setpoint: {address: 11, type: int32, word_order: little, scale: 0.5, unit: C}
  mode: {address: 13, choices: {off: 0, cool: 2}}
  switch: {address: 0, table: coil, writable: yes}
watchdog: {address: 20, after: 60s, scale: 0.01, idle: 0}
"""


@cache
def _truth(name):
    from tests.fuzz.devices import MODELS

    return converse(MODELS[name](), seed=None)


def _frames(data):
    from tests.fuzz.devices import MODELS

    name, _, seed = data.decode().partition(" ")
    known = [point for point, value in _truth(name).items() if value is not None]
    assert known == [point for point in _truth(name) if point != "absent"]
    if seed:
        converse(MODELS[name](), int(seed), _truth(name))


def _wire(*names, quick):
    samples = [name.encode() for name in names]
    return Target(lambda: samples, _frames, (DeviceError,), with_seed, quick)


def _payload(data):
    """Every point hears it, as those on one topic do. It is refused if none can use it."""
    from drivers.mqtt.payloads import Codec, PayloadError, extract, says
    from drivers.mqtt.points import Command, MqttPoint

    faults = []
    for name, (_, path, keys) in _PAYLOADS.items():
        codec = Codec(name, MqttPoint(state={"topic": "state"}, **keys))
        try:
            says(raw := extract(data, path), "offline")
            assert_sane(value := codec.decode(raw), codec.point)
        except PayloadError as error:
            assert str(error).isprintable()
            faults.append(str(error))
        else:
            wanted = value - 1 if isinstance(value, float) else value
            assert codec.encode(codec.nearest(wanted, value), Command(topic="set", path=path))
    if len(faults) == len(_PAYLOADS):
        raise DeviceError(faults[0])


def _profiles():
    from tests.support import ROOT

    return [_OWN_PROFILE, *map(Path.read_bytes, sorted(ROOT.glob("drivers/profiles/*.yaml")))]


def _profile(data):
    from gateway.config import load_site

    entry = "driver: modbus, host: 127.0.0.1"
    if b"bacnet" in data:
        entry = "driver: bacnet, address: 127.0.0.2" + ", group: 12" * (b"numbering:" in data)
    Path("profile.yaml").write_bytes(data)
    Path("site.yaml").write_text(
        "site: {name: shop, timezone: UTC, units: C}\nstrategy: {}\n"
        "bacnet: {address: 127.0.0.1, device_id: 1}\n"
        f"devices:\n  unit: {{{entry}, profile: profile.yaml}}\n"
    )
    device = load_site(Path("site.yaml")).devices["unit"]
    (_use_objects if device.driver == "bacnet" else _use_registers)(device)


def _use_objects(device):
    from drivers.bacnet import services
    from drivers.bacnet.scales import questions, scale_of

    for name, settings in device.point_map.items():
        point, unit = settings.describe(name), settings.unit or "C"
        facts = {key: [] for key in questions(settings, point, unit)}
        target = services.Property(settings.object, settings.write)
        with suppress(DeviceError):
            scale = scale_of(settings, point, unit, facts)
            assert_sane(normal := scale.value([2]), point)
            wanted = 24.0 if isinstance(normal, float) else normal
            services.write(target, scale.number(scale.nearest(wanted, normal)), 10)


def _use_registers(device):
    from drivers.modbus.sunspec import Block

    for name, register in device.registers.items():
        if (
            normal := register.reading(name, [2] * (register.end - register.address)).value
        ) is None:
            continue
        assert_sane(normal, register.point(name))
        held = register.nearest(name, 24.0, normal) if isinstance(normal, float) else normal
        with suppress(ValueError):
            register.encode(held)
    for layout in device.profile.sunspec:
        for point in layout.points.values():
            if (value := Block([2] * 125).reading(point).value) is not None:
                assert_sane(value, point.point)


TARGETS = {
    "bms-and-relay-frames": _wire("jbd", "daly", "kmtronic", "numato", "waveshare", quick=200),
    "modbus-replies": _wire("rtu", "rtu", "tcp", "sunspec", "storage-704", "storage-124", quick=90),
    "bacnet-replies": _wire("bacnet-batches", "bacnet-singly", quick=80),
    "mqtt-device-payloads": Target(
        lambda: [payload for payload, _, _ in _PAYLOADS.values()],
        _payload,
        (DeviceError,),
        quick=600,
    ),
    "device-profiles": Target(_profiles, _profile, (InputError,), quick=50),
}
