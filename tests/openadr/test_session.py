import asyncio
import logging
from dataclasses import replace
from datetime import timedelta

import pytest
from aiohttp import web

from gateway.runtime.clock import SimulatedClock
from gateway.store.notes import Notes
from tests.openadr.scripted import (
    NOON,
    ScriptedVtn,
    distribute,
    event,
    field,
    message,
    registered,
    response,
)
from tests.support import eventually

REGISTER = "oadrCreatePartyRegistration"


@pytest.fixture
async def vtn():
    async with ScriptedVtn() as vtn:
        yield vtn


def status(host):
    return host.board.section("servers").get("utility", {})


def ids(root):
    return field(root, "venID"), field(root, "registrationID")


class HastyClock(SimulatedClock):
    """Notes each wait that is asked of it, and cuts it short."""

    def __init__(self, speed=1):
        super().__init__(NOON, speed)
        self.waits_s = []
        self._poller = None

    async def sleep(self, duration):
        self._poller = asyncio.current_task()
        self.waits_s.append(duration.total_seconds())

    async def wait(self, signal, limit):
        if asyncio.current_task() is self._poller:
            self.waits_s[-1] += max(limit, timedelta()).total_seconds()
        else:  # the reporter keeps its own pace
            await super().wait(signal, limit)


@pytest.mark.parametrize("wrap", [True, False])
async def test_start_up(vtn, following, host, wrap):
    async with following(vtn, ven_name="Fish & <Chips>", wrap_messages=wrap):
        await eventually(lambda: status(host).get("connected"))
    assert vtn.kinds()[:5] == [
        "oadrQueryRegistration",
        REGISTER,
        "oadrRegisterReport",
        "oadrRequestEvent",
        "oadrPoll",
    ]
    (root,) = vtn.all(REGISTER)
    assert (field(root, "oadrVenName"), ids(root)) == ("Fish & <Chips>", (None, None))
    assert root.tag.endswith("oadrPayload") == wrap
    assert status(host) == {"connected": True, "ven_id": "0042", "error": None}
    assert not host.book.listeners


async def test_each_event_is_answered_as_itself_before_the_next_poll(vtn, following):
    vtn.on_poll(
        distribute(
            event("007", 3),
            event("1.10", 1),
            event("2026.12.21 <&>", signal="x-private"),
            event("quiet", answer="never"),
        )
    )
    async with following(vtn):
        await vtn.hears("oadrPoll", 2)
    assert vtn.kinds()[4:7] == ["oadrPoll", "oadrCreatedEvent", "oadrPoll"]
    assert vtn.answers() == [
        ("007", "3", "200", "optIn"),
        ("1.10", "1", "200", "optIn"),
        ("2026.12.21 <&>", "0", "460", "optOut"),
    ]
    (root,) = vtn.all("oadrCreatedEvent")
    assert [element.text for element in root.iter("{*}requestID")] == [None, *["list-1"] * 3]


async def test_a_repeated_cancellation_does_not_hide_a_new_event(vtn, following, host):
    cancelled = event("old", 1, "cancelled")
    vtn.on_poll(distribute(event("old")), distribute(cancelled), distribute(cancelled, event()))
    async with following(vtn):
        await vtn.hears("oadrCreatedEvent", 3)
    assert vtn.answers()[-2:] == [("old", "1", "200", "optIn"), ("e", "0", "200", "optIn")]
    assert {e.id: e.withdrawn for e in host.book} == {"old": True, "e": False}


@pytest.mark.parametrize("text", ["007", "1.10", "2026.12.21", "lowercase"])
async def test_ids_stay_text(vtn, following, host, text):
    vtn.usual[REGISTER] = registered(vtn_id=text)
    vtn.on_poll(distribute(event(text), vtn_id=text))
    async with following(vtn):
        await vtn.hears("oadrCreatedEvent")
    assert vtn.answers() == [(text, "0", "200", "optIn")]
    assert host.book.get("utility", text)


async def test_a_cancellation_by_omission_is_logged(vtn, following, host, caplog):
    caplog.set_level(logging.INFO, "gateway.openadr")
    vtn.on_poll(distribute(event("first")), distribute(event("second")))
    async with following(vtn):
        await vtn.hears("oadrCreatedEvent", 2)
    assert host.book.get("utility", "first").cancelled_at
    assert "no longer lists event 'first'" in caplog.text


async def test_polling_goes_on_until_the_server_has_nothing_more(vtn, following, host):
    vtn.usual[REGISTER] = registered(period="PT1H")
    vtn.on_poll(distribute(event()), distribute(event(modification=1)))
    async with following(vtn):
        await eventually(lambda: status(host).get("connected"))
    assert len(vtn.all("oadrPoll")) == 3


async def test_an_event_marked_never_is_followed_in_silence(vtn, following, host):
    vtn.on_poll(distribute(event(answer="never")))
    async with following(vtn):
        stored = await eventually(lambda: host.book.get("utility", "e"))
        host.book.put(replace(stored, opted_out_at=NOON))
        await vtn.hears("oadrPoll", len(vtn.all("oadrPoll")) + 2)
    assert not vtn.all("oadrCreatedEvent")


async def test_an_opt_out_does_not_wait_for_the_next_poll(vtn, following, host):
    vtn.usual |= {REGISTER: registered(period="PT1H"), "oadrRequestEvent": distribute(event())}
    async with following(vtn):
        await eventually(lambda: status(host).get("connected"))
        host.book.put(replace(host.book.get("utility", "e"), opted_out_at=NOON))
        await vtn.hears("oadrCreatedEvent", 2)
    assert [answer[3] for answer in vtn.answers()] == ["optIn", "optOut"]


async def test_the_time_is_told_before_the_events_are_stored(vtn, following, host, times_seen):
    async def dated(_):
        headers = {"Date": "Tue, 15 Jul 2031 12:00:00 GMT"}
        return web.Response(text=distribute(event()), headers=headers)

    vtn.on_poll(dated)
    latest_when_stored = []
    host.book.listeners.append(lambda: latest_when_stored.append(times_seen[-1]))
    async with following(vtn):
        await vtn.hears("oadrCreatedEvent")
    assert set(latest_when_stored) == {NOON}


async def test_a_lost_answer_is_given_again(vtn, following):
    vtn.usual["oadrRequestEvent"] = distribute(event())
    vtn.queued["oadrCreatedEvent"].append(500)
    async with following(vtn):
        await vtn.hears("oadrCreatedEvent", 2)
    assert vtn.answers() == [("e", "0", "200", "optIn")] * 2


async def test_an_event_is_opted_into_only_once_it_is_stored(vtn, following, host, database):
    database.query("PRAGMA query_only = ON")
    vtn.usual["oadrRequestEvent"] = distribute(event())
    async with following(vtn):
        await eventually(lambda: status(host).get("error") == "events cannot be stored")
        assert set(vtn.answers()) == {("e", "0", "469", "optOut")}
        database.query("PRAGMA query_only = OFF")
        await eventually(lambda: vtn.answers()[-1] == ("e", "0", "200", "optIn"))


@pytest.mark.parametrize(
    "demand",
    [response(463), response(452), message("oadrRequestReregistration", "<venID>0042</venID>")],
    ids=["463", "452", "request"],
)
async def test_registers_again_when_told(vtn, following, demand):
    vtn.on_poll(demand)
    async with following(vtn):
        assert ids(await vtn.hears(REGISTER, 2)) == ("0042", "r1")
        await vtn.hears("oadrRequestEvent", 2)


async def test_registers_afresh_when_the_old_ids_are_refused(vtn, following, host):
    vtn.queued[REGISTER].extend([registered(), response(452), registered("new", "r2")])
    vtn.on_poll(response(463))
    async with following(vtn):
        await eventually(lambda: status(host).get("ven_id") == "new")
    assert ids(vtn.all(REGISTER)[2]) == (None, None)


async def test_a_cancelled_registration_is_confirmed_and_sought_again(vtn, following):
    body = "<p:requestID>c</p:requestID><registrationID>%s</registrationID>"
    vtn.on_poll(*(message("oadrCancelPartyRegistration", body % r) for r in ("other", "r1")))
    async with following(vtn, ven_id="0042"):
        assert ids(await vtn.hears(REGISTER, 2)) == ("0042", None)
    confirmations = vtn.all("oadrCanceledPartyRegistration")
    assert [field(root, "responseCode") for root in confirmations] == ["452", "200"]


@pytest.mark.parametrize(("ven_name", "registrations"), [("cafe", 1), ("renamed", 2)])
async def test_a_restart_keeps_the_registration(
    vtn, following, host, database, ven_name, registrations
):
    async with following(vtn):
        await vtn.hears("oadrPoll")
    async with following(vtn, replace(host, notes=Notes(database)), ven_name=ven_name):
        await vtn.hears("oadrRequestEvent", 2)
    assert len(vtn.all(REGISTER)) == registrations


async def test_a_refused_name_is_reported(vtn, following, host):
    vtn.usual[REGISTER] = registered("", "")
    async with following(vtn):
        await vtn.hears(REGISTER, 2)
    assert "would not register the VEN name 'cafe'" in status(host)["error"]
    assert not vtn.all("oadrPoll")


@pytest.mark.parametrize("which", ["ven_id", "registration_id", "vtn_id"])
async def test_a_registration_with_an_endless_id_is_not_kept(vtn, following, host, which):
    vtn.usual[REGISTER] = registered(**{which: "x" * 257})
    async with following(vtn):
        await vtn.hears(REGISTER, 2)
    assert "more than 256 characters" in status(host)["error"]
    assert status(host)["ven_id"] is None


async def test_events_from_another_vtn_id_are_refused(vtn, following, host):
    vtn.on_poll(distribute(event(), vtn_id="7"))
    async with following(vtn):
        await vtn.hears(REGISTER, 2)
    assert field(vtn.all("oadrCreatedEvent")[0], "responseCode") == "452"
    assert not list(host.book)


@pytest.mark.parametrize(
    ("kind", "answer", "code"),
    [
        ("oadrRegisterReport", "oadrRegisteredReport", "200"),
        ("oadrCreateReport", "oadrCreatedReport", "200"),
        ("oadrCancelReport", "oadrCanceledReport", "200"),
        ("oadrUpdateReport", "oadrUpdatedReport", "200"),
    ],
)
async def test_report_messages_are_acknowledged(vtn, following, kind, answer, code):
    vtn.on_poll(message(kind, "<p:requestID>9</p:requestID>"))
    async with following(vtn):
        root = await vtn.hears(answer)
    assert [field(root, n) for n in ("responseCode", "requestID", "venID")] == [code, "9", "0042"]


async def test_a_server_that_only_registers_and_polls_is_enough(vtn, following, host):
    vtn.usual |= dict.fromkeys(["oadrQueryRegistration", "oadrRegisterReport"], 404)
    vtn.usual |= {"oadrRequestEvent": 404, "oadrPoll": "", "oadrCreatedEvent": ""}
    vtn.on_poll("", distribute(event()))
    async with following(vtn):
        await vtn.hears("oadrCreatedEvent")
    assert status(host)["connected"]


async def endless(request):
    stream = web.StreamResponse()
    await stream.prepare(request)
    while True:
        await stream.write(b" " * 65536)
        await asyncio.sleep(0)


async def silent(_):
    await asyncio.Event().wait()


async def cut_short(request):
    stream = web.StreamResponse(headers={"Content-Length": "9999", "Date": "never"})
    await stream.prepare(request)
    await stream.write(distribute().encode())
    request.transport.close()
    return stream


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (503, "HTTP 503"),
        (302, "HTTP 302"),
        (distribute()[:-30], "not XML"),
        (response(500).replace("oadrResponse", "oadrDistributeEvent"), "answered '500'"),
        (endless, "larger than 1 MiB"),
        (silent, "in time"),
        (cut_short, "cut short"),
    ],
    ids=["503", "302", "broken", "refusal", "endless", "silent", "cut"],
)
async def test_a_bad_reply_cancels_nothing(vtn, following, host, monkeypatch, caplog, reply, cause):
    if reply is silent:
        monkeypatch.setattr("gateway.openadr.transport.REPLY_TIMEOUT_S", 1)
    vtn.on_poll(distribute(event()), reply)
    async with following(vtn):
        await eventually(lambda: status(host).get("connected"))
    assert cause in caplog.text
    assert len(vtn.all("oadrRequestEvent")) == 2
    assert not host.book.get("utility", "e").withdrawn


async def test_retries_back_off_and_an_outage_is_logged_once(vtn, following, host, caplog):
    caplog.set_level(logging.INFO, "gateway.openadr.client")
    vtn.queued[REGISTER].extend([503] * 9)
    async with following(vtn, replace(host, clock=(clock := HastyClock()))):
        await eventually(lambda: status(host).get("connected"))
    for waited_s, nominal_s in zip(clock.waits_s, [1, 2, 4, 8, 16, 32, 60, 60, 60], strict=False):
        assert waited_s == pytest.approx(nominal_s, rel=0.25)
    assert len(set(clock.waits_s[6:9])) == 3
    assert [record.levelname for record in caplog.records] == ["WARNING", "INFO"]


@pytest.mark.parametrize(
    ("asked", "speed", "waited_s"),
    [("PT90S", 1, 90), ("P", 1, 10), ("soon", 1, 10), ("P1W", 1, 3600), ("PT1S", 500, 5)],
)
async def test_polls_at_the_period_asked_for(vtn, following, host, asked, speed, waited_s):
    vtn.usual[REGISTER] = registered(period=asked)
    vtn.usual["oadrPoll"] = distribute(event())  # never says that it has nothing more
    async with following(vtn, replace(host, clock=(clock := HastyClock(speed)))):
        await eventually(lambda: clock.waits_s)
    assert clock.waits_s[0] == pytest.approx(waited_s)


async def test_a_report_service_that_hangs_up_keeps_no_event_away(vtn, following, host):
    vtn.usual["oadrRegisterReport"] = cut_short
    vtn.on_poll(distribute(event()))
    async with following(vtn):
        await eventually(lambda: "offer of reports" in (status(host).get("error") or ""))
    assert host.book.get("utility", "e")
