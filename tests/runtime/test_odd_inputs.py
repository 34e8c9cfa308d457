"""Absurd readings, and prices that never end, judged by the devices."""

import math

import pytest

from tests.plans import celsius, event, fahrenheit
from tests.runtime.rig import Rig, Unit, leaping

COOL = "cooling_setpoint"
TABLE = {"levels": {1: {"zone": {"cooling_offset": 2}}}, "prices": {"thresholds": {0.5: 1}}}


@pytest.mark.parametrize("absurd_kw", [math.nan, -math.inf, 2_147_483.647])
@leaping
async def test_one_absurd_power_does_not_undo_the_demand_limit(tmp_path, absurd_kw):
    zone, main = Unit(cooling_setpoint=celsius(74)), Unit(power=30.0)
    strategy = TABLE | {"demand_limit": {"kw": 40}}
    rig = Rig(tmp_path, strategy, meter="main.power", poll="20s", zone=zone, main=main)
    async with rig.running():
        await rig.until(1)
        main.plain["power"] = absurd_kw
        await rig.until(2)
        assert rig.state["power_kw"] is None
        main.plain["power"] = 30.0
        await rig.until(16)
        assert zone.writes == []
        main.plain["power"] = 60.0
        await rig.until(28)
        assert fahrenheit(zone[COOL]) == 76


@pytest.mark.parametrize("absurd_c", [math.nan, 900.0, -273.0, 74.0])
@leaping
async def test_an_absurd_temperature_is_unknown_and_lifts_a_lock_out(tmp_path, absurd_c):
    zone = Unit(switch=True, temperature=celsius(74))
    rig = Rig(tmp_path, {"levels": {1: {"zone": {"switch": "off"}}}}, zone=zone)
    rig.plant(event(0, 60, level=1))
    async with rig.running() as daemon:
        await rig.until(1)
        assert zone["switch"] is False
        zone.plain["temperature"] = absurd_c
        await rig.until(2)
        assert zone["switch"] is True
        assert "temperature is unknown" in daemon.board.documents["devices", "zone"]["reason"]


@leaping
async def test_under_endless_prices_a_person_wins_only_for_the_event(tmp_path):
    zone = Unit(cooling_setpoint=celsius(80))
    rig = Rig(tmp_path, TABLE, poll="20s", zone=zone)
    rig.plant(
        event(0, 8, "today", price=0.1),
        event(4, 6, "peak", "other", price=0.9),
        event(8, 20, "tomorrow", price=0.1),
        event(10, 12, "next peak", "other", price=0.9),
    )
    async with rig.running():
        await rig.until(2)
        zone.plain[COOL] = celsius(74)  # its own schedule, while nothing is asked
        await rig.until(5)
        assert fahrenheit(zone[COOL]) == 76
        zone.plain[COOL] = celsius(71)
        await rig.until(5, seconds=50)
        assert fahrenheit(zone[COOL]) == 71
        await rig.until(11)
        assert fahrenheit(zone[COOL]) == 73
