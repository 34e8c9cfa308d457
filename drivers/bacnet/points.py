"""One point of a BACnet device, as a site file or a profile gives it."""

from collections.abc import Iterable
from dataclasses import replace
from difflib import get_close_matches
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator

from drivers.bacnet.addresses import ObjectId, parse_object
from drivers.fields import UNIT_KINDS, Unit
from vocabulary.points import STANDARD_POINTS, Kind, Point
from vocabulary.settings import Problem, Settings

_Object = Annotated[ObjectId, PlainValidator(parse_object)]
# In the device's unit. A model that can be set to either scale gives both: {C: 0.5, F: 1}.
Amount = float | dict[Unit, float]


def _state_names(raw: object) -> object:
    return {str(name).lower(): n for name, n in raw.items()} if isinstance(raw, dict) else raw


_States = Annotated[
    dict[str, Annotated[int, Field(strict=True, ge=0, le=65535)]], BeforeValidator(_state_names)
]


class BacnetPoint(Settings):
    object: _Object
    status: _Object | None = None  # what the equipment is really doing
    write: Literal["present-value", "relinquish-default"] = "present-value"
    unit: Unit | None = None
    states: _States = Field(default_factory=dict)
    step: Amount | None = None
    min: Amount | None = None
    max: Amount | None = None
    unless_mode: str | None = None  # a mode in which the object means something else

    def describe(self, name: str) -> Point:
        """A standard name has its meaning; any other takes it from the object and the unit."""
        standard = STANDARD_POINTS.get(name)
        if standard and standard.kind not in (Kind.NUMBER, Kind.CHOICE):
            return standard
        writable = not self.object.is_input
        if standard and standard.kind is Kind.NUMBER and (self.states or not self.object.is_binary):
            return replace(standard, writable=writable)
        if self.states:
            return Point(Kind.CHOICE, writable, choices=tuple(self.states))
        if standard and self.object.is_multi_state:  # the device names the states
            return replace(standard, writable=writable)
        analog = UNIT_KINDS[self.unit] if self.unit else Kind.NUMBER
        return Point(Kind.SWITCH if self.object.is_binary else analog, writable)

    def shifted(self, offset: int) -> Self:
        status = self.status and self.status.plus(offset)
        return self.model_copy(update={"object": self.object.plus(offset), "status": status})

    def amended(self, changes: Self) -> Self:
        return self.model_copy(update={k: getattr(changes, k) for k in changes.model_fields_set})

    def problems(self, name: str) -> Iterable[Problem]:
        point = self.describe(name)
        for key, cause in (*self._object_faults(name, point), *self._value_faults(name, point)):
            yield Problem(("points", name, key), cause)
        if name not in STANDARD_POINTS and (
            near := get_close_matches(name, STANDARD_POINTS, 1, 0.9)
        ):
            cause = f"{name} is not a standard point; did you mean {near[0]}?"
            yield Problem(("points", name), cause, warning=True)

    def _object_faults(self, name: str, point: Point) -> Iterable[tuple[str, str]]:
        for key, target in (("object", self.object), ("status", self.status)):
            if not target or self.states:
                continue
            if point.kind is Kind.SWITCH and not target.is_binary:
                yield key, f"{name} needs a binary object, or states for on and off; not {target}"
            elif point.kind in UNIT_KINDS.values() and not target.is_analog:
                yield key, f"{name} needs an analog object, not {target}"
            elif point.bounds and target.is_multi_state:
                yield key, "say which state is which number, like states: {0: 1, 1: 2}"
        if point.writable and self.object.is_input:
            yield (
                "object",
                f"{name} is written, and {self.object} is an input; use a value or output",
            )
        if self.status and not point.writable:
            yield "status", f"{name} is never written, so it has no status; name that as its object"

    def _value_faults(self, name: str, point: Point) -> Iterable[tuple[str, str]]:
        units = [unit for unit, kind in UNIT_KINDS.items() if kind is point.kind]
        if self.unit and not units:
            yield "unit", f"{name} has no unit"
        elif self.unit and self.unit not in units:
            yield "unit", f"{name} needs the unit that the device uses: {' or '.join(units)}"
        steps = self.step.values() if isinstance(self.step, dict) else [self.step]
        if any(step is not None and step < 1e-6 for step in steps):
            yield "step", "a step is at least 0.000001"
        if self.states and units:
            yield "states", f"{name} is a measurement, and has no states"
        elif self.states and (cause := self._states_fault(name, point)):
            yield "states", cause

    def _states_fault(self, name: str, point: Point) -> str | None:
        names, numbers = set(self.states), set(self.states.values())
        known = STANDARD_POINTS[name].choices if name in STANDARD_POINTS else ()
        if len(numbers) < len(names):
            return "two states have the same number"
        if self.object.is_multi_state and 0 in numbers:
            return "a multi-state object counts its states from 1"
        if self.object.is_binary and max(numbers) > 1:
            return "a binary object's states are 0 and 1"
        if point.kind is Kind.SWITCH and names != {"on", "off"}:
            return f"the states of {name} are on and off"
        if point.kind is Kind.NUMBER and not all(state.isdecimal() for state in names):
            return f"the states of {name} are whole numbers, like {{0: 1, 1: 2}}"
        if known and (strange := sorted(names - set(known))):
            return f"{strange[0]!r} is not one of {', '.join(known)}"
        return None
