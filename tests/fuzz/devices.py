"""Small models of devices, as the frames with which each answers a request."""

import struct

from drivers.bms.settings import DalyDevice, JbdDevice
from drivers.modbus.settings import ModbusDevice
from drivers.relay.settings import RelayDevice
from drivers.storage.settings import StorageDevice
from tests.fuzz.wires import Device
from tests.peers.modbus import with_crc

_JBD = {
    3: struct.pack(">Hh12xHxBBBB2H", 1320, -450, 0, 80, 3, 4, 2, 2951, 2961),
    4: struct.pack(">4H", 3300, 3301, 3298, 3301),
}
_DALY = {
    0x90: [struct.pack(">H2xHH", 132, 29955, 800)],
    0x93: [b"\0\1\1"],
    0x94: [b"\4\2"],
    0x95: [struct.pack(">B3H", 1, 3300, 3301, 3298), struct.pack(">BH", 2, 3301)],
    0x96: [b"\1\x3e\x3f"],
    0x98: [b""],
}
# Far apart, so that each is a request, and most replies have the same shape.
_REGISTERS = {
    "power": {"address": 0, "type": "float32", "unit": "W"},
    "absent": {"address": 900},
    "energy": {"address": 100, "type": "uint32", "unit": "kWh"},
    "pulses": {"address": 200, "type": "uint32"},
    "cooling_setpoint": {"address": 300, "type": "int16", "scale": 0.1, "unit": "F"},
    "mode": {"address": 400, "choices": {"off": 0, "cool": 2}},
    "switch": {"address": 3, "table": "coil"},
}
_WORDS = {0: 0x4722, 1: 0x1C00, 101: 9876, 201: 55, 300: 740, 400: 2}
_MODELS = {  # each one's length, and its registers by offset
    203: (105, {18: 415, 22: 2, 47: 900}),
    704: (57, {30: 1, 32: 33, 55: 1}),
    124: (24, {2: 500, 18: 1, 8: 4100, 22: 0xFFFE, 12: 10000, 13: 10000, 15: 33, 25: 0xFFFE}),
    802: (62, {11: 60, 22: 3, 34: 51, 37: 3350, 40: 3290, 60: 0xFFFD, 44: 20, 47: 1024}),
}


def jbd():
    def answer(request):
        return [bytes((0xDD, request[2], 0, len(_JBD[request[2]]))) + _JBD[request[2]]]

    def seal(body):
        return body + (-sum(body[2:]) & 0xFFFF).to_bytes(2) + b"\x77"

    return Device(JbdDevice(driver="jbd", port="line"), answer, seal)


def daly():
    def answer(request):
        return [
            bytes((0xA5, 1, request[2], 8)) + data.ljust(8, b"\0") for data in _DALY[request[2]]
        ]

    settings = DalyDevice(driver="daly", port="line")
    return Device(settings, answer, lambda body: body + bytes([sum(body) & 0xFF]))


def kmtronic():
    return Device(_relay("kmtronic"), lambda asked: [asked[:2] + b"\1"] if asked[2] == 3 else [])


def numato():
    def answer(request):
        return [request + (b"\n\ron" if b"read" in request else b"") + b"\n\r>"]

    return Device(_relay("numato"), answer)


def waveshare():
    return _on_rtu(_relay("waveshare"), {})


def rtu():
    return _on_rtu(ModbusDevice(driver="modbus", port="line", points=_REGISTERS), _WORDS)


def tcp():
    watchdog = {"address": 500, "after": "60s"}
    settings = ModbusDevice(driver="modbus", host="device", points=_REGISTERS, watchdog=watchdog)
    words = dict(_WORDS)

    def answer(request):
        reply = request[6:7] + _modbus(request[7:], words)
        return [request[:4] + len(reply).to_bytes(2) + reply]

    return Device(settings, answer)


def sunspec():
    return _on_rtu(ModbusDevice(driver="modbus", port="line", profile="sunspec-meter"), _chain(203))


def storage(control):
    return _on_rtu(StorageDevice(driver="sunspec-storage", port="line"), _chain(802, control))


def bacnet(batches):
    from drivers.bacnet import tags
    from drivers.bacnet.settings import BacnetDevice

    def real(number):
        return b"\x44" + struct.pack(">f", number)

    flags, slots = b"\x82\x04\0", bytes(15)
    setpoint = {85: real(74), 87: slots + real(74), 104: real(72), 117: b"\x91\x40", 69: real(60)}
    objects = {  # by type
        0: {85: real(41.5), 111: flags, 117: b"\x91\x30"},
        2: setpoint | {65: real(90)},
        3: {85: b"\x91\1", 111: flags},
        4: {85: b"\x91\1", 87: slots + b"\0", 104: b"\x91\1"},
        19: {85: b"\x21\2", 110: b"\x74\0Off\x75\5\0Cool"},
    }

    def result(target, name, value_tag):
        if value := objects[int.from_bytes(target) >> 22].get(name[0]):
            return tags.enclosed(value_tag, value)
        return tags.enclosed(5, b"\x91\2\x91\x20")

    def apdu(invoke_id, service, asked):
        if service == 15:
            return bytes((0x20, invoke_id, service))
        if service == 12:
            found = result(asked[0].content, asked[1].content, 3)
            if found[0] != 0x3E:
                return bytes((0x50, invoke_id, service)) + found[1:-1]
            return (
                bytes((0x30, invoke_id, service)) + b"".join(tags.field(*f) for f in asked) + found
            )
        if not batches:
            return bytes((0x60, invoke_id, 9))
        reply = bytes((0x30, invoke_id, service))
        for (_, target), (_, names) in zip(asked[::2], asked[1::2], strict=True):
            results = (tags.field(2, name) + result(target, name, 4) for _, name in names)
            reply += tags.field(0, target) + tags.enclosed(1, b"".join(results))
        return reply

    def answer(request):
        npdu = b"\1\0" + apdu(request[2], request[3], tags.decode(request[4:]))
        return [b"\x81\x0a" + (4 + len(npdu)).to_bytes(2) + npdu]

    points = {
        "power": {"object": "AI1"},
        "cooling_setpoint": {"object": "AV1", "step": 1},
        "switch": {"object": "BO1", "status": "BI1"},
        "mode": {"object": "MSV1"},
    }
    return Device(BacnetDevice(driver="bacnet", address="127.0.0.1:2", points=points), answer)


def _relay(board):
    return RelayDevice(driver="relay", board=board, port="line", channel=2)


def _chain(*models):
    words = [0x5375, 0x6E53]
    for model in models:
        length, registers = _MODELS[model]
        words += [model, length, *(registers.get(at, 0) for at in range(2, length + 2))]
    return dict(enumerate([*words, 0xFFFF], 40000))


def _on_rtu(settings, words):
    words = dict(words)
    return Device(settings, lambda request: [b"\1" + _modbus(request[1:-2], words)], with_crc)


def _modbus(request, words):
    function, first, count = struct.unpack_from(">BHH", request)
    if first == _REGISTERS["absent"]["address"]:
        return bytes((function | 0x80, 2))
    if function == 1:
        return b"\1\1" + bytes([(1 << count) - 1])
    if function == 3:
        values = [words.get(first + n, 0) for n in range(count)]
        return struct.pack(f">BB{count}H", function, 2 * count, *values)
    if function != 5:
        written = [count] if function == 6 else struct.unpack(f">{count}H", request[6:])
        words.update(enumerate(written, first))
    return request[:5]


MODELS = {
    **{model.__name__: model for model in (jbd, daly, kmtronic, numato, waveshare)},
    **{model.__name__: model for model in (rtu, tcp, sunspec)},
    "storage-704": lambda: storage(704),
    "storage-124": lambda: storage(124),
    "bacnet-batches": lambda: bacnet(batches=True),
    "bacnet-singly": lambda: bacnet(batches=False),
}
