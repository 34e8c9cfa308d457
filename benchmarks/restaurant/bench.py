"""A gateway as a process of its own on the restaurant's real protocols, and ways to time it."""

import asyncio
import json
import os
import sys
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from datetime import timedelta
from pathlib import Path
from subprocess import STDOUT
from tempfile import TemporaryDirectory

import aiohttp

from benchmarks.restaurant import SITE
from benchmarks.restaurant.process import children, cpu_s, memory_mib
from tests.e2e.building import LEVEL_9, LOAD_KW, NORMAL
from tests.e2e.harness import SHEDLINE, SIMPLE_10_PERCENT, SIMPLE_LEVEL_9, Site, running_site, until
from tests.support import eventually, free_port

DAEMON = (*SHEDLINE, "run")
ASSEMBLED = (sys.executable, "-W", "ignore", str(Path(__file__).with_name("assembled.py")))

_SILENT_ZONE = """\
  patio:
    driver: bacnet
    address: "127.0.0.1:{silent_port}"
    points:
      cooling_setpoint: {{object: "analog-value:1", unit: F}}
"""
_PAGES = (
    *("/", "/metrics", "/healthz", "/api/status", "/api/series?hours=48", "/api/table"),
    *("/api/events", "/api/preferences", "/api/audit", "/api/savings?format=html"),
)


@asynccontextmanager
async def restaurant(program: tuple[str, ...], vtn_poll: timedelta) -> AsyncIterator["Bench"]:
    with TemporaryDirectory() as folder:
        async with running_site(Path(folder)) as site:
            site.vtn.server.services["registration_service"].poll_freq = vtn_poll
            site.file.write_text(SITE.substitute(site.addresses, web_port=(port := free_port())))
            url, cookies = f"http://127.0.0.1:{port}", aiohttp.CookieJar(unsafe=True)
            async with aiohttp.ClientSession(url, cookie_jar=cookies) as browser:
                if program == DAEMON:
                    await site.import_history(days=365)
                yield Bench(site, program, browser)


class Bench:
    def __init__(self, site: Site, program: tuple[str, ...], browser: aiohttp.ClientSession):
        self.site, self._program, self._browser = site, program, browser

    @property
    def pid(self) -> int:
        return self.site.daemon.pid

    def add_silent_zone(self) -> None:
        """It comes first, so that waiting for it would show."""
        self.site.edit("devices:\n", "devices:\n" + _SILENT_ZONE.format(**self.site.addresses))
        self.site.edit("    9: {", "    9: {patio: {cooling_offset: 2}, ")

    async def start(self) -> float:
        """Seconds until it has reached its server, published the load and served a page."""
        site = self.site
        await site.kill()
        site.inbox.messages.clear()
        began_s, home = time.monotonic(), {"HOME": str(site.file.parent)}  # BAC0 logs there
        with site.log.open("a") as log:
            site.daemon = await asyncio.create_subprocess_exec(
                *self._program, site.file, stdout=log, stderr=STDOUT, env=os.environ | home
            )
        await eventually(self._ready, within=60)
        return time.monotonic() - began_s

    async def idle_percent(self, for_s: float) -> float:
        """Of one core, with a load that changes at every reading."""
        self.site.building.meter.watts = lambda: (LOAD_KW + time.monotonic() % 1) * 1000
        before_s = cpu_s(self.pid)
        await asyncio.sleep(for_s)
        return 100 * (cpu_s(self.pid) - before_s) / for_s

    async def follow_event(self) -> str:
        """A 10% request, with its baseline, for half a minute."""
        site = self.site
        offer = await site.offer(SIMPLE_10_PERCENT, in_s=12, for_s=3600)
        await site.state(phase="active", within=30)
        if self._program == DAEMON:
            await site.state(baseline_kw=LOAD_KW, within=30)
        await asyncio.sleep(30)
        site.vtn.cancel_event(offer.id)
        await site.state(phase="idle", within=30)
        await site.building.reaches(NORMAL)
        return offer.id

    async def use_page(self, event_id: str) -> None:
        password = (await self.site.ask("web password"))["password"]
        await self._fetch("/api/login", {"password": password})
        async with self._browser.get("/api/stream") as stream:
            await stream.content.readline()
            await self._fetch("/api/rehearsal", {})
            for path in (*_PAGES, f"/api/report?event={event_id}&format=sections"):
                await self._fetch(path)

    async def watch_children(self, peaks_mib: list[float]) -> None:
        while True:
            peaks_mib += [memory_mib(child, "VmHWM") for child in children(self.pid)]
            await asyncio.sleep(0.02)

    async def response_ms(self, during_report: bool) -> float:
        """From a level 9 event's start until the devices themselves hold all of it."""
        site, building = self.site, self.site.building
        offer = await site.offer(SIMPLE_LEVEL_9, in_s=4)
        await until(offer.start - timedelta(seconds=0.2))
        async with asyncio.TaskGroup() as tasks:
            if during_report:
                report = tasks.create_task(self._fetch("/api/savings?format=html"))
            building.look_s = 0.001
            reached = await building.reaches(LEVEL_9)
            building.look_s = 0.02
            assert not (during_report and report.done()), "the report was over too soon"
        site.vtn.cancel_event(offer.id)
        await building.reaches(NORMAL)
        return (reached - offer.start) / timedelta(milliseconds=1)

    async def _ready(self) -> bool:
        site = self.site
        assert site.daemon.returncode is None, site.log.read_text()
        if site.vtn.registrations and (site.inbox.latest("state") or {}).get("power_kw"):
            with suppress(aiohttp.ClientConnectionError):
                servers = json.loads(await self._fetch("/api/status")).get("servers", {})
                return all(server["connected"] for server in servers.values())
        return False

    async def _fetch(self, path: str, body: dict[str, str] | None = None) -> bytes:
        method = "GET" if body is None else "POST"
        async with self._browser.request(method, path, json=body) as response:
            response.raise_for_status()
            return await response.read()
