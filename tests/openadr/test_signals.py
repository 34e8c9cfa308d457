"""What each signal asks of a site, and when the site must refuse."""

from datetime import timedelta
from math import nan

import pytest

from gateway.openadr.means import Means
from gateway.openadr.signal_settings import Signals
from gateway.openadr.signals import choose
from gateway.openadr.wire import RefusalError, Signal, Step, Terms
from strategies.battery.settings import Battery
from tests.batteries import INVERTER
from tests.openadr.scripted import NOON

END = NOON + timedelta(hours=2)
EVERYTHING = Means(meter=True, price_rules=True, battery=Battery(**INVERTER))
PERCENT = "LOAD_CONTROL x-loadControlPercentOffset"
SETPOINT = "LOAD_CONTROL x-loadControlSetpoint"
DOWN = {key: {"shed_sign": "negative"} for key in ("LOAD_CONTROL", "LOAD_DISPATCH")}
UP = {"LOAD_CONTROL": {"shed_sign": "positive"}}
FRACTION = {"LOAD_CONTROL": {"shed_sign": "negative", "unit": "fraction"}}
BASE = {"PRICE": {"base": 0.1, "currency": "usd"}}
MAPPED = {"LOAD_CONTROL": {"values": {70: {"level": 0}, 76: {"level": 4}}}}


def signal(kind, value, unit="", scale=1.0):
    name, _, type_ = kind.partition(" ")
    return Signal(name, (Step(NOON, END, value),), type_, unit, scale)


def chosen(*signals, table=None, means=EVERYTHING):
    return choose(Terms(NOON, END, signals), Signals(**table or {}), means)


def asked(*signals, **site):
    return [i.request.model_dump(exclude_none=True) for i in chosen(*signals, **site).intervals]


@pytest.mark.parametrize(
    ("sent", "table", "wanted"),
    [
        (signal("ELECTRICITY_PRICE price", 45, "USD/kWh", 0.01), {}, {"price": 0.45}),
        (signal("ENERGY_PRICE price", 450), {"PRICE": {"unit": "MWh"}}, {"price": 0.45}),
        (signal("PRICE", 45, "KWH"), {"PRICE": {"scale": 0.01}}, {"price": 0.45}),
        (signal("PRICE", -0.02, "USD"), BASE, {"price": -0.02}),
        (signal("ELECTRICITY_PRICE priceRelative", 0.2), BASE, {"price": 0.3}),
        (signal("PRICE_MULTIPLE", 3), BASE, {"price": 0.3}),
        (signal("LOAD_DISPATCH setpoint", 20, "W", 1000), {}, {"limit_kw": 20}),
        (signal("IMPORT_CAPACITY_LIMIT", 0, "KW"), {}, {"limit_kw": 0}),
        (signal("LOAD_DISPATCH delta", -5000, "W"), DOWN, {"shed_kw": 5}),
        (signal("LOAD_DISPATCH delta", 0, "W"), DOWN, None),
        (signal("LOAD_DISPATCH multiplier", 0.9), {}, {"shed_percent": 10}),
        (signal("LOAD_DISPATCH level", 10), {}, {"level": 9}),
        (signal("LOAD_CONTROL x-loadControlCapacity", 0.5), {}, {"level": 5}),
        (signal("LOAD_CONTROL x-loadControlCapacity", 1), {}, None),
        (signal("LOAD_CONTROL x-loadControlLevelOffset", -2), DOWN, {"level": 2}),
        (signal("CONTROL_LEVEL_OFFSET", 4), {}, {"level": 4}),
        (signal(PERCENT, -10), DOWN, {"shed_percent": 10}),
        (signal(PERCENT, 10), UP, {"shed_percent": 10}),
        (signal(PERCENT, -0.1), FRACTION, {"shed_percent": 10}),
        (signal("CONTROL_LEVEL_OFFSET_PERCENT", -0.1, "PERCENT"), DOWN, {"shed_percent": 10}),
        (signal("LOAD_PERCENTAGE", 15), {}, {"shed_percent": 15}),
        (signal(SETPOINT, 78), MAPPED, {"level": 4}),
        (signal(SETPOINT, 72), MAPPED, None),
        (signal("BID_LOAD setpoint", 7, "W", 1000), {}, {"shed_kw": 7}),
        (signal("LOAD_AMOUNT", 7), {"BID_LOAD": {"unit": "kW"}}, {"shed_kw": 7}),
        (signal("CHARGE_STATE setpoint", 4, "Wh", 1000), {}, {"charge_percent": 40}),
        (signal("CHARGE_STATE_SETPOINT", 40, "PERCENT"), {}, {"charge_percent": 40}),
        (signal("CHARGE_STATE multiplier", 0.4), {}, {"charge_percent": 40}),
        (signal("CHARGE_STATE delta", -4, "kWh"), {}, {"battery_kw": 2}),
    ],
)
def test_what_a_signal_asks(sent, table, wanted):
    assert asked(sent, table=table) == ([wanted] if wanted else [])


@pytest.mark.parametrize(
    ("sent", "site", "code", "cause"),
    [
        (signal("PRICE", 0.4), {"means": Means()}, 460, "strategy.prices"),
        (signal("BID_LOAD setpoint", 7, "kW"), {"means": Means()}, 460, "no meter"),
        (signal("CHARGE_STATE multiplier", 1), {"means": Means()}, 460, "no battery"),
        (signal("CHARGE_STATE setpoint", 11, "kWh"), {}, 460, "holds 10"),
        (signal("CHARGE_STATE delta", 11, "kWh"), {}, 460, "inverter has 5"),
        (signal("PRICE", 0.4, "EUR/KWH"), {"table": BASE}, 460, "EUR"),
        (signal("ENERGY_PRICE price", 9, "USD/kW"), {}, 460, "not a price of energy"),
        (signal("ENERGY_PRICE priceMultiplier", 2), {}, 460, "`base`"),
        (signal("LOAD_DISPATCH setpoint", 7, "VAR"), {}, 460, "'var'"),
        (signal("LOAD_DISPATCH setpoint", 7), {}, 460, "no unit"),
        (signal(PERCENT, 10), {}, 460, "shed_sign"),
        (signal(PERCENT, 10), {"table": DOWN}, 460, "more load"),
        (signal(PERCENT, 0.1), {"table": UP}, 460, "percent or a fraction"),
        (signal(SETPOINT, 78), {}, 460, "`values`"),
        (signal(SETPOINT, 60), {"table": MAPPED}, 460, "below all"),
        (signal("ALERT_FIRE", nan), {}, 460, "not supported"),
        (signal(PERCENT, 110), {"table": UP}, 454, "110%"),
        (signal("CONTROL_LEVEL_OFFSET", 1.5), {}, 454, "whole number"),
        (signal("PRICE", nan), {}, 454, "nan"),
    ],
)
def test_a_signal_that_cannot_be_honoured_is_refused(sent, site, code, cause):
    with pytest.raises(RefusalError, match=cause) as refusal:
        chosen(sent, **site)
    assert refusal.value.code == code


def test_one_of_several_signals_is_followed_and_the_answer_says_which():
    several = signal("PRICE", 0.5), signal("SIMPLE", 1), signal("BID_LOAD setpoint", 7, "kW")
    assert asked(*several) == [{"shed_kw": 7}]
    assert asked(*several, table=BASE) == [{"price": 0.5}]
    assert asked(*several, means=Means()) == [{"level": 3}]
    remark = chosen(*several, means=Means()).remark
    assert remark.startswith("following 'SIMPLE'")
    assert "no meter" in remark
