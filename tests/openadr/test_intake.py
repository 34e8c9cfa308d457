from dataclasses import replace
from datetime import timedelta
from types import SimpleNamespace

import pytest

from gateway.openadr.intake import Intake
from gateway.openadr.settings import ServerSettings
from gateway.openadr.v2.replies import read_reply
from gateway.store.events import EventBook
from strategies.events import Event, Interval, Request
from tests.openadr.scripted import NOON, distribute, event

IN, OUT = True, False


def at(hour):
    return NOON + timedelta(hours=hour - 12)


@pytest.fixture
def take(host):
    """Takes a list at an hour of the day, and returns each event's (code, opted in)."""

    def take(*events, hour=12, **settings):
        settings = ServerSettings(url="http://127.0.0.1/vtn", ven_name="cafe", **settings)
        stopped = replace(host, clock=SimpleNamespace(simulated=False, now=lambda: at(hour)))
        listing = read_reply(distribute(*events).encode()).listing
        return [(a.code, a.opt_in) for a in Intake("u", settings, stopped).take(listing, "0042")]

    return take


@pytest.fixture
def known(host):
    return lambda event_id="e": host.book.get("u", event_id)


def test_intervals_are_mapped_and_stored(take, database):
    table = {"SIMPLE": {1: {"level": 0}, 2: {"shed_percent": 10}}}
    steps = [("PT1H", 1), ("PT1H", 0), ("PT1H", "2.0"), ("PT2H", 3)]
    assert take(event(intervals=steps, signal="simple"), signals=table) == [(200, IN)]
    (stored,) = EventBook(database)
    assert (stored.start, stored.end) == (at(14), at(18))
    assert stored.intervals == (
        Interval(at(14), at(15), Request(level=0)),
        Interval(at(16), at(17), Request(shed_percent=10)),
        Interval(at(17), at(18), Request(shed_percent=10)),
    )


@pytest.mark.parametrize(("stated", "start"), [("17", 17), ("19", 15), ("13", 15)])
def test_an_intervals_own_start_counts_if_it_fits(take, known, stated, start):
    take(event(intervals=[("PT1H", 1), ("PT1H", 2, f"2031-07-15T{stated}:00:00Z")]))
    assert known().intervals[1].start == at(start)


def test_zero_duration_is_open_ended(take, known):
    take(event(length="PT0S"))
    assert known().end is None
    assert known().request_at(at(99)) == Request(level=3)


@pytest.mark.parametrize(
    ("descriptor", "priority", "test"),
    [
        ("<priority>0</priority><testEvent>false</testEvent>", None, False),
        ("<priority>2</priority><testEvent>drill</testEvent>", 2, True),
    ],
)
def test_priority_and_test_marks(take, known, descriptor, priority, test):
    take(event(descriptor=descriptor))
    assert (known().priority, known().test) == (priority, test)


def test_the_market_context_names_the_programme(take, known):
    descriptor = "<eiMarketContext><marketContext>urn:cbp</marketContext></eiMarketContext>"
    take(event(descriptor=descriptor))
    assert known().programme == "urn:cbp"


@pytest.mark.parametrize(
    ("fault", "code"),
    [
        ({"signal": "x-private"}, 460),
        ({"value": 4}, 454),
        ({"value": 1.5}, 454),
        ({"value": "NaN"}, 454),
        ({"value": "high"}, 454),
        ({"start": "tomorrow"}, 454),
        ({"start": "9999-12-31T23:59:59Z"}, 454),
        ({"length": "-PT1H"}, 454),
        ({"modification": -1}, 454),
        ({"status": "maybe"}, 454),
        ({"target": "<venID>42</venID>"}, 462),
        ({"target": "<groupID>north</groupID>"}, 462),
    ],
)
def test_a_bad_event_sinks_no_other(take, host, fault, code):
    assert take(event("bad", **fault), event("good")) == [(code, OUT), (200, IN)]
    assert [stored.id for stored in host.book] == ["good"]


def test_a_value_below_all_that_are_mapped_is_refused(take):
    assert take(event(value=1), signals={"SIMPLE": {2: {"level": 5}}}) == [(460, OUT)]


@pytest.mark.parametrize("ours", ["<venID>0042</venID>", "<groupID>north</groupID>"])
def test_one_matching_target_is_enough(take, ours):
    assert take(event(target=f"<venID>other</venID>{ours}"), targets=["north"]) == [(200, IN)]


def test_an_older_modification_is_refused(take, known):
    take(event(modification=2, value=2))
    assert take(event(modification=1, value=3)) == [(450, OUT)]
    assert (known().modification, known().request_at(at(14))) == (2, Request(level=6))


def test_an_unreadable_modification_keeps_the_last_good_one(take, known):
    take(event())
    before = known()
    assert take(event(modification=1, start="?")) == [(454, OUT)]
    assert known() == before


def test_an_event_moved_to_another_site_ends_here(take, known):
    take(event())
    take(event(modification=1, target="<venID>other</venID>"), hour=15)
    assert known().cancelled_at == at(15)


@pytest.mark.parametrize("hour", [13, 15])
def test_a_cancellation_counts_once_even_with_unreadable_terms(take, known, hour):
    take(event())
    cancelled = event(modification=1, status="cancelled", value="?")
    take(cancelled, hour=hour)
    assert take(cancelled, event("new"), hour=hour + 1) == [(200, IN), (200, IN)]
    assert take(event(), hour=hour + 1) == [(450, OUT)]
    assert known().cancelled_at == at(hour)


@pytest.mark.parametrize("status", ["cancelled", "completed"])
def test_an_unknown_event_that_is_over_is_no_error(take, known, status):
    assert take(event(status=status)) == [(200, IN)]
    assert known() is None


def test_omission_cancels_only_this_servers_unfinished_events(take, known, host):
    host.book.put(other := Event("other", "e", at(14), at(18), ()))
    take(event("short", length="PT1H"), event("long"))
    take(hour=16)
    assert (known("short").cancelled_at, known("long").cancelled_at) == (None, at(16))
    assert host.book.get("other", "e") == other


def test_an_omitted_event_can_come_back(take, known):
    take(event())
    take()
    take(event())
    assert not known().withdrawn


def test_a_list_with_a_nameless_event_cancels_nothing(take, known):
    take(event())
    assert take(event(""), event("new")) == [(200, IN)]
    assert not known().withdrawn


@pytest.mark.parametrize(
    ("length", "hour", "end"), [("PT4H", 19, 18), ("PT4H", 15, 15), ("P", 20, 20)]
)
def test_completed_ends_an_event_and_does_not_cancel_it(take, known, length, hour, end):
    take(event(length=length))
    take(event(length=length, status="completed"), hour=hour)
    take(hour=hour + 1)
    assert (known().end, known().intervals[-1].end, known().cancelled_at) == (
        at(end),
        at(end),
        None,
    )


def test_an_opt_out_outlives_modifications(take, known, host):
    take(event())
    host.book.put(replace(known(), opted_out_at=NOON))
    assert take(event(modification=1)) == [(200, OUT)]
    assert take(event(modification=2, status="cancelled")) == [(200, IN)]


def test_the_id_of_a_past_event_can_be_used_again(take, known, host):
    take(event(modification=3))
    host.book.put(replace(known(), opted_out_at=NOON))
    assert take(event(start="2031-07-16T14:00:00Z"), hour=30) == [(200, IN)]
    assert (known().start, known().withdrawn) == (at(38), False)


def test_a_failed_disk_refuses_new_events_but_still_cancels(take, known, database):
    take(event("kept"), event("dropped"))
    database.query("PRAGMA query_only = ON")
    assert take(event("kept"), event("new")) == [(200, IN), (469, OUT)]
    assert known("new") is None
    assert known("dropped").withdrawn


def test_the_id_of_a_cancelled_open_ended_event_can_be_used_again(take, known):
    take(event(length="PT0S"))
    take(event(length="PT0S", modification=1, status="cancelled"), hour=15)
    assert take(event(length="PT0S"), hour=16) == [(450, OUT)]
    assert take(event(start="2031-07-16T14:00:00Z"), hour=30) == [(200, IN)]
    assert (known().start, known().withdrawn) == (at(38), False)


def test_a_new_event_replaces_an_opted_out_one_in_one_transaction(take, known, host, database):
    take(event())
    host.book.put(old := replace(known(), opted_out_at=NOON))
    database.query(
        "CREATE TRIGGER no_room BEFORE INSERT ON events BEGIN SELECT RAISE(FAIL, 'full'); END"
    )
    assert take(event(start="2031-07-16T14:00:00Z"), hour=30) == [(469, OUT)]
    assert list(EventBook(database)) == [old]


def test_a_cancellation_is_not_acknowledged_until_the_disk_has_it(take, host, database):
    take(event())
    intake = Intake("u", ServerSettings(url="http://127.0.0.1/vtn", ven_name="cafe"), host)
    listing = read_reply(distribute(event(modification=1, status="cancelled")).encode()).listing
    codes = []
    for read_only in ("ON", "ON", "OFF"):
        database.query(f"PRAGMA query_only = {read_only}")
        codes += [answer.code for answer in intake.take(listing, "0042")]
    assert codes == [469, 469, 200]
    assert EventBook(database).get("u", "e").cancelled_at
