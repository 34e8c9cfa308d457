"""Targets, programmes, tests and the margins of an event, from its XML to the book."""

from dataclasses import replace
from datetime import timedelta
from itertools import count
from types import SimpleNamespace

import pytest

from gateway.openadr.intake import Intake
from gateway.openadr.means import Means
from gateway.openadr.settings import ServerSettings
from gateway.openadr.v2.replies import read_reply
from gateway.store.events import EventBook
from strategies.events import Request
from strategies.settings import Strategy
from strategies.timeline import recovered_at, stage_of
from tests.openadr.scripted import NOON, distribute, event

MINUTE = timedelta(minutes=1)
START, END = NOON + 120 * MINUTE, NOON + 360 * MINUTE
RANDOM = "<tolerance><tolerate><startafter>PT30M</startafter></tolerate></tolerance>"
MARGINS = (
    "<x-eiRampUp><duration>PT10M</duration></x-eiRampUp>"
    "<x-eiRecovery><duration>PT20M</duration></x-eiRecovery>"
)


def timed(properties, **keys):
    return event(**keys).replace("</x:properties>", f"{properties}</x:properties>")


def with_signal(extra, type_="level", **keys):
    return event(**keys).replace("level</signalType>", f"{type_}</signalType>{extra}")


@pytest.fixture
def take(host, database, monkeypatch):
    """Takes a list as if just restarted. Random draws are 10 minutes, then 11, and so on."""
    minutes = count(10)
    draws = SimpleNamespace(randint=lambda _, most: min(most, 60 * next(minutes)))
    monkeypatch.setattr("gateway.openadr.timing.random", draws)

    def take(*events, now=NOON, **settings):
        settings = ServerSettings(url="http://127.0.0.1/vtn", ven_name="cafe", **settings)
        clock = SimpleNamespace(simulated=False, now=lambda: now)
        fresh = replace(host, book=EventBook(database), clock=clock, means=Means(meter=True))
        listing = read_reply(distribute(*events).encode()).listing
        answers = Intake("u", settings, fresh).take(listing, "0042")
        return [answer.code for answer in answers], fresh.book.get("u", "e")

    return take


def test_a_random_start_is_kept_across_modifications_and_restarts(take):
    _, first = take(timed(RANDOM))
    assert (first.start, first.end) == (START + 10 * MINUTE, END + 10 * MINUTE)
    assert (first.intervals[0].start, first.intervals[0].end) == (first.start, first.end)
    assert take(timed(RANDOM, modification=1, value=2))[1].start == first.start
    assert take(event(modification=2))[1].start == START


@pytest.mark.parametrize("listed", [[], [timed(RANDOM, modification=1, status="cancelled")]])
def test_a_cancelled_event_with_a_random_start_ends_at_random(take, listed):
    take(timed(RANDOM))
    for minute in (60, 65, 75):
        _, known = take(*listed, now=START + minute * MINUTE)
        assert (known.end, known.withdrawn) == (START + 70 * MINUTE, False)


def test_a_cancellation_before_the_random_start_is_immediate(take):
    take(timed(RANDOM))
    assert take(now=START + 5 * MINUTE)[1].withdrawn


def test_completion_by_the_servers_times_keeps_the_random_end(take):
    take(timed(RANDOM))
    assert take(timed(RANDOM, status="completed"), now=END)[1].end == END + 10 * MINUTE


def test_ramp_up_recovery_and_stages(take):
    _, known = take(timed(MARGINS))
    stages = [stage_of(known, Strategy(), START + m * MINUTE) for m in (-11, -10, 0, 240)]
    assert stages == ["far", "near", "active", "completed"]
    assert recovered_at(known, Strategy()) == END + 20 * MINUTE
    assert recovered_at(known, Strategy(recovery="1h")) == END + 60 * MINUTE
    _, early = take(timed(MARGINS), shed_in_ramp_up=True)
    assert (early.start, early.end) == (START - 10 * MINUTE, END)
    assert early.request_at(early.start) == Request(level=3)
    assert stage_of(take()[1], Strategy(), NOON) == "cancelled"


def test_targets_of_events_and_signals(take):
    asset = "<endDeviceAsset><mrid>Thermostat</mrid></endDeviceAsset>"
    for sent in (event(target=asset), with_signal(f"<eiTarget>{asset}</eiTarget>")):
        assert take(sent)[0] == [462]
        assert take(sent, targets=["Thermostat"])[0] == [200]


@pytest.mark.parametrize("key", ["programmes", "market_contexts"])
def test_only_the_sites_programmes_are_followed(take, key):
    sent = event(
        descriptor="<eiMarketContext><marketContext>urn:a</marketContext></eiMarketContext>"
    )
    assert take(sent, **{key: ["urn:b"]}) == ([462], None)
    assert take(sent, **{key: ["urn:a", "urn:b"]})[0] == [200]


def test_test_events_are_followed_unless_the_site_says_otherwise(take):
    sent = event(descriptor="<priority>1</priority><testEvent>true</testEvent>")
    assert take(sent)[1].request_at(START) == Request(level=3)
    codes, known = take(sent, test_events="acknowledge")
    assert (codes, known.intervals, known.priority) == ([200], (), None)


def test_units_and_scale_are_read(take):
    item = "<powerReal><itemUnits>W</itemUnits><siScaleCode>k</siScaleCode></powerReal>"
    sent = with_signal(item, "setpoint", signal="LOAD_DISPATCH", value=20)
    assert take(sent)[1].request_at(START) == Request(limit_kw=20)
    assert take(sent.replace(">k<", ">kilo<"))[0] == [454]
