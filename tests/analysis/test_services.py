import csv
import json
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pytest import approx

from gateway.analysis.jobs import ServiceJob
from gateway.errors import ShedlineError
from gateway.measurement.series import Series, Span
from gateway.measurement.tariffs.bill import saving
from gateway.measurement.tariffs.reader import read_tariff
from tests.support import public_data

ZONE = ZoneInfo("America/Los_Angeles")
START_S = 1378018800  # 2013-09-01 00:00
EVENT_S = START_S + 26 * 86400 + 14 * 3600
EVENT = {"start_at": "09-27-2013 14:00:00", "end_at": "2013-09-27 16:00:00"}
# Four weeks at 10 kW, but for two hours at 6 kW
LOAD = [
    [end_s, 6 if EVENT_S < end_s <= EVENT_S + 7200 else 10]
    for end_s in range(START_S + 900, START_S + 28 * 86400 + 1, 900)
]


def ask(service, tariff=None, **request):
    payload = json.dumps({"id": "a", "load_data": LOAD} | request).encode()
    return json.loads(ServiceJob(service, "a", payload, ZONE.key, tariff).run())


def rows(name):
    with public_data(f"lbnl-46a/{name}").open() as file:
        return list(csv.reader(file))


def epoch_s(text):
    return int(datetime.fromisoformat(text).replace(tzinfo=ZONE).timestamp())


def test_a_baseline_comes_with_its_fit():
    reply = ask("baseline", **EVENT, step_size=3600, exclusions=[[EVENT_S, EVENT_S + 7200]])
    assert reply["baseline"] == [[EVENT_S, 10], [EVENT_S + 3600, 10], [EVENT_S + 7200, 10]]
    assert len(reply["error_stats"]) == 9
    assert reply["error_stats"]["rmse_interval"] == 0


def test_a_shed_is_negative_in_the_cumulative_sum():
    reply = ask("cumulativesum", start_at=EVENT_S * 1000, step_size=3600)
    assert [kwh for _, kwh in reply["cumulative_kwh_diff"][:4]] == [0, -4, -8, -8]


def test_an_event_is_measured_against_a_model_that_never_saw_it(tmp_path):
    tariff = tmp_path / "tariff.json"
    tariff.write_text('{"flatratebuy": 0.25}')
    reply = ask("eventperformance", tariff, **EVENT, sq_ft=2000)
    expected = {
        "avg_kw_shed": 4,
        "avg_percent_kw_shed": 40,
        "kwh_reduction": 8,
        "percent_kwh_reduction": 40,
        "avg_w_sq_ft_shed": 2,
        "total_savings": 2,
        "total_percent_savings": 40,
    }
    assert {key: reply[key] for key in expected} == expected
    assert ask("eventperformance", **EVENT, exclusions=[])["avg_kw_shed"] < 3


def test_a_gap_is_not_a_shed():
    gappy = [pair for pair in LOAD if not EVENT_S < pair[0] <= EVENT_S + 3600]
    reply = ask("eventperformance", **EVENT, load_data=gappy)
    assert (reply["avg_kw_shed"], reply["kwh_reduction"], reply["coverage_percent"]) == (4, 4, 50)


def test_a_broken_tariff_costs_only_the_money_and_shows_no_path(tmp_path):
    reply = ask("eventperformance", tmp_path / "gone.json", **EVENT)
    assert reply["kwh_reduction"] == 8
    assert "cannot be read" in reply["tariff_error"]
    assert "gone.json" not in json.dumps(reply)


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"load_data": None}, "no load_data"),
        ({"load_data": "load.csv"}, r"load_data should be a list of \[time, value\] pairs"),
        ({"load_data": [[1, 2, 3]]}, r"load_data\[0\] has 3 entries"),
        ({"load_data": [[1, 2], [2, "x"]]}, r"load_data\[1\]\[1\] should be a number"),
        ({"load_data": [[0, 1], [86400, 1]]}, "an hour apart"),
        ({"load_data": [[0, 1]] * 40_001}, "more than 40000 readings"),
        ({"load_data": [*LOAD, [0, 1]]}, "may each span 833 days"),
        ({"tariff_file": "tariff.json"}, "tariff_file is not a key"),
        ({"timezone": "zone.tab"}, "a zone such as"),
        ({"temp_data": [[START_S, 72]], "temp_units": "C"}, "see temp_units"),
        ({"temp_data": [[0, 72]]}, "no meter data with an outdoor temperature"),
        ({"start_at": "27-09-2013 14:00"}, "start_at should be seconds"),
        ({"start_at": EVENT_S, "end_at": EVENT_S}, "before end_at"),
        ({"start_at": START_S}, "left to learn from"),
        ({"start_at": "2014-01-01", "end_at": "2014-01-02"}, "both load_data and a baseline"),
        ({"modeling_interval": 1000}, "divide a day"),
        ({"step_size": 60}, "raise step_size"),
        ({"weighting_days": 0}, "from 1 to 3650"),
    ],
)
def test_a_bad_request_is_told_why(request_, message):
    with pytest.raises(ShedlineError, match=message):
        ask("cumulativesum", **request_)


@pytest.mark.parametrize("run", ["with_temperature", "load_only"])
@pytest.mark.parametrize(
    ("period", "start", "end"),
    [("event", "2013-09-27 14:00", "2013-09-27 16:15"), ("day", "2013-09-27", "2013-09-28")],
)
def test_lbnls_baseline_gives_lbnls_money(run, period, start, end):
    def series(name):
        kw = {epoch_s(stamp): float(value or "nan") for stamp, value in rows(name)}
        ends_s = range(epoch_s(start) + 900, epoch_s(end) + 1, 900)
        return Series(epoch_s(start), 900, np.array([kw[end_s] for end_s in ends_s]))

    expected = json.loads(public_data("lbnl-46a/expected_results.json").read_text())[run][period]
    tariff = read_tariff(public_data("lbnl-46a/tariff.json"))
    event = [Span(epoch_s(start), epoch_s(end))]
    saved = saving(tariff, series("load.csv"), series(f"expected_baseline_{run}.csv"), event, ZONE)
    assert saved.energy == approx(expected["total_savings"], abs=0.011)
    percent = 100 * saved.energy / saved.baseline_energy_cost
    assert percent == approx(expected["total_percent_savings"], abs=0.05)


def test_building_46a_through_the_service():
    days = [("09-02", "09-03"), ("09-23", "09-24"), ("09-27", "09-28")]
    request = {
        "load_data": rows("load.csv"),
        "temp_data": [[float(stamp), degrees] for stamp, degrees in rows("temperature.csv")],
        "exclusions": [[f"2013-{first}", f"2013-{last}"] for first, last in days],
    }
    expected = json.loads(public_data("lbnl-46a/expected_results.json").read_text())
    stats = ask("baseline", **request)["error_stats"]
    assert stats == approx(expected["with_temperature"]["error_stats"], rel=0.01)
