import random
import re
import struct

import pytest

from drivers.base import RefusedError, UnreachableError
from drivers.bms import daly, jbd
from drivers.bms.settings import DalyDevice, JbdDevice
from tests.drivers.contract import Can, Subject, cases
from tests.peers.serial_line import SerialLine
from tests.support import public_data


def captured(name):
    """Every frame of a capture with no byte missing."""
    text = public_data(f"devices/JBD-{name}.txt").read_text()
    rows = re.findall(r"DD(?:[:.][0-9A-FX]{2})+", text)
    return [bytes.fromhex(re.sub("[:.]", "", row)) for row in rows if "X" not in row]


def values(readings):
    return {name: reading.value for name, reading in readings.items()}


@pytest.mark.parametrize(
    ("name", "count"),
    [("SP04S034-L4S-200A-B-U", 12), ("SP04S034-L4S-200A-B-U_MOS", 16), ("DP04S007L4S100A-BLE", 3)],
)
def test_battery_jbd_captures_survive_joining_splitting_and_noise(name, count):
    raw, chance = captured(name), random.Random(1)
    expected = [jbd.Frame(frame[1], frame[2], frame[4:-3]) for frame in raw]
    assert len(raw) == count
    assert list(jbd.frames(b"".join(raw))) == expected
    for frame in raw:
        assert not any(list(jbd.frames(frame[:cut])) for cut in range(len(frame)))
    for _ in range(100):
        noise = [bytes(chance.choices(b"\xdd\x77\x03\xff\x55", k=5)) for _ in raw]
        stream = b"".join(n + f[: chance.randrange(4)] + f for n, f in zip(noise, raw, strict=True))
        assert list(jbd.frames(stream)) == expected


def test_battery_jbd_captures_give_the_values_worked_out_by_hand():
    raw = captured("SP04S034-L4S-200A-B-U")
    assert (raw[0], raw[4]) == (jbd.request(jbd.BASICS), jbd.request(jbd.CELLS))
    basics, basics_2, cells, cells_2, name, _ = (f.data for f in jbd.frames(b"".join(raw[1::2])))
    assert name == b"JBD-SP04S034-L4S-200A-B-U"
    assert values(jbd.decode(basics, cells).readings()) == {
        "soc": 100,
        "pack_volts": 15.6,
        "pack_amps": 0,
        "cell_1": 3.909,
        "cell_2": 3.901,
        "cell_3": 3.895,
        "cell_4": 3.901,
        "sensor_1": 22.4,
        "sensor_2": 22.3,
        "sensor_3": 21.7,
        "charge_alarm": "",
        "discharge_alarm": "",
    }
    second = jbd.decode(basics_2, cells_2)
    assert (second.cell_volts[1], second.temperatures_c[1]) == (3.902, 22.2)
    (longer,) = jbd.frames(captured("DP04S007L4S100A-BLE")[1])
    report = jbd.decode(longer.data, cells)
    assert (report.volts, report.soc_percent, report.temperatures_c) == (13.75, 96, [26.2])


def daly_frame(command, data):
    body = bytes((0xA5, 1, command, 8)) + data.ljust(8, b"\0")
    return body + bytes((sum(body) % 256,))


class Bms(Subject):
    """Four cells giving 12.5 A."""

    point, normal, shed, personal = "soc", 80.0, 70.0, 60.0

    def __init__(self, kind, path):
        self.kind, self.soc, self.alarms, self.fets, self.cells = kind, 80, 0, 3, 4
        self.spoil = lambda reply: reply
        self.line = SerialLine(path, self._answer)
        model = JbdDevice if kind == "jbd" else DalyDevice
        self.settings = model(driver=kind, port=str(path), timeout="300ms")

    def _answer(self, request):
        self.line.send(self.spoil((self._jbd if self.kind == "jbd" else self._daly)(request[2])))

    def _jbd(self, command):
        status = self.alarms, self.soc, self.fets, self.cells, 1, 2681
        data = struct.pack(">Hh12xHxBBBBH", 1320, -1250, *status)
        data = data if command == 3 else struct.pack(">4H", 3301, 3302, 3303, 3304)
        body = bytes((0, len(data))) + data
        return bytes((0xDD, command)) + body + struct.pack(">HB", 0x10000 - sum(body), 0x77)

    def _daly(self, command):
        parts = {
            0x90: [struct.pack(">4H", 132, 0, 29875, int(self.soc * 10))],
            0x93: [bytes((2, self.fets & 1, self.fets >> 1))],
            0x94: [bytes((self.cells, 1))],
            0x95: [struct.pack(">B3H", 1, 3301, 3302, 3303), struct.pack(">BH", 2, 3304)],
            0x96: [bytes((1, 35))],
            0x98: [self.alarms.to_bytes(7, "little")],
        }
        return b"".join(daly_frame(command, data) for data in parts[command])

    async def held(self):
        return self.soc

    async def fall_silent(self):
        self.line.unplug()

    async def come_back(self):
        self.line.plug()


@pytest.fixture(params=["jbd", "daly"])
async def bms(request, tmp_path):
    peer = Bms(request.param, tmp_path / "uart")
    peer.line.plug()
    yield peer
    peer.line.unplug()


only_daly = pytest.mark.parametrize("bms", ["daly"], indirect=True)


@pytest.mark.parametrize("case", cases(Can.FALL_SILENT))
async def test_battery_bms_contract(case, bms, links):
    await case(bms, links)


async def test_battery_bms_is_read_through_noise_and_truncated_frames(bms, links):
    bms.spoil = lambda reply: b"\xdd\xa5\x01" + reply[:6] + reply + b"\x77"
    assert values(await bms.settings.open(links).read()) == {
        "soc": 80,
        "pack_volts": 13.2,
        "pack_amps": -12.5,
        "sensor_1": -5,
        "cell_1": 3.301,
        "cell_2": 3.302,
        "cell_3": 3.303,
        "cell_4": 3.304,
        "charge_alarm": "",
        "discharge_alarm": "",
    }


@pytest.mark.parametrize(
    ("alarms", "fets", "expected"),
    [
        (1, 3, ("cell overvoltage", "")),
        (0, 1, ("", "the discharge FET is off")),
        (1 << 15, 3, None),
    ],
)
async def test_battery_alarms_bar_their_own_direction(bms, links, alarms, fets, expected):
    bms.alarms, bms.fets = alarms, fets
    read = values(await bms.settings.open(links).read())
    both = 2 * ("alarm bit 15" if bms.kind == "jbd" else "too cold to discharge",)
    assert (read["charge_alarm"], read["discharge_alarm"]) == (expected or both)


async def test_battery_reading_without_all_its_cells_is_an_error(bms, links):
    driver = bms.settings.open(links)
    await driver.read()
    bms.spoil = lambda reply: reply[:-2] if reply[1] == 4 or reply[2] == 0x95 else reply
    with pytest.raises(UnreachableError, match="no whole answer"):
        await driver.read()


async def test_battery_with_no_cells_is_an_error(bms, links):
    bms.cells = 0
    with pytest.raises(RefusedError, match="counts 0 cells"):
        await bms.settings.open(links).read()


@only_daly
async def test_battery_daly_current_sign_is_a_setting(bms, links):
    settings = bms.settings.model_copy(update={"positive_current": "discharging"})
    assert (await settings.open(links).read())["pack_amps"].value == 12.5


def renumbered(reply, lost=None):
    """Frames that count from 0, and one past the last that is needed, as real units send."""
    if (command := reply[2]) not in (daly.CELLS, daly.SENSORS):
        return reply
    parts = [data[1:] for data in daly.replies(reply, command)]
    frames = enumerate([*parts, parts[0] if command == daly.CELLS else b""])
    return b"".join(daly_frame(command, bytes([n]) + d) for n, d in frames if (command, n) != lost)


@only_daly
@pytest.mark.parametrize("command", [daly.CELLS, daly.SENSORS])
async def test_battery_daly_that_counts_from_0_is_unknown_without_frame_0(bms, links, command):
    expected = await bms.settings.open(links).read()
    driver, bms.spoil = bms.settings.open(links), renumbered
    assert await driver.read() == expected
    bms.spoil = lambda reply: renumbered(reply, lost=(command, 0))
    with pytest.raises(UnreachableError, match="no whole answer"):
        await driver.read()
    bms.spoil = renumbered
    assert await driver.read() == expected


def test_battery_daly_truncated_frame_is_never_completed_by_the_next():
    whole = daly_frame(0x90, bytes(range(8)))
    for byte in range(256):
        for cut in range(13):
            stream = daly_frame(0x90, bytes((byte,) * 8))[:cut] + whole
            assert list(daly.replies(stream, 0x90)) == [bytes(range(8))]
