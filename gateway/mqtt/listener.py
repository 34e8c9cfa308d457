"""How a part of the daemon takes messages from the broker and answers them."""

import asyncio
from collections import deque
from collections.abc import Coroutine, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Protocol

from drivers.mqtt.connection import ANSWER_TIMEOUT_S, Client
from gateway.mqtt.topics import topic
from gateway.runtime.board import Subject
from gateway.runtime.clock import Clock

MOST_A_MINUTE = 10


@dataclass(frozen=True)
class Line:
    """One connection, confined to the site's own topics."""

    client: Client
    site_name: str

    async def send(self, subject: Subject, payload: str) -> None:
        """What is sent is not retained."""
        async with asyncio.timeout(ANSWER_TIMEOUT_S):
            await self.client.publish(topic(self.site_name, *subject), payload, qos=1)

    async def retained(self, subject: Subject) -> bytes:
        """What the broker now retains on one of the listener's subjects; empty if nothing."""
        async with asyncio.timeout(ANSWER_TIMEOUT_S):
            return await self.client.retained(topic(self.site_name, *subject))


class Listener(Protocol):
    """It never hears a message that the broker had retained: that one may be years old."""

    @property
    def subjects(self) -> Sequence[Subject]:
        """The topics that it takes, under the site's prefix."""

    def hear(self, subject: Subject, payload: bytes) -> None:
        """Must return at once. A payload over the limit is cut short, yet still over it."""

    async def speak(self, line: Line) -> None:
        """Runs for as long as one connection lasts."""


class Allowance:
    """Admits MOST_A_MINUTE requests in any one minute."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._spent: deque[timedelta] = deque(maxlen=MOST_A_MINUTE)

    @property
    def exhausted(self) -> bool:
        minute_ago = self._clock.uptime() - timedelta(minutes=1)
        return len(self._spent) == MOST_A_MINUTE and self._spent[0] > minute_ago

    def spend(self) -> None:
        self._spent.append(self._clock.uptime())


async def race(*jobs: Coroutine[None, None, None]) -> None:
    """Run until one job fails. A TaskGroup would drop a cancellation that came with the failure."""
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        await asyncio.gather(*tasks)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
