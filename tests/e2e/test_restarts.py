"""kill -9 in mid-event, with the utility's server gone."""

from datetime import UTC, datetime, timedelta

from tests.e2e.building import KITCHEN, LEVEL_3, LEVEL_9, NORMAL
from tests.e2e.harness import SIMPLE_LEVEL_3, SIMPLE_LEVEL_9, until
from tests.support import eventually

SECOND = timedelta(seconds=1)


async def crash_during(site, simple, held, for_s):
    """On a busy machine the event is lengthened by as much as a start takes there."""
    began = datetime.now(UTC)
    await site.start()
    event = await site.offer(simple, for_s=for_s + 2 * (datetime.now(UTC) - began).seconds)
    await site.building.reaches(held)
    await site.vtn.stop()
    await site.kill()
    await eventually(lambda: site.inbox.latest("status") == "offline")
    return event


async def test_a_restart_holds_the_same_setpoints_and_ends_the_event_on_time(site):
    # At level 3 no comfort limit would hide an offset that was applied twice.
    event = await crash_during(site, SIMPLE_LEVEL_3, LEVEL_3, for_s=10)
    await site.start()
    await site.state(phase="active", level=3, event_id=event.id)

    await until(event.end)
    assert event.end <= await site.building.reaches(NORMAL) <= event.end + SECOND
    assert site.building.values("our_slot_f") == [None, 76, None]
    assert site.building.values("kitchen_c") == [23, 24, 23]


async def test_a_restart_after_the_end_restores_at_once(site):
    site.edit("recovery: 0s", "recovery: 30m")
    event = await crash_during(site, SIMPLE_LEVEL_9, LEVEL_9, for_s=4)
    await until(event.end)
    assert site.building.held == LEVEL_9

    await site.start()
    ready = datetime.now(UTC)
    assert await site.building.reaches(NORMAL) <= ready + SECOND
    await site.state(phase="idle", level=0)


async def test_a_change_that_a_person_made_while_the_daemon_was_down_is_kept(site):
    await crash_during(site, SIMPLE_LEVEL_9, LEVEL_9, for_s=600)
    await site.building.controller.change(KITCHEN, 21.5)
    await site.start()
    await site.state(phase="active")
    assert await site.stop() == 0
    await site.building.reaches(NORMAL._replace(kitchen_c=21.5))
    assert site.building.values("kitchen_c") == [23, 25, 21.5]
