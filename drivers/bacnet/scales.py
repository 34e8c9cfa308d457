"""Between a device's numbers and a point's values: units, named states, steps and limits."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from drivers.bacnet.points import Amount, BacnetPoint
from drivers.base import RefusedError
from drivers.fields import UNIT_KINDS, Unit, from_device, to_device
from vocabulary.points import LARGEST_VALUE, Kind, Point, Value, same

UNITS: dict[object, Unit] = {62: "C", 64: "F", 47: "W", 48: "kW", 18: "Wh", 19: "kWh"}

_SYNONYMS = {
    "cooling": "cool",
    "heating": "heat",
    "automatic": "auto",
    "fan_only": "fan",
    "drying": "dry",
    "mid": "medium",
    "med": "medium",
}


@dataclass(frozen=True)
class Scale:
    kind: Kind
    unit: Unit | None = None
    states: Mapping[Value, int] = field(default_factory=dict)
    step: float | None = None  # this and the limits are in the device's unit
    low: float = -math.inf
    high: float = math.inf

    def value(self, items: list[object]) -> Value:
        if (number := number_in(items)) is None:
            raise RefusedError("its value is not a plausible number")
        if not self.states:
            return bool(number) if self.kind is Kind.SWITCH else from_device(number, self.unit)
        for value, state in self.states.items():
            if state == number:
                return value
        raise RefusedError(f"its state {number:g} has no name; add it to the point's states")

    def number(self, value: Value) -> float:
        if not self.states:
            return to_device(float(value), self.unit)
        if value not in self.states:
            raise RefusedError(f"it has no state for {value}")
        return self.states[value]

    def nearest(self, value: Value, normal: Value) -> Value:
        if isinstance(value, bool | str) or isinstance(normal, bool | str):
            return value
        if self.states:
            held = [float(state) for state in self.states]
        else:
            number = min(max(self.number(value), self.low), self.high)
            steps = [round(number / self.step) + n for n in (-1, 0, 1)] if self.step else []
            numbers = [n * self.step for n in steps] if self.step else [number]
            held = [from_device(n, self.unit) for n in numbers if self.low <= n <= self.high]
        between = [v for v in held if min(value, normal) <= v <= max(value, normal)]
        close = [v for v in held if same(v, value)]
        return min(close or between, key=lambda v: abs(v - value), default=normal)


def questions(settings: BacnetPoint, point: Point, unit: Unit | None) -> list[str]:
    """The properties that say what the site file leaves unsaid."""
    needed = {
        "units": point.kind in UNIT_KINDS.values() and not unit,
        "state-text": point.kind is Kind.CHOICE and not settings.states,
        "min-pres-value": point.writable and settings.object.is_analog,
        "max-pres-value": point.writable and settings.object.is_analog,
    }
    return [name for name, is_needed in needed.items() if is_needed]


def scale_of(
    settings: BacnetPoint, point: Point, unit: Unit | None, facts: Mapping[str, list[object]]
) -> Scale:
    """`facts` answers `questions`, with an empty list for a property that the device lacks."""
    if "units" in facts:
        unit = UNITS.get(number_in(facts["units"]))
        if unit is None or UNIT_KINDS[unit] is not point.kind:
            raise RefusedError(f"the device gives no unit of {point.kind}; give the point a unit")
    states = {_state_value(name, point.kind): n for name, n in settings.states.items()}
    if "state-text" in facts:
        states.update(named_states(facts["state-text"], point).items())
        if not states:
            raise RefusedError("the device's names for its states are unknown; give the states")
    low, high = (number_in(facts.get(f"{end}-pres-value", [])) for end in ("min", "max"))
    if low == high:  # as left by a maker who set neither
        low = high = None
    lows = [n for n in (low, _amount(settings.min, unit)) if n is not None]
    highs = [n for n in (high, _amount(settings.max, unit)) if n is not None]
    step = _amount(settings.step, unit) or (None if settings.object.is_analog else 1)
    floor = 1 if settings.object.is_multi_state else -math.inf
    return Scale(point.kind, unit, states, step, max([floor, *lows]), min([math.inf, *highs]))


def named_states(texts: list[object], point: Point) -> dict[str, int]:
    """The point's choices among a device's state texts."""
    words = [re.sub(r"[\s-]+", "_", str(text).strip().lower()) for text in texts]
    names = [_SYNONYMS.get(word, word) for word in words]
    return {name: names.index(name) + 1 for name in names if name in point.choices}


def number_in(items: list[object]) -> float | None:
    match items:
        case [int() | float() as number] if abs(number) <= LARGEST_VALUE:  # NaN fails this too
            return float(f"{number:.7g}")  # all that a float32 holds
    return None


def _state_value(name: str, kind: Kind) -> Value:
    if kind is Kind.CHOICE:
        return name
    return name == "on" if kind is Kind.SWITCH else float(name)


def _amount(amount: Amount | None, unit: Unit | None) -> float | None:
    if isinstance(amount, dict):
        return amount.get(unit) if unit else None
    return amount
