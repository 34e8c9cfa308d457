"""What Z-Wave JS server has said of one node: its state on connecting, and each event since."""

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from drivers.zwave.parts import Json, as_number, as_object, as_text

_DEAD = 3


def now_s() -> float:
    return asyncio.get_running_loop().time()


class ValueId(NamedTuple):
    command_class: int
    endpoint: int
    property: str | int
    key: str | int | None

    @classmethod
    def parse(cls, raw: object) -> Self | None:
        match {"endpoint": 0, "propertyKey": None, **as_object(raw)}:
            case {
                "commandClass": int(command_class),
                "endpoint": int(endpoint),
                "property": str() | int() as name,
                "propertyKey": str() | int() | None as key,
            }:
                return cls(command_class, endpoint, name, key)
        return None

    def as_json(self) -> Json:
        names = ("commandClass", "endpoint", "property", "propertyKey")
        return {name: part for name, part in zip(names, self, strict=True) if part is not None}


@dataclass(frozen=True)
class Metadata:
    unit: str | None = None
    minimum: float | None = None
    maximum: float | None = None
    states: Mapping[str, str] = field(default_factory=dict)  # labels, by number

    @classmethod
    def parse(cls, raw: object) -> Self:
        stated = as_object(raw)
        states = {n: as_text(label) for n, label in as_object(stated.get("states")).items()}
        limits = as_number(stated.get("min")), as_number(stated.get("max"))
        return cls(as_text(stated.get("unit")) or None, *limits, states)


@dataclass(frozen=True)
class Sample:
    """A value with the unit that it came in: some thermostats change theirs between reports."""

    value: float | None = None
    unit: str | None = None
    heard_s: float | None = field(default=None, compare=False)  # None: the server's, of any age


class Node:
    def __init__(self, state: Json) -> None:
        self.id: int = state["nodeId"]
        self.name = as_text(state.get("name") or state.get("location"))
        maker = as_object(state.get("deviceConfig")).get("manufacturer")
        self.model = f"{as_text(maker)} {as_text(state.get('label'))}".strip()
        self.is_controller = bool(state.get("isControllerNode"))
        self.ready = bool(state.get("ready"))
        self.dead = state.get("status") == _DEAD
        self.sleeps = state.get("isListening") is False and not state.get("isFrequentListening")
        self.metadata: dict[ValueId, Metadata] = {}
        self.samples: dict[ValueId, Sample] = {}
        for raw in state.get("values", ()):
            if at := ValueId.parse(raw):
                self.metadata[at] = Metadata.parse(raw.get("metadata"))
                self.samples[at] = Sample(as_number(raw.get("value")), self.metadata[at].unit)

    @property
    def endpoints(self) -> list[int]:
        return sorted({at.endpoint for at in self.metadata})

    def sample(self, at: ValueId) -> Sample:
        return self.samples.get(at, Sample())

    def apply(self, event: Json) -> None:
        at = ValueId.parse(args := as_object(event.get("args")))
        match event.get("event"):
            case "dead" | "alive" as status:
                self.dead = status == "dead"
            case "metadata updated" if at:
                self.metadata[at] = Metadata.parse(args.get("metadata"))
            case "value added" | "value updated" | "value removed" if at:
                unit = self.metadata.setdefault(at, Metadata()).unit
                self.samples[at] = Sample(as_number(args.get("newValue")), unit, now_s())
