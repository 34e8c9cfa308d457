import csv
import io
import json
import shutil
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest
from click.testing import CliRunner
from pytest import approx

from gateway.cli import main
from gateway.fleet.dispatcher import Dispatcher
from gateway.fleet.portfolio.model import Call
from gateway.fleet.portfolio.telemetry import stored_meter
from gateway.fleet.records import Answer, Event, Kind, Reading, Signal
from gateway.fleet.settings import load_fleet
from gateway.fleet.store import FleetStore
from gateway.measurement.series import Span
from gateway.measurement.settings import BaselineSettings
from tests.fleet.campus import MINUTE, StillClock, callers, write_fleet
from tests.support import public_data

FIRST = datetime(2016, 7, 4, tzinfo=UTC)  # a Monday; the event is two weeks later
START = datetime(2016, 7, 18, 14, tzinfo=UTC)
HOUR = timedelta(hours=1)
WINDOW = ("--window", "2016-07-18T14:00/2016-07-18T16:00")
RULE = ("--timezone", "UTC", "--method", "high-3-of-10")
FLEET = """\
fleet: {name: campus, data_dir: data}
sites:
  gym: {token: {file: gym.token}, nominated_kw: 20}
  shop: {token: {file: shop.token}, nominated_kw: 10}
"""


def gym(at):
    """100 kW, but 130 on three days of the first week, and 90 in the event."""
    return 90 if START <= at < START + 2 * HOUR else 130 if at.day in (5, 6, 7) else 100


def shop(at):
    """50 kW, but 62 on three days of the second week, and 47 in the event."""
    return 47 if START <= at < START + 2 * HOUR else 62 if at.day in (12, 13, 14) else 50


def times(step=HOUR):
    return [FIRST + n * step for n in range(timedelta(15) // step)]


def write_meter(path, kw, step=HOUR, missing=lambda at: False, outdoor_c=None):
    lines = ["timestamp,kw" + (",temp_c" if outdoor_c else "")]
    for at in times(step):
        cells = f"{at:%Y-%m-%d %H:%M},{'' if missing(at) else kw(at)}"
        lines.append(cells + (f",{outdoor_c(at)}" if outdoor_c else ""))
    path.write_text("\n".join(lines))


def run(*arguments):
    return CliRunner().invoke(main, ["fleet", "report", *map(str, arguments)])


def report(*arguments):
    result = run(*arguments, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def column(rows, key):
    return [row[key] for row in rows]


@pytest.fixture
def folder(tmp_path):
    (meters := tmp_path / "meters").mkdir()
    write_meter(meters / "gym.csv", gym)
    write_meter(meters / "shop.CSV", shop, step=HOUR / 4)
    return meters


@pytest.fixture
def fleet(tmp_path):
    for site in ("gym", "shop"):
        (tmp_path / f"{site}.token").write_text(site * 8)
    (path := tmp_path / "fleet.yaml").write_text(FLEET)
    return path


@pytest.fixture
def store(fleet):
    with closing(FleetStore(fleet.parent / "data")) as store:
        for site, kw in (("gym", gym), ("shop", shop)):
            store.put_readings(site, [Reading("power", at, HOUR, kw(at)) for at in times()])
        add_event(store, "last", START)
        yield store


def add_event(store, name, start, sites=("gym", "shop"), **more):
    event = Event(name, Kind.KW, 5, start, 2 * HOUR, sites, FIRST, baseline="high-3-of-10", **more)
    store.put_event(event, Signal(FIRST, None, name, "created"))


def test_fleet_report_sums_baselines_and_baselines_the_sum(folder):
    promises = ("--nominated", "gym=20", "--nominated", "shop = 10 kW")
    (event,) = report(folder, *RULE, *WINDOW, *promises)["events"]
    summed, pooled = event["sum_of_baselines"], event["baseline_of_sum"]
    assert (summed["baseline_kw"], pooled["baseline_kw"]) == (130 + 62, 130 + 50)
    assert (summed["delivered_kw"], pooled["delivered_kw"]) == (55, 43)
    assert pooled["delivered_kwh"] == 86
    assert column(pooled["hours"], "actual_kw") == [137, 137]
    assert pooled["percent_of_baseline"] == approx(100 * 43 / 180)
    assert pooled["percent_of_nominated"] == approx(100 * 43 / 30)
    assert pooled["days_used"] == ["2016-07-05", "2016-07-06", "2016-07-07"]
    assert column(event["sites"], "percent_of_nominated") == [200, 150]
    assert column(event["sites"], "coincident_days") == [3, 0]
    assert column(event["sites"], "percent_of_load") == approx([9000 / 137, 4700 / 137])


def test_fleet_report_weighs_a_part_of_an_hour_by_its_length(folder):
    (event,) = report(folder, *RULE, "--window", "2016-07-18T15:00/2016-07-18T16:30")["events"]
    assert event["sites"][0]["delivered_kwh"] == 40 + 30 / 2
    assert event["sites"][0]["delivered_kw"] == approx(55 / 1.5)


def test_fleet_report_adjusts_each_baseline_to_its_own_morning(folder):
    (event,) = report(folder, *RULE, *WINDOW, "--adjust", "ratio")["events"]
    assert column(event["sites"], "baseline_kw") == [100, 50]
    assert event["baseline_of_sum"]["baseline_kw"] == 150


def test_fleet_report_leaves_out_a_site_with_a_gap_and_its_nomination(folder):
    write_meter(folder / "shop.CSV", shop, missing=lambda at: at == START)
    promises = ("--nominated", "gym=20", "--nominated", "shop=10")
    (event,) = report(folder, *RULE, *WINDOW, *promises)["events"]
    assert column(event["sites"], "delivered_kw") == [40, None]
    assert column(event["sites"][1]["hours"], "delivered_kw") == [None, 15]
    for whole in ("sum_of_baselines", "baseline_of_sum"):
        assert (event[whole]["delivered_kw"], event[whole]["nominated_kw"]) == (40, 20)
    assert "shop is left out of the whole, with its 10 kW nominated" in event["notes"][0]
    (event,) = report(folder, *RULE, *WINDOW, "--nominated", "30")["events"]
    assert event["sum_of_baselines"]["percent_of_nominated"] is None


@pytest.mark.parametrize(("gap", "kept"), [(HOUR / 6, True), (HOUR, False)])
def test_fleet_report_bridges_only_short_gaps_in_the_sum(folder, gap, kept):
    """Two gaps of ten minutes, at different sites, would cost the sum that day."""
    for name, kw, hour in (("gym.csv", gym, 14), ("shop.CSV", shop, 15)):
        lost = datetime(2016, 7, 6, hour, tzinfo=UTC)
        write_meter(folder / name, kw, HOUR / 6, lambda at, lost=lost: lost <= at < lost + gap)
    pooled = report(folder, *RULE, *WINDOW)["events"][0]["baseline_of_sum"]
    assert ("2016-07-06" in pooled["days_used"]) == kept
    assert pooled["baseline_kw"] == (180 if kept else (180 + 180 + 162) / 3)


def test_fleet_report_rates_weather_sensitivity_and_variability(folder):
    write_meter(folder / "gym.csv", gym, outdoor_c=lambda at: gym(at) / 4)
    write_meter(folder / "shop.CSV", lambda at: 30 if at.day < 11 else 10)
    weather = [f"{at:%Y-%m-%d %H:%M},{15 if at.day < 11 else 25}" for at in times()]
    (folder / "weather.csv").write_text("\n".join(["timestamp,temp_c", *weather]))
    sites = report(folder, *RULE, *WINDOW, "--temperature", folder / "weather.csv")["sites"]
    assert column(sites, "weather_sensitivity") == [1, -1]
    assert column(sites, "weather_sensitive") == [True, False]
    assert column(sites, "variability") == approx([(3 * 21 + 7 * 9) / 1090, 0.5], abs=1e-6)
    assert column(sites, "highly_variable") == [False, True]
    assert column(sites, "peak_kw") == [130, 30]


def test_fleet_report_fails_when_no_site_can_be_measured(folder):
    result = run(folder, *RULE, "--window", "2020-07-20T14:00/2020-07-20T16:00", "--json")
    assert result.exit_code == 1
    assert "No site could be measured" in result.stderr
    assert json.loads(result.stdout)["events"][0]["sum_of_baselines"]["delivered_kw"] is None


def test_fleet_report_reads_the_dispatchers_latest_event(fleet, store):
    add_event(store, "withdrawn", START + 24 * HOUR, cancelled_at=START)
    store.put_answer(Answer("optOut"), Signal(START, "shop", "last", "optOut"))
    store.put_readings("gym", [Reading("baseline", START + n * HOUR, HOUR, 101) for n in (0, 1)])
    (event,) = report(fleet)["events"]
    assert (event["id"], event["method"]) == ("last", "high-3-of-10")
    assert event["baseline_of_sum"]["percent_of_nominated"] == approx(100 * 43 / 30)
    assert column(event["sites"], "opted_out") == [False, True]
    assert column(event["sites"], "reported_delivered_kw") == [11, None]
    (event,) = report(fleet, "--method", "10-of-10")["events"]
    assert event["sum_of_baselines"]["baseline_kw"] == approx(109 + 53.6)


def test_fleet_report_takes_event_days_from_only_the_sites_that_were_called(fleet, store):
    add_event(store, "early", START - 5 * 24 * HOUR, sites=("gym",))
    result = report(fleet, "--from", "2016-07-13")
    early, last = result["events"]
    assert column(early["sites"], "site") == ["gym"]
    assert "2016-07-13" in last["sites"][1]["days_used"]
    assert result["sites"][0]["events_measured"] == 2
    assert [result["sites"][0][f"{k}_delivered_kw"] for k in ("least", "mean", "most")] == [
        30,
        35,
        40,
    ]
    (last,) = report(fleet, "--event", "last", "--method", "10-of-10")["events"]
    assert "2016-07-13" not in last["baseline_of_sum"]["days_used"]
    assert "2016-07-13" not in last["sites"][0]["days_used"]


def test_fleet_report_measures_a_cancelled_event_as_far_as_it_ran(fleet, store):
    add_event(store, "last", START, cancelled_at=START + HOUR / 2)
    add_event(store, "withdrawn", START - 5 * 24 * HOUR, cancelled_at=FIRST)
    (event,) = report(fleet, "--from", "2016-07-01")["events"]
    assert event["baseline_of_sum"]["delivered_kwh"] == 43 / 2
    assert "2016-07-13" in event["sites"][1]["days_used"]
    assert "No event 'withdrawn' has run" in run(fleet, "--event", "withdrawn").stderr


def test_fleet_report_takes_instants_and_overlaps_in_telemetry(fleet, store):
    minutes = [START + n * HOUR / 60 for n in range(120)]
    store.put_readings("gym", [Reading("power", at, timedelta(0), 80) for at in minutes])
    store.put_readings("shop", [Reading("power", START + HOUR / 2, HOUR, 37)])
    (event,) = report(fleet)["events"]
    assert column(event["sites"], "actual_kw") == [80, (47 + 37 + 47 + 47) / 4]


def test_fleet_report_reads_only_the_telemetry_that_it_needs(store):
    window, rule = Span.between(START, START + HOUR), BaselineSettings(look_back="2d")
    load = stored_meter(store, "gym", [Call(window, rule, frozenset())], HOUR).file.load
    assert (load[0][0], load[-1][0]) == ((START - 5 * 24 * HOUR).timestamp(), START.timestamp())


def test_fleet_report_prefers_meter_files_to_telemetry(fleet, store, folder):
    (folder / "shop.CSV").rename(folder / "shoop.csv")
    result = run(fleet, "--meters", folder)
    assert "shoop.csv: no enrolled site has this name" in result.stderr
    assert "1 of 2 sites counted" in result.stdout
    assert "shop is left out of the whole" in result.stdout


def test_fleet_report_keeps_names_as_text(folder, tmp_path):
    (folder / "gym.csv").rename(folder / "=<b>\x1b[2J.csv")
    rows = list(csv.DictReader(io.StringIO(run(folder, *RULE, *WINDOW, "--csv").stdout)))
    assert column(rows, "site") == ["", "", "'=<b>\\x1b[2J", "shop"]
    assert column(rows, "delivered_kw") == ["55.0", "43.0", "40.0", "15.0"]
    assert "=<b>\\x1b[2J" in run(folder, *RULE, *WINDOW).stdout
    run(folder, *RULE, *WINDOW, "--html", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "=&lt;b&gt;" in page
    assert "<svg" in page


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (WINDOW, "needs --timezone"),
        (RULE, "give their hours with --window"),
        ((*RULE, *WINDOW, "--nominated", "gyn=3"), "no site 'gyn'"),
        ((*RULE, *WINDOW, "--nominated", "nan"), "write kW like"),
        ((*RULE, *WINDOW, "--nominated", "1", "--nominated", "2"), "given twice"),
        ((*RULE, *WINDOW, "--event", "x"), "do not go together"),
        ((*RULE, *WINDOW, "--html", "gym.csv"), "must end in .html"),
    ],
)
def test_fleet_report_refuses_bad_options(folder, arguments, message):
    result = run(folder, *arguments)
    assert (result.exit_code, message in result.stderr) == (2, True)


@pytest.mark.parametrize(
    ("name", "message"), [("gym.txt", "are one site's"), ("hall.csv", "hall.csv:3: 'lots'")]
)
def test_fleet_report_refuses_a_bad_file(folder, name, message):
    (folder / name).write_text("timestamp,kw\n2016-07-04 00:00,1\n2016-07-04 01:00,lots\n")
    result = run(folder, *RULE, *WINDOW)
    assert (result.exit_code, result.stdout, message in result.stderr) == (2, "", True)


@pytest.mark.parametrize("method", ["10-of-10", "high-3-of-10", "oat-regression"])
def test_fleet_report_on_real_buildings(tmp_path, method):
    for name in ("assembly_Carlos", "office_Molly", "retail_Manie"):
        shutil.copy(public_data(f"buildings/bdg2_Fox_{name}.csv"), tmp_path / f"{name}.csv")
    options = ["--timezone", "America/Phoenix", "--holidays", "US", "--method", method]
    options += ["--window", "2016-07-19T14:00/2016-07-19T18:00"]
    (event,) = report(tmp_path, *options)["events"]
    for site in event["sites"]:
        path = str(tmp_path / f"{site['site']}.csv")
        alone = CliRunner().invoke(main, ["baseline", path, *options, "--json"])
        assert 4 * site["baseline_kw"] == approx(
            json.loads(alone.stdout)["windows"][0]["baseline_kwh"]
        )
    summed, pooled = (event[key]["baseline_kw"] for key in ("sum_of_baselines", "baseline_of_sum"))
    if method == "high-3-of-10":  # each site may pick its own best days, and the sum may not
        assert summed > pooled
    else:  # linear in the load
        assert summed == approx(pooled)


async def test_fleet_report_reads_what_a_running_dispatcher_was_sent(tmp_path):
    path, clock = write_fleet(tmp_path), StillClock()
    start = clock.moment = START
    async with Dispatcher(load_fleet(path), clock) as dispatcher, callers(dispatcher.origin) as ven:
        _, request = await ven["gym"].join()
        dispatcher.add_event(Kind.LEVEL, 3, start, MINUTE, to=["gym"], baseline="1-of-1")
        clock.moment += MINUTE
        for kw, end in ((12.0, start + MINUTE - 72 * HOUR), (9.0, start + MINUTE)):
            assert await ven["gym"].code(ven["gym"].report(request, kw, end)) == 200
        (event,) = report(path)["events"]
    assert (event["asked"], event["baseline_of_sum"]["delivered_kw"]) == ("level 3", 3)
