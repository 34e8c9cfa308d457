"""The least that someone would write for the restaurant from openleadr, BAC0 and our libraries.

It polls, publishes, serves its state, and sheds fully for any event. It has no store, baseline,
limits or read-back. `speed.py` runs it with the site file's path.
"""

import asyncio
import json
import logging
import sys
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import aiomqtt
import BAC0
import serialx
from aiohttp import web
from openleadr import OpenADRClient
from pymodbus.client import AsyncModbusTcpClient
from ruamel.yaml import YAML

POLL_S = 3
SHED = {"dining": 77, "kitchen": 25, "patio": 76}
NORMAL = {"dining": "null", "kitchen": 23, "patio": "null"}
SIGN_OFF, SIGN_ON = b"\xa0\x01\x00\xa1", b"\xa0\x01\x01\xa2"


class QuietBacnet(BAC0.lite):
    def i_am(self):
        """BAC0 would announce itself by broadcast."""


class Gateway:
    def __init__(self, site, bacnet, relay):
        self.bacnet, self.relay, self.devices = bacnet, relay, site["devices"]
        self.zones = {name: it for name, it in self.devices.items() if it["driver"] == "bacnet"}
        self.state, self.tasks = {"phase": "idle"}, set()

    async def on_event(self, event):
        cancelled = event["event_descriptor"]["event_status"] == "cancelled"
        start = datetime.now(UTC) if cancelled else event["active_period"]["dtstart"]
        task = asyncio.create_task(self.switch(start, shed=not cancelled))
        self.tasks.add(task)
        task.add_done_callback(self.tasks.discard)
        return "optIn"

    async def switch(self, start, shed):
        await asyncio.sleep((start - datetime.now(UTC)).total_seconds())
        self.state["phase"] = "active" if shed else "idle"
        self.relay.write(SIGN_OFF if shed else SIGN_ON)
        writes = (self.write(name, (SHED if shed else NORMAL)[name]) for name in self.zones)
        await asyncio.gather(*writes, return_exceptions=True)

    async def write(self, name, value):
        # The public `write` of BAC0 2026.7.25 sends nothing.
        await self.bacnet._write(f"{self.where(name, 'cooling_setpoint')} {value} - 10")

    def where(self, name, point):
        zone = self.zones[name]
        return f"{zone['address']} {zone['points'][point]['object']} presentValue"

    async def poll_zone(self, name):
        while True:
            for point in self.zones[name]["points"]:
                with suppress(Exception):
                    self.state[f"{name}.{point}"] = await self.bacnet.read(self.where(name, point))
            await asyncio.sleep(POLL_S)

    async def poll_meter(self, mqtt):
        async with AsyncModbusTcpClient("127.0.0.1", port=self.devices["main"]["port"]) as meter:
            while True:
                registers = (await meter.read_input_registers(0x34, count=2)).registers
                watts = meter.convert_from_registers(registers, meter.DATATYPE.FLOAT32)
                self.state["power_kw"] = watts / 1000
                await mqtt.publish("shedline/restaurant/state", json.dumps(self.state), retain=True)
                await asyncio.sleep(POLL_S)

    async def page(self, _):
        return web.json_response(self.state)


async def main(site):
    logging.disable(logging.CRITICAL)
    own_port = int(site["bacnet"]["address"].rpartition(":")[2])
    bacnet = QuietBacnet(ip="127.0.0.1/32", port=own_port, ping=False)  # /32 has no broadcast
    _, relay = await serialx.open_serial_connection(site["devices"]["sign"]["port"], baudrate=9600)
    gateway = Gateway(site, bacnet, relay)

    app = web.Application()
    app.router.add_get("/api/status", gateway.page)
    await (runner := web.AppRunner(app)).setup()
    await web.TCPSite(runner, "127.0.0.1", site["web"]["port"]).start()

    ven = OpenADRClient("restaurant", site["openadr"]["utility"]["url"], allow_jitter=False)
    ven.add_handler("on_event", gateway.on_event)
    ven.add_handler("on_update_event", gateway.on_event)
    await ven.run()
    async with aiomqtt.Client("127.0.0.1", site["mqtt"]["port"]) as mqtt:
        await asyncio.gather(gateway.poll_meter(mqtt), *map(gateway.poll_zone, gateway.zones))


if __name__ == "__main__":
    asyncio.run(main(YAML(typ="safe").load(Path(sys.argv[1]))))
