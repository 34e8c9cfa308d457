"""The clock that a model building and its daemon share."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta

from gateway.runtime.clock import SimulatedClock

_LONGEST_LEAP = timedelta(seconds=15)  # between two turns of `keep_pace`


class PacedClock(SimulatedClock):
    """Waits for a busy computer. It runs only while `keep_pace` does; `speed` may change.

    At hundreds of times real time, a sluggish event loop would otherwise leave minutes between
    one reading of the meter and the next.
    """

    def __init__(self, start: datetime, speed: float = 1.0) -> None:
        super().__init__(start, speed)
        self._loop = asyncio.get_running_loop()
        self._read_at_s = self._loop.time()
        self._elapsed = self._limit = timedelta(0)
        self._stops = 0

    def uptime(self) -> timedelta:
        before_s, self._read_at_s = self._read_at_s, self._loop.time()
        leap = timedelta(seconds=(self._read_at_s - before_s) * self.speed)
        self._elapsed = min(self._elapsed + leap, self._limit)
        return self._elapsed

    @contextmanager
    def stopped(self) -> Iterator[None]:
        """Stand still, once the present leap is over."""
        self._stops += 1
        try:
            yield
        finally:
            self._stops -= 1

    async def keep_pace(self) -> None:
        while True:
            if not self._stops:
                self._limit = self.uptime() + _LONGEST_LEAP
            await self.sleep(_LONGEST_LEAP / 2)
