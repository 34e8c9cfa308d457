"""What an operator has asked of the site's registration with a server. It outlives a restart."""

from dataclasses import replace
from datetime import datetime
from typing import Literal

from gateway.openadr.timing import unfinished
from gateway.store.events import EventBook
from gateway.store.notes import Notes

Wish = Literal["leave", "renew"]

UNREGISTERED = "unregistered by an operator"

_WISHES: tuple[Wish, ...] = ("leave", "renew")


class Enrolment:
    def __init__(self, name: str, notes: Notes, book: EventBook) -> None:
        self._name, self._notes, self._book = name, notes, book
        self._key = f"openadr enrolment/{name}"

    @property
    def wish(self) -> Wish | None:
        noted = self._notes.get(self._key)
        return next((wish for wish in _WISHES if wish == noted), None)

    def ask(self, wish: Wish | None) -> None:
        self._notes.put(self._key, wish)

    def renewed(self) -> None:
        self._notes.jot(self._key, None)

    def cancel_events(self, now: datetime) -> list[str]:
        """A server that is no longer heard could never end its events, so they end here."""
        events = unfinished(self._book, self._name, now)
        self._book.put(*(replace(event, cancelled_at=now) for event in events))
        return [event.id for event in events]
