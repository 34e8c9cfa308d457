"""The dispatcher, a message at a time. Every reply is checked against the 2.0b schema."""

import asyncio
import os
import threading
from dataclasses import replace
from datetime import timedelta

import pytest

from gateway.cli.fleet.status import ask
from gateway.errors import InputError, ShedlineError
from gateway.fleet.dispatcher import Dispatcher
from gateway.fleet.records import Kind
from gateway.fleet.settings import load_fleet
from gateway.openadr import document
from gateway.openadr.telemetry_settings import Topic
from gateway.openadr.v2 import messages, report_messages
from gateway.openadr.v2.report_offers import offers_for
from gateway.store.database import StoreError
from tests.fleet.campus import HOUR, MINUTE, StillClock, callers, write_fleet
from tests.support import ROOT, eventually


@pytest.fixture
async def dispatcher(tmp_path):
    fleet = load_fleet(write_fleet(tmp_path, keep="2d", poll="1m"))
    async with Dispatcher(fleet, StillClock()) as dispatcher:
        yield dispatcher


@pytest.fixture
async def sites(dispatcher):
    async with callers(dispatcher.origin) as sites:
        yield sites


@pytest.fixture
async def gym(sites):
    await sites["gym"].join()
    return sites["gym"]


def add(dispatcher, **terms):
    return dispatcher.add_event(Kind.LEVEL, 3, dispatcher.clock.now(), HOUR, **terms)


def test_a_fleet_command_that_cannot_get_through_names_the_dispatcher(tmp_path):
    with pytest.raises(ShedlineError, match="cannot talk to the dispatcher"):
        ask(load_fleet(write_fleet(tmp_path, data_dir="gym.token")), "status")


async def test_the_fleet_says_when_a_site_offers_no_power(dispatcher, gym):
    offer = report_messages.register_reports("gym", "any", {}, dispatcher.clock.now())
    assert await gym.code(offer) == 200
    assert dispatcher.signals()[0].text == "offers no real power to report"


async def test_no_fleet_site_can_act_as_another(dispatcher, sites, gym):
    library, now = sites["library"], dispatcher.clock.now()
    registration, request = await library.join()
    event = add(dispatcher, to=["library"])
    assert await library.code(library.opt_out("opt-1", event.id)) == 200
    before = dispatcher.status("library"), dispatcher.signals()

    posing = replace(gym, name="library")
    for code, message in (
        (463, messages.poll("library")),
        (463, messages.request_events("library")),
        (463, messages.create_registration("library", "library", None, signed=False)),
        (463, messages.create_registration("gym", "gym", registration, signed=False)),
        (463, messages.cancel_registration("gym", registration)),
        (463, posing.answer(event.id)),
        (463, posing.cancel_opt("opt-1")),
        (463, gym.report(request, 1.0, now)),
        (463, report_messages.answer("oadrCreatedReport", "gym", "1", pending=[request])),
        (452, gym.report("unasked", 1.0, now)),
        (452, gym.answer(event.id)),
        (452, gym.opt_out("opt-2", event.id)),
        (452, gym.cancel_opt("opt-1")),
    ):
        assert await gym.code(message) == code, message.encode(wrapped=False)
    assert await gym.poll() is None
    assert not document.find_all(await gym.send(messages.request_events("gym")), "oadrEvent")
    assert (dispatcher.status("library"), dispatcher.signals()) == before


async def test_a_fleet_site_must_register_and_may_leave(sites):
    gym = sites["gym"]
    assert await gym.code(messages.request_events("gym")) == 463
    registration, _ = await gym.join()
    assert await gym.code(messages.cancel_registration("gym", "another")) == 452
    assert await gym.code(messages.cancel_registration("gym", registration)) == 200
    assert document.name(await gym.send(messages.poll("gym"))) == "oadrRequestReregistration"


@pytest.mark.parametrize("name", ["007", "1.8.0"])
async def test_fleet_ids_stay_text(dispatcher, sites, name):
    site = sites[name]
    await site.join()
    event = add(dispatcher)
    assert (
        document.text(await site.send(messages.poll(name)), "oadrEvent/eiEvent/eiTarget/venID")
        == name
    )
    for opt_id in (name, "<a> & b"):
        assert document.text(await site.send(site.opt_out(opt_id, event.id)), "optID") == opt_id


async def test_a_fleet_event_is_sent_again_until_it_is_answered(dispatcher, gym):
    event = add(dispatcher)
    assert [await gym.poll(), await gym.poll()] == [[(event.id, "0", "active")], None]
    dispatcher.clock.moment += 4 * MINUTE
    assert await gym.poll() == [(event.id, "0", "active")]
    assert await gym.code(gym.answer(event.id, 1)) == 450
    assert await gym.code(gym.answer(event.id)) == 200
    dispatcher.clock.moment += 4 * MINUTE
    assert await gym.poll() is None


async def test_a_fleet_site_that_was_away_hears_that_its_event_was_cut_short(dispatcher, gym):
    event = add(dispatcher)
    await gym.send(gym.answer(event.id))
    dispatcher.modify_event(event.id, duration=10 * MINUTE)
    dispatcher.clock.moment += 20 * MINUTE
    assert await gym.poll() == [(event.id, "1", "completed")]


async def test_a_fleet_sites_opt_outlasts_its_answers_until_withdrawn(dispatcher, gym):
    event = add(dispatcher)
    for message, opt in (
        (gym.opt_out("choice", event.id), "optOut"),
        (gym.answer(event.id), "optOut"),
        (gym.opt_out("schedule"), "optOut"),
        (gym.cancel_opt("schedule"), "optOut"),
        (gym.cancel_opt("choice"), "optIn"),
    ):
        assert await gym.code(message) == 200
        assert dispatcher.opt(event.id, "gym") == opt


async def test_a_gap_or_a_stale_fleet_reading_is_unknown(dispatcher, gym):
    now = dispatcher.clock.now()
    for kw, end in ((-4.0, now - MINUTE), (None, now), (9.0, now + 3 * HOUR)):
        assert await gym.code(gym.report("gym:power", kw, end)) == 200
    assert dispatcher.store.readings("gym", "power") == [(now - 2 * MINUTE, MINUTE, -4.0)]
    assert dispatcher.status("gym").load_kw == -4.0
    dispatcher.clock.moment += 5 * MINUTE
    assert dispatcher.status("gym").load_kw is None


async def test_the_fleet_logs_a_silence_and_a_return_once(dispatcher, gym):
    dispatcher.clock.moment += 5 * MINUTE
    dispatcher.tidy()
    dispatcher.tidy()
    await gym.poll()
    dispatcher.tidy()
    said = [signal.text for signal in dispatcher.signals(containing="GYM")]
    assert said == ["is back", "went silent", "asked to report power", "registered"]


async def test_the_fleet_forgets_what_is_older_than_keep(dispatcher, gym):
    add(dispatcher)
    for kw in (1.0, 2.0, 3.0):
        dispatcher.clock.moment += 30 * HOUR
        await gym.send(gym.report("gym:power", kw, dispatcher.clock.now()))
    dispatcher.tidy()
    assert [kw for *_, kw in dispatcher.store.readings("gym", "power")] == [2.0, 3.0]
    assert dispatcher.events() == dispatcher.store.events() == []


async def test_the_fleet_acknowledges_nothing_that_it_cannot_store(dispatcher, gym, monkeypatch):
    def fail(*_):
        raise StoreError("the disk is full")

    monkeypatch.setattr(dispatcher.store, "put_readings", fail)
    report = gym.report("gym:power", 1.0, dispatcher.clock.now())
    assert (await gym.post("EiReport", report.encode(wrapped=True)))[0] == 503


async def test_fleet_replies_wait_for_a_slow_disk_and_share_its_syncs(dispatcher, gym, monkeypatch):
    disk, synced = threading.Event(), []
    monkeypatch.setattr(os, "fsync", lambda file: synced.append(disk.wait(20) and os.fstat(file)))
    reports = [gym.report("gym:power", 1.0, dispatcher.clock.now() - n * MINUTE) for n in range(8)]
    replies = [asyncio.create_task(gym.code(report)) for report in reports]
    await eventually(lambda: len(dispatcher.store.readings("gym", "power")) == 8)
    early = [reply for reply in replies if reply.done()]
    disk.set()
    assert (early, await asyncio.gather(*replies)) == ([], [200] * 8)
    assert 1 <= len(synced) <= 2
    assert os.path.samestat(synced[0], (dispatcher.fleet.fleet.data_dir / "fleet.db-wal").stat())


async def test_a_fleet_message_that_fails_is_logged(dispatcher, gym, monkeypatch, caplog):
    monkeypatch.setattr(dispatcher, "events_for", None)
    assert (await gym.post("OadrPoll", messages.poll("gym").encode(wrapped=True)))[0] == 500
    assert "could not be answered" in caplog.text


async def test_a_wrong_clock_hides_no_fleet_event_for_good(dispatcher):
    event = add(dispatcher)
    for step in (3 * HOUR, -3 * HOUR):
        dispatcher.clock.moment += step
        dispatcher.tidy()
    assert dispatcher.events_for("gym") == [event]


async def test_a_second_dispatcher_is_refused(dispatcher):
    with pytest.raises(ShedlineError, match="A dispatcher is already running"):
        Dispatcher(dispatcher.fleet)


async def test_the_fleet_refuses_bad_messages(gym):
    poll = messages.poll("gym").encode(wrapped=True)
    for status, body in (
        (400, b""),
        (400, poll[:-9]),
        (400, poll.replace(b"venID", b"vanID")),
        (400, poll.replace(b"?>", b'?><!DOCTYPE a [<!ENTITY b "c">]>')),
        (400, messages.poll("gym").encode(wrapped=False)),
        (413, poll + b" " * (1 << 20)),
    ):
        assert (await gym.post("OadrPoll", body))[0] == status, body[:300]
    assert await gym.poll() is None


def restated(message, path, words):
    for element in message.element.iterfind(f".//{{*}}{path}"):
        element.text = words
    return message


async def test_a_fleet_refusal_does_not_repeat_an_endless_value(gym):
    opt = restated(gym.opt_out("opt-1"), "optType", "x" * 50_000)
    status, body = await gym.post(opt.service, opt.encode(wrapped=True))
    assert (status, len(body)) == (400, 1000)


async def test_the_fleet_reads_no_message_but_the_one_that_passed_the_schema(dispatcher, gym):
    signature = (
        '<Signature xmlns="http://www.w3.org/2000/09/xmldsig#"><SignedInfo>'
        '<CanonicalizationMethod Algorithm="a"/><SignatureMethod Algorithm="a"/><Reference>'
        '<DigestMethod Algorithm="a"/><DigestValue/></Reference></SignedInfo><SignatureValue/>'
        '<Object><oadrSignedObject xmlns="urn:other"><oadrCreateOpt><optType>unchecked</optType>'
        "</oadrCreateOpt></oadrSignedObject></Object></Signature><oadr:oadrSignedObject>"
    )
    opt = gym.opt_out("opt-1").encode(wrapped=True)
    await gym.post("EiOpt", opt.replace(b"<oadr:oadrSignedObject>", signature.encode()))
    assert dispatcher.signals()[0].text == "sent an optOut schedule"


async def test_the_fleet_keeps_no_endless_offer_or_reading(dispatcher, gym):
    now = dispatcher.clock.now()
    report = gym.report("gym:power", 5.0, now - 100 * HOUR)
    assert await gym.code(restated(report, "duration/{*}duration", "PT25H")) == 200
    assert dispatcher.store.readings("gym", "power") == []

    def offer():
        return report_messages.register_reports("gym", "any", offers_for({Topic.USAGE}, True), now)

    assert await gym.code(restated(offer(), "reportSpecifierID", "x" * 257)) == 452
    assert await gym.code(restated(offer(), "oadrMinPeriod", "P99Y")) == 200
    assert dispatcher.member("gym").requests == ()


async def test_an_eager_fleet_site_is_slowed_alone(dispatcher, sites):
    body = messages.poll("gym").encode(wrapped=True)
    statuses = [(await sites["gym"].post("OadrPoll", body))[0] for _ in range(302)]
    assert (statuses[290], statuses[-1]) == (200, 429)
    await sites["library"].join()
    dispatcher.clock.moment += timedelta(seconds=1)
    await sites["gym"].join()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"value": 10}, "whole number from 0 to 9"),
        ({"kind": "kw", "value": "nan"}, "give a number"),
        ({"total": True}, "Only kW"),
        ({"duration": "8d"}, "7 days"),
        ({"start": "soon"}, "cannot read"),
        ({"to": ["gim"]}, "gym"),
        ({"programme": "capacity", "to": ["007"]}, "not in that programme"),
        ({"programme": "capacity", "baseline": "high-5-of-10"}, "uses 10-of-10"),
    ],
)
async def test_a_bad_fleet_event_is_refused(dispatcher, change, cause):
    with pytest.raises(InputError, match=cause):
        await dispatcher.perform(
            "add", {"kind": "level", "value": 3, "duration": "1h"} | change, ""
        )
    assert dispatcher.events() == []


def test_fleet_sites_cannot_share_a_token(tmp_path):
    path = write_fleet(tmp_path, {"twin": {"token": {"file": "gym.token"}}})
    with pytest.raises(InputError, match="gym has the same token"):
        Dispatcher(load_fleet(path))


def test_an_error_in_the_fleet_file_has_its_line(tmp_path):
    (path := tmp_path / "fleet.yaml").write_text("sites:\n  gym: {}\ngroups:\n  north: [gim]\n")
    with pytest.raises(InputError, match=r"(?s)\b2\b.*either a token.*\b4\b.*not enrolled"):
        load_fleet(path)


def test_a_tab_in_the_fleet_file_is_named(tmp_path):
    (path := tmp_path / "fleet.yaml").write_text("sites:\n\tgym: {token: {env: GYM}}\n")
    with pytest.raises(InputError, match=r":2: this line is indented with a tab; use spaces$"):
        load_fleet(path)


def test_the_example_fleet_file_is_valid():
    fleet = load_fleet(ROOT / "config" / "fleet" / "fleet.yaml")
    assert fleet.members(fleet.programmes["capacity"].sites) == ("library", "gym", "clinic")
