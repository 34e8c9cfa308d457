"""A Z-Wave node: read from what the server pushes, and polled only when that cannot be trusted.

The server pushes a value that was merely sent as if the node had reported it. So a writable
point is always read from a poll, and a push that differs only prompts another.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import timedelta

from drivers.base import Driver, Reading, RefusedError, UnreachableError
from drivers.zwave import points
from drivers.zwave.link import ZwaveLink
from drivers.zwave.node import Node, Sample, ValueId, now_s
from drivers.zwave.parts import Json, as_number, as_object, as_text
from drivers.zwave.settings import ZwaveDevice
from vocabulary.points import BRIGHTNESS, SETPOINTS, STANDARD_POINTS, Value, same

_ACCEPTED = (1, 254, 255)  # under way; sent but unconfirmed; done
_FRESH_S = 1.0  # a poll is not repeated sooner, around a write
_RETRY_S = 60.0  # before a node that did not answer is tried again: each try jams the radio
_SLEEPER_STALE_S = 3600.0
_ASLEEP = "the node sleeps to save its battery"


@dataclass(frozen=True)
class _Poll:
    answer: Sample | None
    at_s: float


@dataclass(frozen=True)
class _Sent:
    value: Value
    at_s: float


class ZwaveDriver(Driver):
    confirm_within = timedelta(seconds=5)

    def __init__(self, settings: ZwaveDevice, link: ZwaveLink) -> None:
        self._settings, self._link = settings, link
        self._timeout_s = settings.timeout.total_seconds()
        self._refresh_s = settings.refresh.total_seconds()
        self._retry_s = min(_RETRY_S, self._refresh_s)
        self._node = Node({"nodeId": settings.node})
        self._pinged_s = -math.inf
        self._polls: dict[str, _Poll] = {}
        self._sent: dict[str, _Sent] = {}  # writes that no poll has shown yet
        self._readings: dict[str, Reading] = {}

    async def read(self) -> Mapping[str, Reading]:
        await self._reach()
        self._readings = {point: await self._read(point) for point in self._settings.points}
        if self._polls and not any(poll.answer for poll in self._polls.values()):
            raise UnreachableError(f"node {self._node.id} acknowledges, but sends no reports")
        return self._readings

    def expect_writes(self, names: Iterable[str]) -> None:
        for point in names:
            if (poll := self._polls.get(point)) and now_s() - poll.at_s >= _FRESH_S:
                del self._polls[point]

    async def write(self, point: str, value: Value) -> None:
        at = await self._look_before_writing(point)
        if point in SETPOINTS:
            value = self._within_limits(point, float(value), at)
        await self._send(point, value, at)

    async def release(self, point: str, original: Value) -> None:
        """The node has held the original, whatever limits it states."""
        await self._send(point, original, await self._look_before_writing(point))

    def nearest(self, point: str, value: Value, normal: Value) -> Value:
        if point == BRIGHTNESS:
            return points.nearest_brightness(float(value), float(normal))
        if point in SETPOINTS and (at := self._locate(point)):
            return points.nearest_setpoint(float(value), float(normal), self._node.metadata[at])
        return value

    async def _reach(self) -> None:
        number = self._settings.node
        if not (node := (await self._link.nodes(self._timeout_s)).get(number)):
            raise UnreachableError(f"the Z-Wave network has no node {number}")
        if node is not self._node or node.dead:
            self._node = node
            self._polls.clear()
        if node.dead and not await self._revive():
            raise UnreachableError(f"node {number} is dead; check its power and its range")
        if not node.ready:
            advice = "; wake it by hand" if node.sleeps else ""
            raise UnreachableError(f"the server has not yet interviewed node {number}{advice}")

    async def _revive(self) -> bool:
        """The server leaves a dead node for dead until something is sent to it."""
        if now_s() - self._pinged_s < self._retry_s:
            return False
        self._pinged_s = now_s()
        return bool((await self._ask("ping")).get("responded"))

    async def _read(self, point: str) -> Reading:
        if not (at := self._locate(point)):
            return Reading(None, fault=f"the node has no {point}; check points and endpoint")
        if self._node.sleeps:
            return self._overheard(point, at)
        before = self._polls.get(point)
        if self._needs_poll(point, at):
            await self._poll(point, at)
        poll = self._polls[point]
        if not poll.answer:
            return Reading(None, fault="the node did not report it when asked")
        sample = poll.answer if STANDARD_POINTS[point].writable else self._node.sample(at)
        reading = points.decode(point, sample, self._node.metadata[at])
        if (sent := self._sent.get(point)) and same(reading.value, sent.value):
            del self._sent[point]
        steady = before and before is not poll and before.answer == poll.answer
        if point == BRIGHTNESS and self._confirming(point) and not steady:
            return Reading(None, fault="the dimmer may still be fading")
        return reading

    def _overheard(self, point: str, at: ValueId) -> Reading:
        """A sleeping node cannot be asked, so only what it has lately volunteered is known."""
        sample = self._node.sample(at)
        if STANDARD_POINTS[point].writable:
            return Reading(None, fault=f"{_ASLEEP}, and cannot be controlled")
        if sample.heard_s is None or now_s() - sample.heard_s > _SLEEPER_STALE_S:
            return Reading(None, fault=f"{_ASLEEP}, and has not reported lately")
        return points.decode(point, sample, self._node.metadata[at])

    def _needs_poll(self, point: str, at: ValueId) -> bool:
        if not (poll := self._polls.get(point)):
            return True
        age_s, pushed = now_s() - poll.at_s, self._node.sample(at)
        heard_s = max(poll.at_s, pushed.heard_s or poll.at_s)
        if self._confirming(point):
            return age_s >= _FRESH_S
        if not poll.answer:
            return heard_s > poll.at_s or age_s >= self._retry_s
        if STANDARD_POINTS[point].writable:
            return pushed != poll.answer or age_s >= self._refresh_s
        return now_s() - heard_s >= self._refresh_s

    async def _poll(self, point: str, at: ValueId) -> None:
        pushed = self._node.samples.get(at)
        try:
            value = (await self._ask("poll_value", valueId=at.as_json())).get("value")
        except RefusedError:
            value = None
        # The server has already pushed this report's unit.
        answer = None if value is None else Sample(as_number(value), self._node.metadata[at].unit)
        self._polls[point] = _Poll(answer, now_s())
        if answer and self._node.samples.get(at) is pushed:  # the push may trail the answer
            self._node.samples[at] = answer

    async def _look_before_writing(self, point: str) -> ValueId:
        await self._reach()
        self.expect_writes([point])
        reading, at = await self._read(point), self._locate(point)
        fading = point == BRIGHTNESS and self._confirming(point)
        if not at or (reading.value is None and not fading):
            raise RefusedError(f"not changed: {reading.fault}")
        known = self._readings.get(point, reading)
        if not fading and known.value is not None and not same(known.value, reading.value):
            raise RefusedError("not changed, since someone else has just changed it")
        return at

    def _within_limits(self, point: str, celsius: float, at: ValueId) -> float:
        """A node that is already past a limit is not pulled back to it."""
        low, high = points.limits_c(self._node.metadata[at])
        present = self._readings.get(point, Reading(None)).value
        if isinstance(present, float):
            low, high = min(low, present), max(high, present)
        return min(max(celsius, low), high)

    async def _send(self, point: str, value: Value, at: ValueId) -> None:
        raw = points.encode(point, value, self._node.metadata[at])
        target = at._replace(property=points.SOURCES[point].target or at.property)
        self._polls.pop(point, None)
        self._readings = {name: r for name, r in self._readings.items() if name != point}
        answer = await self._ask("set_value", valueId=target.as_json(), value=raw)
        result = as_object(answer.get("result"))
        if (status := result.get("status")) is None:
            raise UnreachableError(f"the server did not say whether node {self._node.id} took it")
        if status not in _ACCEPTED:
            cause = f": {words!r}" if (words := as_text(result.get("message"))) else ""
            raise RefusedError(f"node {self._node.id} refused the write{cause}")
        self._sent[point] = _Sent(value, now_s())

    def _confirming(self, point: str) -> bool:
        sent = self._sent.get(point)
        return bool(sent and now_s() - sent.at_s < self.confirm_within.total_seconds())

    def _locate(self, point: str) -> ValueId | None:
        return points.locate(self._node, point, self._settings.endpoint)

    async def _ask(self, command: str, **arguments: object) -> Json:
        return await self._link.ask(self._node, command, self._timeout_s, **arguments)
