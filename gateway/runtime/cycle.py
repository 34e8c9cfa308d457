"""The control cycle: freeze the inputs, decide, hand each device its order, and tell the board."""

import asyncio
import logging
from collections.abc import Callable, Mapping, Set
from dataclasses import replace
from datetime import timedelta
from functools import partial
from itertools import chain

from gateway.config import Site
from gateway.runtime import notify
from gateway.runtime.battery import SiteBattery
from gateway.runtime.board import Board
from gateway.runtime.clock import Clock
from gateway.runtime.clock_steps import StepGuard
from gateway.runtime.decider import Decider
from gateway.runtime.device import Device
from gateway.runtime.documents import device_document, event_document, state_document, with_remarks
from gateway.runtime.opt_outs import OptOuts
from gateway.runtime.quotas import opt_site_out
from gateway.runtime.site_meter import SiteMeter
from gateway.runtime.timekeeper import Timekeeper
from gateway.store.state import Store
from strategies.battery.readings import BatteryView
from strategies.events import Event
from strategies.forecast import Forecast
from strategies.snapshot import Decision, Phase, Snapshot
from strategies.timeline import end_of

log = logging.getLogger(__name__)

_BUSY_PERIOD = timedelta(seconds=2)
_IDLE_PERIOD = timedelta(seconds=30)
_REST = 2  # times a step's own length, so that reports from many devices share the next one
_RECENT = timedelta(days=1)  # an event stays in view this long after its end
_LEAVING = "while the site file is reloaded"
_UNCONFIRMED = (
    "The time has not been confirmed since the gateway was switched on, so no event is acted on."
)


class Cycle:
    def __init__(
        self,
        site: Site,
        store: Store,
        devices: Mapping[str, Device],
        clock: Clock,
        board: Board,
        timekeeper: Timekeeper,
        baselines: Mapping[tuple[str, str], Forecast | str],
        opt_outs: OptOuts,
    ) -> None:
        self._site, self._store, self._devices = site, store, devices
        self._clock, self._board = clock, board
        self._timekeeper, self._baselines, self._opt_outs = timekeeper, baselines, opt_outs
        self.plan = site.plan  # with the preferences as people have edited them
        self.meter = SiteMeter(site, devices, clock)
        storage = site.plan.battery
        self.battery = SiteBattery(storage.settings, devices, store, clock) if storage else None
        self._sensors = {
            *self.meter.devices,
            *(self.battery.readings.devices if self.battery else ()),
        }
        self.stand_downs: list[str] = []  # a reason from each caller that wants all put back
        self.leaving: frozenset[str] = frozenset()  # devices to put back ahead of a reload
        self.decision = Decision(Phase.IDLE, "Starting.")
        self.stepped_at = clock.uptime()  # when a step last finished
        self.listeners: list[Callable[[], None]] = []  # called when the story of the site changes
        self.before_step: list[Callable[[], None]] = []  # may change what the step will see
        self.after_step: list[Callable[[], None]] = []
        self._decider = Decider(store.notes, clock.uptime(), self.battery)
        self._steps = StepGuard(store.notes, clock, site.plan.strategy)
        self._story: tuple[object, ...] = ()
        self._unrestored: dict[str, list[str]] = {}  # as last posted, by device
        self._wake = asyncio.Event()
        self.wake = self._wake.set
        store.book.listeners.append(self.wake)
        timekeeper.listeners.append(self.wake)
        for name, device in devices.items():
            device.listeners.append(partial(self._heard, name))

    async def run(self) -> None:
        while True:
            began = self._clock.uptime()
            self.step()
            notify.alive(self.decision.reason)
            await self._clock.sleep(min(_REST * (self._clock.uptime() - began), _BUSY_PERIOD))
            busy = self.decision.phase.engaged or self._unrestored
            pause = self._clock.paced(_BUSY_PERIOD if busy else _IDLE_PERIOD)
            rest_s = min(pause.total_seconds(), notify.patience_s() * self._clock.speed)
            pause = timedelta(seconds=rest_s)
            if self.decision.review_at:
                pause = min(pause, self.decision.review_at - self._clock.now())
            await self._clock.wait(self._wake, max(pause, timedelta(milliseconds=1)))

    def step(self) -> None:
        _call(self.before_step)
        if self.decision.event and self._on_time(self.decision.event):
            self._steps.let_go()
        snapshot = self._snapshot()
        decision = with_remarks(self._decider.decide(snapshot), snapshot, self._site)
        earlier, self.decision = self.decision, decision
        between_events = not (decision.acting or _same_event(decision, earlier))
        self._steps.see(snapshot.events, self._needs_steady_time(snapshot))
        for name, device in self._devices.items():
            device.points.watching = decision.acting and decision.phase is not Phase.BEFORE
            if between_events and not (snapshot.stand_down or self._on_duty(name)):
                device.points.forget_people()
            changed = decision.orders[name] != device.order
            device.command(decision.orders[name])
            if changed or ("devices", name) not in self._board.documents:
                self._post_device(name)
        self._post(snapshot, decision)
        _call(self.after_step)
        self._decline(decision)
        self.stepped_at = self._clock.uptime()

    def take_over(self, before: "Cycle", unchanged: Set[str]) -> None:
        """`unchanged` names the devices whose settings are as they were."""
        self.decision, self._story = before.decision, before._story
        self._decider.take_over(before._decider)
        self.meter.take_over(before.meter, unchanged)

    def preview_unstopped(self) -> tuple[Snapshot, Decision]:
        """How things would stand if no operator had stopped the battery."""
        snapshot = self._snapshot()
        snapshot = replace(snapshot, battery=replace(snapshot.battery, stopped=False))
        return snapshot, self._decider.preview(snapshot)

    def _decline(self, decision: Decision) -> None:
        event, why = decision.event and self._store.book.get(*decision.event.key), decision.decline
        if why and event and not event.withdrawn:
            now = self._clock.now()
            opt_site_out(self._store, [replace(event, opted_out_at=now, opt_out_reason=why)], now)

    def _on_time(self, event: Event) -> bool:
        """A server's event keeps to the system's clock, steps and all, if the server agrees."""
        return event.source in self._site.openadr and self._timekeeper.server_agrees()

    def _needs_steady_time(self, snapshot: Snapshot) -> bool:
        if snapshot.stand_down:  # such as a stop, after which a restart resumes the event
            return self._clock.held
        service = snapshot.battery.service
        return self.decision.acting or bool(service and snapshot.now < service.end)

    def _heard(self, name: str) -> None:
        self._post_device(name)
        put_back = name in self._unrestored and self._unrestored[name] != self._held(name)
        if put_back or name in self._sensors or self._devices[name].outrun:
            self.wake()

    def _snapshot(self) -> Snapshot:
        now, plan = self._clock.now(), self.plan
        doubt = None if self._timekeeper.confirmed() else _UNCONFIRMED
        recent = (e for e in self._store.book if now - end_of(e, plan.strategy) < _RECENT)
        events = tuple(e for e in recent if not self._steps.is_spent(e, now) or self._on_time(e))
        return Snapshot(
            plan,
            now,
            self._clock.uptime(),
            events,
            {name: device.view() for name, device in self._devices.items()},
            self.meter.read(),
            dict(self._baselines),
            self.stand_downs[-1] if self.stand_downs else doubt or self._rewiring(),
            self._opt_outs.in_force(events, now) | dict.fromkeys(self.leaving, _LEAVING),
            self.battery.view(self.decision) if self.battery else BatteryView(),
        )

    def _rewiring(self) -> str | None:
        """A signal and the battery heed no zone's opt-out, so the site stands down with them."""
        zones, devices = self.plan.zones, self._devices
        needed = any(zones[name].signal or devices[name].points.rests for name in self.leaving)
        return f"Everything is put back {_LEAVING}." if needed else None

    def _on_duty(self, name: str) -> bool:
        """Signals and the battery also work outside events, and are then not to be put back."""
        zone = self._site.plan.zones.get(name)
        standing = zone and (zone.signal or self._devices[name].points.rests)
        return bool(standing and self.decision.orders[name].settings)

    def _held(self, name: str) -> list[str]:
        overrides = {} if self._on_duty(name) else self._store.journal.of(name)
        return [f"{name}.{point}" for point, it in overrides.items() if it.outstanding]

    def _post_device(self, name: str) -> None:
        self._board.post(("devices", name), device_document(self._devices[name], self._site.plan))

    def _post(self, snapshot: Snapshot, decision: Decision) -> None:
        holding = [] if decision.acting else self._store.journal.outstanding()
        self._unrestored = {name: held for name, _ in holding if (held := self._held(name))}
        state = state_document(decision, snapshot, [*chain(*self._unrestored.values())])
        self._board.post(("state",), state)
        if self.battery:
            self._board.post(("battery",), self.battery.document(decision.battery, decision.reason))
        events: dict[str, object] = {}
        for event in snapshot.events:
            name = event.full_id if event.id in events else event.id
            events[name] = event
            self._board.post(("events", name), event_document(event, snapshot.plan, snapshot.now))
        for name in set(self._board.section("events")) - set(events):
            self._board.post(("events", name), None)
        story = (
            decision.phase,
            decision.level,
            state["event_id"],
            decision.reason,
            decision.target_kw,
        )
        if story != self._story:
            if story[:4] != self._story[:4]:
                log.info("%s, level %d: %s", decision.phase, decision.level, decision.reason)
            self._story = story
            _call(self.listeners)


def _same_event(decision: Decision, earlier: Decision) -> bool:
    """Whether one event was running at both."""
    running = decision.phase is Phase.ACTIVE and decision.event
    return bool(running and earlier.event and running.key == earlier.event.key)


def _call(listeners: list[Callable[[], None]]) -> None:
    for listener in listeners:
        listener()
