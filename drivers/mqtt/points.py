"""One point of an MQTT device: its topics, and how its values are written in their payloads."""

from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, JsonValue, PlainValidator, model_validator

from drivers.fields import UNIT_KINDS, Unit
from vocabulary.points import STANDARD_POINTS, Kind, Point, Value
from vocabulary.settings import Settings

Word = str | bool | int

_LONGEST_TOPIC = 500
_SWITCH_WORDS: dict[Value, Word] = {True: "ON", False: "OFF"}


def _topic(topic: str) -> str:
    if "+" in topic or "#" in topic:
        raise ValueError("name one topic in full; the wildcards + and # could mix two devices")
    if not 0 < len(topic) <= _LONGEST_TOPIC or not topic.isprintable():
        raise ValueError(f"a topic is 1 to {_LONGEST_TOPIC} printable characters")
    if topic.startswith("$"):
        raise ValueError("topics that start with $ are the broker's own")
    return topic


def _path(path: str) -> str:
    if not all(path.split(".")) or path.count(".") > 9 or path.startswith("$") or "{" in path:
        raise ValueError("a path is up to ten keys with dots between them, like ENERGY.Power")
    return path


def _word(raw: object) -> Word:
    if not isinstance(raw, Word):
        raise ValueError("this takes a word, a whole number, true or false")
    return raw


Topic = Annotated[str, AfterValidator(_topic)]
_Path = Annotated[str, AfterValidator(_path)]
_Word = Annotated[Word, PlainValidator(_word)]


class Source(Settings):
    topic: Topic
    path: _Path | None = None  # into a JSON payload; without it the payload is the value


class Availability(Source):
    offline: _Word = "offline"


class Command(Source):
    beside: dict[str, JsonValue] = Field(default_factory=dict)  # the rest of the JSON object

    @model_validator(mode="after")
    def _has_a_place(self) -> Self:
        if self.beside and not self.path:
            raise ValueError("give a path, to say where in the JSON object the value goes")
        inner: Any = self.beside
        for key in (self.path or "").split(".")[:-1]:
            if not isinstance(inner := inner.get(key, {}), dict):
                raise ValueError(f"the path leads through {key}, which beside gives a value")
        return self


class Get(Settings):
    """A message that makes the device publish its state."""

    topic: Topic
    payload: JsonValue = ""


class MqttPoint(Settings):
    state: Source | None = None
    command: Command | None = None
    get: Get | None = None
    unit: Unit | None = None
    scale: float = 1.0  # what one of the device's numbers is worth in `unit`
    words: dict[str, _Word] = Field(default_factory=dict)  # the device's, by ours
    range: tuple[float, float] | None = None  # this and `step` are in the device's numbers
    step: Annotated[float, Field(ge=1e-6)] | None = None

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if not self.state and (self.get or not self.command):
            raise ValueError("give a state topic" + ("" if self.get else ", a command or both"))
        if abs(self.scale) < 1e-12:
            raise ValueError("a scale of 0 would make every value zero")
        if self.range and self.range[0] >= self.range[1]:
            raise ValueError("write the range as [lowest, highest]")
        if len({str(word).lower() for word in self.words.values()}) < len(self.words):
            raise ValueError("two of the words are the same")
        return self

    def describe(self, name: str) -> Point:
        point = STANDARD_POINTS.get(name) or Point(self._implied_kind())
        if point.kind is Kind.CHOICE and self.words:
            point = replace(point, choices=tuple(self.words))
        return replace(point, writable=bool(self.command), readable=bool(self.state))

    def vocabulary(self, point: Point) -> dict[Value, Word]:
        """The device's word for each value of a switch or a choice."""
        if point.kind is not Kind.SWITCH:
            return {choice: self.words.get(choice, choice) for choice in point.choices}
        return {True: self.words["on"], False: self.words["off"]} if self.words else _SWITCH_WORDS

    def fault(self, name: str) -> str | None:
        """Why these settings do not fit a point of that name."""
        kind, standard = self.describe(name).kind, STANDARD_POINTS.get(name)
        units = [unit for unit, its in UNIT_KINDS.items() if its is kind]
        if self.command and standard and not standard.writable:
            return f"{name} is only read, so it takes no command"
        if kind in (Kind.TEMPERATURE, Kind.POWER, Kind.ENERGY) and self.unit not in units:
            return f"give the unit of the device's number: {' or '.join(units)}"
        if self.unit and self.unit not in units:
            return f"{name} is not measured in {self.unit}"
        if kind not in (Kind.SWITCH, Kind.CHOICE):
            return f"{name} is a number, so it takes no words" if self.words else None
        if self.model_fields_set & {"scale", "range", "step"}:
            return f"{name} is not a number, so it takes no scale, range or step"
        if kind is Kind.SWITCH and self.words and set(self.words) != {"on", "off"}:
            return "give a word for on and one for off, like words: {on: ON, off: OFF}"
        if standard and standard.choices and not set(self.words) <= set(standard.choices):
            return f"the words of {name} are for {', '.join(standard.choices)}"
        return None

    def _implied_kind(self) -> Kind:
        if self.unit:
            return UNIT_KINDS[self.unit]
        if self.words:
            return Kind.SWITCH if set(self.words) <= {"on", "off"} else Kind.CHOICE
        return Kind.NUMBER
