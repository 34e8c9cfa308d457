from contextlib import closing
from dataclasses import replace
from itertools import pairwise

import pytest

from gateway.openadr.telemetry import Telemetry
from gateway.runtime.clock import SimulatedClock
from gateway.runtime.recorder import Recorder
from gateway.store.history import History
from tests.openadr.report_scenario import steady, telemetry_arrives
from tests.openadr.report_script import create, request, rows, wanted
from tests.openadr.scripted import NOON, ScriptedVtn, field, message, outcome, response
from tests.peers.vtn import VtnPeer
from tests.support import eventually

OFFER, UPDATE = "oadrRegisterReport", "oadrUpdateReport"


@pytest.fixture
async def vtn():
    async with ScriptedVtn() as vtn:
        yield vtn


@pytest.fixture
async def site(host):
    return steady(replace(host, clock=SimulatedClock(NOON, speed=500)), load=60.0)


def every(root, name):
    return [element.text for element in root.iter(f"{{*}}{name}")]


def steps(heard):
    return {after[0] - before[0] for before, after in pairwise(heard)}


async def test_telemetry_reaches_openleadr(following, host):
    async with VtnPeer() as vtn:
        await telemetry_arrives(vtn, following, host)


@pytest.mark.parametrize(
    ("settings", "offered"),
    [
        ({}, ["usage", "status"]),
        ({"reports": "none"}, []),
        ({"reports": ["history", "baseline", "capacity"]}, ["history", "baseline", "capacity"]),
    ],
)
async def test_metadata_has_a_duration_and_request_id_zero(vtn, following, settings, offered):
    async with following(vtn, **settings):
        root = await vtn.hears(OFFER)
    assert every(root, "reportSpecifierID") == offered
    assert every(root, "reportRequestID") == ["0"] * len(offered)
    assert len(root.findall(".//{*}oadrReport/{*}duration")) == len(offered)


async def test_the_servers_own_metadata_is_acknowledged(vtn, following):
    vtn.on_poll(message(OFFER))
    async with following(vtn):
        assert field(await vtn.hears("oadrRegisteredReport"), "venID") == "0042"


async def test_an_empty_body_is_an_acknowledgement(vtn, following, site):
    vtn.usual |= {OFFER: wanted(request()), UPDATE: ""}
    async with following(vtn, site):
        await vtn.hears(UPDATE, 3)
    assert steps(rows(vtn)) == {60}


async def test_registering_again_duplicates_no_report(vtn, following, site):
    vtn.queued[OFFER].extend([wanted(request("a")), wanted(request("b"))])
    async with following(vtn, site):
        await vtn.hears(UPDATE)
        vtn.on_poll(message("oadrRequestReregistration"))
        await eventually(lambda: len(rows(vtn, "b")) >= 2)
    assert steps(rows(vtn)) == {60}


async def test_a_server_that_has_forgotten_a_request_is_offered_reports_again(vtn, following, site):
    vtn.queued[OFFER].extend([wanted(request("a")), wanted(request("b"))])
    vtn.queued[UPDATE].append(response(452))
    async with following(vtn, site):
        await eventually(lambda: rows(vtn, "b"))
    assert rows(vtn, "b")[0] == rows(vtn, "a")[0]


async def test_each_request_gets_only_its_own_points(vtn, following, site):
    vtn.on_poll(create(request("a"), request("b", ["energy"])))
    async with following(vtn, site):
        await eventually(lambda: rows(vtn, "a") and rows(vtn, "b"))
    assert {row[1:] for row in rows(vtn, "a")} == {("power", 60)}
    assert {row[1:] for row in rows(vtn, "b")} == {("energy", 1)}


@pytest.mark.parametrize(("period", "seconds"), [("PT90S", 90), ("PT90M", 5400)])
async def test_periods_are_exact(vtn, following, host, period, seconds):
    vtn.usual[OFFER] = wanted(request(step=period, back=period))
    async with following(vtn, replace(host, clock=SimulatedClock(NOON, speed=5 * seconds))):
        await vtn.hears(UPDATE, 2)
    assert steps(rows(vtn)) == {seconds}


async def test_a_bad_request_is_refused_and_spares_the_others(vtn, following):
    vtn.on_poll(create(request("a", ["rooms"]), request("b"), request("c", report="history")))
    async with following(vtn):
        root = await vtn.hears("oadrCreatedReport")
    assert (field(root, "responseCode"), every(root, "reportRequestID")) == ("452", ["b"])


async def test_metadata_is_sent_on_request(vtn, following):
    vtn.on_poll(create(request("m", report="METADATA", step="PT0S", back="PT0S")))
    async with following(vtn):
        assert set(every(await vtn.hears(OFFER, 2), "reportRequestID")) == {"m"}


async def test_history_is_sent_once_with_gaps_marked(vtn, following, host, tmp_path):
    vtn.on_poll(create(request(report="history", back="PT0S", period=("11:00:00", "PT3M"))))
    with closing(History(tmp_path)) as history:
        history.add_readings(("load", int(NOON.timestamp()) - ago, 60, 7.0) for ago in (3600, 3480))
        host = replace(host, telemetry=Telemetry(Recorder(history, host.clock)))
        async with following(vtn, host, reports="history"):
            root = await vtn.hears(UPDATE)
    assert [value for *_, value in rows(vtn)] == [7, None, 7]
    assert every(root, "value")[1] == "NaN"


async def test_reports_stop_at_the_end_of_their_period(vtn, following, site):
    vtn.on_poll(create(request(period=("12:01:00", "PT2M")), request("b", ["energy"])))
    async with following(vtn, site):
        await eventually(lambda: len(rows(vtn, "b")) >= 6)
    assert [row[0] for row in rows(vtn, "a")] == [60, 120]


@pytest.mark.parametrize(("to_follow", "updates"), [("false", 1), ("true", 2)])
async def test_a_cancellation_may_ride_on_a_reply(vtn, following, site, to_follow, updates):
    body = f"<reportRequestID>a</reportRequestID><p:reportToFollow>{to_follow}</p:reportToFollow>"
    cancel = f"{outcome(200)}<o:oadrCancelReport>{body}</o:oadrCancelReport>"
    vtn.usual[OFFER] = wanted(request())
    vtn.queued[UPDATE].append(message("oadrUpdatedReport", cancel))
    async with following(vtn, site):
        await vtn.hears("oadrCanceledReport")
        await vtn.hears("oadrPoll", len(vtn.all("oadrPoll")) + 20)
        await vtn.hears(UPDATE, updates)
    assert len(vtn.all(UPDATE)) == updates


async def test_status_says_online_and_overridden(vtn, following, host):
    vtn.usual[OFFER] = wanted(request(report="status", r_ids=["status"], step="PT2S", back="PT2S"))
    async with following(vtn, steady(host, **{"telemetry/online": 1, "telemetry/override": 1})):
        root = await vtn.hears(UPDATE)
    assert (field(root, "oadrOnline"), field(root, "oadrManualOverride")) == ("true", "true")


async def test_reports_go_on_after_the_clock_is_put_back_a_year(vtn, following, host, site):
    vtn.usual[OFFER] = wanted(request())
    next_year = SimulatedClock(NOON.replace(year=2032), speed=500)
    async with following(vtn, steady(replace(host, clock=next_year), load=60.0)):
        await vtn.hears(UPDATE)
    del vtn.usual[OFFER]
    async with following(vtn, site):
        await eventually(lambda: any(after_s < 86400 for after_s, _, _ in rows(vtn)))
