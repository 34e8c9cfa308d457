"""Each kind of charge against a sum done by hand. June 2027 has 30 days, 22 of them weekdays."""

import json
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pytest import approx

from gateway.measurement.series import Readings, Series, Span
from gateway.measurement.tariffs.bill import saving
from gateway.measurement.tariffs.month import Month
from gateway.measurement.tariffs.reader import read_tariff
from tests.support import public_data

ZONE = ZoneInfo("America/Los_Angeles")
OFF_PEAK = [[0] * 24] * 12
AFTERNOONS = [[0] * 12 + [1] * 6 + [0] * 6] * 12
FLAT = {"energyratestructure": [[{"rate": 0.1}]]}
TIME_OF_USE = {
    "energyratestructure": [[{"rate": 0.1}], [{"rate": 0.3}]],
    "energyweekdayschedule": AFTERNOONS,
    "energyweekendschedule": OFF_PEAK,
}
TIMED_DEMAND = {
    "demandratestructure": [[{"rate": 2}], [{"rate": 10}]],
    "demandweekdayschedule": AFTERNOONS,
    "demandweekendschedule": OFF_PEAK,
}


def at(text):
    return int(datetime.fromisoformat(f"2027-{text}").replace(tzinfo=ZONE).timestamp())


def span(start, end):
    return Span(at(start), at(end))


def load(kw, *changes, start="06-01", end="07-01", step_s=900):
    series = Series(at(start), step_s, np.full((at(end) - at(start)) // step_s, float(kw)))
    for first, last, other_kw in changes:
        series.values[(series.starts_s >= at(first)) & (series.starts_s < at(last))] = other_kw
    return series


def cost(tariff, drawn, events=()):
    """What a load adds to the bills: the saving from shedding all of it."""
    nothing = replace(drawn, values=drawn.values * 0)
    whole = Span(drawn.start_s, drawn.start_s + drawn.step_s * drawn.values.size)
    return saving(tariff, nothing, drawn, [whole], ZONE, events)


def idle_june(tariff, days=30):
    starts_s = at("06-01") + 86400.0 * np.arange(days)
    readings = Readings(starts_s, starts_s + 86400, np.zeros(days))
    return Month(tariff, readings, span("06-01", "07-01"), ZONE, ())


def june_bill(tariff, drawn, events=()):
    added, idle = cost(tariff, drawn, events), idle_june(tariff)
    return idle.fixed + idle.top_up + added.energy + added.demand + added.minimum


def tiers(limit, unit):
    return {"energyratestructure": [[{"rate": 0.1, "max": limit, "unit": unit}, {"rate": 0.2}]]}


@pytest.fixture
def tariff(tmp_path):
    def read(document):
        (tmp_path / "tariff.json").write_text(json.dumps(document))
        return read_tariff(tmp_path / "tariff.json")

    return read


@pytest.mark.parametrize(
    ("document", "expected"),
    [
        (FLAT, 720),
        (TIME_OF_USE, 1320 * 0.3 + 5880 * 0.1),
        ({"energyratestructure": [[{"rate": 0.1, "adj": 0.02}]]}, 864),
        (FLAT | {"fueladjustmentsmonthly": [0] * 5 + [0.01] + [0] * 6}, 792),
        (tiers(1000, "kWh"), 100 + 6200 * 0.2),
        (tiers(100, "kWh daily"), 300 + 4200 * 0.2),
        (tiers(200, "kWh/kW"), 200 + 5200 * 0.2),
        (tiers(20, "kWh/kW daily"), 600 + 1200 * 0.2),
        (  # half of the month's energy is in each tier, so half of the peak period's is
            TIME_OF_USE
            | {"energyratestructure": [[{"rate": 0}], [{"rate": 1, "max": 3600}, {"rate": 2}]]},
            660 + 660 * 2,
        ),
        ({"flatdemandstructure": [[{"rate": 5, "max": 4}, {"rate": 3, "adj": 1}]]}, 20 + 24),
        ({"flatdemandstructure": [[{"rate": 0.5}]], "flatdemandunit": "kW daily"}, 150),
        ({"flatdemandstructure": [[{"rate": 7.457}]], "flatdemandunit": "hp"}, 100),
        (
            {
                "flatdemandstructure": [[{"rate": 1}], [{"rate": 7}]],
                "flatdemandmonths": [0] * 5 + [1] + [0] * 6,
            },
            70,
        ),
        (FLAT | {"fixedchargefirstmeter": 2, "fixedchargeunits": "$/day"}, 780),
        (FLAT | {"fixedchargefirstmeter": 120, "fixedchargeunits": "$/year"}, 730),
        (FLAT | {"fixedmonthlycharge": 9, "minmonthlycharge": 700}, 729),
        (FLAT | {"fixedmonthlycharge": 9, "mincharge": 30, "minchargeunits": "$/day"}, 900),
        ({"flatratebuy": 0.1, "flatratefueladj": 0.01, "flatdemandmonth6": 3}, 792 + 30),
    ],
)
def test_a_month_at_ten_kw(tariff, document, expected):
    assert june_bill(tariff(document), load(10)) == approx(expected)
    added = cost(tariff(document), load(10))
    assert (added.unpriced, added.notes) == ((), ())


@pytest.mark.parametrize(
    ("sell", "rules", "expected"),
    [
        (0.04, "Net Metering", 7 - 0.8),
        (0, "Net Metering", 5),
        (0.04, "Net Billing Instantaneous", 7 - 0.8),
        (0, None, 7),
    ],
)
def test_seventy_kwh_in_and_twenty_out(tariff, sell, rules, expected):
    document = {"energyratestructure": [[{"rate": 0.1, "sell": sell}]], "dgrules": rules}
    solar = load(0, ("06-01T00", "06-01T07", 10), ("06-01T12", "06-01T16", -5))
    assert june_bill(tariff(document), solar) == approx(expected)


@pytest.mark.parametrize(("minutes", "peak_kw"), [(5, 70), (None, 30), (30, 20), (60, 15)])
def test_demand_is_each_periods_highest_mean_over_the_window(tariff, minutes, peak_kw):
    spiky = load(10, ("06-02T13:00", "06-02T13:05", 70), ("06-05T13", "06-05T14", 40), step_s=300)
    bill = cost(tariff(TIMED_DEMAND | {"demandwindow": minutes}), spiky)
    assert bill.demand == approx(10 * peak_kw + 2 * 40)  # the 5th is a Saturday


def test_critical_peak_charges_hold_in_events_and_credits_always(tariff):
    document = TIME_OF_USE | {
        "flatdemandstructure": [[{"rate": 10}]],
        "pdp_charge_energy": [0] * 14 + [0.9] * 4 + [0] * 6,
        "pdp_credit_energyratestructure": [[{"rate": 0}], [{"rate": -0.01}]],
        "pdp_credit_demandratestructure": [[{"rate": -3}]],
    }
    bill = cost(tariff(document), load(10), [span("06-02T13:00", "06-02T16:06")])
    assert (bill.energy, bill.demand) == approx((984 - 13.2 + 21 * 0.9, 70))


def test_the_2013_layout_with_tiers_and_an_event_schedule(tariff):
    document = {
        "energyratestructure/period1/tier1rate": 0.1,
        "energyratestructure/period1/tier1max": 3600,
        "energyratestructure/period1/tier2rate": 0.3,
        "energyratestructure/period3/tier1rate": 1,
        "energyratestructure/period3/tier1adjustment": 0.2,
        "energyweekdayschedule": "1" * 288,
        "energyweekendschedule": "1" * 288,
        "energydrdayschedule": "3" * 288,
    }
    bill = june_bill(tariff({"items": [document]}), load(10), [span("06-02T14", "06-02T16")])
    assert bill == approx(7180 * 0.2 + 20 * 1.2)


def test_each_day_is_priced_by_its_own_version(tariff):
    def version(start, times):
        return {
            "startdate": start,
            "energyratestructure": [[{"rate": 0.1 * times}]],
            "flatdemandstructure": [[{"rate": 3 * times}]],
            "fixedmonthlycharge": 30 * times,
        }

    versions = tariff([version("2027-06-11", 2), version("2027-01-01", 1)])
    bill = cost(versions, load(10))
    assert (bill.energy, bill.demand) == approx((240 + 960, 10 + 40))
    assert idle_june(versions).fixed == approx(10 + 40)
    early = cost(tariff(version("2027-06-11", 1)), load(10))
    assert "outside the tariff's dates" in early.notes[0]


def test_months_follow_the_local_clock_and_gaps_are_told(tariff):
    hourly = load(1, ("12-02", "12-03", np.nan), start="11-01", end="12-11", step_s=3600)
    bill = cost(tariff(tiers(10, "kWh daily") | TIMED_DEMAND), hourly)
    november, december = 300 * 0.1 + 421 * 0.2, 100 * 0.1 + 116 * 0.2  # of 30 days, and of 10
    assert bill.energy == approx(november + december)
    assert "readings of 60 minutes understate it" in bill.notes[0]
    assert "2027-12 is priced on 216 of its 744 hours" in bill.notes[1]


def test_a_part_of_a_month_bears_its_share_of_the_fixed_charge(tariff):
    assert idle_june(tariff(FLAT | {"fixedmonthlycharge": 30}), days=10).fixed == approx(10)


def test_a_shed_saves_demand_only_down_to_the_months_next_peak(tariff):
    actual = load(10, ("06-09T13", "06-09T14", 18), ("06-02T16", "06-02T17", np.nan))
    baseline = load(25, start="06-02", end="06-03", step_s=3600)
    event = [span("06-02T14", "06-02T17")]
    saved = saving(tariff(TIME_OF_USE | TIMED_DEMAND), actual, baseline, event, ZONE)
    assert (saved.energy, saved.demand, saved.minimum) == approx((30 * 0.3, 70, 0))
    assert saved.baseline_energy_cost == approx(50 * 0.3)
    assert saved.notes[-1].startswith("1 h lack a reading")


def test_a_shed_comes_off_the_top_tier(tariff):
    event = [span("06-02T14", "06-02T16")]
    assert saving(tariff(tiers(1000, "kWh")), load(10), load(15), event, ZONE).energy == approx(2)


@pytest.mark.parametrize(
    ("name", "expected", "unpriced"),
    [
        ("aps_tou", 1540 * 0.27301917 + 5660 * 0.08256383 + 16.91, ()),
        ("multi_tier", 7200 * 0.078891 + 243.68 + 30 * 3.298, ()),
        (
            "pge_a10_history",  # peak from 12:00 to 18:00, and seven hours of part peak
            1320 * 0.2298 + 1540 * 0.17467 + 4340 * 0.14661 - 7200 * 0.00261 + 151.9 + 139.9,
            ("fixedattrs",),
        ),
        (
            "pge_b19",
            1500 * 0.1629 + 1200 * 0.1328 + 4500 * 0.1116 + 518.9 + 30 * 23.655,
            ("demandattrs", "energyattrs"),
        ),
        ("pge_e1_daily_tiers", 204 * 0.25902 + 612 * 0.32596 + 6384 * 0.40745, ()),
        ("sell_rate", 1100 * 0.21545 + 6100 * 0.16647 + 7200 * 0.06655 + 8.73, ()),
        ("v2013_pge_a6", 1320 * 0.48657 + 1760 * 0.23713 + 4120 * 0.13768 + 8.9, ()),
        (
            "v7_tiered_demand",
            1100 * 0.082949 + 6100 * 0.069079 - 1.217 + 195.39 + 80.91 + 138.7 + 35.28,
            ("annualmincharge",),
        ),
    ],
)
def test_published_tariffs_price_a_month(name, expected, unpriced):
    published = read_tariff(public_data(f"formats/urdb_{name}.json"))
    assert june_bill(published, load(10)) == approx(expected, abs=0.01)
    assert cost(published, load(10)).unpriced == unpriced
