"""Where a simulated site's clock stands, noted by its daemon for the other commands."""

import logging
from dataclasses import dataclass
from datetime import datetime, timedelta

from pydantic import AwareDatetime, PositiveFloat, TypeAdapter

from gateway.runtime.clock import Clock, SimulatedClock
from gateway.runtime.decider import STATE_NOTE
from gateway.store.notes import Notes

log = logging.getLogger(__name__)

_NOTE = "simulated clock"
_NOTE_EVERY = timedelta(seconds=1)  # real time


@dataclass(frozen=True)
class _Noted:
    now: AwareDatetime
    speed: PositiveFloat


_CODEC = TypeAdapter[_Noted | None](_Noted)


def noted_time(notes: Notes) -> datetime | None:
    """None unless the last run was on a simulated clock."""
    noted = notes.read(_NOTE, _CODEC, None)
    return noted.now if noted else None


def last_clock(notes: Notes) -> Clock:
    """The clock of the last run, going on from where it stopped."""
    noted = notes.read(_NOTE, _CODEC, None)
    return SimulatedClock(noted.now, noted.speed) if noted else Clock()


def forget_the_future(notes: Notes, clock: Clock) -> None:
    """After a rewind, the controller's dwell times and ledgers would lie ahead of it."""
    if (moment := noted_time(notes)) and moment > clock.now():
        log.warning(
            "The clock starts before the last run ended. Its events and history stay, "
            "and the controller starts afresh."
        )
        notes.jot(STATE_NOTE, None)


async def note_the_time(notes: Notes, clock: Clock) -> None:
    if not clock.simulated:
        notes.jot(_NOTE, None)
        return

    def note() -> None:
        notes.jot(_NOTE, {"now": clock.now().isoformat(), "speed": clock.speed})

    try:
        while True:
            note()
            await clock.sleep(_NOTE_EVERY * clock.speed)
    finally:
        note()
