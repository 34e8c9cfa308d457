"""The daemon: starts control and the services around it, renews them at a reload, stops them."""

import asyncio
import logging
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from gateway.analysis.worker import Compute, in_child_process
from gateway.config import Site
from gateway.config.simulated import mark_folder
from gateway.errors import ShedlineError
from gateway.monitoring.alerts import Alerts
from gateway.runtime import channel, connections, notify
from gateway.runtime.board import Board, Document
from gateway.runtime.children import Children
from gateway.runtime.clock import Clock
from gateway.runtime.control import Control
from gateway.runtime.forecaster import Forecaster
from gateway.runtime.housekeeping import forget_old_events, retry_the_disk, trim_history
from gateway.runtime.operator import Operator
from gateway.runtime.recorder import Recorder
from gateway.runtime.recording import enrol_sensors, record
from gateway.runtime.reloading import Reloader, clear_what_has_gone
from gateway.runtime.results import Results
from gateway.runtime.scheduler import Scheduler
from gateway.runtime.simulated_time import forget_the_future, note_the_time
from gateway.runtime.supervision import Service, supervised
from gateway.store.database import StoreError
from gateway.store.history import History
from gateway.store.state import Store, open_store

log = logging.getLogger(__name__)

_LOCK_PATIENCE_S = 1.0  # a command holds the lock for a moment while the daemon is down
_HISTORY_PATIENCE_S = 0.02  # never wait on an import: the recorder will try again
_STOPPING = "The gateway is stopping."


@dataclass(frozen=True)
class _Lasting:
    """What outlives a reload."""

    store: Store
    history: History
    recorder: Recorder
    children: Children


@dataclass(frozen=True)
class _Assembly:
    """All that is built from one reading of the site file."""

    site: Site
    control: Control
    forecaster: Forecaster
    operator: Operator
    services: dict[str, Service]


class Daemon:
    def __init__(
        self,
        site: Site,
        clock: Clock,
        compute: Compute = in_child_process,
        site_file: Path | None = None,
    ) -> None:
        self._site, self._clock, self._compute = site, clock, compute
        self.board = Board()
        self.operator: Operator | None = None  # once running
        self.reloader = Reloader(site_file)
        self._stopping = False
        self._turn = asyncio.Event()  # it is time to stop, or for a new site to take over
        self._open = asyncio.Event()  # commands wait while one site gives way to the next

    def stop(self) -> None:
        self._stopping = True
        self._turn.set()

    async def run(self) -> list[str]:
        """Run until stopped, put everything back, and return the points that could not be."""
        section, clock = self._site.site, self._clock
        mark_folder(section)
        with ExitStack() as stack:
            store = stack.enter_context(open_store(section.data_dir, _LOCK_PATIENCE_S))
            forget_the_future(store.notes, clock)
            history = stack.enter_context(closing(_open_history(section.data_dir)))
            recorder = Recorder(history, clock)
            children = Children(self._compute, prepare=recorder.flush)
            services: dict[str, Service] = {
                "recorder": recorder.run,
                "history check": history.check,
                "disk": partial(retry_the_disk, store, clock),
                "command socket": partial(channel.serve, section.data_dir, self._perform),
            }
            if section.simulated:
                services["simulated time"] = partial(note_the_time, store.notes, clock)
            async with supervised(services):
                return await self._run_sites(_Lasting(store, history, recorder, children))

    async def _run_sites(self, lasting: _Lasting) -> list[str]:
        assembly, announce = self._build(self._site, lasting), notify.ready
        while True:
            control, self.operator = assembly.control, assembly.operator
            async with control.running(), supervised(assembly.services):
                self._open.set()
                announce()
                watch = partial(self.reloader.watch, control, self._accept)
                async with supervised({"reload": watch}):
                    await self._turn.wait()
                if self._stopping:
                    notify.stopping(control.longest_wait())
                    control.cycle.stand_downs.append(_STOPPING)  # for good, unlike a release
                    return await control.put_back(_STOPPING)
                self._turn.clear()
                self._open.clear()
            assembly, refusal = self._succeed(assembly, lasting)
            announce = partial(self.reloader.finish, assembly.control, refusal)

    def _accept(self, site: Site) -> None:
        self._site = site
        self._turn.set()

    async def _perform(self, command: str, arguments: dict[str, Any], who: str) -> Document:
        if command == "reload":
            return await self.reloader.outcome()
        await self._open.wait()
        assert self.operator
        return await self.operator.perform(command, arguments, who)

    def _succeed(
        self, before: _Assembly, lasting: _Lasting
    ) -> tuple[_Assembly, ShedlineError | None]:
        """Nothing is put back: the new site goes on from the journal and from what was known."""
        try:
            assembly, refusal = self._build(self._site, lasting, before), None
        except Exception as error:  # whatever it is, the building must not be left uncontrolled
            refusal = ShedlineError(f"The new site could not be started: {error}")
            assembly = self._build(before.site, lasting, before)
        clear_what_has_gone(self.board, assembly.control.site)
        return assembly, refusal

    def _build(self, site: Site, lasting: _Lasting, before: _Assembly | None = None) -> _Assembly:
        store, history, clock = lasting.store, lasting.history, self._clock
        recorder, children = lasting.recorder, lasting.children
        store.book.listeners.clear()  # those of the site before
        forecaster = Forecaster(site, store, history, clock, children.urgent)
        control = Control(site, store, clock, self.board, forecaster.baselines)
        if before:
            forecaster.take_over(before.forecaster)
            control.take_over(before.control)
        forecaster.listeners.append(control.cycle.wake)
        record(control, recorder)
        operator = Operator(control, running=True)
        services: dict[str, Service] = {
            **_history_services(control, history, children.routine),
            "scheduler": Scheduler(control, children.urgent).run,
            "forecaster": forecaster.run,
            "alerts": Alerts(control).run,
            "housekeeping": partial(forget_old_events, control),
            **connections.openadr_servers(control, recorder),
            **connections.bacnet_objects(control),
            **connections.mqtt_broker(control, children.routine, operator),
            **connections.web_server(
                control, operator, recorder, history, forecaster.baselines, children.routine
            ),
        }
        return _Assembly(site, control, forecaster, operator, services)


def _open_history(folder: Path) -> History:
    history = History(folder, _HISTORY_PATIENCE_S, lazy=True)
    try:
        history.revision()  # now, so that a small file that is damaged is set aside at once
    except StoreError as error:
        log.error("Running without history for now: %s", error)
    return history


def _history_services(control: Control, history: History, compute: Compute) -> dict[str, Service]:
    site, store, confirmed = control.site, control.store, control.timekeeper.confirmed
    services = connections.weather_sources(control, history)
    services["outdoor sensors"] = partial(enrol_sensors, site, history)
    services["retention"] = partial(trim_history, control, history)
    if site.meter:
        results = Results(site, store, history, control.board, control.clock, confirmed, compute)
        services["results"] = results.run

    async def once_checked(service: Service) -> None:
        await history.checked.wait()  # since what they store at their start would be set aside too
        await service()

    return {name: partial(once_checked, service) for name, service in services.items()}
