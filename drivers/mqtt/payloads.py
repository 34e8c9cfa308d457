"""Between a point's values and the payloads that carry them."""

import json
import math
from copy import deepcopy
from typing import Any

from drivers.fields import from_device, is_plausible, to_device
from drivers.mqtt.points import Command, MqttPoint
from vocabulary.points import Kind, Point, Value

_MOST_STATE_BYTES = 64 * 2**10


class PayloadError(Exception):
    """The message is no state. The text completes "the message on TOPIC ..."."""


class AbsentError(PayloadError):
    """The message is sound, but about something else: devices share a topic among many."""


def extract(payload: bytes, path: str | None) -> object:
    if len(payload) > _MOST_STATE_BYTES:
        raise PayloadError(f"is larger than {_MOST_STATE_BYTES // 2**10} KiB")
    try:
        found: Any = json.loads(payload) if path else payload.decode().strip().strip('"')
    except (ValueError, RecursionError):
        raise PayloadError("is not JSON" if path else "is not text") from None
    if path and not isinstance(found, dict | list):
        raise PayloadError("is a plain value, so it needs no path")
    for key in path.split(".") if path else ():
        try:
            found = found[int(key) if isinstance(found, list) else key]
        except (LookupError, TypeError, ValueError):
            raise AbsentError(f"has no {path}") from None
    return found


def spelling(raw: object) -> str:
    """Text as it is, and anything else as JSON."""
    return raw if isinstance(raw, str) else json.dumps(raw)


def says(raw: object, word: object) -> bool:
    return not isinstance(raw, dict | list) and str(raw).lower() == str(word).lower()


class Codec:
    def __init__(self, name: str, settings: MqttPoint) -> None:
        self._name, self._settings = name, settings
        self.point: Point = settings.describe(name)
        self._words = settings.vocabulary(self.point)
        whole = self.point.bounds and abs(settings.scale) <= 1
        self._step = settings.step or (1.0 if whole else None)

    def decode(self, raw: object) -> Value:
        if isinstance(raw, dict | list) or str(raw).startswith("{"):
            raise PayloadError("holds several values; give the path to one")
        for value, word in self._words.items():
            if says(raw, word):
                return value
        if self.point.kind is Kind.SWITCH and isinstance(raw, bool):
            return raw
        if self._words:
            known = " or ".join(map(spelling, self._words.values()))
            raise PayloadError(f"says {_quoted(raw)}, not {known}")
        return self._value(self._plausible_number(raw))

    def encode(self, value: Value, command: Command) -> str:
        raw = self._words[value] if self._words else _tidy(self._number(float(value)))
        if not command.path:
            return spelling(raw)
        *outer, last = command.path.split(".")
        inner: Any = (document := deepcopy(command.beside))
        for key in outer:
            inner = inner.setdefault(key, {})
        inner[last] = raw
        return json.dumps(document)

    def nearest(self, value: Value, normal: Value) -> Value:
        if self._words:
            return value
        number, start = self._number(float(value)), self._number(float(normal))
        held = number
        if limits := self._settings.range:
            held = min(max(held, limits[0]), limits[1])
        if self._step:
            towards_normal = math.floor if number > start else math.ceil
            held = towards_normal(round(held / self._step, 2)) * self._step
        wrong_way = (held - start) * (number - start) <= 0
        return normal if wrong_way else self._value(held)

    def _plausible_number(self, raw: object) -> float:
        try:
            number = float(str(raw))
        except ValueError:
            number = math.nan
        if not math.isfinite(number * self._settings.scale):
            raise PayloadError(f"says {_quoted(raw)}, which is not a number")
        limits = self._settings.range
        if limits and not self.point.writable and not limits[0] <= number <= limits[1]:
            raise PayloadError(f"says {number:g}, which is out of range")
        if not is_plausible(self._name, self._value(number)):
            raise PayloadError(f"says {number:g}, which is not plausible; check unit and scale")
        return number

    def _value(self, number: float) -> float:
        return from_device(number * self._settings.scale, self._settings.unit)

    def _number(self, value: float) -> float:
        return to_device(value, self._settings.unit) / self._settings.scale


def _tidy(number: float) -> float:
    """Small devices read `50` where they would refuse `50.0`."""
    rounded = round(number, 4)
    return int(rounded) if rounded.is_integer() else rounded


def _quoted(raw: object) -> str:
    return ascii(spelling(raw)[:30])
