"""Brings one device's points to what is wanted of them, journal first and read-back last."""

import asyncio
import logging
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

from drivers.base import Driver, Reading, RefusedError, UnreachableError
from gateway.runtime.ownership import in_our_slot, judge, left_alone, obstacle
from gateway.runtime.strays import Strays
from gateway.store.database import StoreError
from gateway.store.journal import Journal, Override
from strategies.plan import Zone
from strategies.table import draws_more
from vocabulary.points import Value, same

log = logging.getLogger(__name__)

_RETRY_S = 30.0  # before a refused or ignored write is tried again
_RESEND_S = 1.0  # before an unanswered one is
_MOST_REWRITES = 3  # a slot that keeps emptying on a device that never left is a person's doing


@dataclass(frozen=True)
class _Attempt:
    value: Value | None  # None for a release
    at_s: float
    retry_s: float


class Reconciler:
    def __init__(
        self,
        name: str,
        zone: Zone,
        driver: Driver,
        journal: Journal,
        rests: Mapping[str, Value] | None = None,
        strays: Strays | None = None,
    ) -> None:
        """`rests` is for a battery's actuator: a point's safe value, which nobody overrules."""
        self.rests, self._strays = rests or {}, strays
        self.name, self._zone, self._driver, self._journal = name, zone, driver, journal
        self.readings: Mapping[str, Reading] = {}
        self.faults: dict[str, str] = {}
        self.watching = False  # during an event, a person's change also frees a point we left be
        self._watched = False
        self._wanted: Mapping[str, Value] = {}
        self._values: dict[str, Value] = {}
        self._attempts: dict[str, _Attempt] = {}
        self._rewrites: Counter[str] = Counter()
        points = zone.equipment.points
        self._writable = [name for name, point in points.items() if point.writable]
        self._blind = {name for name in self._writable if not points[name].readable}
        self._unsent = set(self._blind)
        for point, override in self.overrides.items():
            if override.outstanding:  # a blind write that a crash cut short may have gone out
                self._values[point] = (
                    override.intended if point in self._blind else override.ours[0]
                )

    def take_over(self, before: "Reconciler") -> None:
        self.readings, self.faults, self._values = before.readings, before.faults, before._values
        self._attempts, self._rewrites = before._attempts, before._rewrites
        self._watched = before._watched

    @property
    def overrides(self) -> dict[str, Override]:
        return {p: o for p, o in self._journal.of(self.name).items() if p in self._writable}

    @property
    def values(self) -> dict[str, Value]:
        normal = self._zone.equipment.normal
        return {point: normal[point] for point in self._blind} | self._values

    @property
    def normals(self) -> dict[str, Value]:
        return self.values | {p: o.original for p, o in self.overrides.items() if o.outstanding}

    @property
    def yielded(self) -> frozenset[str]:
        return frozenset(point for point, override in self.overrides.items() if override.yielded)

    @property
    def taken(self) -> list[str]:
        """The table's points whose slot of ours holds something that we have no record of."""
        unrecorded = sorted(self._zone.controlled - self.overrides.keys())
        return [point for point in unrecorded if in_our_slot(self.readings.get(point))]

    @property
    def searching(self) -> bool:
        """Whether points have yet to be read since the journal was lost."""
        return bool(self._strays and self._strays.searching)

    @property
    def confirming(self) -> bool:
        """Whether a write is out whose read-back may yet come."""
        return any(self._in_time(point) and point not in self.faults for point in self._attempts)

    def want(self, settings: Mapping[str, Value]) -> None:
        normals = self.normals
        nearest = {p: self._driver.nearest(p, value, normals[p]) for p, value in settings.items()}
        self._wanted = {p: value for p, value in nearest.items() if not same(value, normals[p])}
        for point in set(self.faults) - set(self._wanted) - set(self.overrides) - self._unsent:
            del self.faults[point]

    def forget_people(self) -> None:
        """The event is over, so points that people took over are ordinary again."""
        self._rewrites.clear()
        for point, override in self.overrides.items():
            if not override.outstanding:
                self._keep(point, None)

    def went_away(self) -> None:
        """The device may have lost power, and with it whatever we cannot read back."""
        self._unsent = set(self._blind)
        self._attempts.clear()
        self._rewrites.clear()

    async def observe(self) -> None:
        watched, self._watched = self._watched and self.watching, self.watching
        self._driver.expect_writes(filter(self._is_due, self._writable))
        standing = {p: o for p, o in self.overrides.items() if not (o.releasing or o.yielded)}
        for point in self.rests.keys() - self._wanted.keys():
            standing.pop(point, None)
        self._driver.hold({point: override.intended for point, override in standing.items()})
        self.readings = await self._driver.read()
        if self._strays and self._strays.doubts:
            for point, record in self._strays.inspect(self.readings, self.overrides).items():
                self._journal.keep(self.name, point, record)
        for point in self._writable:
            if (reading := self.readings.get(point)) and reading.value is not None:
                self._observe_point(point, reading, reading.value, watched)
                self._reclaim(point, reading.value)

    def due(self) -> dict[str, Value | None]:
        """The writes to make now, None for a release. A setpoint moving outwards goes first."""
        due = {point: self._wanted.get(point) for point in self._writable if self._is_due(point)}
        values, normals = self.values, self.normals

        def inwards(point: str) -> bool:
            goal = normals[point] if (value := due[point]) is None else value
            return draws_more(point, goal, than=values.get(point, goal))

        return {point: due[point] for point in sorted(due, key=inwards)}

    async def apply(self) -> bool:
        """Make the writes that are due, and say whether there were any."""
        due = {p: value for p, value in self.due().items() if self._prepare(p, value)}
        if not due:
            return False
        try:
            await self._journal.save()
        except StoreError as error:
            self._without_journal(due, error)
        for point, value in list(due.items()):
            try:
                await self._send(point, value)
            except RefusedError as error:
                self._fail(point, value, str(error))
            except UnreachableError as error:
                # Only a read says that a device is away. The rest wait too, to keep their order.
                for unsent in due:
                    self._attempt(unsent, due[unsent], _RESEND_S)
                    self._report(unsent, f"the write was not answered: {error}")
                break
            del due[point]
        return True

    async def save(self) -> None:
        with suppress(StoreError):  # reported where it matters: before a write
            await self._journal.save()
            if self._strays:
                self._strays.save()

    def _without_journal(self, due: dict[str, Value | None], error: StoreError) -> None:
        """Keep only releases and a battery's reductions. Any other change to one stops it."""
        for point, value in list(due.items()):
            if value is None:
                continue
            if not self._energised(point):
                self._fail(point, due.pop(point), f"not changed, as the journal failed: {error}")
            elif not 0 < float(value) / float(self._values[point]) <= 1:
                due[point] = None
                self._prepare(point, None)

    def _energised(self, point: str) -> bool:
        rest = self.rests.get(point)
        return rest is not None and not same(self._values.get(point, rest), rest)

    def _reclaim(self, point: str, value: Value) -> None:
        """Protection outranks people: whoever energised the actuator, it is ours to stop."""
        if not self._energised(point):
            return
        override, rest = self.overrides.get(point), self.rests[point]
        if not override or override.yielded or not same(override.original, rest):
            log.warning("%s.%s is not as the battery loop left it", self.name, point)
            self._keep(point, Override(rest, rest, ours=(value,), releasing=True))

    def _observe_point(self, point: str, reading: Reading, value: Value, watched: bool) -> None:
        before, self._values[point] = self._values.get(point, value), value
        if not (override := self.overrides.get(point)):
            normal = self._zone.equipment.normal.get(point, value)
            if reading.dropped and not same(value, normal):
                self._keep(point, Override(normal, normal, ours=(value,), releasing=True))
            elif watched and point in self._zone.controlled and not same(before, value):
                self._keep(point, left_alone(value))
            return
        judged = judge(override, reading, just_wrote=self._in_time(point))
        if judged and override.confirmed and not judged.confirmed and not judged.yielded:
            self._rewrites[point] += 1
            if self._rewrites[point] > _MOST_REWRITES:
                judged = replace(judged, yielded=True)
        self._keep(point, judged)
        if not judged or judged.confirmed or not judged.outstanding:
            self._attempts.pop(point, None)
            self.faults.pop(point, None)
        elif point in self._attempts and not self._in_time(point) and point not in self.faults:
            self._report(point, "the device acknowledged the write, but nothing changed")
        if judged and judged.confirmed and not same(judged.ours[0], judged.intended):
            self.faults[point] = "the device took a different value from the one sent"

    def _is_due(self, point: str) -> bool:
        wanted, override = self._wanted.get(point), self.overrides.get(point)
        attempt = self._attempts.get(point)
        if attempt and same(attempt.value, wanted) and self._age_s(attempt) < attempt.retry_s:
            return False
        if point in self._unsent:
            return True
        if not override:
            return wanted is not None
        if wanted is None:
            return override.outstanding
        settled = override.confirmed and same(override.intended, wanted)
        return not settled and not override.yielded

    def _prepare(self, point: str, value: Value | None) -> bool:
        """Put a write in the journal, if it may be made."""
        override = self.overrides.get(point)
        if not override and value is not None:
            if point not in self._blind and (why := self._obstacle(point)):
                self._fail(point, value, why)
                return False
            override = Override(self.values[point], value, ours=(self.values[point],))
        if override:
            intended = override.original if value is None else value
            ours = tuple(dict.fromkeys((*override.ours, intended)))
            unsent = Override(override.original, intended, ours, releasing=value is None)
            self._keep(point, replace(unsent, yielded=override.yielded))
        return True

    def _obstacle(self, point: str) -> str | None:
        if self._strays and point in self._strays.doubts:
            return "not changed: its original value was lost with the journal"
        return obstacle(self.readings.get(point))

    async def _send(self, point: str, value: Value | None) -> None:
        original = self.normals[point]
        if value is None:
            await self._driver.release(point, original)
        else:
            await self._driver.write(point, value)
        log.debug("%s.%s: %s", self.name, point, "released" if value is None else f"set to {value}")
        if point not in self._blind:
            self._attempt(point, value, self._retry_s)
            return
        self._unsent.discard(point)
        self._attempts.pop(point, None)
        self.faults.pop(point, None)
        self._values[point] = original if value is None else value
        sent = None if value is None else Override(original, value, (value,), confirmed=True)
        self._keep(point, sent)

    def _keep(self, point: str, override: Override | None) -> None:
        if override and override.yielded and not (point in self.yielded or self._energised(point)):
            log.info("%s.%s was changed by someone else, and is left alone", self.name, point)
        self._journal.keep(self.name, point, override)

    def _attempt(self, point: str, value: Value | None, retry_s: float) -> None:
        self._attempts[point] = _Attempt(value, asyncio.get_running_loop().time(), retry_s)

    def _fail(self, point: str, value: Value | None, fault: str) -> None:
        self._attempt(point, value, self._retry_s)
        self._report(point, fault)

    def _report(self, point: str, fault: str) -> None:
        if self.faults.get(point) != fault:
            log.warning("%s.%s: %s", self.name, point, fault)
        self.faults[point] = fault

    @property
    def _retry_s(self) -> float:
        return _RETRY_S + self._driver.confirm_within.total_seconds()

    def _in_time(self, point: str) -> bool:
        attempt = self._attempts.get(point)
        return bool(attempt and self._age_s(attempt) < self._driver.confirm_within.total_seconds())

    @staticmethod
    def _age_s(attempt: _Attempt) -> float:
        return asyncio.get_running_loop().time() - attempt.at_s
