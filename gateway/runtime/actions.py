"""When the gateway really first changed the building for each event.

That is later than planned for an event that arrived late, and the load until then is untouched.
"""

from datetime import datetime, timedelta

from pydantic import AwareDatetime, TypeAdapter

from gateway.store.notes import Notes
from gateway.store.state import Store
from strategies.events import Event
from strategies.settings import Strategy
from strategies.snapshot import Decision, Phase
from strategies.timeline import first_action

_NOTE = "first actions"
_CODEC = TypeAdapter(dict[str, AwareDatetime])
_WORN_OFF = timedelta(hours=12)  # what was done for an event that was then put off by more


class Actions:
    """As noted when this was made. The note is long after a year, so make one for many events."""

    def __init__(self, notes: Notes, strategy: Strategy) -> None:
        self.times = notes.read(_NOTE, _CODEC, {})
        self._strategy = strategy

    def first(self, event: Event, now: datetime | None = None) -> datetime:
        """At the latest, its start. With nothing noted, as planned, but not before `now`."""
        planned = first_action(event, self._strategy)
        return min(self.noted(event) or max(planned, now or planned), event.start)

    def noted(self, event: Event) -> datetime | None:
        if not (moment := self.times.get(_name(event))):
            return None
        return moment if first_action(event, self._strategy) - moment < _WORN_OFF else None


def note_action(store: Store, decision: Decision, strategy: Strategy, now: datetime) -> None:
    event = decision.event
    if decision.phase not in (Phase.BEFORE, Phase.ACTIVE) or not event:
        return
    if not (actions := Actions(store.notes, strategy)).noted(event):
        known = set(map(_name, store.book))
        kept = {name: at.isoformat() for name, at in actions.times.items() if name in known}
        store.notes.jot(_NOTE, kept | {_name(event): now.isoformat()})


def _name(event: Event) -> str:
    return "/".join(event.key)
