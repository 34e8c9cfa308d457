"""Events that overlap, clocks that step, and both changes of daylight saving."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from strategies.decide import State, decide
from strategies.events import Interval, Request
from strategies.snapshot import DeviceView, Meter, Snapshot
from tests.plans import MINUTE, NOON, celsius, equipment, event, make_plan

COOL = "cooling_setpoint"
NORMAL = {COOL: celsius(74), "switch": True}
YEAR_MIN = 365 * 24 * 60
TABLE = {
    "before": {"lead": "1h", "set": {"zone": {"cooling_offset": -2}}},
    "levels": {
        1: {"zone": {"cooling_offset": 1}},
        3: {"zone": {"cooling_offset": 3}},
        9: {"zone": {"switch": "off"}},
    },
    "recovery": "30m",
}


class Site:
    """One zone, which obeys. Times are minutes after noon, or UTC."""

    def __init__(self, *events, preference=None, timezone="UTC", **strategy):
        devices = {"zone": equipment(*NORMAL, "temperature")}
        preferences = {"zone": preference or {}}
        self.plan = make_plan(TABLE | strategy, devices, preferences, timezone=timezone)
        self.events, self.state, self.held, self.uptime = events, State(), NORMAL, timedelta(0)

    def at(self, time, power_kw=50.0, normal=NORMAL):
        now = time if isinstance(time, datetime) else NOON + time * MINUTE
        self.uptime += MINUTE
        devices = {"zone": DeviceView(self.held, normal, celsius(74), reachable=True)}
        snapshot = Snapshot(self.plan, now, self.uptime, self.events, devices, Meter(power_kw))
        decision, self.state = decide(snapshot, self.state)
        self.held = normal | decision.orders["zone"].settings
        return decision

    def minutes_off(self, minutes):
        return sum("switch" in self.at(minute).orders["zone"].settings for minute in minutes)


def prices(start_min, *hourly, name="prices"):
    hours = [NOON + (start_min + 60 * n) * MINUTE for n in range(len(hourly) + 1)]
    intervals = tuple(Interval(*hours[n : n + 2], Request(price=p)) for n, p in enumerate(hourly))
    whole = event(start_min, start_min + 60 * len(hourly), name, "market", price=0.0)
    return replace(whole, intervals=intervals)


def test_a_day_of_low_prices_stops_neither_pre_cooling_nor_recovery():
    cheap, called = prices(0, *[0.1] * 8), event(120, 180, level=3)
    site = Site(cheap, called, prices={"thresholds": {0.5: 3}})
    seen = [site.at(minute) for minute in (0, 60, 120, 180, 210)]
    assert [(d.phase, d.event, d.level, d.acting) for d in seen] == [
        ("active", cheap, 0, False),
        ("before", called, 0, True),
        ("active", called, 3, True),
        ("recovery", called, 3, True),
        ("active", cheap, 0, False),
    ]
    assert {decision.price for decision in seen} == {0.1}


@pytest.mark.parametrize(("hourly", "phase"), [((0.1, 0.9), "pending"), ((0.9, 0.1), "before")])
def test_prices_are_prepared_for_only_if_they_begin_dear(hourly, phase):
    assert Site(prices(30, *hourly), prices={"dearest": {"1h": 3}}).at(0).phase == phase


def test_the_demand_limit_lets_go_in_time_also_beside_low_prices():
    limit = {"demand_limit": {"kw": 40, "follow_peak": False}, "open_ended_limit": "1h"}
    site = Site(prices(0, *[0.1] * 8), **limit)
    levels = [site.at(minute).level for minute in range(120)]
    assert levels[55] > 0
    assert set(levels[75:]) == {0}


def test_a_rest_taken_by_a_wrong_clock_does_not_suspend_the_demand_limit():
    site = Site(demand_limit={"kw": 40, "follow_peak": False}, open_ended_limit="1h")
    assert [site.at(YEAR_MIN + minute).level for minute in range(80)][-1] == 0
    assert [site.at(minute).level for minute in range(30)][-1] > 0


def test_the_loop_goes_on_after_a_step_back():
    site = Site(event(0, 600, limit_kw=49))
    before = [site.at(minute).level for minute in range(300, 305)][-1]
    assert [site.at(minute, power_kw=70.0).level for minute in range(20)][-1] > before > 0


def test_a_step_back_neither_lengthens_a_spell_off_nor_the_rest_after_it():
    site = Site(event(0, 900, level=9), preference={"max_off": "20m"})
    assert site.minutes_off(range(600, 605)) == 5
    assert site.minutes_off(range(300, 330)) <= 20
    assert site.minutes_off(range(40)) > 0


@pytest.mark.parametrize(
    ("midnight", "protected_min"),
    [(datetime(2027, 3, 14, 8, tzinfo=UTC), 60), (datetime(2027, 11, 7, 7, tzinfo=UTC), 180)],
)
def test_across_daylight_saving_events_keep_their_length_and_hours_follow_the_wall(
    midnight, protected_min
):
    start_min = (midnight - NOON) // MINUTE
    site = Site(
        event(start_min, start_min + 300, level=3),
        preference={"protected": "01:00-03:00"},
        timezone="America/Los_Angeles",
    )
    seen = [site.at(start_min + minute) for minute in range(0, 360, 5)]
    active = [decision for decision in seen if decision.phase == "active"]
    assert 5 * len(active) == 300
    assert 5 * sum(not decision.orders["zone"].settings for decision in active) == protected_min
    assert (seen[-1].phase, site.held) == ("idle", NORMAL)


@pytest.mark.parametrize("absurd_c", [3276.7, 74.0])
def test_a_setpoint_that_reads_as_nonsense_is_not_written(absurd_c):
    decision = Site(event(30, 60, level=3)).at(0, normal=NORMAL | {COOL: absurd_c})
    assert (decision.phase, decision.orders["zone"].settings) == ("before", {})
