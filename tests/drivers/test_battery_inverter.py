import pytest

from drivers import revert_timer
from drivers.base import RefusedError, Slots
from drivers.modbus.sunspec import Block
from drivers.storage.as_found import AsFound
from drivers.storage.controls import DerControl
from drivers.storage.settings import StorageDevice
from tests.drivers.contract import Can, Subject, cases
from tests.peers.modbus_server import ModbusServer

POINT = "power_setpoint"
# Each model's length, and its registers by offset. The controls hold somebody's leftovers.
MODELS = {
    704: (57, {25: 7, 27: 99, 30: 1, 32: 33, 55: 1}),
    124: (24, {2: 500, 18: 1, 8: 4100, 22: -2, 12: 10000, 13: 10000, 15: 33, 25: -2}),
    701: (153, {10: -123, 116: 1}),
    713: (7, {4: 555, 8: -1}),
    802: (62, {11: 60, 22: 3, 34: 512, 59: -1, 37: 3350, 40: 3290, 60: -3, 44: 20, 47: 1024}),
}


class Inverter(Subject):
    point, normal, shed, personal = POINT, 0.0, 2.5, -1.0

    def __init__(self, control, *others):
        self.server, self.control, self.at = ModbusServer(40000, 400), control, {}
        self.server.holding.update({40000: 0x5375, 40001: 0x6E53})
        address = 40002
        for model in (*others, control):
            length, registers = MODELS[model]
            self.at[model] = address
            self.set(model, dict.fromkeys(range(length + 2), 0) | {0: model, 1: length} | registers)
            address += length + 2
        self.settings = StorageDevice(
            driver="sunspec-storage", host="127.0.0.1", port=self.server.port
        )
        self.switch, self.timer = (22, 32) if control == 704 else (5, 15)

    def set(self, model, registers):
        self.server.holding.update({self.at[model] + at: n & 0xFFFF for at, n in registers.items()})

    def get(self, offset):
        return (self.server.holding[self.at[self.control] + offset] ^ 0x8000) - 0x8000

    async def held(self):
        if not self.get(self.switch):
            return 0.0
        assert self.control == 704 or self.get(12) == -self.get(13)
        return self.get(25) / 100 if self.control == 704 else self.get(12) / 2000

    async def change(self, kw):
        n = int(kw * (100 if self.control == 704 else 2000))
        changes = {704: {22: 1, 23: 1, 24: n >> 16, 25: n}, 124: {5: 3, 12: n, 13: -n}}
        self.set(self.control, changes[self.control])

    async def refuse(self):
        self.server.refused = {6: 3, 16: 3}

    async def ignore(self):
        self.server.ignores = True

    async def fall_silent(self):
        await self.server.stop()

    async def come_back(self):
        await self.server.start()


@pytest.fixture(params=[704, 124])
async def inverter(request, links, tmp_path):
    links.data_dir = tmp_path
    peer = Inverter(request.param)
    async with peer.server:
        yield peer


@pytest.fixture
def driver(inverter, links):
    return inverter.settings.open(links)


@pytest.fixture
def clock(monkeypatch):
    now = {"s": 0}
    monkeypatch.setattr(revert_timer, "_now_s", lambda: now["s"])
    return now


@pytest.mark.parametrize("case", cases(Can.EVERYTHING))
async def test_battery_inverter_contract(case, inverter, links):
    await case(inverter, links)


async def test_battery_timer_is_set_before_the_setpoint_applies(inverter, driver):
    await driver.write(POINT, -1.5)
    offsets = [address - inverter.at[inverter.control] for _, address, _ in inverter.server.writes]
    assert offsets == {704: [26, 30, 31, 23, 22], 124: [15, 17, 12, 5]}[inverter.control]
    assert (await inverter.held(), inverter.get(inverter.timer)) == (-1.5, 30)
    assert inverter.control == 124 or (inverter.get(27), inverter.get(30)) == (0, 0)


async def test_battery_is_left_as_found_even_after_a_restart(inverter, driver, links):
    found = dict(inverter.server.holding)
    await driver.write(POINT, -1.5)
    await inverter.settings.open(links).write(POINT, 2.0)
    await inverter.settings.open(links).release(POINT, 0.0)
    assert inverter.server.holding == found
    assert not list(links.data_dir.iterdir())


async def test_battery_settings_are_found_though_the_serial_port_is_renumbered(tmp_path):
    device = StorageDevice(driver="sunspec-storage", port=tmp_path / "by-id")
    control = DerControl(Block([0] * DerControl.size))
    device.port.symlink_to("ttyUSB0")
    await AsFound(tmp_path, device).note(control)
    device.port.unlink()
    device.port.symlink_to("ttyUSB1")
    assert control.timer in await AsFound(tmp_path, device).recall(control)


@pytest.mark.parametrize(
    ("age_s", "held", "writes", "ours"),
    [(14, True, 0, 2.0), (15, True, 3, 2.0), (15, False, 0, 2.0), (31, True, 0, None)],
    ids=["early", "due", "not held", "lapsed"],
)
async def test_battery_timer_refresh(inverter, driver, clock, age_s, held, writes, ours):
    await driver.write(POINT, 2.0)
    inverter.server.writes.clear()
    clock["s"] = age_s
    driver.hold({POINT: 2.0} if held else {})
    assert (await driver.read())[POINT].slots == Slots(ours, 0.0)
    assert len(inverter.server.writes) == writes


async def test_battery_inverter_without_a_timer_is_refused(inverter, driver):
    inverter.set(inverter.control, {31: -1, 32: -1} if inverter.control == 704 else {15: -1})
    assert "no revert timer" in (await driver.read())[POINT].fault
    with pytest.raises(RefusedError, match="no revert timer"):
        await driver.write(POINT, 1.0)
    assert not inverter.server.writes


async def test_battery_stops_when_a_new_setpoint_is_refused(inverter, driver):
    await driver.write(POINT, 2.0)
    inverter.server.refused = {16: 3}
    with pytest.raises(RefusedError):
        await driver.write(POINT, 0.5)
    assert await inverter.held() == 0


async def test_battery_setpoint_rounds_towards_zero(inverter, driver):
    await driver.read()
    expected = {704: (-1.23, 9), 124: (-1.239, 5)}[inverter.control]
    assert (driver.nearest(POINT, -1.2392, 0), driver.nearest(POINT, 9, 0)) == expected


async def test_battery_measurements_come_from_the_best_model(links):
    peer = Inverter(704, 701, 713, 802, 124)
    async with peer.server:
        driver = peer.settings.open(links)
        peer.set(802, {27: 1 << 9 | 1 << 12})
        assert {name: reading.value for name, reading in (await driver.read()).items()} == {
            POINT: 0,
            "power": -1.23,
            "soc": 55.5,
            "pack_volts": 51.2,
            "pack_amps": -20,
            "cell_1": 3.29,
            "cell_2": 3.35,
            "charge_alarm": "overvoltage",
            "discharge_alarm": "",
        }
        peer.set(802, {40: 0xFFFF})
        assert "no longer" in (await driver.read())["cell_1"].fault
        hybrid = peer.settings.model_copy(update={"power_from": "battery"}).open(links)
        assert (await hybrid.read())["power"].value == 1.024
