"""Preferences that people edit, within the site file's bounds."""

import pytest

from gateway.errors import InputError
from gateway.runtime.preferences import with_edits
from tests.plans import celsius, event, fahrenheit
from tests.runtime.rig import Rig, Unit, leaping

COOL, LIMIT = "cooling_setpoint", "max_cooling_setpoint"


def office(folder, zone, **preference):
    strategy = {"levels": {1: {"zone": {"cooling_offset": 9}}}}
    return Rig(folder, strategy, {"zone": {LIMIT: 78, **preference}}, zone=zone)


async def edit(rig, **changes):
    arguments = {"name": "zone", "changes": changes}
    return (await rig.daemon.operator.perform("preferences-set", arguments, "a test"))["zones"]


@leaping
async def test_an_edit_acts_at_once_and_can_be_reset(tmp_path):
    rig = office(tmp_path, zone := Unit(cooling_setpoint=celsius(74)))
    rig.plant(event(10, 70, level=1))
    async with rig.running() as daemon:
        await rig.until(11)
        shown = (await edit(rig, **{LIMIT: 76}, priority="high"))["zone"]
        assert shown["limits"][LIMIT] == {"value": 76, "default": 78, "min": 55, "max": 78}
        assert shown["edited"] == [LIMIT, "priority"]
        await rig.until(11, seconds=2)
        assert fahrenheit(zone[COOL]) == 76

        await edit(rig, protected=["12:00-12:30"])
        await rig.until(12)
        assert fahrenheit(zone[COOL]) == 74
        await edit(rig, protected=None)
        await rig.until(13)
        assert fahrenheit(zone[COOL]) == 76

        await daemon.operator.perform("preferences-reset", {"name": "zone"}, "a test")
        await rig.until(14)
        assert fahrenheit(zone[COOL]) == 78
        assert daemon.board.documents["preferences",]["zones"]["zone"]["edited"] == []


@pytest.mark.parametrize(
    ("later", "held"),
    [({"editable_to": {LIMIT: 82}}, 81), ({"editable_to": {LIMIT: 80}}, 80), ({}, 78)],
)
@leaping
async def test_an_edit_survives_a_restart_within_the_bounds_of_the_day(tmp_path, later, held):
    rig = office(tmp_path, zone := Unit(cooling_setpoint=celsius(74)), editable_to={LIMIT: 82})
    rig.plant(event(10, 70, level=1))
    async with rig.running():
        await edit(rig, **{LIMIT: 81})
    rig = office(tmp_path, zone, **later)
    async with rig.running():
        await rig.until(11)
        assert fahrenheit(zone[COOL]) == held


@pytest.mark.parametrize(
    ("filed", "changes", "message"),
    [
        ({}, {LIMIT: 79, "priority": "high"}, "from 55 °F to 78 °F"),
        ({}, {LIMIT: 25}, "looks like °C"),
        ({}, {LIMIT: float("nan")}, LIMIT),
        ({"min_cooling_setpoint": 70}, {LIMIT: 69}, "from 70 °F"),
        ({}, {LIMIT: 72, "min_cooling_setpoint": 73}, "is above"),
        ({}, {"min_heating_setpoint": 65}, "no point"),
        ({}, {"editable_to": {LIMIT: 90}}, "cannot be edited"),
        ({}, {"protected": ["lunch"]}, "like Mon-Fri"),
        ({}, {"protected": ["12:00-13:00"] * 21}, "20"),
        ({}, {"priority": "top"}, "priority"),
        ({"editable": "no"}, {LIMIT: 76}, "does not let"),
    ],
)
@leaping
async def test_a_bad_edit_changes_nothing(tmp_path, filed, changes, message):
    rig = office(tmp_path, Unit(cooling_setpoint=celsius(74)), **filed)
    async with rig.running() as daemon:
        before = await daemon.operator.preferences()
        with pytest.raises(InputError, match=message):
            await edit(rig, **changes)
        assert await daemon.operator.preferences() == before


@leaping
async def test_commands_that_run_no_daemon_see_the_edits_too(tmp_path):
    rig = office(tmp_path, Unit(cooling_setpoint=celsius(74)))
    assert with_edits(rig.site) is rig.site
    async with rig.running():
        await edit(rig, **{LIMIT: 76})
    site = with_edits(rig.site)
    assert fahrenheit(site.plan.zones["zone"].preference.max_cooling_setpoint) == 76
    assert site.warnings[0].endswith(": zone")
