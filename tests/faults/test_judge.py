"""The judge, on records written by hand."""

from dataclasses import replace

import pytest

from benchmarks.campaign.judge import Case, Change, Leave, Spec, Spell, violations

SETPOINT = Spec("zone", "cooling_setpoint", 74, (76, 77), (74, 78), recoverable=False)
COMPRESSOR = Spec("roof", "switch", 1, (0, 0), (0, 1), compressor=True)
SHED = (100, 76), (160, 77)


def verdict(*changes, spec=SETPOINT, **facts):
    record = [Change(0, spec.normal, False, False)]
    record += [it if isinstance(it, Change) else Change(*it, False, True) for it in changes]
    case = Case(100, 160, 400, **{"acknowledged_s": 1, **facts})
    return "; ".join(violations(case, {spec: record}))


def test_an_event_that_is_followed_and_undone_passes():
    assert verdict(*SHED, (420, 74)) == ""


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        (SHED, "was not normal"),
        ([*SHED, Change(420, 74, held=True, by_gateway=True)], "was not normal at 435 s: 74, held"),
        ([*SHED, (420, 74), (500.2, 76), (500.4, 74)], "was not normal at 500 s"),
        ([(50, 76), (160, 77), (420, 74)], "was not normal at 50 s"),
        ([*SHED, (200, 74)], "did not follow the event at 200 s"),
        ([*SHED, (200, 78), (420, 74)], "did not follow the event at 200 s"),
        ([*SHED, (410, 79), (420, 74)], "was outside its limits"),
    ],
)
def test_harm_is_found(changes, complaint):
    assert complaint in verdict(*changes)


def test_the_event_must_be_acknowledged_in_the_end():
    assert verdict(acknowledged_s=None) == "the event was never acknowledged"


def test_only_a_switch_by_the_gateway_is_a_short_cycle():
    restarted = Change(120, 1, held=False, by_gateway=False)
    spells = [Spell(Leave.NO_CONTROL, 120, 121)]
    assert verdict((100, 0), restarted, (210, 0), (400, 1), spec=COMPRESSOR, spells=spells) == ""
    early = verdict((100, 0), restarted, (209, 0), (400, 1), spec=COMPRESSOR, spells=spells)
    assert "short-cycled" in early


def test_a_fault_excuses_only_its_own_device_and_time():
    late = *SHED, (600, 74)
    assert verdict(*late, spells=[Spell(Leave.NO_CONTROL, 300, 590, "zone")]) == ""
    assert verdict(*late, spells=[Spell(Leave.NO_CONTROL, 300, 590, "other")])
    assert verdict(*late, spells=[Spell(Leave.NO_CONTROL, 300, 500)])
    assert verdict(*late, spells=[Spell(Leave.NO_SHED, 300, 590)])


def test_an_unconfirmed_clock_must_release():
    spells = [Spell(Leave.STAND_DOWN, 200, 600)]
    assert verdict(*SHED, (201, 74), spells=spells) == ""
    assert "was not normal" in verdict(*SHED, (420, 74), spells=spells)


def test_a_destroyed_journal_excuses_only_a_named_point_that_has_no_other_way_back():
    lost = {"journal_destroyed_s": 200, "alerts": ["Could not restore zone.cooling_setpoint."]}
    assert verdict(*SHED, **lost) == ""
    assert verdict(*SHED, **lost, spec=replace(SETPOINT, recoverable=True))
    assert verdict(*SHED, journal_destroyed_s=200, alerts=["The journal was lost."])
    assert verdict(*SHED, alerts=lost["alerts"])
