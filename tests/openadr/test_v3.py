import asyncio
import getpass
from contextlib import AsyncExitStack
from dataclasses import replace
from datetime import timedelta

import pytest

from gateway.openadr.enrolment import UNREGISTERED, Enrolment
from gateway.openadr.errors import ServerError
from gateway.openadr.settings import ServerSettings
from gateway.openadr.transport import Transport
from gateway.openadr.v3.decoding import decode
from gateway.openadr.v3.notifications import choose_broker
from gateway.openadr.v3.probe import check_credentials, check_registration
from gateway.openadr.v3.session import Session
from gateway.runtime.clock import Clock
from gateway.store.events import EventBook
from gateway.store.notes import Notes
from tests.openadr.scripted import NOON
from tests.peers.mosquitto import Mosquitto
from tests.peers.pki import Pki
from tests.peers.vtn3 import Vtn3
from tests.support import eventually, free_port

HOUR = timedelta(hours=1)
SPOILT = {"entries": {"e": 7}, "granted": 7, "ven_id": []}


class HandClock(Clock):
    passed = timedelta(0)

    def now(self):
        return NOON + self.passed

    def uptime(self):
        return self.passed


class Meter:
    """Saw 40 kW, except in the second hour."""

    def values(self, _metric, spans):
        return [None if start == NOON + HOUR else 40.0 for start, _ in spans]


def event(*values, start=NOON, length="PT1H", **fields):
    intervals = [
        {"id": number, "payloads": [{"type": "SIMPLE", "values": each}]}
        for number, each in enumerate(values)
    ]
    period = {"start": start if isinstance(start, str) else start.isoformat(), "duration": length}
    return {"intervalPeriod": period, "intervals": intervals, **fields}


def steps(raw, now=NOON):
    (signal,) = decode({"programID": "1", **raw}, now).events[0].terms.signals
    return [
        ((s.start - NOON) / HOUR, s.end and (s.end - NOON) / HOUR, s.value) for s in signal.steps
    ]


@pytest.fixture
def clock():
    return HandClock()


@pytest.fixture(params=["3.0.1", "3.1.0"])
async def vtn(request, clock):
    async with Vtn3(request.param, now=clock.now) as vtn:
        yield vtn


@pytest.fixture
def login(monkeypatch):
    monkeypatch.setenv("VTN_SECRET", Vtn3.client_secret)
    return {"client_id": Vtn3.client_id, "client_secret": {"env": "VTN_SECRET"}}


@pytest.fixture
async def start(vtn, host, database, clock, login):
    """Each call is a restart: a new session that knows only what is on disk."""
    async with AsyncExitStack() as stack:

        async def start(login=login, **keys):
            settings = ServerSettings(
                version=vtn.version, url=vtn.url, ven_name="cafe", **login, **keys
            )
            book, notes = EventBook(database), Notes(database)
            fresh = replace(host, book=book, notes=notes, clock=clock, telemetry=Meter())
            transport = await stack.enter_async_context(Transport(settings, host.saw_time))
            session = Session("utility", settings, fresh, transport)
            await session.run_round()
            return session, book

        yield start


@pytest.mark.parametrize(
    ("raw", "expected"),
    [
        (event([1], [2]), [(0, 1, 1), (1, 2, 2)]),
        (event([1, 3]), [(0, 0.5, 1), (0.5, 1, 3)]),
        (event([1], start="0001-01-01", length="P9999Y"), [(0, None, 1)]),
        (event([1], length="PT0S"), [(0, None, 1)]),
        (event([1], [2], duration="PT150M"), [(0, 1, 1), (1, 2, 2), (2, 2.5, 1)]),
        (event([1], [2], duration="PT30M"), [(0, 0.5, 1)]),
    ],
)
def test_interval_forms(raw, expected):
    assert steps(raw) == expected


def test_an_interrupted_interval_resumes():
    raw = event([1], [3], length="PT3H")
    raw["intervals"][1]["intervalPeriod"] = {"start": (NOON + HOUR).isoformat(), "duration": "PT1H"}
    assert steps(raw) == [(0, 1, 1), (1, 2, 3), (2, 3, 1)]


def test_an_endless_loop_is_laid_out_around_the_present():
    found = steps(event([1], [2], duration="P9999Y"), NOON + 9001 * HOUR)
    assert (9001, 9002, 2) in found
    assert len(found) <= 600


@pytest.mark.parametrize("quirks", [False, True])
async def test_registers_once_and_follows_changes_and_deletion(vtn, start, quirks):
    vtn.quirks = quirks
    event_id = vtn.add_event(**event([1], priority=0))
    await start()
    vtn.update_event(event_id, **event([2]))
    session, book = await start()
    (taken,) = book
    assert (taken.modification, taken.priority, taken.programme) == (1, 0, "Peak Saver")
    assert (len(vtn.vens), len(vtn.resources), session.setback) == (1, 1, None)
    vtn.delete_event(event_id)
    vtn.fail("GET /events/.*", 503)
    with pytest.raises(ServerError):
        await session.run_round()
    assert not book.get("utility", event_id).cancelled_at
    await session.run_round()
    assert book.get("utility", event_id).cancelled_at


async def test_now_stays_put_across_a_change_and_a_restart(vtn, start, clock):
    now = "0001-01-01T00:00:00Z"
    event_id = vtn.add_event(**event([1], start=now))
    await start()
    clock.passed = HOUR / 2
    vtn.update_event(event_id, **event([2], start=now))
    _, book = await start()
    assert [(e.start, e.end) for e in book] == [(NOON, NOON + HOUR)]
    vtn.update_event(event_id, **event([2], start=now, length="PT0S"))
    _, book = await start()
    assert book.get("utility", event_id).cancelled_at


async def test_a_partial_list_cancels_nothing_and_a_bad_event_sinks_no_other(vtn, start):
    vtn.add_event(valid=False, **event([1], length="soon"))
    for _ in range(55):
        vtn.add_event(**event([1]))
    session, book = await start()
    vtn.fail("GET /events", 500, after=1)
    await session.run_round()
    assert "500" in session.setback
    assert [e.cancelled_at for e in book] == [None] * 55


async def test_only_our_programmes_and_targets_are_followed(vtn, start):
    def to(name):
        return [name] if vtn.version == "3.1.0" else [{"type": "GROUP", "values": [name]}]

    vtn.granted_targets = ["north"]
    ours = vtn.add_event(**event([1], targets=to("north")))
    vtn.add_event(**event([1], targets=to("south")))
    vtn.add_event(**event([1], programID=vtn.add_program("Other")))
    _, book = await start(programmes=["peak saver"], targets=["north"])
    assert [e.id for e in book] == [ours]


async def test_a_programme_supplies_the_period(vtn, start):
    raw = event([1], [2])
    vtn.add_program(intervalPeriod=raw.pop("intervalPeriod"))
    vtn.add_event(**raw)
    _, book = await start()
    assert [(e.start, e.end) for e in book] == [(NOON, NOON + 2 * HOUR)]


async def test_the_probe_registers_nothing(vtn, host, login):
    settings = ServerSettings(version=vtn.version, url=vtn.url, ven_name="cafe", **login)
    async with Transport(settings, host.saw_time) as transport:
        assert "accepted" in await check_credentials(settings, transport)
        assert "not known yet" in await check_registration(settings, transport)
    assert not vtn.vens


async def test_a_token_is_renewed_before_expiry_and_once_when_refused(vtn, start, clock):
    session, _ = await start()
    clock.passed = HOUR * 0.9
    await session.run_round()
    vtn.revoke_tokens()
    await session.run_round()
    assert (len(vtn.called("POST /auth/token")), session.setback) == (3, None)


async def test_a_public_server_is_only_read(vtn, start):
    vtn.public = True
    vtn.add_event(**event([1]))
    _, book = await start(login={})
    assert (len(list(book)), vtn.called("POST .*")) == (1, [])


def test_nothing_secret_goes_out_in_the_clear(login):
    keys = {"version": "3.1", "ven_name": "cafe", **login}
    with pytest.raises(ValueError, match="must be https"):
        ServerSettings(url="http://vtn.invalid", **keys)
    with pytest.raises(ValueError, match="secret is sent here"):
        ServerSettings(url="https://vtn.invalid", token_url="http://vtn.invalid/token", **keys)
    with pytest.raises(ServerError, match="no mqtts"):
        choose_broker(["mqtt://vtn.invalid"])


async def test_reports_outlive_an_outage_and_a_restart_with_gaps_marked(vtn, start, clock):
    hourly = {"payloadType": "USAGE", "numIntervals": 1, "repeat": -1}
    vtn.add_event(**event([1], [1], [1], reportDescriptors=[hourly, {"payloadType": "BASELINE"}]))
    session, _ = await start()
    clock.passed = 6 * HOUR
    vtn.fail("POST /reports", 503, after=1)
    await session.run_round()
    await start()
    await start()
    sent = [i for r in vtn.reports.values() for i in r["resources"][0]["intervals"]]
    values = [(i["id"], i["payloads"][0]["values"]) for i in sent]
    assert values == [(0, [40]), (1, ["MISSING"]), (2, [40])]


async def test_an_opt_out_is_reported_at_once(vtn, start):
    vtn.add_event(**event([1], reportDescriptors=[{"payloadType": "OPERATING_STATE"}]))
    session, book = await start()
    book.put(*(replace(e, opted_out_at=NOON) for e in book))
    assert session.has_news()
    await session.run_round()
    (report,) = vtn.reports.values()
    assert report["resources"][0]["intervals"][0]["payloads"][0]["values"] == ["RUNNING_OPTED_OUT"]
    assert not session.has_news()


@pytest.mark.parametrize("method", ["ANONYMOUS", "OAUTH2_BEARER_TOKEN", "CERTIFICATE"])
async def test_a_notification_brings_the_poll_forward(tmp_path, host, following, login, method):
    pki, port, broker = Pki(tmp_path), free_port(), Mosquitto(tmp_path)
    files = f"certfile {pki.vtn.certificate}\nkeyfile {pki.vtn.key}\n"
    files += f"cafile {pki.ca.certificate}\nrequire_certificate true\n"
    await broker.start(more=f"user {getpass.getuser()}\nlistener {port} 127.0.0.1\n{files}")
    async with AsyncExitStack() as stack:
        stack.callback(broker.stop)
        vtn = await stack.enter_async_context(Vtn3(now=host.clock.now, broker_port=broker.port))
        keys = {"version": "3.1", "poll": "1h", **login}
        if method == "OAUTH2_BEARER_TOKEN":
            vtn.broker_authentication = {"method": method, "username": "{clientID}"}
        if method == "CERTIFICATE":
            vtn.broker_uris = [f"mqtts://127.0.0.1:{port}"]
            pems = map(bytes.decode, (pki.ca.pems[0], *pki.ven.pems))
            vtn.broker_authentication = {"method": method}
            vtn.broker_authentication.update(
                zip(("caCert", "clientCert", "clientKey"), pems, strict=True)
            )
        await stack.enter_async_context(following(vtn, **keys))
        await eventually(lambda: len(vtn.called("GET /events")) == 2)  # one on subscribing
        event_id = vtn.add_event(**event([1]))
        await vtn.notify("CREATE", vtn.events[event_id])
        await eventually(lambda: host.book.get("utility", event_id))


async def test_an_event_that_is_unlisted_and_forbidden_is_cancelled(vtn, start):
    event_id = vtn.add_event(**event([1]))
    session, book = await start()
    vtn.delete_event(event_id)
    for _ in range(2):  # a refusal is tried again with a new token
        vtn.fail("GET /events/.*", 403)
    await session.run_round()
    assert book.get("utility", event_id).cancelled_at


async def test_a_report_request_that_cannot_be_saved_sinks_no_event(vtn, start):
    vtn.add_event(valid=False, **event([1], reportDescriptors=[{"\ud800": "\ud800"}]))
    _, book = await start()
    assert len(list(book)) == 1


@pytest.mark.parametrize("spoil", [lambda _: [1], lambda note: note | SPOILT])
async def test_ill_typed_notes_are_begun_anew(vtn, start, database, spoil):
    vtn.add_event(**event([1]))
    await start()
    notes = Notes(database)
    for key in ("openadr3/utility/events", "openadr3/utility/registration"):
        notes.put(key, spoil(notes.get(key)))
    session, book = await start()
    assert (session.setback, len(vtn.vens), len(list(book))) == (None, 1, 1)


async def test_the_broker_is_left_with_the_server(tmp_path, host, following, login):
    broker, enrolment = Mosquitto(tmp_path), Enrolment("utility", host.notes, host.book)
    await broker.start()

    def listening():
        return any("pass_on" in repr(task) for task in asyncio.all_tasks())

    async with AsyncExitStack() as stack:
        stack.callback(broker.stop)
        vtn = await stack.enter_async_context(Vtn3(now=host.clock.now, broker_port=broker.port))
        await stack.enter_async_context(following(vtn, version="3.1", poll="1h", **login))
        await eventually(listening)
        enrolment.ask("leave")
        await eventually(lambda: host.board.section("servers")["utility"]["error"] == UNREGISTERED)
        assert not listening()
        enrolment.ask("renew")
        await eventually(listening)
