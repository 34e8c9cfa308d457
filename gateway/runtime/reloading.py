"""Takes requests to reload the site file, and readies the running site to give way to a new one."""

import asyncio
import logging
from collections.abc import Callable, Container
from datetime import timedelta
from pathlib import Path

from gateway.config import Site, load_site
from gateway.config.simulated import absent_ports
from gateway.errors import InputError, ShedlineError
from gateway.monitoring.conditions import RELOAD
from gateway.runtime import notify
from gateway.runtime.board import Board, Document
from gateway.runtime.control import Control
from gateway.store.audit import DONE

log = logging.getLogger(__name__)

_LOOK = timedelta(seconds=1)


class Reloader:
    def __init__(self, site_file: Path | None) -> None:
        self._site_file = site_file
        self._asked = asyncio.Event()
        self.request = self._asked.set
        self._waiting: list[asyncio.Future[Document]] = []
        self._served: list[asyncio.Future[Document]] = []  # asked before the file was last read

    async def outcome(self) -> Document:
        """Request a reload, and wait until the new file runs. A refusal is raised."""
        answer: asyncio.Future[Document] = asyncio.get_running_loop().create_future()
        self._waiting.append(answer)
        self.request()
        return await answer

    async def watch(self, control: Control, accept: Callable[[Site], None]) -> None:
        """Refuse files until one may take over from `control`."""
        while True:
            await self._asked.wait()
            self._asked.clear()
            self._served += self._waiting
            self._waiting.clear()
            notify.reloading()
            try:
                site = await asyncio.to_thread(self._read, control.site)
                await _make_way(control, site)
            except ShedlineError as refusal:
                self.finish(control, refusal)
            else:
                return accept(site)

    def finish(self, control: Control, refusal: ShedlineError | None) -> None:
        if refusal:
            log.error("The site file is refused, and the earlier one keeps running:\n%s", refusal)
        else:
            log.info("The site file is reloaded")
            for warning in control.site.warnings:
                log.warning("%s", warning)
        note_reload(control, str(refusal) if refusal else None)
        notify.ready()
        for answer in (answer for answer in self._served if not answer.done()):
            if refusal:
                answer.set_exception(refusal)
            else:
                answer.set_result({"reloaded": True, "warnings": list(control.site.warnings)})
        self._served.clear()

    def _read(self, running: Site) -> Site:
        if not self._site_file:
            raise InputError("This gateway was not started from a site file.")
        site = load_site(self._site_file)
        faults = [
            f"site.{key} cannot change while the gateway runs; stop it first"
            for key in ("data_dir", "simulated")
            if getattr(site.site, key) != getattr(running.site, key)
        ]
        if site.site.simulated:
            faults += [f"{port} is not yet a pseudo-terminal" for port in absent_ports(site)]
        if faults:
            raise InputError("\n".join(f"{self._site_file}: {fault}" for fault in faults))
        return site


def note_reload(control: Control, refusal: str | None) -> None:
    """`refusal` holds the file's errors, one a line."""
    now, errors = control.clock.now(), refusal.splitlines() if refusal else []
    outcome = f"refused: {errors[0]}" if errors else DONE
    control.store.audit.record(now, "a reload", "read-site-file", outcome=outcome)
    control.board.post(RELOAD, {"at": now.isoformat(), "ok": not errors, "errors": errors})


def clear_what_has_gone(board: Board, site: Site) -> None:
    named: dict[str, Container[str]] = {
        "devices": site.devices,
        "servers": site.openadr,
        "weather": site.weather.sources,
    }
    whole = {"battery": site.plan.battery, "results": site.meter, "savings": site.meter}
    for subject in list(board.documents):
        heading = subject[0]
        if (heading in named and subject[1] not in named[heading]) or not whole.get(heading, True):
            board.post(subject, None)


async def _make_way(control: Control, new: Site) -> None:
    """Release, by the old settings, whatever the new ones could not."""
    old = control.site
    new_slot = old.bacnet and new.bacnet and old.bacnet.priority != new.bacnet.priority
    reslotted = {name for name, it in old.devices.items() if new_slot and it.driver == "bacnet"}
    moved = {
        name
        for name in old.devices.keys() & new.devices.keys()
        if not set(old.devices[name].claims()) <= set(new.devices[name].claims())
    }
    holding = await control.let_go(reslotted | moved | (old.devices.keys() - new.devices.keys()))
    # A removed device is tried again as a former one. One that is silent has simply moved.
    answering = {name for name in moved if control.devices[name].reachable}
    if stuck := sorted(holding & (reslotted | answering)):
        control.cycle.leaving = frozenset()
        control.cycle.wake()
        raise ShedlineError(
            f"{', '.join(stuck)} must be put back before a change of address or BACnet priority, "
            "and could not be."
        )
    while control.cycle.stand_downs:  # an operator's release is under way
        await control.clock.sleep(_LOOK)
