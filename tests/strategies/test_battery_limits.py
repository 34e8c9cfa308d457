"""Protection: each limit, what ends it, and that nothing gets past one."""

import random
from dataclasses import replace
from math import inf, nan

import pytest
from pydantic import TypeAdapter

from strategies.decide import State, resume
from strategies.snapshot import Meter
from tests.batteries import CELLS, INVERTER, KINDS, SWITCHED, Site, service
from tests.plans import event

STATE = TypeAdapter(State)
both_kinds = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)


def supplying(kind, **options):
    site = Site(kind, event(0, 120, level=1), **options)
    assert site.step() > 0
    return site


def charging(kind, **options):
    site = Site(kind, soc=50, **options)
    assert site.step() < 0
    return site


def clear_fault(site):
    memory = site.state.battery
    memory = replace(memory, guard=replace(memory.guard, fault=None))
    return site.set(state=replace(site.state, battery=memory))


def restart(site):
    stored = STATE.validate_json(STATE.dump_json(site.state))
    assert stored == site.state
    site.state = resume(stored, site.snapshot())


@both_kinds
@pytest.mark.parametrize(("soc", "cell"), [(60, 2.8), (100, 2.8), (60, 2.95)])
def test_a_battery_cell_that_recovers_at_rest_restarts_nothing(kind, soc, cell):
    site = supplying(kind, limits={"max_imbalance_volts": 0.3})
    assert site.set(soc=soc, cell=cell, others=cell + (0.1 if cell == 2.8 else 0.35)).step() == 0
    restart(site)
    assert not any(site.set(cell=3.3, others=3.3).run(20))


@both_kinds
@pytest.mark.parametrize("soc", [30, 88, 97])
def test_a_weak_battery_cell_is_charged_and_serves_again(kind, soc):
    site = supplying(kind).set(soc=soc, cell=2.75)
    assert site.step() == 0
    assert site.set(events=(), cell=2.78).run(4)[-1] < 0
    site.set(cell=3.3).run(40)
    assert site.status.supply_barred is None


@both_kinds
def test_a_full_battery_cell_stops_the_charge_until_the_pack_is_used(kind):
    site = charging(kind)
    assert site.set(cell=3.65).step() == 0
    assert not any(site.set(cell=3.35).run(10))
    assert site.set(soc=45).step() < 0


@both_kinds
def test_a_battery_far_out_of_balance_is_not_charged_on(kind):
    site = charging(kind).set(cell=2.9, others=3.45)
    assert site.step() == 0
    assert "apart" in site.status.charge_barred


@both_kinds
@pytest.mark.parametrize("volts", [2.5, 3.8])
def test_a_battery_fault_outlives_a_restart_until_a_person_clears_it(kind, volts):
    site = charging(kind).set(cell=volts, celsius=nan)
    assert site.step() == 0
    clear_fault(site).set(celsius=25).step()
    assert site.status.mode == "fault"  # the cell is still there
    restart(site)
    assert not any(site.set(cell=3.3).run(5))
    clear_fault(site).set(soc=40).step()
    assert site.kw < 0


@both_kinds
@pytest.mark.parametrize(
    ("start", "past", "near", "clear"),
    [
        (charging, -1, 1, 4),
        (charging, 46, 44, 41),
        (supplying, -21, -19, -16),
        (supplying, 56, 54, 51),
    ],
)
def test_battery_temperature_limits_have_a_margin(kind, start, past, near, clear):
    site = start(kind)
    assert site.set(celsius=past).step() == 0
    assert not any(site.set(celsius=near).run(4))
    assert site.set(celsius=clear).step() != 0


@both_kinds
@pytest.mark.parametrize("start", [charging, supplying])
@pytest.mark.parametrize(
    "wrong",
    [
        {"view": {"pack": None}},
        {"view": {"power_kw": nan, "on_battery": None}},
        {"cell": 0.0},
        {"cell": nan},
        {"celsius": nan},
        {"pack": {"soc_percent": nan}},
        {"pack": {"soc_percent": 101}},
        {"pack": {"amps": inf}},
        {"pack": {"volts": 24.0}},
        {"pack": {"temperatures_c": ()}},
        {"pack": {"cell_volts": (3.3,) * (CELLS - 1)}},
        {"pack": {"charge_alarm": "a short", "discharge_alarm": "a short"}},
    ],
)
def test_doubtful_battery_data_stops_it_while_it_lasts(kind, start, wrong):
    site = start(kind)
    assert site.set(**wrong).step() == 0
    assert site.set(view={}, pack={}, cell=3.3, celsius=25).run(3)[-1] != 0


@both_kinds
@pytest.mark.parametrize(("start", "amps"), [(charging, 200), (supplying, -300)])
def test_too_much_battery_current_stops_it_for_a_while(kind, start, amps):
    site = start(kind)
    assert site.set(pack={"amps": amps}).step() == 0
    assert not any(site.set(pack={}).run(14))
    assert site.step() != 0


@both_kinds
def test_the_battery_keeps_its_reserve(kind):
    site = supplying(kind, soc=45, limits={"reserve_percent": 40})
    site.run(119)
    assert 39.4 < site.soc < 41


def test_a_battery_exports_only_if_allowed():
    sites = [
        Site(INVERTER, event(0, 30, level=1), allow_export=allowed).set(load_kw=2)
        for allowed in (False, True)
    ]
    assert [site.run(3)[-1] for site in sites] == [pytest.approx(1.9, abs=0.011), 5]
    assert [site.set(inputs={"meter": Meter()}).step() for site in sites] == [0, 5]


def test_a_battery_does_not_chase_its_own_output_between_meter_readings():
    site = Site(INVERTER, event(0, 30, level=1)).set(load_kw=2, inputs={"meter": Meter(2.0)})
    assert max(site.run(5)) == pytest.approx(1.9, abs=0.011)


def test_a_meter_that_reports_seldom_stops_the_battery_inverter():
    site = supplying(INVERTER)
    for minute in range(50):
        slow = {"meter": Meter(15.0 + minute // 15)}
        site.set(inputs=slow, view={"power_kw": site.kw + minute / 1000}).step()
    assert site.kw == 0
    assert "might export" in site.status.reason


@pytest.mark.parametrize(("start", "stuck"), [(charging, True), (supplying, False)])
def test_a_battery_switch_that_ignores_its_relay_latches_a_fault(start, stuck):
    site = start(SWITCHED).set(view={"on_battery": stuck})
    assert site.step() >= 0
    assert site.step() == 0
    assert "the transfer switch stayed" in site.status.reason


def test_a_battery_relay_out_of_reach_is_no_welded_switch():
    site = supplying(SWITCHED).set(away={"ats"}, view={"on_battery": False})
    for _ in range(3):
        site.held["ats"] = {"switch": True}
        assert site.step() == 0
    assert site.status.mode != "fault"


def test_a_flickering_battery_alarm_does_not_rattle_the_switch():
    site = supplying(SWITCHED)
    for turn in range(40):
        site.set(pack={"discharge_alarm": "" if turn % 2 else "heat"}).step(0.25)
    assert 1 <= sum(kw > 0 for kw in site.given_kw[1:]) <= 5


def disturb(site, rng):
    minute, pick = site.minute, rng.choice
    request = pick([{"level": 9}, {"shed_kw": 8}, {"shed_kw": 1}, {"limit_kw": -3}, {"price": 1}])
    start = minute + pick([0, 0, 20])
    changes = [
        {"events": (event(start, start + 30, name=str(minute), **request),)},
        {"events": ()},
        {"view": {"service": service(minute, minute + 20, pick([0.1, 50]))}},
        {"view": pick([{"pack": None}, {"power_kw": None, "on_battery": None}])},
        {"view": {"stopped": True}},
        {"cell": pick([2.5, 2.6, 2.8, 2.81, 3.0, 3.64, 3.65, 3.7, 3.8, 0.1, nan])},
        {"celsius": pick([-30, -20.1, -0.1, 0, 45, 45.1, 55.1, 200, nan])},
        {"soc": pick([0, 10, 11, 50, 50, 99, 100])},
        {"pack": pick([{"charge_alarm": "x"}, {"discharge_alarm": "x"}, {"amps": nan}])},
        {"load_kw": pick([-6, 0, 1, 20, 40])},
        {"inputs": pick([{"meter": Meter()}, {"stand_down": "stopping"}])},
        *[{"cell": 3.3, "celsius": 25, "pack": {}, "view": {}, "inputs": {}}] * 3,
    ]
    site.set(**pick(changes))


class Oracle:
    """The limits as the manual states them, with no code in common with the product."""

    def __init__(self):
        self.latched, self.emptied_at = False, None

    def judge(self, seen, kw):
        view, pack = seen.battery, seen.battery.pack
        if pack is None:
            assert kw == 0
            return
        cells, (celsius,), soc = pack.cell_volts, pack.temperatures_c, pack.soc_percent
        self.latched |= cells[0] in (2.5, 3.8)
        sound = cells[0] > 0.5 and celsius < 120 and abs(pack.amps) < inf
        if sound and self.emptied_at is not None and (soc > self.emptied_at or cells[0] >= 3.65):
            self.emptied_at = None
        if sound and cells[0] <= 2.8 and self.emptied_at is None:
            self.emptied_at = soc
        if kw:
            assert sound and not self.latched and not seen.stand_down
            assert not view.stopped
            assert (view.power_kw, view.on_battery) != (None, None)
            assert abs(kw) <= 5
        if kw < 0:
            assert max(cells) < 3.65 and 0 <= celsius <= 45 and not pack.charge_alarm
            assert -kw * 1000 / pack.volts <= 50.001 and not view.on_battery
        if kw > 0:
            assert min(cells) > 2.8 and -20 <= celsius <= 55 and not pack.discharge_alarm
            assert soc > 10 and self.emptied_at is None and max(cells) - min(cells) <= 0.5
            assert kw * 1000 / pack.volts <= 80
        if kw > 0 and view.power_kw is not None:
            assert kw <= seen.meter.power_kw + view.power_kw


@both_kinds
def test_no_sequence_commands_the_battery_past_a_limit(kind):
    given = []
    for seed in range(40):
        rng, oracle = random.Random(seed), Oracle()
        strategy = {"recovery": "10m", "demand_limit": {"kw": 25} if seed % 2 else None}
        limits = {"max_charge_amps": 50, "max_discharge_amps": 80}
        site = Site(kind, soc=60, strategy=strategy, limits=limits)
        for _ in range(80):
            if rng.random() < 0.5:
                disturb(site, rng)
            if rng.random() < 0.05:
                restart(site)
            oracle.judge(site.snapshot(), site.step(rng.choice([0.02, 0.2, 1, 3])))
        given += site.given_kw
    assert min(sum(kw > 0 for kw in given), sum(kw < 0 for kw in given)) > 100
