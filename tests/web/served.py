"""The real daemon with its page, among devices that live in memory."""

import json
from contextlib import asynccontextmanager
from dataclasses import replace
from datetime import timedelta

import aiohttp

from gateway.runtime.clock import SimulatedClock
from gateway.web.password import stored_password
from gateway.web.settings import WebSettings
from tests.plans import NOON
from tests.runtime.rig import Rig, Unit
from tests.support import eventually, free_port

STRATEGY = {"levels": {1: {"dining": {"cooling_offset": 2}}, 5: {"dining": {"cooling_offset": 4}}}}


class LeapingClock(SimulatedClock):
    ahead = timedelta(0)

    def uptime(self):
        return super().uptime() + self.ahead


class Served(Rig):
    def __init__(self, folder, **web):
        self.dining = Unit(cooling_setpoint=23.0, temperature=23.0)
        units = {"dining": self.dining, "main": Unit(power=20.0)}
        super().__init__(folder, STRATEGY, meter="main.power", **units)
        self.clock = LeapingClock(NOON)
        self.site = replace(self.site, web=WebSettings(**{"port": free_port(), **web}))
        self.url = self.site.web.url.rstrip("/")

    @property
    def control(self):
        return self.daemon.operator._control

    async def ask(self, method, path, **options):
        """The status and the JSON of an answer."""
        async with self.client.request(method, self.url + path, **options) as response:
            self.headers = response.headers
            return response.status, await response.json()

    async def get(self, path):
        status, document = await self.ask("GET", path)
        assert status == 200, document
        return document

    async def post(self, path, **body):
        status, document = await self.ask("POST", path, json=body)
        assert status == 200, document
        return document

    async def log_in(self):
        await self.post("/api/login", password=stored_password(self.site.site.data_dir))
        return self

    async def add(self, **details):
        return await self.post(
            "/api/events", **{"request": {"level": 5}, "duration": "1h"} | details
        )

    async def news(self, stream, heading):
        """The next document under a heading."""
        async for line in stream.content:
            if line.startswith(b"data: ") and (it := json.loads(line[6:]))["subject"][0] == heading:
                return it["document"]
        raise AssertionError("the stream ended")

    async def answers(self):
        try:
            return await self.ask("GET", "/healthz")
        except aiohttp.ClientConnectionError:
            return None

    async def _compute(self, job):
        return (
            job.run() if type(job).__module__ == "gateway.web.jobs" else await super()._compute(job)
        )


@asynccontextmanager
async def serving(folder, trust=True, wait=True, **web):
    page = Served(folder, **web)
    page.client = aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(ssl=trust),
        cookie_jar=aiohttp.CookieJar(unsafe=True),
        timeout=aiohttp.ClientTimeout(total=60),
    )
    async with page.running(), page.client:
        await eventually(page.answers if wait else lambda: page.daemon.operator)
        page.control.timekeeper.confirm("the test")
        yield page
