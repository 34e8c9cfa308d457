import asyncio
import math

import pytest

from drivers.base import Links, Reading, RefusedError, UnreachableError
from drivers.modbus.numbers import decode
from drivers.modbus.settings import ModbusDevice
from drivers.stream import NoAnswerError
from tests.peers.modbus import KWH, WATTS, RtuMeter, TcpMeter
from tests.support import eventually

BOTH = {"power": Reading(41.5), "energy": Reading(98765.0)}
QUICK = "400ms"


@pytest.fixture(params=["tcp", "rtu"])
async def meter(request, tmp_path):
    values = {"watts": 41_500, "kwh": 98_765}
    peer = TcpMeter(**values) if request.param == "tcp" else RtuMeter(tmp_path / "bus", **values)
    async with peer:
        yield peer


only_tcp = pytest.mark.parametrize("meter", ["tcp"], indirect=True)
only_rtu = pytest.mark.parametrize("meter", ["rtu"], indirect=True)


@pytest.fixture
def connect(meter, links):
    tcp = isinstance(meter, TcpMeter)
    place = {"host": "127.0.0.1", "port": meter.port} if tcp else {"port": str(meter.path)}
    return lambda **keys: ModbusDevice(
        driver="modbus", profile="eastron-sdm630", **place, **keys
    ).open(links)


async def test_modbus_reads_power_and_energy_in_one_request(meter, connect):
    assert await connect().read() == BOTH
    assert len(meter.requests) == 1


async def test_modbus_export_is_negative_power(meter, connect):
    meter.watts = -2500
    assert (await connect().read())["power"] == Reading(-2.5)


@only_tcp
@pytest.mark.parametrize("watts", [math.nan, math.inf, -3e38, 2e7])
async def test_modbus_implausible_power_is_unknown(meter, connect, watts):
    meter.watts = watts
    readings = await connect().read()
    assert (readings["power"].value, readings["energy"]) == (None, BOTH["energy"])
    assert "not plausible" in readings["power"].fault


@pytest.mark.parametrize("ignores", [False, True], ids=["refused", "ignored"])
async def test_modbus_missing_energy_register_does_not_lose_power(meter, connect, ignores):
    meter.served, meter.ignores_unserved = {WATTS, WATTS + 1}, ignores
    driver = connect(timeout=QUICK)
    for _ in range(3):
        readings = await driver.read()
        assert (readings["power"], readings["energy"].value) == (BOTH["power"], None)
    assert meter.requests.count((KWH, 2)) == (1 if ignores else 3)


async def test_modbus_silent_meter_is_unreachable_until_it_answers(meter, connect):
    driver = connect(timeout=QUICK)
    await driver.read()
    meter.silent = True
    with pytest.raises(UnreachableError, match="no answer from unit 1"):
        await driver.read()
    meter.silent = False
    assert await driver.read() == BOTH


async def test_modbus_reconnects_after_the_meter_is_unplugged(meter, connect):
    driver = connect()
    await driver.read()
    await meter.stop()
    for _ in range(2):
        with pytest.raises(UnreachableError):
            await driver.read()
    await meter.start()
    assert await driver.read() == BOTH


@only_rtu
async def test_modbus_late_energy_reply_is_not_taken_for_power(meter, connect):
    meter.served, meter.late_for = {WATTS, WATTS + 1, KWH, KWH + 1}, KWH
    driver = connect(timeout=QUICK)
    assert (await driver.read())["energy"].value is None
    assert (await driver.read())["power"] == BOTH["power"]


@only_rtu
async def test_modbus_late_refusal_does_not_shift_the_answers(meter, links):
    meter.served, meter.late_for = {WATTS, WATTS + 1, KWH, KWH + 1}, 0
    client = ModbusDevice(driver="modbus", port=meter.path, timeout=QUICK).client(links)
    with pytest.raises(NoAnswerError):
        await client.read("input", 0, 1)
    send, held = meter.line.send, []

    def late_by_one(frame):
        """The refusal comes alone, and the true answer only once the client has read it."""
        if held:
            asyncio.get_running_loop().call_later(0.05, send, frame)
        else:
            held.append(send(frame))

    meter.line.send = late_by_one
    assert decode("float32", await client.read("input", KWH, 2)) == meter.kwh
    assert decode("float32", await client.read("input", WATTS, 2)) == meter.watts


@only_rtu
async def test_modbus_reply_to_a_closed_link_is_not_left_for_the_next(meter, links):
    before, send = Links(), meter.line.send
    meter.line.send = lambda frame: asyncio.get_running_loop().call_later(0.1, send, frame)
    device = ModbusDevice(driver="modbus", port=meter.path)
    asking = asyncio.create_task(device.client(before).read("input", KWH, 2))
    await eventually(lambda: meter.requests)
    asking.cancel()
    await asyncio.wait([asking])
    await before.close()
    assert decode("float32", await device.client(links).read("input", WATTS, 2)) == meter.watts


@only_tcp
async def test_modbus_point_that_was_missed_once_is_soon_asked_for_again(meter, connect):
    meter.served, meter.ignores_unserved = {WATTS, WATTS + 1}, True
    driver = connect(timeout=QUICK)
    assert (await driver.read())["energy"].value is None
    meter.served = range(0x180)
    assert [await driver.read() for _ in range(4)][-1] == BOTH


@only_rtu
async def test_modbus_adapter_that_echoes_needs_no_setting(meter, connect):
    meter.echoes = True
    assert await connect().read() == BOTH


@only_rtu
async def test_modbus_units_share_a_serial_line(connect):
    absent, present = await asyncio.gather(
        connect(unit_id=2, timeout="100ms").read(), connect().read(), return_exceptions=True
    )
    assert (type(absent), present) == (NoAnswerError, BOTH)


@only_tcp
async def test_modbus_silent_unit_delays_no_other_on_its_host(meter, connect):
    silent = asyncio.create_task(connect(unit_id=2, timeout="10s").read())
    await eventually(lambda: meter.requests)
    assert (await connect().read(), silent.done()) == (BOTH, False)
    silent.cancel()
    await asyncio.wait([silent])


@only_tcp
async def test_modbus_meter_is_never_written(meter, connect):
    with pytest.raises(RefusedError):
        await connect().write("power", 1.0)
    assert not meter.requests
