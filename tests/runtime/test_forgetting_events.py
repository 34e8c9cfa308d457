from datetime import UTC, datetime, timedelta

from gateway.runtime import timekeeper
from gateway.runtime.housekeeping import MOST_ENDED_EVENTS, events_to_forget
from gateway.store.state import open_store
from strategies.events import Event, Interval, Request
from strategies.settings import Strategy
from tests.runtime.rig import Rig, leaping

NOW, HOUR = datetime(2031, 7, 15, tzinfo=UTC), timedelta(hours=1)


def event(hours_ago, **request):
    start = NOW - hours_ago * HOUR
    intervals = (Interval(start, start + HOUR, Request(**request)),)
    return Event("utility", str(hours_ago), start, start + HOUR, intervals)


def test_a_flood_of_prices_is_forgotten_before_any_shed():
    prices = [event(10 + age, price=0.2) for age in range(MOST_ENDED_EVENTS)]
    ancient, shed, coming = (event(hours, level=3) for hours in (401 * 24, 300 * 24, -5))
    forgotten = events_to_forget([ancient, shed, coming, *prices], Strategy(), NOW)
    assert forgotten == [ancient, prices[-1]]


@leaping
async def test_a_gateway_that_never_runs_for_a_whole_day_forgets_too(tmp_path, monkeypatch):
    rig, witnesses = Rig(tmp_path, {"levels": {}}), []
    rig.clock.simulated = False
    monkeypatch.setattr(timekeeper, "system_witness", lambda _: next(iter(witnesses), None))
    rig.plant(event(10 * 365 * 24, level=3))
    async with rig.running():
        await rig.until(1)
        witnesses.append("the system's time service")
        await rig.until(120)
    with open_store(tmp_path) as store:
        assert not list(store.book)
