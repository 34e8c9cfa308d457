"""The division of a total, and the slow loop that keeps it delivered."""

import random
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from statistics import fmean

import pytest

from gateway.fleet.allocation.allocator import Allocator
from gateway.fleet.allocation.division import Offer, divide
from gateway.fleet.allocation.review import Account, review
from gateway.fleet.ledger import Ledger
from gateway.fleet.records import Event, Kind, Member, Reading, SiteStatus
from gateway.fleet.settings import Fleet
from gateway.runtime.clock import Clock

START = datetime(2025, 7, 30, 21, tzinfo=UTC)
MINUTE, HOUR = timedelta(minutes=1), timedelta(hours=1)
CAPACITIES_KW = {"a": 10.0, "b": 20.0, "c": 30.0}


def random_offers(draw, behind):
    offers = {}
    for number in range(draw.randint(0, 12)):
        capacity_kw = draw.choice([0.0, draw.uniform(0, 5), draw.uniform(0, 500)])
        share_kw = draw.uniform(0, capacity_kw)
        gap_kw = draw.uniform(0, 2 * share_kw) if behind and draw.random() < 0.3 else 0.0
        offers[f"site-{number}"] = Offer(capacity_kw, share_kw, gap_kw)
    return offers


def test_fleet_shares_are_proportional_and_add_up_to_what_can_be_had():
    draw = random.Random(1)
    for _ in range(500):
        offers, total_kw = random_offers(draw, behind=False), draw.uniform(0, 1500)
        capacity_kw = sum(offer.capacity_kw for offer in offers.values())
        division = divide(total_kw, offers)
        assert division.expected_kw == pytest.approx(min(total_kw, capacity_kw))
        assert sum(division.shares_kw.values()) == pytest.approx(division.expected_kw, abs=0.01)
        for name, offer in offers.items():
            assert division.shares_kw[name] * capacity_kw == pytest.approx(
                offer.capacity_kw * division.expected_kw, abs=0.001 * capacity_kw
            )


def test_fleet_shares_keep_their_bounds_whoever_is_behind():
    draw = random.Random(2)
    for _ in range(500):
        offers, total_kw = random_offers(draw, behind=True), draw.uniform(0, 1500)
        division, more = divide(total_kw, offers), divide(total_kw + 10, offers)
        backwards = divide(total_kw, dict(reversed(offers.items())))
        assert backwards.shares_kw == pytest.approx(division.shares_kw, abs=0.002)
        assert division.expected_kw <= total_kw + 1e-6
        for name, offer in offers.items():
            share_kw = division.shares_kw[name]
            most_kw = offer.share_kw if offer.behind_kw else offer.capacity_kw
            assert 0 <= share_kw <= most_kw + 0.001
            assert share_kw <= more.shares_kw[name] + 0.001
            if division.expected_kw < total_kw - 1e-6 and not offer.behind_kw:
                assert share_kw == pytest.approx(offer.capacity_kw, abs=0.001)


@pytest.mark.parametrize(
    ("a", "b", "shares_kw"),
    [
        ({"capacity_kw": 10, "nominated_kw": 99}, {"nominated_kw": 30}, {"a": 3, "b": 9}),
        ({"capacity_kw": 10}, {}, {"a": 6, "b": 6}),
        ({}, {}, {"a": 6, "b": 6}),
        ({"capacity_kw": -4}, {"capacity_kw": 20}, {"a": 0, "b": 12}),
        ({"capacity_kw": 0}, {"capacity_kw": 0}, {"a": 0, "b": 0}),
    ],
)
def test_fleet_capacity_is_reported_or_else_nominated_or_else_average(a, b, shares_kw):
    event = Event("e", Kind.KW, 12, START, HOUR, ("a", "b"), START, total=True)
    statuses = [SiteStatus("a", **a), SiteStatus("b", **b)]
    assert review(Account(START, START, 12), event, statuses, START)[1] == shares_kw


@dataclass
class Site:
    """Follows its share with a lag, as far as it really can."""

    capacity_kw: float
    able_kw: float
    shed_kw: float = 0.0
    noise_kw: float = 0.0
    rebound_kw: float = 0.0
    talking: bool = True
    metered: bool = True


class HandClock(Clock):
    moment = START - 5 * MINUTE

    def now(self):
        return self.moment


class Bench:
    """The real ledger and hook, a minute at a time."""

    def __init__(self, folder):
        sites = {name: {} for name in CAPACITIES_KW}
        self.fleet = Fleet.model_validate({"fleet": {"data_dir": folder}, "sites": sites})
        self.sites = {name: Site(kw, kw) for name, kw in CAPACITIES_KW.items()}
        self.clock, self.draw = HandClock(), random.Random(3)
        self.ledger, self.allocate = Ledger(self.fleet, self.clock), Allocator(self.fleet)
        for name in self.sites:
            self.ledger.put_member(name, Member(f"{name}:1"), "registered")
        self.id = self.ledger.add_event(Kind.KW, 24, START, 4 * HOUR, total=True).id
        self.run(5)

    @property
    def event(self):
        return self.ledger.event(self.id)

    def restart(self, minutes=0):
        self.ledger.tidy()
        self.clock.moment += minutes * MINUTE
        self.ledger.store.close()
        self.ledger, self.allocate = Ledger(self.fleet, self.clock), Allocator(self.fleet)

    def run(self, minutes):
        """Returns the mean kW delivered."""
        delivered_kw = []
        for _ in range(minutes):
            self.clock.moment += MINUTE
            for name, site in self.sites.items():
                self._step(name, site)
            delivered_kw.append(sum(site.shed_kw for site in self.sites.values()))
            self.allocate(self.ledger)
        return fmean(delivered_kw)

    def _step(self, name, site):
        if self.clock.moment > START:
            aim_kw = min(self.event.value_for(name), site.able_kw) - site.rebound_kw
            site.shed_kw += (aim_kw - site.shed_kw) / 2
        if site.talking:
            values = {"capacity": site.capacity_kw + self.draw.uniform(-1, 1) * site.noise_kw / 10}
            if site.metered:
                load_kw = 100 - site.shed_kw + self.draw.uniform(-1, 1) * site.noise_kw
                values |= {"baseline": 100, "power": load_kw}
            start = self.clock.moment - MINUTE
            self.ledger.touch(name)
            self.ledger.store.put_readings(
                name, [Reading(metric, start, MINUTE, kw) for metric, kw in values.items()]
            )

    def said(self, words):
        return [signal.site for signal in self.ledger.signals() if words in signal.text]


@pytest.fixture
def bench(tmp_path):
    bench = Bench(tmp_path)
    yield bench
    bench.ledger.store.close()


def test_fleet_noise_moves_no_share(bench):
    for site in bench.sites.values():
        site.noise_kw = 2
    assert bench.run(200) == pytest.approx(24, rel=0.02)
    assert bench.event.shares == {"a": 4, "b": 8, "c": 12}
    assert set(bench.event.share_changes.values()) == {1}


def test_fleet_opt_out_moves_the_share_at_once(bench):
    bench.run(3)
    bench.ledger.record_opt("b", bench.id, "optOut")
    bench.run(1)
    assert bench.event.shares == pytest.approx({"a": 6, "b": 0, "c": 18}, rel=0.02)
    assert bench.run(120) == pytest.approx(24, rel=0.02)
    assert bench.said("opted out") == ["b"]


@pytest.mark.parametrize(("minutes", "rebound_kw"), [(30, 10), (90, 4)])
def test_fleet_makes_up_for_the_rebound_of_a_site_that_has_left(bench, minutes, rebound_kw):
    before_kw = bench.run(60)
    bench.ledger.record_opt("b", bench.id, "optOut")
    bench.sites["b"].rebound_kw = rebound_kw
    during_kw = bench.run(minutes)
    bench.sites["b"].rebound_kw = 0
    after_kw = bench.run(179 - minutes)
    mean_kw = fmean([before_kw, during_kw, after_kw], [60, minutes, 179 - minutes])
    assert mean_kw == pytest.approx(24, rel=0.03)
    assert bench.event.shares["b"] == 0


def test_fleet_restart_gives_no_share_to_a_site_that_was_silent(bench):
    bench.sites["b"].talking = False
    bench.run(30)
    bench.restart(minutes=5)
    bench.allocate(bench.ledger)
    assert [site.silent for site in bench.ledger.statuses()] == [False, True, False]
    assert bench.event.shares["b"] == 0
    bench.run(2)
    bench.ledger.tidy()
    assert bench.said("went silent") == ["b"]


def test_fleet_waits_longer_for_a_client_that_was_told_no_poll_period(bench):
    bench.ledger.put_member("b", Member(), "speaks 1.0")
    bench.run(1)
    bench.sites["b"].talking = False
    bench.run(3)
    assert not bench.ledger.status("b").silent
    bench.run(1)
    assert bench.ledger.status("b").silent


def test_fleet_silent_site_loses_its_share_and_gets_it_back(bench):
    bench.run(30)
    bench.sites["b"].talking = False
    bench.run(2)
    assert bench.event.shares == pytest.approx({"a": 6, "b": 0, "c": 18}, rel=0.02)
    bench.sites["b"].talking = True
    bench.run(11)
    assert bench.event.shares == pytest.approx({"a": 4, "b": 8, "c": 12}, rel=0.02)
    assert bench.said("gone silent") == ["b"]


def test_fleet_flapping_link_does_not_shake_the_shares(bench):
    for minute in range(60):
        bench.sites["a"].talking = minute % 2 == 0
        bench.run(1)
    assert bench.event.modification("c") <= 13


@pytest.mark.parametrize("able_kw", [0, 3, 6, 9, 11])
def test_fleet_makes_up_for_a_site_that_falls_behind(bench, able_kw):
    bench.sites["c"].able_kw = able_kw
    assert bench.run(239) == pytest.approx(24, rel=0.05)
    assert bench.event.modification("a") <= 12


def test_fleet_site_that_catches_up_relieves_the_others(bench):
    bench.sites["c"].able_kw = 0
    bench.run(60)
    assert bench.said("fallen behind") == ["c"]
    assert bench.event.shares["b"] > 15
    bench.sites["c"].able_kw = 30
    bench.run(140)
    assert bench.said("caught up") == ["c"]
    assert bench.event.shares == pytest.approx({"a": 4, "b": 8, "c": 12}, rel=0.1)


def test_fleet_missing_readings_are_no_shortfall(bench):
    bench.sites["c"].metered = False
    bench.run(120)
    assert bench.event.shares == {"a": 4, "b": 8, "c": 12}


def test_fleet_says_once_that_it_cannot_deliver_and_winds_nothing_up(bench):
    bench.ledger.modify_event(bench.id, value=100)
    bench.run(1)
    assert bench.event.shares == CAPACITIES_KW
    bench.run(90)
    assert bench.said("40.0 kW short of 100 kW") == [None]
    bench.ledger.modify_event(bench.id, value=30)
    assert bench.run(140) == pytest.approx(30, rel=0.1)
    assert bench.said("can deliver 30 kW again") == [None]


def test_fleet_restart_keeps_the_shares_and_carries_on(bench):
    bench.sites["c"].able_kw = 3
    before_kw = bench.run(100)
    shares_kw = bench.event.shares
    bench.restart()
    first_kw = bench.run(20)
    assert bench.event.shares == pytest.approx(shares_kw, rel=0.1)
    assert fmean([before_kw, first_kw, bench.run(119)]) == pytest.approx(24, rel=0.05)


def test_fleet_damaged_accounts_are_begun_anew(bench, tmp_path, caplog):
    bench.run(30)
    (tmp_path / "allocation.json").write_text('{"cut": ')
    bench.restart()
    assert bench.run(30) == pytest.approx(24, rel=0.02)
    assert caplog.text.count("allocation.json") == 1


def test_fleet_leaves_other_events_alone(bench):
    each = bench.ledger.add_event(Kind.KW, 5, START, HOUR)
    cancelled = bench.ledger.cancel_event(bench.id)
    bench.sites["a"].talking = False
    bench.run(5)
    assert bench.ledger.events() == [cancelled, each]
