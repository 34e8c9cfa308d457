"""The dispatcher's 1.0 face, against the gateway's own 1.0 client."""

from base64 import b64encode
from contextlib import AsyncExitStack, closing
from dataclasses import replace
from datetime import timedelta
from json import loads

import aiohttp
import pytest
from lxml import etree

from gateway.fleet.dispatcher import Dispatcher
from gateway.fleet.event_state.service import add_event_states
from gateway.fleet.records import Kind
from gateway.fleet.settings import load_fleet
from gateway.openadr.host import Host
from gateway.openadr.means import Means
from gateway.openadr.settings import ServerSettings
from gateway.openadr.transport import Transport
from gateway.openadr.v1.document import event_states
from gateway.openadr.v1.session import Session
from gateway.openadr.v1.states import decode, status
from gateway.runtime.board import Board
from gateway.store.database import Database
from gateway.store.events import EventBook
from gateway.store.notes import Notes
from strategies.events import Request
from tests.fleet.campus import HOUR, TOKENS, write_fleet

SIGNALS = {"BID_LOAD": {"unit": "kW"}, "LOAD_CONTROL": {"unit": "percent"}}


@pytest.fixture
async def dispatcher(tmp_path):
    dispatcher = Dispatcher(load_fleet(write_fleet(tmp_path)))
    add_event_states(dispatcher)
    async with dispatcher:
        yield dispatcher


def url(dispatcher):
    return f"http://127.0.0.1:{dispatcher.port}/RestClientWS"


def add(dispatcher, kind=Kind.LEVEL, value=4, wait=HOUR, **terms):
    return dispatcher.add_event(kind, value, dispatcher.clock.now() + wait, HOUR, **terms)


@pytest.fixture
async def poll(request, dispatcher, tmp_path):
    """One round of the library's client; it gives the event as the library then holds it."""
    settings = ServerSettings(
        version=1.0,
        url=url(dispatcher),
        ven_name="library",
        password={"file": tmp_path / "library.token"},
        signals=getattr(request, "param", {}),
    )
    async with AsyncExitStack() as stack:
        database = stack.enter_context(closing(Database(tmp_path, "state", synced=False)))
        host = Host(EventBook(database), Notes(database), dispatcher.clock, Board(), lambda _: None)
        host = replace(host, means=Means(meter=True, price_rules=True))
        transport = await stack.enter_async_context(Transport(settings, host.saw_time))
        session = Session("campus", settings, host, transport)

        async def fetch(event):
            await session.run_round()
            assert session.setback is None
            return host.book.get("campus", event.id)

        yield fetch


async def call(dispatcher, site, body=None, token=None, accept="*/*"):
    method, path = ("POST", "restConfirm") if body else ("GET", "rest2")
    pair = b64encode(f"{site}:{token or TOKENS[site]}".encode()).decode()
    headers = {"Accept": accept, "Authorization": f"Basic {pair}"}
    address = f"{url(dispatcher)}/{path}"
    async with aiohttp.request(method, address, data=body, headers=headers) as reply:
        return reply.status, await reply.read()


def answer(event, site, opt_in="false", modification=0):
    return (
        f'<eventStateConfirmation eventIdentifier="{event.id}" drasClientID="{site}"'
        f' eventModNumber="{modification}" optInStatus="{opt_in}"/>'
    )


async def test_fleet_event_reaches_a_1_0_site_and_is_modified_and_cancelled(dispatcher, poll):
    event = add(dispatcher)
    assert (await poll(event)).request_at(event.start).level == 4
    assert dispatcher.opt(event.id, "library") == "optIn"
    assert dispatcher.status("library").last_contact is not None
    logged = dispatcher.signals()
    await poll(event)
    assert dispatcher.signals() == logged
    dispatcher.modify_event(event.id, value=8, duration=2 * HOUR)
    modified = await poll(event)
    assert (modified.request_at(event.start).level, modified.end) == (8, event.start + 2 * HOUR)
    dispatcher.cancel_event(event.id)
    assert (await poll(event)).cancelled_at is not None


@pytest.mark.parametrize(
    ("poll", "kind", "terms", "expected"),
    [
        (SIGNALS, Kind.KW, {}, Request(shed_kw=12.5)),
        (SIGNALS, Kind.PERCENT, {"baseline": "10-of-10"}, Request(shed_percent=12.5)),
        ({"PRICE": {"unit": "kWh"}}, Kind.PRICE, {}, Request(price=12.5)),
        ({}, Kind.KW, {}, Request(level=3)),
    ],
    indirect=["poll"],
)
async def test_fleet_amounts_reach_a_1_0_site(dispatcher, poll, kind, terms, expected):
    event = add(dispatcher, kind, 12.5, **terms)
    assert (await poll(event)).request_at(event.start) == expected


@pytest.mark.parametrize("count", [0, 1, 3])
async def test_fleet_states_say_the_same_in_json_and_xml(dispatcher, count):
    for wait in (timedelta(0), HOUR / 12, HOUR)[:count]:
        add(dispatcher, wait=wait)
    _, xml = await call(dispatcher, "gym")
    _, json = await call(dispatcher, "gym", accept="application/json")
    assert (xml[:1], json[:1]) == (b"<", b"{")
    assert decode(json, dispatcher.clock.now()) == decode(xml, dispatcher.clock.now())
    assert [status(state) for state in event_states(json)] == ["ACTIVE", "NEAR", "FAR"][:count]


async def test_fleet_state_is_laid_out_as_older_servers_lay_it_out(dispatcher):
    event = add(dispatcher, Kind.KW, 12.5, wait=timedelta(0))
    root = etree.fromstring((await call(dispatcher, "gym"))[1])
    assert root.nsmap == {"p": "http://www.openadr.org/DRAS/EventState"}
    assert " ".join(etree.QName(element).localname for element in root.iter()) == (
        "listOfEventState eventStates simpleDRModeData EventStatus OperationModeValue currentTime"
        " operationModeSchedule modeSlot OperationModeValue modeTimeSlot"
        " drEventData notificationTime startTime endTime"
        " eventInfoInstances eventInfoTypeID eventInfoName eventInfoValues value timeOffset"
    )
    mirrored = loads((await call(dispatcher, "gym", accept="application/json"))[1])
    state = mirrored["p:listOfEventState"]["p:eventStates"]
    assert (state["@eventIdentifier"], state["@drasClientID"]) == (event.id, "gym")
    assert state["p:simpleDRModeData"]["p:OperationModeValue"] == "MODERATE"


@pytest.mark.parametrize(
    ("accept", "opening"),
    [
        ("", b"<"),
        ("Application/JSON, text/xml", b"{"),
        ("application/xml;q=0.2, application/json", b"{"),
        ("application/json;q=0, */*", b"<"),
    ],
)
async def test_fleet_states_come_in_the_format_asked_for(dispatcher, accept, opening):
    assert (await call(dispatcher, "gym", accept=accept))[1][:1] == opening


async def test_fleet_1_0_site_is_told_its_own_share_of_a_total(dispatcher):
    event = add(dispatcher, Kind.KW, 30, total=True)
    dispatcher.set_shares(event.id, {"gym": 10, "library": 20})
    (state,) = event_states((await call(dispatcher, "gym"))[1])
    assert float(state.findtext(".//{*}value")) == 10


async def test_fleet_site_sees_and_answers_only_its_own_states(dispatcher):
    event = add(dispatcher, to=["library"])
    assert event_states((await call(dispatcher, "gym"))[1]) == []
    assert (await call(dispatcher, "library", token=TOKENS["gym"]))[0] == 401
    assert (await call(dispatcher, "stranger", token="not-enrolled-at-all"))[0] == 401
    assert (await call(dispatcher, "gym", answer(event, "library")))[0] == 403
    assert (await call(dispatcher, "gym", answer(event, "gym")))[0] == 404
    assert dispatcher.opt(event.id, "library") is None
    assert await call(dispatcher, "library", answer(event, "library")) == (200, b"SUCCESS")
    assert dispatcher.opt(event.id, "library") == "optOut"
    await call(dispatcher, "library", answer(event, "library", "true"))
    assert dispatcher.opt(event.id, "library") == "optIn"


async def test_a_fleet_1_0_call_that_fails_is_logged(dispatcher, monkeypatch, caplog):
    monkeypatch.setattr(dispatcher, "events_for", None)
    assert (await call(dispatcher, "gym"))[0] == 500
    assert "could not be answered" in caplog.text


async def test_fleet_records_no_stale_or_garbled_confirmation(dispatcher):
    event = dispatcher.modify_event(add(dispatcher).id, value=5)
    assert (await call(dispatcher, "gym", answer(event, "gym")))[0] == 200
    for body in (
        "not XML",
        "<other/>",
        answer(event, "gym", "perhaps", 1),
        answer(event, "gym", "0", ""),
    ):
        assert (await call(dispatcher, "gym", body))[0] == 400
    assert dispatcher.opt(event.id, "gym") is None
