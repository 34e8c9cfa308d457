"""Reading OpenADR 1.0 event states."""

import re
from datetime import UTC, datetime, timedelta

import pytest

from gateway.openadr.errors import ServerError
from gateway.openadr.v1.states import decode
from gateway.openadr.wire import Status
from tests.peers.dras import NAMESPACES, DrasEvent, as_json, as_xml
from tests.support import public_data

NOON = datetime(2031, 7, 15, 12, tzinfo=UTC)
HOUR = timedelta(hours=1)
both_forms = pytest.mark.parametrize("encode", [as_xml, as_json])


def state(now=NOON - HOUR, **options):
    return DrasEvent("007", NOON, [(HOUR, 1), (HOUR, 3), (HOUR, 0)], **options).state(now)


def terms(one_state, now=NOON):
    return decode(as_xml([one_state]), now).events[0].terms


def hourly(signal):
    return [((s.start - NOON) / HOUR, (s.end - NOON) / HOUR, s.value) for s in signal.steps]


@both_forms
@pytest.mark.parametrize("namespace", NAMESPACES)
def test_modes_and_event_info_become_signals(encode, namespace):
    infos = {"PRICE_ABSOLUTE": {3600: 0.9, 0: 0.3, 10800: 0}, "LOAD_AMOUNT": {0: 12}}
    (event,) = decode(encode([state(infos=infos, modification=4)], namespace), NOON).events
    assert (event.id, event.modification, event.terms.programme) == ("007", 4, "Peak & Shoulder")
    assert {signal.name: hourly(signal) for signal in event.terms.signals} == {
        "SIMPLE": [(0, 1, 1), (1, 2, 3), (2, 3, 0)],
        "PRICE_ABSOLUTE": [(0, 1, 0.3), (1, 3, 0.9)],
        "LOAD_AMOUNT": [(0, 3, 12)],
    }


@both_forms
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_other_encodings_read_alike(encode, encoding):
    body = encode([state()])
    assert decode(body.decode().encode(encoding), NOON) == decode(body, NOON)


def test_without_a_schedule_the_mode_counts_only_once_active():
    early = state(scheduled=False)
    early["simpleDRModeData"]["OperationModeValue"] = "SPECIAL"
    assert hourly(terms(early).signals[0]) == [(0, 3, 0)]
    assert hourly(terms(state(NOON, scheduled=False)).signals[0]) == [(0, 3, 1)]


def test_the_present_mode_overrules_its_slot():
    running = state(NOON + 1.5 * HOUR)
    running["simpleDRModeData"]["OperationModeValue"] = "HIGH"
    assert hourly(terms(running).signals[0]) == [(0, 1, 1), (1, 2, 2), (2, 3, 0)]


@pytest.mark.parametrize("now", [NOON - HOUR, NOON + HOUR])
def test_without_event_data_the_start_is_counted_back(now):
    read = terms(state(now, timed=False), now)
    assert (read.start, read.end) == (NOON, None)


@both_forms
@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"SPECIAL", b"EXTREME", "not one of the modes"),
        (b"FAR", b"SOON", "not an event status"),
        (b"2031-07-15T12", b"noon", "not a usable date"),
        (b"T15:00", b"T11:00", "does not end after"),
        (b"7200", b"nan", "not a number"),
        (b"7200", b"1e99", "ten years"),
        (b'"0"', b'"-1"', "not a modification number"),
    ],
)
def test_a_bad_state_spares_the_next(encode, old, new, cause):
    other = state() | {"@eventIdentifier": "other"}
    bad, good = decode(encode([state(), other]).replace(old, new, 1), NOON).events
    assert cause in bad.terms
    assert good.terms == terms(other)


@both_forms
def test_only_a_state_that_might_hide_an_event_makes_the_list_incomplete(encode):
    nameless = {"@eventIdentifier": ""}
    assert decode(encode([]), NOON).complete
    assert decode(encode([state(NOON + 9 * HOUR) | nameless]), NOON).complete
    assert not decode(encode([state() | nameless]), NOON).complete


@pytest.mark.parametrize(
    "body",
    [
        b"",
        b"{}",
        b"[]",
        b'{"error": "busy"}',
        b'{"listOfEventState": "busy"}',
        b"<html/>",
        b"<listOfEventState><error/></listOfEventState>",
        b"[" * 100_000,
        as_xml([{}] * 101),
    ],
    ids=range(9),
)
def test_what_is_no_list_is_not_taken_for_an_empty_one(body):
    with pytest.raises(ServerError):
        decode(body, NOON)


def test_the_samples_of_the_ucla_report():
    paper = public_data("../papers/ucla-campus-demand-response.txt").read_text()
    appendix = re.sub(
        r"(?m)^\s*A-\d+\s*$", "", paper.split("APPENDIX A:")[1].split("APPENDIX B")[0]
    )
    samples = re.split(r"(?m)^(?:Notification|\w+ [Ss]tate):\s*$|^b\) .*$", appendix)[1:]
    events = [decode(s.strip().encode(), NOON).events[0] for s in samples if s.strip()]
    assert [event.status for event in events] == [Status.COMPLETED, Status.LIVE, Status.LIVE] * 2
    live = [event.terms for event in events if event.status is Status.LIVE]
    assert [[step.value for step in t.signals[0].steps] for t in live] == [[1], [1], [2], [2]]
    assert live[2].start == datetime(2015, 3, 9, 4, 42, 30, tzinfo=UTC)
    for read in live:
        assert read.end - read.start == timedelta(minutes=2)
        names = [signal.name for signal in read.signals]
        assert names == ["SIMPLE", "LOAD_AMOUNT", "PRICE_ABSOLUTE", "PRICE_MULTIPLE"]


def test_event_info_without_values_does_not_stand_in_for_the_mode():
    assert [signal.name for signal in terms(state(infos={"LOAD_AMOUNT": {}})).signals] == ["SIMPLE"]
