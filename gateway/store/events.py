"""The event book: every event that the site knows, on disk before anyone is told."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from pydantic import TypeAdapter

from gateway.store.rows import Tables, put_row
from strategies.events import Event

EVENT = TypeAdapter(Event)


class EventBook:
    def __init__(self, database: Tables) -> None:
        self._database = database
        stored = (EVENT.validate_json(row[0]) for row in database.query("SELECT body FROM events"))
        self._events = {event.key: event for event in stored}
        self._in_order: list[Event] | None = None  # each cycle asks, and there may be thousands
        self._unsaved: set[tuple[str, str]] = set()  # withdrawals that the disk has not taken
        self.listeners: list[Callable[[], None]] = []  # called after each change

    def __iter__(self) -> Iterator[Event]:
        if self._in_order is None:
            self._in_order = sorted(self._events.values(), key=lambda it: (it.start, it.key))
        return iter(self._in_order)

    def get(self, source: str, event_id: str) -> Event | None:
        return self._events.get((source, event_id))

    def put(self, *events: Event) -> None:
        """Add or replace events, all or none. An opt-out outlives the server's modifications.

        If the disk fails, StoreError is raised, but a withdrawal still takes effect in memory:
        a broken card must not keep a building hot.
        """
        self._save(map(self._keeping_opt_out, events))

    def put_as_given(self, *events: Event) -> None:
        """Like `put`, for a caller that has itself settled which opt-outs still hold."""
        self._save(events)

    def opt_in(self, event: Event) -> Event:
        """Undo an opt-out, which `put` never does."""
        rejoined = replace(event, opted_out_at=None, opt_out_reason=None)
        self._save([rejoined])
        return rejoined

    def save(self) -> None:
        """Try the disk again with the withdrawals that it has refused."""
        self._save([event for event in self if event.key in self._unsaved])

    def _save(self, events: Iterable[Event]) -> None:
        changed = [new for new in events if new != self.get(*new.key) or new.key in self._unsaved]
        if not changed:
            return
        withdrawn = [event for event in changed if event.withdrawn]
        self._unsaved.update(event.key for event in withdrawn)
        self._adopt(withdrawn)
        with self._database.transaction() as db:
            for event in changed:
                put_row(db, "events", *event.key, EVENT.dump_json(event).decode())
        self._unsaved.difference_update(event.key for event in changed)
        self._adopt(changed)

    def forget(self, *events: Event) -> None:
        with self._database.transaction() as db:
            db.executemany(
                "DELETE FROM events WHERE source = ? AND id = ?", [e.key for e in events]
            )
        self._in_order = None
        for event in events:
            del self._events[event.key]

    def _keeping_opt_out(self, event: Event) -> Event:
        known = self.get(*event.key)
        if known and known.opted_out_at:
            return replace(
                event, opted_out_at=known.opted_out_at, opt_out_reason=known.opt_out_reason
            )
        return event

    def _adopt(self, events: Iterable[Event]) -> None:
        self._events.update({event.key: event for event in events})
        self._in_order = None
        for listener in self.listeners:
            listener()
