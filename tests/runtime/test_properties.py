"""Any sequence of events, crashes and outages: limits hold throughout, and every override ends."""

import tempfile
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise
from pathlib import Path
from unittest.mock import patch

from hypothesis import given, settings
from hypothesis import strategies as st

from tests.leap import run_leaping
from tests.plans import celsius, event, fahrenheit
from tests.runtime.rig import Rig, Unit

STRATEGY = {
    "before": {"lead": "10m", "set": {"a": {"cooling_offset": -9}, "b": {"cooling_setpoint": 60}}},
    "levels": {
        1: {"a": {"cooling_offset": 1, "heating_offset": -9}},
        4: {"a": {"cooling_offset": 9}, "b": {"cooling_setpoint": 95}, "rtu": {"switch": "off"}},
        7: {"sign": {"switch": "off"}},
    },
    "recovery": "8m",
    "open_ended_limit": "30m",
}
PREFERENCES = {"a": {"max_cooling_setpoint": 78, "min_heating_setpoint": 65}}

requests = st.one_of(
    st.fixed_dictionaries({"level": st.integers(0, 9)}),
    st.fixed_dictionaries({"shed_percent": st.integers(1, 60)}),
)
steps = st.one_of(
    st.tuples(
        st.just("event"),
        st.sampled_from("xyz"),
        st.integers(-5, 15),
        st.none() | st.integers(1, 30),
        requests,
    ),
    st.tuples(st.sampled_from(["cancelled_at", "opted_out_at"]), st.sampled_from("xyz")),
    st.tuples(st.just("outage"), st.sampled_from(["a", "b", "rtu", "sign"])),
    st.tuples(st.sampled_from(["stop", "boot"])),
)


@settings(max_examples=40)
@given(st.lists(st.tuples(steps, st.floats(0.002, 600)), min_size=2, max_size=10))
def test_limits_hold_and_every_override_ends(script):
    seldom = patch("gateway.runtime.cycle._BUSY_PERIOD", timedelta(seconds=20))  # to be quick
    with seldom, tempfile.TemporaryDirectory() as folder:
        run_leaping(play(Path(folder), script))


async def play(folder, script):
    units = {
        "a": Unit(cooling_setpoint=celsius(74), heating_setpoint=celsius(68)),
        "b": Unit(commandable=True, cooling_setpoint=celsius(75)),
        "rtu": Unit(compressor=True, switch=True, temperature=celsius(74)),
        "sign": Unit(blind=True, switch=True),
    }
    normal = {name: dict(unit.plain) for name, unit in units.items()}
    rig, known, seen = Rig(folder, STRATEGY, PREFERENCES, poll="20s", **units), {}, []
    a = units["a"]
    a.after_write = lambda: seen.append(tuple(map(fahrenheit, a.plain.values())))

    # Each step ends in a crash at an arbitrary instant, unless it is a clean stop.
    for (kind, *details), seconds in script:
        minute = rig.clock.uptime().total_seconds() / 60
        if kind == "event":
            name, delay, length, request = details
            known[name] = event(minute + delay, length and minute + delay + length, name, **request)
        elif kind.endswith("_at") and details[0] in known:
            known[details[0]] = replace(known[details[0]], **{kind: rig.clock.now()})
        elif kind == "outage":
            units[details[0]].silent ^= True
        elif kind == "boot":
            rig.clock.boot_id += "+"
        rig.plant(*known.values())
        async with rig.running():
            await rig.until(minute, seconds)
            if kind == "stop":
                await rig.stop()

    for unit in units.values():
        unit.silent = False
    async with rig.running():
        await rig.until(rig.clock.uptime().total_seconds() / 60 + 15 + 30 + 8 + 6)
        assert (rig.state["phase"], rig.state["unrestored"]) == ("idle", [])
    assert {name: unit.plain for name, unit in units.items()} == normal
    assert units["b"].slot == {}
    assert all(65 <= heat <= cool - 2 and cool <= 78 for cool, heat in seen)
    assert all(55 <= fahrenheit(value) <= 85 for _, _, value in units["b"].writes if value)
    switches = [(0, "switch", True)]
    for write in units["rtu"].writes:
        switches += [write] * (write[2] != switches[-1][2])
    assert all(later[0] - earlier[0] >= 300 for earlier, later in pairwise(switches))
