"""The dispatcher against whole VENs: openleadr's and the gateway's own."""

import asyncio
import ssl
from contextlib import asynccontextmanager, closing, suppress
from dataclasses import replace
from datetime import timedelta

import aiohttp
import pytest

from gateway.fleet.dispatcher import PATH, Dispatcher
from gateway.fleet.records import Kind
from gateway.fleet.settings import load_fleet
from gateway.openadr.client import follow_server
from gateway.openadr.host import Host
from gateway.openadr.means import Means
from gateway.openadr.settings import ServerSettings
from gateway.openadr.v2 import messages
from gateway.runtime.board import Board
from gateway.runtime.clock import Clock, SimulatedClock
from gateway.store.database import Database
from gateway.store.events import EventBook
from gateway.store.notes import Notes
from strategies.events import Request
from tests.fleet.campus import HOUR, TOKENS, Caller, write_fleet
from tests.openadr.report_scenario import steady
from tests.peers.pki import Pki
from tests.support import eventually


@pytest.fixture
def pki(tmp_path):
    return Pki(tmp_path)


@pytest.fixture
async def secure(tmp_path, pki):
    tls = {**pki.vtn.files, "ca": str(pki.ca.certificate)}
    sites = {"clinic": {"fingerprint": pki.ven.fingerprint}}
    path = write_fleet(tmp_path, sites, tls=tls, telemetry="1s")
    async with Dispatcher(load_fleet(path)) as dispatcher:
        yield dispatcher


def session(pki, identity=None):
    context = ssl.create_default_context(cafile=pki.ca.certificate)
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if identity:
        context.load_cert_chain(identity.certificate, identity.key)
    connector = aiohttp.TCPConnector(ssl=context)
    return aiohttp.ClientSession(connector=connector, headers={"Content-Type": "application/xml"})


@asynccontextmanager
async def openleadr_ven(url, http, heard, measurement, value, unit):
    from openleadr import OpenADRClient

    def hear(event):
        about, value = event["event_descriptor"], event["event_signals"][0]["intervals"][0]
        heard.append((about["modification_number"], about["event_status"], value["signal_payload"]))
        return "optIn"

    ven = OpenADRClient("any name", url, allow_jitter=False)
    ven.client_session = http
    ven.add_handler("on_event", hear)
    ven.add_handler("on_update_event", hear)
    second = timedelta(seconds=1)
    ven.add_report(lambda: 230.0, "meter", "voltage", sampling_rate=second)
    ven.add_report(lambda: value, "meter", measurement, unit=unit, sampling_rate=second)
    try:
        await ven.run()
        yield ven
    finally:
        await ven.stop()


@pytest.mark.parametrize(
    ("site", "power"),
    [("library", ("power", 42.5, "kW")), ("clinic", ("REAL_POWER", 42500.0, "W"))],
    ids=["token and custom unit", "certificate"],
)
async def test_openleadrs_ven_follows_a_fleet_event_and_reports(secure, pki, site, power):
    heard, http = [], session(pki, pki.ven if site == "clinic" else None)
    event = secure.add_event(Kind.KW, 12.5, secure.clock.now() + HOUR, HOUR)
    async with openleadr_ven(secure.url(site), http, heard, *power) as ven:
        assert (ven.ven_id, secure.status(site).registered) == (site, True)
        await eventually(lambda: secure.opt(event.id, site) == "optIn")
        secure.modify_event(event.id, value=20)
        await eventually(lambda: len(heard) == 2)
        secure.cancel_event(event.id)
        await eventually(lambda: secure.store.answer(event.id, site).modification == 2)
        assert await eventually(lambda: secure.status(site).load_kw) == 42.5
    assert heard == [(0, "far", 12.5), (1, "far", 20), (2, "cancelled", 20)]


async def test_the_fleet_refuses_whoever_is_not_enrolled(secure, pki):
    body = messages.create_registration("clinic", "clinic", None, signed=False).encode(wrapped=True)
    for identity, prefix in ((None, ""), (pki.issue("stranger"), ""), (None, "/token=" + "x" * 24)):
        async with session(pki, identity) as http:
            caller = Caller(http, secure.origin + prefix + PATH, "clinic")
            assert (await caller.post("EiRegisterParty", body))[0] == 403
    assert not any(status.registered or status.last_contact for status in secure.statuses())


async def test_a_certificate_speaks_for_one_fleet_site_only(secure, pki):
    async with session(pki, pki.ven) as http:
        caller = Caller(http, secure.url("clinic"), "library")
        assert await caller.code(messages.poll("library")) == 463


@pytest.fixture
async def gateway(tmp_path):
    """A dispatcher, and the host of the library's own VEN, which follows it."""
    clock = SimulatedClock(Clock().now(), speed=100)
    fleet = load_fleet(write_fleet(tmp_path, poll="10s"))
    with closing(Database(tmp_path, "state", synced=False)) as db:
        host = Host(EventBook(db), Notes(db), clock, Board(), lambda _: None, data_dir=tmp_path)
        host = replace(host, means=Means(meter=True, price_rules=True))
        series = {"load": 30.0, "telemetry/baseline": 40.0, "telemetry/capacity": 15.0}
        async with Dispatcher(fleet, clock) as dispatcher:
            settings = ServerSettings(
                url=dispatcher.origin + "/OpenADR2/Simple/2.0b",
                ven_name="library",
                password={"file": tmp_path / "library.token"},
                reports=["usage", "status", "baseline", "capacity"],
                signals={"LOAD_CONTROL": {"shed_sign": "negative", "unit": "percent"}},
            )
            task = asyncio.create_task(follow_server("campus", settings, steady(host, **series)))
            yield dispatcher, host
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task


async def test_a_gateway_understands_each_kind_of_fleet_event(gateway):
    dispatcher, host = gateway
    start = dispatcher.clock.now() + HOUR
    percent = dispatcher.add_event(Kind.PERCENT, 15, start, HOUR, baseline="10-of-10")
    meant = {
        dispatcher.add_event(Kind.LEVEL, 7, start, HOUR).id: Request(level=7),
        dispatcher.add_event(Kind.PRICE, 0.45, start, HOUR).id: Request(price=0.45),
        dispatcher.add_event(Kind.KW, 12.5, start, HOUR).id: Request(shed_kw=12.5),
        percent.id: Request(shed_percent=15),
    }
    await eventually(lambda: all(dispatcher.opt(key, "library") == "optIn" for key in meant))
    assert {event.id: event.intervals[0].request for event in host.book} == meant
    assert {e.programme for e in host.book if e.id == percent.id} == {"urn:shedline:10-of-10"}

    dispatcher.cancel_event(percent.id)
    await eventually(lambda: [e.id for e in host.book if e.cancelled_at] == [percent.id])


async def test_a_gateway_reports_to_the_fleet_and_logs_no_token(gateway, tmp_path):
    dispatcher, _ = gateway
    dispatcher.add_event(Kind.PERCENT, 25, dispatcher.clock.now(), HOUR)

    def full_status():
        status = dispatcher.status("library")
        return status.delivered_kw and status.capacity_kw and status

    status = await eventually(full_status)
    assert (status.asked_kw, status.delivered_kw, status.capacity_kw) == (10, 10, 15)
    written = b"".join(p.read_bytes() for p in tmp_path.rglob("*.jsonl"))
    assert b"oadrPoll" in written
    assert TOKENS["library"].encode() not in written
