"""Whether the time can be trusted. A Pi wakes up believing that no time has passed (rule 8)."""

import ctypes
import logging
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path

from gateway.runtime.clock import Clock
from gateway.store.notes import Notes

log = logging.getLogger(__name__)

_NOTE = "time confirmed in boot"
_TOLERANCE = timedelta(minutes=5)
_AGREEMENT = timedelta(seconds=10)
_TIME_ERROR = 5  # what adjtimex(2) returns while no time service disciplines the clock
_TIMEX_BYTES = 512  # more than any architecture's struct timex; all zeros changes nothing


def system_witness(now: datetime) -> str | None:
    """What on this machine vouches for the time, if anything does."""
    adjtimex = getattr(ctypes.CDLL(None), "adjtimex", None)
    if adjtimex and 0 <= adjtimex(ctypes.create_string_buffer(_TIMEX_BYTES)) < _TIME_ERROR:
        return "the system's time service"
    try:
        rtc_s = int(Path("/sys/class/rtc/rtc0/since_epoch").read_text())
    except (OSError, ValueError):
        return None
    # A clock chip with no battery restarts from 1970 or 2000, and may drag the system with it.
    agrees = abs(rtc_s - now.timestamp()) < _TOLERANCE.total_seconds() and now.year >= 2026
    return "the real-time clock" if agrees else None


class Timekeeper:
    def __init__(self, notes: Notes, clock: Clock) -> None:
        self._notes, self._clock = notes, clock
        self._confirmed = clock.simulated or notes.get(_NOTE) == clock.boot_id
        self._disputed = False
        self._server_zero: datetime | None = None  # the time at no uptime, by the last server
        self.listeners: list[Callable[[], None]] = []

    def confirmed(self) -> bool:
        if not self._confirmed and (witness := system_witness(self._clock.now())):
            self.confirm(witness)
        return self._confirmed

    def confirm(self, witness: str) -> None:
        if not self._confirmed:
            log.info("The time is confirmed by %s", witness)
            self._confirmed = True
            self._notes.jot(_NOTE, self._clock.boot_id)
            for listener in self.listeners:
                listener()

    def server_agrees(self) -> bool:
        """Whether a server bears out the system's clock, as it stands after any step."""
        theirs = self._server_zero
        return theirs is not None and abs(theirs - self._clock.system_zero()) <= _AGREEMENT

    def saw_server_time(self, theirs: datetime) -> None:
        self._server_zero = theirs - self._clock.uptime()
        skew = abs(theirs - self._clock.now())
        if skew <= _TOLERANCE:
            self.confirm("the server")
        elif not self._disputed and not self._clock.simulated:
            log.warning("This machine's clock is %d s from the server's", skew.total_seconds())
        self._disputed = skew > _TOLERANCE
