"""The one source of time. Network and serial timeouts alone stay on the event loop's own."""

import asyncio
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from uuid import uuid4

_QUICKEST_ROUND = timedelta(milliseconds=50)  # real time


class Clock:
    """The system's time. It follows a step forwards at once, and one backwards unless held."""

    speed = 1.0
    simulated = False

    def __init__(self) -> None:
        self.boot_id = _boot_id()
        self.held = False  # set during an event, which a step backwards must not lengthen
        self.zero = datetime.min.replace(tzinfo=UTC)  # the time at no uptime; it stays while held

    def now(self) -> datetime:
        zero = self.system_zero()
        if not self.held:
            self.zero = zero
        return max(self.zero, zero) + self.uptime()

    def uptime(self) -> timedelta:
        """Monotonic time, comparable between processes within one boot."""
        return timedelta(seconds=time.monotonic())

    def paced(self, period: timedelta) -> timedelta:
        """A routine's period, lengthened where a fast clock would have it spin."""
        return max(period, _QUICKEST_ROUND * self.speed)

    async def sleep(self, duration: timedelta) -> None:
        await asyncio.sleep(duration.total_seconds() / self.speed)

    async def wait(self, signal: asyncio.Event, limit: timedelta) -> None:
        """Sleep until `signal` is set or `limit` has passed, and clear the signal."""
        with suppress(TimeoutError):
            async with asyncio.timeout(limit.total_seconds() / self.speed):
                await signal.wait()
        signal.clear()

    def system_zero(self) -> datetime:
        """The time at no uptime by the system's clock. It moves at each step."""
        return datetime.fromtimestamp(time.time() - time.monotonic(), UTC)


class SimulatedClock(Clock):
    """Starts at a chosen moment and runs at a multiple of the running event loop's time."""

    simulated = True

    def __init__(self, start: datetime, speed: float = 1.0) -> None:
        super().__init__()
        self.speed = speed
        self.boot_id = uuid4().hex  # its uptime starts from zero
        self._start = start.astimezone(UTC)
        self._ticks = asyncio.get_running_loop().time
        self._first_tick = self._ticks()

    def uptime(self) -> timedelta:
        return timedelta(seconds=(self._ticks() - self._first_tick) * self.speed)

    def change_speed(self, speed: float) -> None:
        self._first_tick = self._ticks() - self.uptime().total_seconds() / speed
        self.speed = speed

    def system_zero(self) -> datetime:
        return self._start


def _boot_id() -> str:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return uuid4().hex  # every start then counts as a new boot, which errs on the safe side
