"""The zones that an operator has taken out of one event, or out of everything for a period."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import datetime

from pydantic import TypeAdapter

from gateway.runtime.board import Document
from gateway.store.state import Store
from strategies.events import Event
from strategies.plan import Plan
from strategies.timeline import end_of, first_action, recovered_at

_NOTE = "zone opt-outs"


@dataclass(frozen=True)
class OptOut:
    zone: str
    event: tuple[str, str] | None = None  # its key
    until: datetime | None = None  # with neither, until the zone is opted in again


_CODEC = TypeAdapter(list[OptOut])


class OptOuts:
    def __init__(self, store: Store, plan: Plan) -> None:
        self._notes, self._book, self._plan = store.notes, store.book, plan
        self._all = store.notes.read(_NOTE, _CODEC, [])

    def add(self, new: Collection[OptOut], now: datetime) -> None:
        """A zone's new period replaces its old one."""
        replaced = {(each.zone, each.event) for each in new}
        kept = (each for each in self._standing(now) if (each.zone, each.event) not in replaced)
        self._save([*kept, *new])

    def remove(self, zones: Collection[str], now: datetime) -> None:
        self._save([each for each in self._standing(now) if each.zone not in zones])

    def in_force(self, events: Iterable[Event], now: datetime) -> dict[str, str]:
        """By zone, why it is left alone at this moment."""
        strategy = self._plan.strategy
        acted_on = {
            event.key
            for event in events
            if not event.withdrawn
            and first_action(event, strategy) <= now < end_of(event, strategy)
        }

        def applies(key: tuple[str, str]) -> bool:
            """An opt-out covers its event's recovery, unless another event has taken over."""
            event = self._book.get(*key)
            return key in acted_on or bool(event and event.start <= now and not acted_on)

        standing = self._standing(now)
        return {e.zone: self._why(e) for e in standing if not e.event or applies(e.event)}

    def documents(self, now: datetime) -> list[Document]:
        return [
            {
                "zone": each.zone,
                "event_id": each.event and each.event[1],
                "until": each.until and each.until.isoformat(),
                "reason": self._why(each),
            }
            for each in self._standing(now)
        ]

    def _standing(self, now: datetime) -> list[OptOut]:
        return [each for each in self._all if not self._lapsed(each, now)]

    def _lapsed(self, opt_out: OptOut, now: datetime) -> bool:
        if not opt_out.event:
            return opt_out.until is not None and opt_out.until <= now
        event, strategy = self._book.get(*opt_out.event), self._plan.strategy
        return not event or event.withdrawn or recovered_at(event, strategy) <= now

    def _why(self, opt_out: OptOut) -> str:
        if opt_out.event:
            return f"for event {opt_out.event[1]!r}"
        if opt_out.until:
            return f"until {opt_out.until.astimezone(self._plan.timezone):%Y-%m-%d %H:%M}"
        return "until further notice"

    def _save(self, opt_outs: list[OptOut]) -> None:
        self._all = opt_outs  # first, since a broken card must not keep a room hot
        note = _CODEC.dump_python(opt_outs, mode="json")
        self._notes.jot(_NOTE, note)  # so that it is saved once the disk is back
        self._notes.put(_NOTE, note)  # so that the operator hears if it is not
