from datetime import timedelta

import pytest

from gateway.openadr.errors import NotRegisteredError, ServerError
from gateway.openadr.iso8601 import duration, moment
from gateway.openadr.v2.replies import read_reply
from gateway.openadr.wire import Terms
from tests.openadr.scripted import NOON, distribute, event, response
from tests.support import public_data


@pytest.mark.parametrize(
    ("words", "seconds"),
    [
        ("P", 0),
        ("PT90S", 90),
        ("PT90M", 5400),
        ("P1W", 604800),
        ("1W", 604800),
        ("P1H", 3600),
        ("PT0.5S", 0.5),
        ("P0Y0M1DT1H0M0S", 90000),
    ],
)
def test_durations(words, seconds):
    assert duration(words) == timedelta(seconds=seconds)


@pytest.mark.parametrize("words", ["", "60", "-PT1H", "P9999Y", "P" + "9" * 5000 + "D"])
def test_unusable_durations(words):
    with pytest.raises(ValueError, match="duration"):
        duration(words)


@pytest.mark.parametrize("time", ["12:00:00Z", "12:00:00", "12:00:00.0000000Z", "05:00:00-07:00"])
def test_times_are_utc(time):
    assert moment(f"2031-07-15T{time}") == NOON


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "iso-8859-1"])
@pytest.mark.parametrize("wrapped", [True, False])
def test_any_encoding_with_or_without_the_wrapper(encoding, wrapped):
    declaration = f'<?xml version="1.0" encoding="{encoding.removesuffix("-sig")}"?>'
    body = (declaration + distribute(event("été"), wrapped=wrapped)).encode(encoding)
    assert [wire.id for wire in read_reply(body).listing.events] == ["été"]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("Service unavailable", "not XML"),
        ("<!DOCTYPE html><html/>", "web page"),
        ("<error/>", "not an OpenADR message"),
        ("<a>" * 1000 + "</a>" * 1000, "not XML"),
        ("<a>" + "<b/>" * 60_000 + "</a>", "more than 50000 tags"),
        (distribute(*(event(str(n)) for n in range(201))), "more than 200 events"),
        (response(454, wrapped=False), "answered '454'"),
    ],
    ids=lambda value: value[:20],
)
def test_refused_replies(body, cause):
    with pytest.raises(ServerError, match=cause):
        read_reply(body.encode())


def test_entities_are_never_read(tmp_path):
    (secret := tmp_path / "secret").write_text("hidden")
    doctype = f'<!DOCTYPE a [<!ENTITY e SYSTEM "{secret.as_uri()}">]>'
    with pytest.raises(ServerError, match="DOCTYPE"):
        read_reply((doctype + distribute(event(), vtn_id="&e;")).encode())


@pytest.mark.parametrize("code", [452, 463])
def test_codes_that_mean_not_registered(code):
    with pytest.raises(NotRegisteredError):
        read_reply(response(code).encode())


def test_published_sample_events_are_read():
    samples = sorted(public_data("openadr-2/enernoc/2.0b").glob("batch_*.xml"))
    events = [wire for path in samples for wire in read_reply(path.read_bytes()).listing.events]
    assert len(events) >= len(samples) > 0
    assert all(isinstance(wire.terms, Terms) for wire in events)
