"""One device's task: poll it, act on its order, and keep trying for as long as it is away."""

import asyncio
import logging
from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta

from drivers.base import DeviceError
from gateway.runtime.backoff import Backoff
from gateway.runtime.clock import Clock
from gateway.runtime.compressor import CompressorTimer
from gateway.runtime.reconciler import Reconciler
from strategies.snapshot import DeviceView, Order
from vocabulary.points import TEMPERATURE, Value, plausible_in_zone

log = logging.getLogger(__name__)

_STALE_AFTER = timedelta(seconds=20)
_LONGEST_RETRY = timedelta(seconds=10)
# These three are real time, however fast the clock runs.
_QUICKEST_POLL = timedelta(seconds=0.1)
_READ_BACK_POLL = timedelta(seconds=0.25)
_QUICKEST_STALE = timedelta(seconds=3)


class Device:
    def __init__(
        self,
        points: Reconciler,
        poll: timedelta,
        clock: Clock,
        timer: CompressorTimer | None = None,
    ) -> None:
        self.points, self._clock, self._timer = points, clock, timer
        self.reachable: bool | None = None
        self.error: str | None = None
        self.order = Order()
        self.listeners: list[Callable[[], None]] = []  # called after each attempt
        self._poll = max(poll, _QUICKEST_POLL * clock.speed)
        self.stale_after = self._patience(_STALE_AFTER)
        self._fresh: dict[str, tuple[Value, timedelta]] = {}
        self._read_at = self._ordered_at = clock.uptime()
        self._basis: DeviceView | None = None
        self._wake = asyncio.Event()

    def take_over(self, before: "Device") -> None:
        """Start from what was last read, so that a reload leaves no moment without readings."""
        self.reachable, self.error = before.reachable, before.error
        self._fresh, self._read_at = before._fresh, before._read_at
        self.points.take_over(before.points)

    def fresh(self, point: str) -> float | None:
        """A numeric point's value, unless it is too old to act on."""
        value, read_at = self._fresh.get(point, (None, timedelta(0)))
        fresh = isinstance(value, int | float) and self._clock.uptime() - read_at < self.stale_after
        return float(value) if fresh and value is not None else None

    def latest(self, within: timedelta) -> dict[str, Value | None]:
        """The last reading as a whole; nothing once it is older than this and than three polls."""
        if self._clock.uptime() - self._read_at >= self._patience(within):
            return {}
        return {point: reading.value for point, reading in self.points.readings.items()}

    def view(self) -> DeviceView:
        since_switch = self._timer.since_switch() if self._timer else timedelta(0)
        celsius = self.fresh(TEMPERATURE)
        if celsius is not None and not plausible_in_zone(TEMPERATURE, celsius):
            celsius = None
        return replace(self._facts(), temperature=celsius, since_switch=since_switch)

    @property
    def outrun(self) -> bool:
        """Whether the device has changed since its order was decided."""
        return self._facts() != self._basis

    def command(self, order: Order) -> None:
        """Take an order that was decided from the present `view`."""
        changed = order.settings != self.order.settings
        self.order, self._basis = order, self._facts()
        self._ordered_at = self._clock.uptime()
        self.points.want(order.settings)
        if changed or (self.reachable and self.points.due()):
            self._wake.set()

    @property
    def at_rest(self) -> bool:
        """Whether nothing of ours is on the device, and nothing is waiting to be sent."""
        holds = any(override.outstanding for override in self.points.overrides.values())
        unsettled = self.points.searching or self.points.due()
        return not holds and not (self.reachable is not False and unsettled)

    async def wait_for(self, twin: "Device", certain: bool) -> None:
        """Keep off what may be the twin's outputs, lest its override be taken for the normal."""
        while not twin.at_rest and (certain or twin.reachable is not False):
            self.reachable, self.error = False, f"waiting for {twin.points.name} to be put back"
            self._tell()
            await self._clock.sleep(_READ_BACK_POLL * self._clock.speed)
            if self._timer:
                self._timer.restart()
        self.reachable, self.error = None, None

    async def run(self, until_at_rest: bool = False) -> None:
        backoff = Backoff(_LONGEST_RETRY)
        while not (until_at_rest and self.at_rest):
            try:
                await self._attend()
                backoff.reset()
                confirming = self.points.confirming
                pause = _READ_BACK_POLL * self._clock.speed if confirming else self._poll
            except Exception as error:
                self._lost(error)
                pause = max(backoff.next(), _QUICKEST_POLL * self._clock.speed)
            if self._timer:
                self._timer.see(self.points.values)
            await self.points.save()
            self._tell()
            await self._clock.wait(self._wake, pause)

    def _patience(self, least: timedelta) -> timedelta:
        return max(least, 3 * self._poll, _QUICKEST_STALE * self._clock.speed)

    def _tell(self) -> None:
        for listener in self.listeners:
            listener()

    async def _attend(self) -> None:
        # With the cycle silent, nothing is watching the cells, so a battery's order lapses.
        lapsed = self.points.rests and self._clock.uptime() - self._ordered_at > self.stale_after
        if lapsed:
            self.points.want({})
        # An order holds only for the facts that it was decided on, so look before each write.
        await self._observe()
        if (lapsed or not self.outrun) and await self.points.apply():
            await self._observe()

    async def _observe(self) -> None:
        await self.points.observe()
        if self.reachable is False:
            log.info("%s is back", self.points.name)
        self.reachable, self.error = True, None
        now = self._read_at = self._clock.uptime()
        for point, reading in self.points.readings.items():
            if reading.value is not None:
                self._fresh[point] = reading.value, now
        if self._timer:
            self._timer.see(self.points.values)

    def _lost(self, error: Exception) -> None:
        if self.reachable is not False:
            unexpected = None if isinstance(error, DeviceError) else error
            log.warning("%s cannot be reached: %s", self.points.name, error, exc_info=unexpected)
        self.reachable, self.error = False, str(error) or type(error).__name__
        self.points.went_away()

    def _facts(self) -> DeviceView:
        points = self.points
        return DeviceView(points.values, points.normals, None, self.reachable, points.yielded)
