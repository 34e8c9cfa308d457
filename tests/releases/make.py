"""Adds this release's folder: a site that has run for two days, and loses power in an event."""

import asyncio
import json
import shutil
from contextlib import closing, suppress
from datetime import timedelta
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.restaurant.days import (
    FIRST_MIDNIGHT,
    SPEED,
    Restaurant,
    in_this_process,
    write_site,
)
from gateway.config import load_site
from gateway.fleet import records
from gateway.fleet.store import FleetStore
from gateway.runtime.clock import SimulatedClock
from gateway.runtime.daemon import Daemon
from gateway.simulation.vtn import Vtn
from gateway.store.state import open_store
from tests.leap import run_leaping
from tests.releases.contents import NOW, contents
from tests.support import ROOT, free_port

HOUR, DAY = timedelta(hours=1), timedelta(days=1)


async def run_site(folder):
    clock = SimulatedClock(FIRST_MIDNIGHT, SPEED)
    building, vtn = Restaurant(clock), Vtn(free_port(), clock, HOUR)
    site = building.stand_in(load_site(write_site(folder, vtn)))
    building.import_history(site, days=21)
    daemon, start = Daemon(site, clock, in_this_process), NOW - HOUR / 2
    vtn.add_event(start - DAY, [(HOUR, 2), (HOUR, 1)], "finished")
    vtn.add_event(start, [(2 * HOUR, 3)], "running")
    vtn.add_event(start + DAY, [(2 * HOUR, 1)], "declined")
    async with vtn:
        running = asyncio.create_task(daemon.run())
        await clock.sleep(NOW - 3 * HOUR - clock.now())
        for command, arguments in {
            "opt-out": {"event_id": "declined"},
            "preferences-set": {"name": "dining", "changes": {"max_cooling_setpoint": 76}},
            "zone-opt-out": {"name": "kitchen", "until": (NOW + DAY).isoformat()},
        }.items():
            await daemon.operator.perform(command, arguments, "operator")
        await clock.sleep(NOW - clock.now())
        running.cancel()
        with suppress(asyncio.CancelledError):
            await running


def move_home(folder):
    """The store notes the site file's folder, and a scratch one has no place in a fixture."""
    with open_store(folder / "data") as store:
        entries = store.notes.get("device entries")
        moved = {name: entry | {"folder": "/etc/shedline"} for name, entry in entries.items()}
        store.notes.put("device entries", moved)


def fill_fleet(folder):
    sites, minute = ("library", "gym"), timedelta(minutes=1)
    shares = {"library": 20.0, "gym": 10.0}
    event = records.Event(
        "heat", records.Kind.KW, 30, NOW, 2 * HOUR, sites, NOW - DAY, total=True, shares=shares
    )
    request = records.Request("request-1", "telemetry", "meter", "power", 0.001, minute)
    with closing(FleetStore(folder / "fleet-data")) as store:
        store.put_event(event, records.Signal(NOW - DAY, None, "heat", "created"))
        store.put_members({"library": records.Member("registration-1", (request,), (), NOW)})
        answer = records.Answer("optIn", 0, "optOut", "opt-1")
        store.put_answer(answer, records.Signal(NOW, "library", "heat", "opted out"))
        store.put_readings("library", [records.Reading("power", NOW, minute, 41.5)])


def main():
    target = Path(__file__).with_name(version("shedline"))
    with TemporaryDirectory() as scratch:
        run_leaping(run_site(folder := Path(scratch)))
        move_home(folder)
        fill_fleet(folder)
        shutil.copytree(folder, target, ignore=shutil.ignore_patterns("exchanges", "lock", "web*"))
        (target / "contents.json").write_text(json.dumps(contents(folder)) + "\n")
    (target / "examples").mkdir()
    for example in (ROOT / "config").glob("*.yaml"):
        shutil.copy(example, target / "examples")


if __name__ == "__main__":
    main()
