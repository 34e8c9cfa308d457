from contextlib import closing
from dataclasses import replace

import pytest

from gateway.errors import InputError, ShedlineError
from gateway.runtime.battery import GUARD_NOTE
from gateway.runtime.board import Board
from gateway.runtime.control import Control
from gateway.runtime.decider import STATE_NOTE, Decider
from gateway.runtime.operator import Operator
from gateway.runtime.timekeeper import Timekeeper
from gateway.store.database import StoreError
from gateway.store.history import BATTERY_POWER, History
from gateway.store.journal import Journal
from gateway.store.state import open_store
from strategies.battery.settings import Battery
from strategies.plan import build_plan
from strategies.settings import Strategy
from tests.monitoring.sites import failing_disk
from tests.plans import FAHRENHEIT, NOON, event
from tests.runtime.rig import Rig, Unit, leaping
from vocabulary.points import STANDARD_POINTS, Kind, Point


class Part(Unit):
    def points(self):
        own = {"power_setpoint": Point(Kind.POWER, writable=True)} | STANDARD_POINTS
        return {name: own.get(name, Point(Kind.NUMBER)) for name in self.plain}


class Installation(Rig):
    """A battery that is the site's only resource, behind an inverter or a transfer switch."""

    def __init__(self, folder, soc=90.0, switched=False):
        self.pack = Part(soc=soc, pack_volts=48.0, pack_amps=0.0, sensor_1=25.0)
        self.pack.plain |= {f"cell_{n}": 3.3 for n in range(1, 16)}
        self.inverter = Part(power_setpoint=0.0, power=0.0)
        self.inverter.after_write = lambda: self.inverter.plain.update(power=self.kw)
        self.coil, self.charger = Part(switch=False), Part(switch=False)
        self.contact = Part(on=False)
        self.coil.after_write = lambda: self.contact.plain.update(on=self.coil["switch"])
        names = ("coil", "charger", "contact") if switched else ("inverter",)
        super().__init__(folder, {}, pack=self.pack, **{n: getattr(self, n) for n in names})
        switch = {"relay": "coil", "position": "contact.on", "interlocked": True, "load_kw": 1}
        kind = (
            {"transfer_switch": switch, "charger": {"relay": "charger", "kw": 1}}
            if switched
            else {"inverter": "inverter", "max_kw": 4, "allow_export": True}
        )
        battery = Battery.model_validate({"capacity_kwh": 10, "bms": "pack", **kind})
        table = {"levels": {1: {"battery": {"mode": "discharge"}}}}
        strategy, old = Strategy.model_validate(table, context=FAHRENHEIT), self.site.plan
        equipment = {name: zone.equipment for name, zone in old.zones.items()}
        plan, _ = build_plan(strategy, {}, equipment, "F", old.timezone, battery=battery)
        self.site = replace(self.site, plan=plan, strategy=plan.strategy)

    @property
    def kw(self):
        return self.inverter["power_setpoint"]

    @property
    def battery(self):
        return self.daemon.board.documents["battery",]

    async def ask(self, command, **arguments):
        return await self.daemon.operator.perform(command, arguments)

    async def ask_while_down(self, command, **arguments):
        with open_store(self.site.site.data_dir) as store:
            control = Control(self.site, store, self.clock, Board(), {})
            return await Operator(control, running=False).perform(command, arguments)

    async def discharge(self):
        await self.until(0, 5)
        assert (await self.ask("battery-discharge", kwh=1, minutes=30))["started"]
        await self.until(0, 30)
        assert self.kw == 2


@leaping
async def test_a_battery_that_runs_out_leaves_the_event_and_charges(tmp_path):
    rig = Installation(tmp_path, switched=True)
    rig.plant(event(0, 60, level=1))
    async with rig.running():
        await rig.until(1)
        assert (rig.coil["switch"], rig.battery["mode"]) == (True, "supplying")
        rig.pack.plain |= {f"cell_{n}": 3.1 for n in range(1, 16)} | {"cell_3": 2.8, "soc": 15.0}
        await rig.until(1, 6)
        assert not rig.coil["switch"]
        assert "2.8 V" in rig.daemon.board.documents["events", "e1"]["opt_out_reason"]
        await rig.until(4)
        assert rig.charger["switch"]


@pytest.mark.parametrize("mishap", ["silence", "a lost cell"])
@leaping
async def test_the_battery_stops_without_whole_fresh_readings(tmp_path, mishap):
    rig = Installation(tmp_path)
    async with rig.running():
        await rig.discharge()
        rig.pack.silent = mishap == "silence"
        rig.pack.plain["cell_15"] = None
        await rig.until(0, 44)
        assert (rig.kw, rig.battery["cell_volts"]) == (0, [])


@leaping
async def test_a_charging_battery_is_not_unrestored_and_release_stops_it(tmp_path):
    rig = Installation(tmp_path, soc=50.0)
    async with rig.running():
        await rig.until(1)
        assert rig.kw < 0
        assert rig.state["unrestored"] == []
        assert (await rig.ask("release"))["restored"]
        await rig.until(3)
        assert rig.kw == 0


@leaping
async def test_a_clean_stop_ends_the_batterys_charge(tmp_path):
    rig = Installation(tmp_path, soc=50.0, switched=True)
    async with rig.running():
        await rig.until(1)
        assert rig.charger["switch"]
        assert await rig.stop() == []
    assert not rig.charger["switch"]


@leaping
async def test_nobody_else_may_energise_the_battery(tmp_path):
    rig = Installation(tmp_path)
    rig.inverter.plain["power_setpoint"] = -3.0
    async with rig.running():
        await rig.until(0, 4)
        assert rig.kw == 0
        await rig.discharge()
        rig.inverter.plain["power_setpoint"] = 4.0
        await rig.until(0, 40)
        assert rig.kw == 2
        with pytest.raises(InputError, match="battery stop"):
            await rig.ask("zone-opt-out", name="inverter", until=None)


@pytest.mark.parametrize(("kwh", "kw"), [(0.5, 1), (1.5, 0)])
@leaping
async def test_without_a_disk_the_battery_only_comes_down(tmp_path, monkeypatch, kwh, kw):
    async def fail(journal):
        raise StoreError("the disk is full")

    rig = Installation(tmp_path)
    async with rig.running():
        await rig.discharge()
        monkeypatch.setattr(Journal, "save", fail)
        await rig.ask("battery-discharge", kwh=kwh, minutes=30)
        await rig.until(1)
        assert rig.kw == kw


@leaping
async def test_a_dead_cycle_stops_the_battery(tmp_path, monkeypatch):
    rig = Installation(tmp_path)
    async with rig.running():
        await rig.discharge()
        monkeypatch.setattr(Decider, "decide", lambda *_: 1 / 0)
        await rig.until(1)
        assert rig.kw == 0


@pytest.mark.parametrize(("confirmed", "kw"), [(True, 2), (False, 0)])
@leaping
async def test_a_battery_service_resumes_only_in_known_time(tmp_path, monkeypatch, confirmed, kw):
    rig = Installation(tmp_path)
    async with rig.running():
        await rig.discharge()
    monkeypatch.setattr(Timekeeper, "confirmed", lambda _: confirmed)
    async with rig.running():
        await rig.until(1)
        assert rig.kw == kw


@leaping
async def test_the_battery_refuses_too_much_and_obeys_a_stop(tmp_path):
    rig = Installation(tmp_path)
    with pytest.raises(ShedlineError, match="not running"):
        await rig.ask_while_down("battery-discharge", kwh=1, minutes=30)
    async with rig.running():
        await rig.discharge()
        await rig.ask("battery-stop")
        refused = await rig.ask("battery-discharge", kwh=12, minutes=240)
        assert (refused["started"], refused["longest_minutes"]) == (False, 144)
        with pytest.raises(InputError, match="--kwh"):
            await rig.ask("battery-discharge", kwh=float("nan"), minutes=30)
        await rig.until(1)
        assert (rig.kw, rig.battery["service"]) == (0, None)
        assert (await rig.ask("battery-discharge", kwh=1, minutes=30))["started"]


@pytest.mark.parametrize("spoilt", [STATE_NOTE, GUARD_NOTE])
@leaping
async def test_only_a_person_clears_a_battery_fault(tmp_path, spoilt):
    rig = Installation(tmp_path, soc=50.0)
    rig.pack.plain["cell_1"] = 3.85
    async with rig.running():
        await rig.until(0, 5)
        assert "3.85 V" in (await rig.ask("battery-clear-fault"))["fault"]
    rig.pack.plain["cell_1"] = 3.3
    with open_store(tmp_path) as store:
        store.notes.put(spoilt, "nonsense")
    async with rig.running():
        await rig.until(1)
        assert (rig.kw, rig.battery["mode"]) == (0, "fault")
    assert (await rig.ask_while_down("battery-clear-fault"))["cleared"]
    async with rig.running():
        await rig.until(2)
        assert rig.battery["fault"] is None


@leaping
async def test_the_batterys_power_and_cells_are_recorded(tmp_path):
    rig, start_s = Installation(tmp_path), int(NOON.timestamp())
    async with rig.running():
        await rig.discharge()
        await rig.until(6)
    with closing(History(tmp_path)) as history:
        [power] = history.readings(BATTERY_POWER, start_s + 60, start_s + 120)
        [cell] = history.readings("battery/cell_15", start_s, start_s + 300)
    assert (power.value, cell.value) == pytest.approx((2, 3.3), abs=0.01)


@leaping
async def test_a_fault_latched_on_a_full_disk_outlives_a_restart(tmp_path):
    rig = Installation(tmp_path)
    async with rig.running():
        await rig.until(0, 5)
        with failing_disk(rig):
            rig.pack.plain["cell_1"] = 3.85
            await rig.until(0, 15)
    rig.pack.plain["cell_1"] = 3.3
    async with rig.running():
        await rig.until(0, 30)
        assert "disk was full" in rig.battery["fault"]
        await rig.ask("battery-clear-fault")
    async with rig.running():
        await rig.until(0, 40)
        assert rig.battery["fault"] is None
