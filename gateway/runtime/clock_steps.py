"""Keeps a step of the system's clock from lengthening an event, or from running one again."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from pydantic import AwareDatetime, TypeAdapter

from gateway.runtime.clock import Clock
from gateway.store.notes import Notes
from strategies.events import Event
from strategies.settings import Strategy
from strategies.timeline import end_of

_NOTE = "clock steps"
_MOST_SPENT = 50
_LEAST_STEP = timedelta(seconds=1)


@dataclass(frozen=True)
class _Hold:
    boot: str
    zero: AwareDatetime
    since: AwareDatetime


@dataclass(frozen=True)
class _Record:
    hold: _Hold | None = None
    spent: tuple[tuple[str, str, AwareDatetime], ...] = ()  # each event's key, and its end


_CODEC = TypeAdapter(_Record)


class StepGuard:
    """Holds the clock, also across a restart, and notes the events that end while it is held."""

    def __init__(self, notes: Notes, clock: Clock, strategy: Strategy) -> None:
        self._notes, self._clock, self._strategy = notes, clock, strategy
        self._record = notes.read(_NOTE, _CODEC, _Record())
        if (hold := self._record.hold) and hold.boot == clock.boot_id:
            clock.held, clock.zero = True, hold.zero
        else:
            self._record = replace(self._record, hold=None)

    def is_spent(self, event: Event, now: datetime) -> bool:
        """Whether the clock has gone back to before the end of an event that ran to its end."""
        end = end_of(event, self._strategy)
        return now < end and (*event.key, end) in self._record.spent

    def let_go(self) -> None:
        """Follow a step backwards after all, since it has put a fast clock right."""
        if self._clock.zero - self._clock.system_zero() > _LEAST_STEP:
            self._clock.held, self._record = False, replace(self._record, hold=None)

    def see(self, events: Iterable[Event], acting: bool) -> None:
        clock, hold, spent = self._clock, self._record.hold, self._record.spent
        if clock.simulated:  # it takes no steps, and is rewound in order to run an event again
            return
        steady = clock.zero + clock.uptime()  # a step forwards may yet be taken back
        if hold:
            ends = ((*event.key, end_of(event, self._strategy)) for event in events)
            spent += tuple(it for it in ends if hold.since < it[2] <= steady and it not in spent)
        hold = (hold or _Hold(clock.boot_id, clock.zero, steady)) if acting else None
        clock.held = acting
        if (record := _Record(hold, spent[-_MOST_SPENT:])) != self._record:
            self._record = record
            self._notes.jot(_NOTE, _CODEC.dump_python(record, mode="json"))
