from datetime import UTC, datetime, timedelta

from gateway.runtime.housekeeping import MOST_ENDED_EVENTS, events_to_forget
from strategies.events import Event, Interval, Request
from strategies.settings import Strategy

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
