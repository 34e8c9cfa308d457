"""The whole site's power: a signed sum of points, of which any may count energy instead."""

from collections import deque
from collections.abc import Mapping, Set
from datetime import timedelta
from functools import partial
from typing import NamedTuple

from gateway.config import Site
from gateway.config.meter import MeterPart
from gateway.runtime.clock import Clock
from gateway.runtime.device import Device
from strategies.snapshot import Meter
from vocabulary.points import Kind

_HOUR = timedelta(hours=1)
_WINDOW = timedelta(minutes=1)  # many polls, so that their timing adds little error
_LONGEST_WAIT = timedelta(minutes=16)  # some registers move only each quarter of an hour
_NEGLIGIBLE_KW = 0.1
_MOST_KW = 10_000.0  # more is a fault code, or a jump to another meter's register


class _Mark(NamedTuple):
    at: timedelta
    kwh: float


class EnergyRate:
    """Power from a rising count. It is timed from one rise to another, whatever their size."""

    def __init__(self, pulse_kwh: float | None, stale_after: timedelta) -> None:
        self._pulse_kwh, self._stale_after = pulse_kwh, stale_after
        self.power_kw: float | None = None
        self._last: _Mark | None = None
        self._origin = _Mark(timedelta(0), 0.0)  # where the unbroken count began
        self._rises: deque[_Mark] = deque()
        self._fell_from_kwh: float | None = None
        self._hold_until = timedelta.min

    def see(self, count: float, at: timedelta) -> None:
        last, mark = self._last, _Mark(at, count * (self._pulse_kwh or 1.0))
        if last and at <= last.at:
            return
        self._last = mark
        if last is None or at - last.at > self._stale_after:
            self._hold_until = timedelta.min
            self._begin(mark)
        elif self._breaks(last, mark):
            self._bridge(mark)
        elif mark.kwh > last.kwh:
            self._rises.append(mark)
            while len(self._rises) > 2 and at - self._rises[0].at > _WINDOW:
                self._rises.popleft()
        if last and mark.kwh != last.kwh:
            self._fell_from_kwh = last.kwh if mark.kwh < last.kwh else None
        if (power_kw := self._estimate(mark)) is not None or at > self._hold_until:
            self.power_kw = power_kw

    def _breaks(self, last: _Mark, mark: _Mark) -> bool:
        """A reset, a roll-over, or the return from a false zero: none says how much was used."""
        returned = self._fell_from_kwh is not None and mark.kwh >= self._fell_from_kwh
        return returned or not 0 <= _rate_kw(last, mark) <= _MOST_KW

    def _bridge(self, mark: _Mark) -> None:
        """Keep the last power for as long as the next two rises should take."""
        if len(self._rises) >= 2:
            gap = self._rises[-1].at - self._rises[-2].at
            self._hold_until = mark.at + min(2 * gap + _WINDOW, _LONGEST_WAIT)
        self._begin(mark)

    def _begin(self, mark: _Mark) -> None:
        self._origin = mark
        self._rises.clear()

    def _estimate(self, now: _Mark) -> float | None:
        if len(self._rises) < 2:
            waited = now.at - self._origin.at
            tiny = self._pulse_kwh and self._pulse_kwh < _NEGLIGIBLE_KW * (waited / _HOUR)
            return _rate_kw(self._origin, now) if tiny or waited >= _LONGEST_WAIT else None
        first, before, latest = self._rises[0], self._rises[-2], self._rises[-1]
        power_kw = _rate_kw(first, latest)
        if now.at == latest.at:
            return power_kw
        # Any more than this, and the count would have risen again by now.
        return min(power_kw, (latest.kwh - before.kwh) / ((now.at - latest.at) / _HOUR))


def _rate_kw(earlier: _Mark, later: _Mark) -> float:
    return (later.kwh - earlier.kwh) / ((later.at - earlier.at) / _HOUR)


class SiteMeter:
    def __init__(self, site: Site, devices: Mapping[str, Device], clock: Clock) -> None:
        self._parts, self._clock = site.site.meter, clock
        self.devices = {part.place[0]: devices[part.place[0]] for part in self._parts}
        self._rates: dict[MeterPart, EnergyRate] = {}
        for part in self._parts:
            name, point = part.place
            if site.plan.zones[name].equipment.points[point].kind is not Kind.POWER:
                self._rates[part] = EnergyRate(part.kwh_per_pulse, devices[name].stale_after)
                devices[name].listeners.append(partial(self._count, part))

    def take_over(self, before: "SiteMeter", unchanged: Set[str]) -> None:
        for part in self._rates.keys() & before._rates.keys():
            if part.place[0] in unchanged:
                self._rates[part] = before._rates[part]

    def read(self) -> Meter:
        """Unknown unless every part is fresh: the rest alone would pass for a shed."""
        known = [kw for part in self._parts if (kw := self._signed_kw(part)) is not None]
        power_kw = sum(known) if known and len(known) == len(self._parts) else None
        awaited = any(each.reachable is None for each in self.devices.values())
        return Meter(power_kw, awaited, exists=bool(self._parts))

    def _signed_kw(self, part: MeterPart) -> float | None:
        name, point = part.place
        power_kw = self.devices[name].fresh(point)
        if power_kw is not None and part in self._rates:
            power_kw = self._rates[part].power_kw
        # One absurd reading would pass for the month's peak, and blunt the loop for weeks.
        return part.sign * power_kw if power_kw is not None and abs(power_kw) <= _MOST_KW else None

    def _count(self, part: MeterPart) -> None:
        name, point = part.place
        device = self.devices[name]
        reading = device.points.readings.get(point) if device.reachable else None
        if reading and isinstance(reading.value, int | float):
            self._rates[part].see(reading.value, self._clock.uptime())
