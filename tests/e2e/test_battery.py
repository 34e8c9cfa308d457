"""The real daemon on a model battery, over its real protocols. The model is the judge."""

import asyncio
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta
from functools import wraps

import pytest
from pytest import approx

from gateway.config import load_site
from gateway.runtime.clock import Clock, SimulatedClock
from gateway.runtime.daemon import Daemon
from gateway.simulation.battery.installations import Inverter, TransferSwitch
from gateway.simulation.battery.pack import Pack
from gateway.simulation.pace import compute_in_no_time, run_paced
from tests.e2e.bench import CHARGER_KW, LOAD_KW, SIMPLE_DISCHARGE, open_bench
from tests.e2e.harness import SHEDLINE
from tests.support import eventually

MINUTE = timedelta(minutes=1)
NOON = datetime(2025, 7, 30, 12, tzinfo=UTC)
START = NOON + 2 * MINUTE
REVERT_S = 2


@asynccontextmanager
async def reported_test(folder, pack, length):
    """The UCLA report's bench, sent one event."""
    clock = SimulatedClock(NOON, speed=200)
    switch = TransferSwitch(pack, LOAD_KW, CHARGER_KW)
    async with open_bench(folder, switch, clock) as bench:
        bench.vtn.add_event(START, [(length, SIMPLE_DISCHARGE)], "event")
        daemon = Daemon(load_site(bench.file), clock, compute_in_no_time)
        running = asyncio.create_task(daemon.run())
        try:
            await bench.vtn.answer("event")
            yield bench
        finally:
            daemon.stop()
            assert await running == []


def paced(test):
    @wraps(test)
    def run(**fixtures):
        run_paced(test(**fixtures))

    return run


@paced
async def test_the_battery_carries_900_w_for_a_ten_minute_event_and_then_charges(tmp_path):
    pack = Pack(soc_percent=96)
    async with reported_test(tmp_path, pack, 10 * MINUTE) as bench:
        await eventually(lambda: bench.battery.charged_kwh > 0.005, 60)
        spells = bench.spells

    assert [what for what, _, _ in spells] == ["rest", "supply", "rest", "charge"]
    _, began, ended = spells[1]
    assert START <= began < START + MINUTE
    assert abs(ended - (START + 10 * MINUTE)) < MINUTE
    assert bench.battery.supplied_kwh == approx(LOAD_KW / 6, rel=0.1)
    assert pack.lowest_volts > 3.2
    assert {opt.opt_type for opt in bench.vtn.opts} == {"optIn"}
    assert not bench.board.energised(1) and not bench.board.energised(2)


@paced
async def test_a_weak_battery_cell_ends_an_hours_event_with_an_opt_out_and_a_charge(tmp_path):
    pack = Pack(soc_percent=50)
    pack.cells[16].charge = 0.08
    async with reported_test(tmp_path, pack, 60 * MINUTE) as bench:
        await eventually(lambda: bench.vtn.opts[-1].opt_type == "optOut", 60)
        await eventually(lambda: bench.doing == "charge", 30)
        spells = bench.spells

    done = [what for what, _, _ in spells]
    assert done[done.index("supply") :] == ["supply", "rest", "charge"]
    _, began, ended = spells[-3]
    assert 5 * MINUTE < ended - began < 20 * MINUTE
    assert 2.65 < pack.lowest_volts <= 2.8005  # the BMS reports whole millivolts
    assert pack.lowest_percent > 35  # the state of charge gave no warning
    assert bench.vtn.opts[0].opt_type == "optIn"


@pytest.mark.parametrize(
    "install",
    [lambda: Inverter(Pack(), 2), lambda: TransferSwitch(Pack(), LOAD_KW, CHARGER_KW)],
    ids=["inverter", "relay"],
)
async def test_after_kill_9_the_hardwares_own_timer_stops_the_battery(tmp_path, install):
    async with open_bench(tmp_path, install(), Clock(), REVERT_S) as bench:
        bench.vtn.add_simple(SIMPLE_DISCHARGE, for_s=600)

        def outlasts_the_timer():
            assert daemon.returncode is None
            what, began, ended = bench.spells[-1] if bench.doing else (None, None, None)
            return what == "supply" and (ended - began).total_seconds() > REVERT_S + 0.2

        daemon = await asyncio.create_subprocess_exec(*SHEDLINE, "run", bench.file)
        try:
            await eventually(outlasts_the_timer, 60)  # which shows that it is being refreshed
        finally:
            daemon.kill()
        assert bench.doing == "supply"
        await daemon.wait()
        await eventually(lambda: bench.doing == "rest", REVERT_S + 5)
