"""What an operator can ask of a site. The same code serves with the daemon up or down."""

import logging
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from itertools import count
from typing import Any

from gateway.config.requests import refuse_absurd
from gateway.config.schedules import SCHEDULE
from gateway.errors import InputError
from gateway.monitoring.alerts import raised_alerts
from gateway.monitoring.auditing import audited
from gateway.openadr.availability import OUTSIDE
from gateway.runtime.battery_operator import BatteryOperator
from gateway.runtime.board import Document
from gateway.runtime.control import Control
from gateway.runtime.documents import event_document, stopped_document
from gateway.runtime.opt_outs import OptOut
from gateway.runtime.server_operator import ServerOperator
from gateway.store.audit import MOST_ENTRIES
from gateway.store.database import StoreError
from strategies.events import LOCAL, Event, Interval, Request
from strategies.timeline import end_of, first_action, read_agenda
from vocabulary.settings import did_you_mean

log = logging.getLogger(__name__)

_LONGEST_ID = 100
_READ_ONLY = {"status", "events", "audit", "preferences", "battery-status"}  # the rest are audited


class Operator:
    """Arguments and results are JSON, since they cross the daemon's socket."""

    def __init__(self, control: Control, running: bool) -> None:
        self._control, self._running = control, running
        self._book, self._plan = control.store.book, control.site.plan
        self._servers = ServerOperator(control, running)
        self.battery = BatteryOperator(control, running)

    async def perform(
        self, command: str, arguments: dict[str, Any], who: str = "an operator"
    ) -> Document:
        commands: dict[str, Callable[..., Awaitable[Document]]] = {
            "status": self.status,
            "events": self.events,
            "audit": self.audit,
            "add": self.add,
            "cancel": self.cancel,
            "opt-out": self.opt_out,
            "opt-in": self.opt_in,
            "server-register": self._servers.register,
            "server-unregister": self._servers.unregister,
            "zone-skip-event": self.zone_skip_event,
            "zone-opt-out": self.zone_opt_out,
            "zone-opt-in": self.zone_opt_in,
            "preferences": self.preferences,
            "preferences-set": self.set_preferences,
            "preferences-reset": self.reset_preferences,
            "release": self.release,
            "forget": self.forget,
            "battery-status": self.battery.status,
            "battery-discharge": self.battery.discharge,
            "battery-stop": self.battery.stop,
            "battery-clear-fault": self.battery.clear_fault,
        }
        if command not in commands:
            raise InputError(f"The running daemon does not know {command!r}; restart it.")
        if command in _READ_ONLY:
            return await commands[command](**arguments)
        return await audited(self._control, who, command, commands[command], arguments)

    async def status(self) -> Document:
        control = self._control
        if self._running:
            control.cycle.step()
            state = control.board.documents["state",]
        else:
            held = [f"{device}.{point}" for device, point in control.store.journal.outstanding()]
            state = stopped_document(held, control.in_doubt())
        return {
            "site": control.site.site.name,
            "running": self._running,
            "now": self._now().isoformat(),
            **state,
            "zone_opt_outs": control.opt_outs.documents(self._now()),
            "battery": await self.battery.status() if control.cycle.battery else None,
            "alerts": control.board.section("alerts")
            if self._running
            else raised_alerts(control.store.notes),
            "servers": control.board.section("servers"),
            "weather": control.board.section("weather"),
            "devices": control.board.section("devices"),
            "events": [self._document(event) for event in self._book if self._live(event)],
        }

    async def events(self) -> Document:
        return {"events": [self._document(event) for event in self._book]}

    async def audit(self, limit: int = MOST_ENTRIES) -> Document:
        if not isinstance(limit, int) or not 1 <= limit <= MOST_ENTRIES:
            raise InputError(f"The limit is a whole number from 1 to {MOST_ENTRIES}.")
        return {"audit": self._control.store.audit.latest(limit)}

    async def add(
        self,
        start: str,
        end: str,
        request: Document,
        event_id: str | None,
        programme: str | None = None,
        test: bool = False,
    ) -> Document:
        begins, ends = (datetime.fromisoformat(text).astimezone(UTC) for text in (start, end))
        any_date = self._control.site.site.simulated and not self._running
        if ends <= begins or (ends <= self._now() and not any_date):
            raise InputError("The event's end must be in the future, and after its start.")
        event_id = event_id or self._new_id(begins)
        for what, text in (("ID", event_id), ("programme", programme or "")):
            if len(text) > _LONGEST_ID or not text.isprintable():
                raise InputError(
                    f"An event's {what} is at most {_LONGEST_ID} printable characters."
                )
        if any(event.id == event_id for event in self._book):
            raise InputError(f"There is already an event called {event_id!r}.")
        refuse_absurd(asked := Request(**request))
        intervals = (Interval(begins, ends, asked),)
        programme = programme or None
        event = Event(LOCAL, event_id, begins, ends, intervals, test=test, programme=programme)
        self._control.timekeeper.confirm("an operator's command")
        self._put(event, "added")
        return self._after_quotas(event)

    async def cancel(self, event_id: str | None) -> Document:
        event = self._find(event_id)
        if event.source not in (LOCAL, SCHEDULE):
            raise InputError(
                f"Event {event.id!r} came from {event.source}, which alone can cancel it. "
                "To stay out of it, use `shedline event opt-out`."
            )
        return self._put(
            replace(event, cancelled_at=event.cancelled_at or self._now()), "cancelled"
        )

    async def opt_out(self, event_id: str | None) -> Document:
        event = self._find(event_id)
        opted_out_at = event.opted_out_at or self._now()
        return self._put(replace(event, opted_out_at=opted_out_at), "opted out of")

    async def opt_in(self, event_id: str | None) -> Document:
        event = self._find(event_id or self._first_opted_out())
        if event.cancelled_at:
            raise InputError(f"Event {event.id!r} has been cancelled.")
        if event.opt_out_reason == OUTSIDE:
            raise InputError(
                f"Event {event.id!r} falls outside openadr.{event.source}.availability; "
                "change that in the site file and reload it."
            )
        event = self._book.opt_in(event)
        log.info("An operator opted in to event %r", event.id)
        return self._after_quotas(event)

    async def zone_skip_event(self, name: str, event_id: str | None) -> Document:
        zones, event = self._zones(name), self._find(event_id)
        if event.withdrawn:
            raise InputError(f"The whole site is already out of event {event.id!r}.")
        self._control.opt_outs.add([OptOut(zone, event.key) for zone in zones], self._now())
        return self._zones_changed(f"{name} out of event {event.id!r}")

    async def zone_opt_out(self, name: str, until: str | None) -> Document:
        end = datetime.fromisoformat(until).astimezone(UTC) if until else None
        if end and end <= self._now():
            raise InputError("The opt-out's end must be in the future.")
        self._control.opt_outs.add([OptOut(z, until=end) for z in self._zones(name)], self._now())
        return self._zones_changed(f"{name} out until {until or 'further notice'}")

    async def zone_opt_in(self, name: str) -> Document:
        self._control.opt_outs.remove(self._zones(name), self._now())
        return self._zones_changed(f"{name} in")

    async def preferences(self) -> Document:
        return self._control.preferences.document()

    async def set_preferences(self, name: str, changes: Document) -> Document:
        self._control.preferences.change(name, changes)
        self._control.apply_preferences()
        return await self.preferences()

    async def reset_preferences(self, name: str) -> Document:
        self._control.preferences.reset(name)
        self._control.apply_preferences()
        return await self.preferences()

    async def release(self) -> Document:
        """Opt out of whatever is being acted on, so that it stays released, and restore."""
        now, control = self._now(), self._control
        acting = [
            e for e in self._book if self._live(e) and first_action(e, self._plan.strategy) <= now
        ]
        self.battery.rest()
        try:
            self._book.put(*(replace(event, opted_out_at=now) for event in acting))
        except StoreError as error:
            raise StoreError(
                "The settings were released, but the opt-out could not be saved, so a restart "
                f"may resume the event: {error}"
            ) from error
        finally:  # even if the disk has failed
            put_back = control.put_back if self._running else control.put_back_alone
            unrestored = await put_back("An operator has put everything back.")
        opted_out = [event.id for event in acting]
        result = {"restored": not unrestored, "unrestored": unrestored, "opted_out": opted_out}
        return {**result, "originals_lost": control.in_doubt()}

    async def forget(self, device: str) -> Document:
        """Stop trying to put back a removed device, or vouch for one whose originals were lost."""
        if forgotten := await self._control.forget(device):
            log.warning("An operator gave up on %s", ", ".join(forgotten))
            return {"forgotten": forgotten}
        holding = {point.partition(".")[0] for point in self._control.unrestored()}
        if device in holding:
            raise InputError(f"{device} is still in the site file; remove it there first.")
        raise InputError(
            f"Nothing is waiting on a device {device!r}{did_you_mean(device, holding)}"
        )

    def _now(self) -> datetime:
        return self._control.clock.now()

    def _live(self, event: Event) -> bool:
        return not event.withdrawn and self._now() < end_of(event, self._plan.strategy)

    def _document(self, event: Event) -> Document:
        return event_document(event, self._plan, self._now())

    def _after_quotas(self, event: Event) -> Document:
        """Enforced at once, so that the operator hears of a refusal."""
        self._control.quotas.enforce(self._now())
        return self._document(self._book.get(*event.key) or event)

    def _put(self, event: Event, verb: str) -> Document:
        self._book.put(event)
        log.info("An operator %s event %r", verb, event.id)
        return self._document(event)

    def _zones(self, name: str) -> Sequence[str]:
        known = {zone: (zone,) for zone in self._plan.zones} | dict(self._plan.groups)
        if name not in known:
            raise InputError(f"There is no zone or group {name!r}{did_you_mean(name, known)}")
        if any(self._control.devices[zone].points.rests for zone in known[name]):
            raise InputError(f"{name} is part of the battery; use `shedline battery stop`.")
        return known[name]

    def _zones_changed(self, news: str) -> Document:
        log.info("An operator opted %s", news)
        self._control.cycle.wake()
        return {"zone_opt_outs": self._control.opt_outs.documents(self._now())}

    def _new_id(self, start: datetime) -> str:
        stem = f"local-{start.astimezone(self._plan.timezone):%Y%m%d}"
        return next(f"{stem}-{n}" for n in count(1) if not self._book.get(LOCAL, f"{stem}-{n}"))

    def _first_opted_out(self) -> str:
        for event in self._book:
            if event.opted_out_at and self._live(replace(event, opted_out_at=None)):
                return event.full_id
        raise InputError("The site has opted out of no event that is running or coming.")

    def _find(self, event_id: str | None) -> Event:
        """The event named, or with no name the one that is running or comes next."""
        events, now = tuple(self._book), self._now()
        if event_id is None:
            agenda = read_agenda(events, self._plan.strategy, now)
            found = list(agenda.running) or [event for event in [agenda.coming] if event]
            missing = "No event is running or coming."
        else:
            found = [e for e in events if event_id in (e.id, e.full_id)]
            missing = (
                f"There is no event {event_id!r}{did_you_mean(event_id, (e.id for e in events))}"
            )
        if len(found) > 1:
            names = ", ".join(repr(event.full_id) for event in found)
            raise InputError(f"That could be any of {names}; name one.")
        if not found:
            raise InputError(missing)
        if now >= end_of(found[0], self._plan.strategy):
            raise InputError(
                f"Event {found[0].id!r} has ended; `shedline release` ends a recovery."
            )
        return found[0]
