import re
from pathlib import Path

import pytest

from gateway.config import load_site
from gateway.mqtt import publisher
from gateway.mqtt.discovery import entries
from gateway.mqtt.settings import MqttSettings
from tests.mqtt.support import SHOP, comes_to_retain, publishing, send
from tests.support import eventually

pytestmark = pytest.mark.usefixtures("quick_retries_and_no_leaks")
EXAMPLES = Path(__file__).parents[2] / "config"
VALID = r"homeassistant/(sensor|button)/[A-Za-z0-9_-]+/[A-Za-z0-9_-]+/config"


@pytest.fixture(scope="module")
def plan():
    plans = (load_site(path).plan for path in sorted(EXAMPLES.glob("*.yaml")))
    return next(plan for plan in plans if plan.battery)


def described(plan, *commands, site_name="shop"):
    return entries(site_name, plan, MqttSettings(home_assistant=True, commands=commands))


def test_it_is_off_unless_enabled(plan):
    assert entries("shop", plan, MqttSettings()) == {}


def test_one_device_has_the_sensors_and_only_the_enabled_buttons(plan):
    found = described(plan, "release", "event").values()
    names = {entry["name"] for entry in found}
    assert {"Level", "Phase", "Power", "Baseline", "Target", "Reason", "Alerts"} < names
    assert {f"{name} level" for name, zone in plan.zones.items() if zone.controlled} < names
    assert "Battery charge" in names
    assert [e["command_topic"] for e in found if "command_topic" in e] == [
        f"{SHOP}commands/release"
    ]
    assert {entry["availability_topic"] for entry in found} == {f"{SHOP}status"}
    assert {entry["device"]["identifiers"][0] for entry in found} == {"shedline_shop"}
    assert len({entry["unique_id"] for entry in found}) == len(found)


def test_any_name_gives_valid_topics_of_its_own(plan):
    names = ["café", "cafè", "a/+/#"]
    topics = [topic for name in names for topic in described(plan, site_name=name)]
    assert all(re.fullmatch(VALID, topic) for topic in topics)
    assert len(set(topics)) == len(topics)


async def test_stale_entries_go_and_so_do_all_once_it_is_switched_off(broker, board, plan):
    other = {"homeassistant/sensor/shedline_neighbour/level/config": {"name": "Level"}}
    await send(broker, *other, *other.values(), retain=True)
    for wanted in (described(plan, "release"), described(plan), {}):
        async with publishing(broker.port, board, discovery=wanted):
            expected = {k.removeprefix("homeassistant/"): v for k, v in (wanted | other).items()}
            await comes_to_retain(broker, expected, "homeassistant/")


async def test_entries_are_sent_again_when_it_comes_online(broker, board, plan, monkeypatch):
    monkeypatch.setattr(publisher, "_ANNOUNCEMENT_GAP_S", 0)
    wanted = described(plan)
    last = list(wanted)[-1]
    async with broker.subscribe() as inbox, publishing(broker.port, board, discovery=wanted):
        await eventually(lambda: inbox.history(last))
        await send(broker, "homeassistant/status", "online")
        await eventually(lambda: inbox.history(last) == [wanted[last]] * 2)


async def test_alerts_are_counted(broker, board, plan):
    async with (
        broker.subscribe(SHOP) as inbox,
        publishing(broker.port, board, discovery=described(plan)),
    ):
        for alert, names in (({"kind": "low_disk"}, ["low_disk"]), (None, [])):
            board.post(("alerts", "low_disk"), alert)
            summary = {"alert_count": len(names), "alerts": names}
            await eventually(lambda summary=summary: inbox.latest("home_assistant") == summary)
            await eventually(lambda alert=alert: inbox.latest("alerts/low_disk") == alert)
