"""One event on a site with every kind of load, and kill -9 in the middle. The peers judge it."""

import asyncio
import json
import signal
import socket
from contextlib import AsyncExitStack, asynccontextmanager
from subprocess import STDOUT

from tests.e2e.harness import SHEDLINE
from tests.peers.bacnet import BacnetPeer
from tests.peers.bacnet_city_multi import CityMultiPeer
from tests.peers.mosquitto import Mosquitto
from tests.peers.mqtt_devices import Plug
from tests.peers.relay import LcusBoard, WaveshareBoard
from tests.peers.vtn import VtnPeer
from tests.peers.zigbee import Mesh, Thermostat
from tests.peers.zwave import THERMOSTAT
from tests.support import ROOT, eventually, free_port

GROUPS = (1, 2, 3, 4)  # the site file leaves the third out
ROOF_SETPOINT, ROOF_STAGES = "analog-value:1", "analog-value:3"
ROW = {
    "vrf": {"cooling_offset": 2},
    "roof": {"cooling_offset": 2, "stages": 1},
    "lobby": {"cooling_offset": 2},
    "office": {"cooling_offset": 1.8},
    **{name: {"switch": "off"} for name in ("sign", "heater", "cooler")},
}
NORMAL = {
    "vrf_f": [75, 75, 75, 75],
    "roof_f": 74,
    "roof_stages": 2,
    "lobby_f": 74,
    "office_c": 24,
    "sign_on": True,
    "heater_on": True,
    "cooler_on": True,
}
SHED = {
    "vrf_f": [77, 77, 75, 77],
    "roof_f": 76,
    "roof_stages": 1,
    "lobby_f": 76,
    "office_c": 25,
    "sign_on": False,
    "heater_on": False,
    "cooler_on": False,
}


class Building:
    def __init__(self, folder, zwave):
        self.folder, self.zwave, self.office = folder, zwave, Thermostat()

    async def open(self, stack):
        enter = stack.enter_async_context
        self.vtn, self.broker = await enter(VtnPeer()), await enter(Mosquitto(self.folder))
        self.inbox = await enter(self.broker.subscribe("shedline/mixed/"))
        self.vrf = await enter(CityMultiPeer(GROUPS, unit="F"))
        self.roof = await enter(rooftop_unit())
        self.mesh = await enter(Mesh(self.office))
        await self.mesh.pair(self.folder / "data")
        self.sign = await enter(LcusBoard(self.folder / "lcus"))
        self.heater = await enter(WaveshareBoard(self.folder / "waveshare"))
        self.cooler = await enter(Plug(self.broker.port))
        (self.folder / "site.yaml").write_text(json.dumps(self.site(), indent=2))

    def site(self):
        vrf = {"driver": "bacnet", "profile": "mitsubishi-city-multi", "groups": "1-2, 4"}
        relay = {"driver": "relay", "contact": "normally-closed"}
        devices = {
            "vrf": vrf | {"address": self.vrf.address},
            "roof": {"driver": "bacnet", "profile": "rooftop-unit", "address": self.roof.address},
            "lobby": {"driver": "zwave", "url": self.zwave.url, "node": THERMOSTAT},
            "office": self.office.entry,
            "sign": relay | {"board": "lcus", "port": "lcus", "normal": {"switch": "on"}},
            "heater": relay | {"board": "waveshare", "port": "waveshare"},
            "cooler": self.cooler.entry,
        }
        utility = {"url": self.vtn.url, "ven_name": "restaurant"}
        return {
            "site": {"name": "mixed", "timezone": "UTC", "units": "F"},
            "openadr": {"utility": utility | {"signals": {"SIMPLE": {1: {"level": 1}}}}},
            "mqtt": {"port": self.broker.port},
            "bacnet": {"address": f"127.0.0.1:{free_port(socket.SOCK_DGRAM)}", "device_id": 599},
            "zigbee": self.mesh.section,
            "devices": devices,
            "strategy": {"levels": {1: ROW}, "recovery": "0s"},
        }

    async def held(self):
        return {
            "vrf_f": [await self.vrf.value(self.vrf.object(n, "setpoint")) for n in GROUPS],
            "roof_f": await self.roof.value(ROOF_SETPOINT),
            "roof_stages": await self.roof.value(ROOF_STAGES),
            "lobby_f": self.zwave.state(THERMOSTAT)["cooling_setpoint"],
            "office_c": self.office.cooling_setpoint,
            "sign_on": not self.sign.energised(),
            "heater_on": not self.heater.energised(),
            "cooler_on": self.cooler.on,
        }

    async def reaches(self, expected):
        async def reached():
            return await self.held() == expected

        try:
            await eventually(reached, within=30)
        finally:
            assert await self.held() == expected

    def shows_the_shed(self):
        """Whether the daemon has heard from every device and has no write left to make."""
        devices = ("vrf-1", "vrf-2", "vrf-4", "roof", "lobby", "office", "heater", "cooler")
        documents = [self.inbox.latest(f"devices/{name}") for name in devices]
        return all(
            document
            and document["online"]
            and any(point.get("state") == "overridden" for point in document["points"].values())
            for document in documents
        )

    @asynccontextmanager
    async def daemon(self):
        self.inbox.messages.clear()
        with (self.folder / "daemon.log").open("w+") as log:
            line = (*SHEDLINE, "run", self.folder / "site.yaml")
            process = await asyncio.create_subprocess_exec(
                *line, stdout=log, stderr=STDOUT, cwd=ROOT
            )
            try:
                yield process
            finally:
                if process.returncode is None:
                    process.send_signal(signal.SIGKILL)
                await process.wait()
                log.seek(0)
                print(text := log.read())  # shown when the test fails
        assert "Traceback" not in text


def rooftop_unit():
    outputs = {ROOF_SETPOINT: 74.0, "analog-value:2": 68.0, ROOF_STAGES: 2.0}
    inputs = {"analog-input:1": 74.0}
    units = dict.fromkeys((ROOF_SETPOINT, "analog-value:2", *inputs), "F")
    return BacnetPeer(outputs | {"multi-state-value:1": 1}, inputs=inputs, units=units)


async def test_one_event_sheds_and_restores_a_mixed_site_across_a_crash(tmp_path, zwave):
    building = Building(tmp_path, zwave)
    async with AsyncExitStack() as stack:
        await building.open(stack)
        assert await building.held() == NORMAL

        async with building.daemon():
            await building.vtn.registered()
            event_id, _ = building.vtn.add_simple(1, in_s=0, for_s=600)
            await building.reaches(SHED)
        await eventually(lambda: building.inbox.latest("status") == "offline")
        assert await building.held() == SHED

        async with building.daemon() as daemon:
            await eventually(building.shows_the_shed, within=30)
            state = await eventually(lambda: building.inbox.latest("state"))
            assert state["event_id"] == event_id
            assert await building.held() == SHED  # no offset is stacked on the first

            building.vtn.cancel_event(event_id)
            await building.reaches(NORMAL)
            daemon.terminate()
            assert await daemon.wait() == 0  # so nothing is left in the journal

        slots = [(building.vrf, building.vrf.object(n, "setpoint")) for n in GROUPS]
        slots += [(building.roof, ROOF_SETPOINT), (building.roof, ROOF_STAGES)]
        assert [await peer.slot(name, 10) for peer, name in slots] == [None] * len(slots)
