"""What Zigbee devices answer, through zigpy and the real drivers, with no radio between.

An input is a kind of device and the seed of its faults.
"""

import asyncio
from contextlib import suppress
from functools import cache
from random import Random
from unittest.mock import patch

from drivers.base import DeviceError
from tests.fuzz.mutations import mutated
from tests.fuzz.trials import Target
from tests.fuzz.wires import use, with_seed

_IEEE, _NWK = "00:0d:6f:00:00:00:10:00", 0x1000
# Bytes in a value, by its type.
_SIZES = {
    0x10: 1,
    0x1B: 4,
    0x20: 1,
    0x27: 8,
    0x28: 1,
    0x29: 2,
    0x2F: 8,
    0x31: 2,
    0x39: 4,
}
_READ_ANSWER = b"\x01"


def _spoilt(frame, asked, random):
    """Mostly with its sequence number whole, or zigpy would match it to no request."""
    control, sequence, command, body = frame[:1], frame[1:2], frame[2:3], frame[3:]
    match random.randrange(5):
        case 0:
            return mutated(frame, random)[:100]
        case 1:
            body = mutated(body, random)[:100]
        case 2:  # another command, whether general or the cluster's own
            control, command = random.choice((b"\x18", b"\x19")), bytes([random.randrange(0x17)])
            body = random.choice((body, b"", bytes(4), bytes(12), random.randbytes(4)))
        case _ if command == _READ_ANSWER:  # the first attribute, in another type
            kind, size = random.choice(list(_SIZES.items()))
            value = random.choice((bytes(size), b"\xff" * size, random.randbytes(size)))
            body = asked[3:5] + bytes([0, kind]) + value
        case _:
            body = body[:-1] + random.randbytes(1)
    return control + sequence + command + body


@cache
def _application():
    from tests.peers.zigbee_radio import FakeRadio

    return FakeRadio({"device": {"path": "socket://127.0.0.1:1"}, "ota": {"enabled": False}})


def _paired(peer):
    from zigpy import types
    from zigpy.zdo.types import NodeDescriptor

    device = _application().add_device(types.EUI64.convert(_IEEE), _NWK)
    device.node_desc = NodeDescriptor.deserialize(bytes([1, 0x40, 0x8E, *[0] * 10]))[0]
    endpoint = device.add_endpoint(peer.endpoint)
    endpoint.status, endpoint.profile_id, endpoint.device_type = 1, 0x0104, 0
    for cluster in peer.clusters:
        endpoint.add_input_cluster(cluster)
    return device


def _converse(data):
    from drivers.zigbee.driver import driver_on
    from drivers.zigbee.radio import Radio
    from drivers.zigbee.settings import ZigbeeDevice
    from tests.peers import zigbee

    name, _, seed = data.decode().partition(" ")
    peer, random = getattr(zigbee, name)(), Random(seed)
    share = random.choice((0.1, 0.3)) if seed else 0

    def deliver(cluster, frame):
        with suppress(Exception):  # zigpy's own parsers fail here, outside any call of ours
            _application()._hear(_NWK, endpoint=1, cluster=cluster, data=frame.hex())

    def send(cluster, data, **_):
        if frame := peer.answer(cluster, asked := bytes.fromhex(data)):
            frame = _spoilt(frame, asked, random) if random.random() < share else frame
            asyncio.get_running_loop().call_soon(deliver, cluster, frame)

    class Started(Radio):
        async def application(self):
            return _application()

    def open_driver(settings, _links):
        _paired(peer)
        return driver_on(Started(None), settings)

    with (
        patch.object(_application(), "_send", send),
        patch.object(ZigbeeDevice, "open", open_driver),
    ):
        values = use(ZigbeeDevice(**peer.entry | {"ieee": _IEEE}))
    assert seed or None not in values.values()


TARGETS = {
    "zigbee-answers": Target(
        lambda: [b"Thermostat", b"Plug"], _converse, (DeviceError,), with_seed, quick=30
    )
}
