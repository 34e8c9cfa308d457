"""Reports against figures worked out by hand."""

import math

import pytest
from pytest import approx

from gateway.store.history import BATTERY_POWER, OUTDOOR
from gateway.store.state import open_store
from strategies.events import Interval, Request
from tests.reporting.shop import Shop, event, july


def some(document, keys):
    return [document[key] for key in keys.split()]


def test_an_event_has_every_figure(shop):
    shop.save(event())
    start_s = int(july(19, 14).timestamp())
    with shop.history() as history:
        history.add_readings(("dining.temperature", start_s + 300 * n, 300, 20 + n) for n in (0, 5))
    report = shop.report()
    ours = report["programme"]
    assert some(ours, "mean_kw peak_kw percent w_per_ft2 kwh") == [4.5, 5, 22.5, 2.25, 9]
    assert some(ours, "asked_kw delivered_percent rebound_kwh rebound_peak_kw") == [5, 90, 2, 2]
    assert ours["net_kwh"] == 7
    assert [hour["programme"]["delivered_percent"] for hour in report["hours"]] == [100, 80]
    # 9 kWh saved and 2 taken back at 0.25; the rebound raised the month's peak by 2 kW at 10.
    assert some(ours["money"], "energy shifted demand total") == [2.25, -0.5, -20, -18.25]
    assert "raised the demand charges" in ours["money"]["notes"][0]
    assert report["tariff"]["unpriced"] == ["demandreactivepowercharge"]
    assert some(ours["fit"], "days cv_rmse_percent") == [5, 0]
    assert some(report["zones"][0], "name first highest unit") == ["dining", 68, 77, "°F"]
    low_kwh, high_kwh = report["auto"]["band_kwh"]
    assert low_kwh <= report["auto"]["kwh"] == approx(9, abs=0.2) and high_kwh + 0.01 >= 9


def test_only_auto_learns_from_the_load_without_the_battery(shop):
    shop.save(event())
    with shop.history() as history:
        history.add_readings((BATTERY_POWER, int(at.timestamp()), 900, 2) for at in shop.kw)
    report = shop.report()
    assert (report["actual_kw"], report["programme"]["baseline_kw"]) == (15.5, 20)
    assert report["auto"]["baseline_kw"] == approx(22, abs=0.1)


def test_a_gap_is_unknown_and_never_a_shed(shop):
    shop.draws(july(19, 15), 1, None)
    shop.save(event())
    report = shop.report()
    assert some(report["programme"], "mean_kw kwh percent") == [5, 5, 25]
    assert report["programme"]["money"]["energy"] == 1.25
    assert report["hours"][1]["programme"]["mean_kw"] is None
    assert report["metered_percent"] == 50
    assert "missed 50%" in report["notes"][0]


def test_an_event_without_readings_has_no_figures(shop):
    shop.draws(july(19, 14), 2, None)
    shop.save(event())
    assert some(shop.report()["programme"], "mean_kw kwh net_kwh money") == [None] * 4
    assert "Mean shed: unknown" in shop.run().stdout


@pytest.mark.parametrize("how", ["cancelled_at", "opted_out_at"])
def test_an_event_cut_short_is_measured_over_what_ran(shop, how):
    shop.save(event(**{how: july(19, 14.5)}))
    report = shop.report()
    assert (report["end"], report["programme"]["kwh"]) == ("2016-07-19T14:30:00-07:00", 2.5)


def test_each_hour_is_held_to_its_own_request(shop):
    asks = (
        Interval(july(19, 14), july(19, 15), Request(level=3)),
        Interval(july(19, 15), None, Request(shed_percent=10.0)),
    )
    shop.save(event(intervals=asks))
    hours = [(h["asked"], h["programme"]["delivered_percent"]) for h in shop.report()["hours"]]
    assert hours == [("level 3", None), ("10% below the baseline", 200)]


def test_pre_cooling_inflates_an_adjusted_baseline_but_not_auto(shop):
    shop.settings["baseline"]["adjustment"] = {"kind": "ratio", "window": "2h"}
    shop.settings["strategy"] = {"before": {"lead": "1h", "set": {}}}
    shop.draws(july(19, 13), 1, 28.0)
    shop.save(event())
    report = shop.report()
    assert report["programme"]["baseline_kw"] == approx(24)
    assert some(report["auto"], "baseline_kw before_kwh") == approx([20, 8], abs=0.2)
    assert "adjustment window" in report["notes"][0]


@pytest.mark.parametrize("which", ["--event later", "--window 2016-07-19T18:00/2016-07-19T19:00"])
def test_an_earlier_event_of_the_day_stays_out_of_the_adjustment(shop, which):
    shop.settings["baseline"]["adjustment"] = {"kind": "ratio", "window": "8h"}
    shop.settings["strategy"] = {"recovery": "1h"}
    shop.save(event(), event("later", july(19, 18), 1))
    assert shop.report(*which.split())["programme"]["baseline_kw"] == approx(20)


def test_the_fit_is_taken_on_days_that_the_method_has_not_seen(shop):
    shop.draws(july(18), 24, 25.0)
    shop.save(event())
    fit = shop.report("--method", "1-of-1")["programme"]["fit"]
    # One day in five was 5 kW above its forecast, and the five average 21 kW.
    assert some(fit, "rmse_kw bias_percent") == approx([math.sqrt(5), -100 / 21])


def test_a_season_counts_overlaps_and_the_months_peak_once(tmp_path):
    shop = Shop(tmp_path)
    for day in (-17, -16, -15, -14):  # June's hot afternoons are July's baseline
        shop.draws(july(day, 14), 2, 30.0)
    shop.settings["baseline"] = {"method": "high-4-of-40"}
    shop.kw = {july(-40) + (at - july(-20)): 20.0 for at in shop.kw} | shop.kw
    shop.save(event("a"), event("b", july(19, 15), 1, "local"), event("c", july(21, 14)))
    report = shop.report("--from", "2016-07-01", "--to", "2016-07-31")
    assert [e["programme"]["kwh"] for e in report["events"]] == [20, 10, 20]
    assert (report["event_hours"], report["programme"]["kwh"]) == (4, 40)
    assert some(report["programme"]["money"], "energy demand") == [10, 100]
    assert shop.report("--day", "2016-07-19")["event_count"] == 2
    assert "No events" in shop.run("--day", "2016-07-20").stdout


def test_a_window_needs_only_imported_history(shop):
    shop.save()
    assert shop.report("--window", "2016-07-19T14:00/2016-07-19T16:00")["programme"]["kwh"] == 9
    early = shop.report("--window", "2016-06-10T14:00/2016-06-10T16:00")["programme"]
    assert early["kwh"] is None and early["notes"][0].startswith("no baseline")


def test_a_report_needs_no_lock(shop):
    shop.save(event())
    with open_store(shop.folder / "data") as store:
        store.book.put(event("newer", july(21, 14)))
        assert shop.report()["id"] == "newer"
        assert shop.report("--event", "utility:hot")["programme"]["kwh"] == 9


def test_a_measure_is_not_hidden_by_warmer_weather(tmp_path):
    def outdoor_c(at):
        return 20 + at.day % 7 + (at >= july(12) and at.day % 7 < 3) * 3

    shop = Shop(tmp_path, lambda at: outdoor_c(at) - 2.0 * (at >= july(12)))
    shop.draws(july(14), 24, None)
    shop.save(event())
    with shop.history() as history:
        history.add_import({OUTDOOR: [(int(t.timestamp()), 900, outdoor_c(t)) for t in shop.kw]})
    report = shop.report("--since", "2016-07-12", "--to", "2016-07-21")
    left_out = {day["date"][-2:]: day["left_out"] for day in report["days"] if day["left_out"]}
    assert left_out == {"14": "no meter data", "19": "event day"}
    assert report["days"][-1]["cumulative_kwh"] == approx(report["kwh"])
    assert report["kwh"] == approx(8 * 24 * 2, rel=0.02)
    assert report["money"]["total"] == approx(report["kwh"] * 0.25, abs=0.01)
