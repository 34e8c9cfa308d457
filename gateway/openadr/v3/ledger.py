"""What must be remembered of each event, since a 3.x server says nothing of its history."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Any

from pydantic import TypeAdapter

from gateway.openadr.memory import Memory
from gateway.openadr.v3.events import Offer
from gateway.openadr.v3.objects import digest
from gateway.openadr.v3.timeline import Timeline
from gateway.store.notes import Notes

KEPT_FOR = timedelta(days=7)  # after its end, for the sake of reports that are still owed


@dataclass(frozen=True)
class Duty:
    """All that an event's reports take, so that they need no help from the server."""

    programme_id: str
    programme: str | None
    timeline: Timeline  # without its payloads
    descriptors: tuple[Any, ...]  # as they were sent


@dataclass(frozen=True)
class Entry:
    heard: datetime  # what a start of "now" stands for
    content: str = ""  # digests: of all that the site acts on, and of the schedule alone
    schedule: str = ""
    modification: int = 0
    starts_now: bool = False
    end: datetime | None = None
    withdrawn_at: datetime | None = None
    duty: Duty | None = None
    sent: dict[str, int] = field(default_factory=dict)  # reports dealt with, by request
    refused: bool = False  # the site could not follow it
    opt_out_sent: bool = False

    def over(self, moment: datetime) -> bool:
        return any(end and end <= moment for end in (self.end, self.withdrawn_at))


class Ledger:
    def __init__(self, name: str, url: str, notes: Notes) -> None:
        self._memory = Memory(notes, f"openadr3/{name}/events", url)
        self._codec = TypeAdapter(dict[str, Entry])
        self.entries = self._memory.recall(self._codec, {}, "entries")

    def note(self, event_id: str, offer: Offer, now: datetime, at_least: int) -> Entry:
        """Record an event as it now stands. Raises ValueError if its times cannot be read."""
        schedule = digest(
            offer.event.model_dump(include={"intervals", "interval_period", "duration"})
        )
        content = digest(offer.event.model_dump(), offer.programme and offer.programme.model_dump())
        old = self.entries.get(event_id) or Entry(now, content, schedule, at_least)
        entry = old
        if old.over(now) and schedule != old.schedule:  # given a new run, not an amended one
            entry = Entry(now)
        elif schedule != old.schedule and not old.starts_now:
            entry = replace(old, heard=now)
        self.entries[event_id] = replace(
            entry,
            content=content,
            schedule=schedule,
            starts_now=offer.starts_now,
            modification=max(old.modification + (content != old.content), at_least),
            end=replace(offer, heard=entry.heard).timeline().end,
            withdrawn_at=None,
        )
        return self.entries[event_id]

    def amend(self, event_id: str, **changes: Any) -> None:
        self.entries[event_id] = replace(self.entries[event_id], **changes)

    def withdraw(self, event_id: str, now: datetime) -> None:
        if (entry := self.entries.get(event_id)) and not entry.over(now):
            self.amend(event_id, withdrawn_at=now)

    def tidy(self, listed: Collection[str], now: datetime) -> None:
        """One that is still listed stays, or its "now" would come round again."""
        for event_id, entry in list(self.entries.items()):
            if entry.over(now - KEPT_FOR) and event_id not in listed:
                del self.entries[event_id]

    def save(self) -> None:
        entries = self._codec.dump_python(self.entries, mode="json", exclude_defaults=True)
        self._memory.keep(entries=entries)
