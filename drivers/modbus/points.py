"""A point map: where each point is kept, and how its value is written in registers."""

import math
from collections.abc import Iterable, Sequence
from datetime import timedelta
from typing import Annotated, Self

from pydantic import Field, model_validator

from drivers.base import Reading
from drivers.fields import UNIT_KINDS, Unit, from_device, is_plausible, to_device
from drivers.modbus import numbers
from drivers.modbus.numbers import NumberType, Order
from drivers.modbus.requests import BIT_TABLES, Table
from vocabulary.points import CURRENT_LIMIT, LARGEST_VALUE, STANDARD_POINTS, Kind, Point, Value
from vocabulary.settings import Duration, Flag, Settings

Address = Annotated[int, Field(strict=True, ge=0, le=65535)]

_LEAST_CHARGE_A = 6.0  # the lowest current that a charger can signal to a vehicle
_ANY = (-LARGEST_VALUE, LARGEST_VALUE)


class Quantity(Settings):
    unit: Unit | None = None
    range: tuple[float, float] = _ANY  # what is plausible, and may be written; in `unit`

    def measured(self, number: float) -> Reading:
        if not self.range[0] <= number <= self.range[1]:  # NaN fails this too
            amount = f"{number:g} {self.unit or ''}".strip()
            return Reading(None, fault=f"{amount} is not plausible; check the type and word order")
        return Reading(from_device(number, self.unit))


class Cell(Settings):
    """A number in one or more registers."""

    address: Address
    type: NumberType = "uint16"
    word_order: Order = "big"
    byte_order: Order = "big"
    scale: float = 1.0  # what one count is worth

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if abs(self.scale) < 1e-12:
            raise ValueError("scale cannot be 0")
        if self.end > 65536:
            raise ValueError(f"a {self.type} at {self.address} runs past the last register")
        return self

    @property
    def end(self) -> int:
        return self.address + numbers.size(self.type)

    def number(self, words: Sequence[int]) -> float:
        ordered = numbers.reorder(words, self.word_order, self.byte_order)
        return round(numbers.decode(self.type, ordered) * self.scale, 9)

    def words(self, number: float) -> tuple[int, ...]:
        plain = numbers.encode(self.type, number / self.scale)
        return numbers.reorder(plain, self.word_order, self.byte_order)


class Watchdog(Cell):
    """A holding register with the seconds after which the device undoes our writes."""

    after: Annotated[Duration, Field(ge=timedelta(seconds=1), le=timedelta(hours=1))]
    idle: float | None = 0  # written when nothing is overridden; None leaves the register be

    @model_validator(mode="after")
    def _fits(self) -> Self:
        self.words(self.idle or 0)
        seconds = self.after.total_seconds()
        if not math.isclose(self.number(self.words(seconds)), seconds, rel_tol=1e-6):
            raise ValueError(f"after must be a whole number of counts of {self.scale:g} s")
        return self


class Register(Cell, Quantity):
    table: Table = "holding"
    writable: Flag | None = None
    choices: dict[str, int] = Field(default_factory=dict)  # for a switch, `on` and `off`
    minimum: Annotated[float, Field(ge=0)] | None = None  # nothing between 0 and this is written

    def point(self, name: str) -> Point:
        standard, kind = STANDARD_POINTS.get(name), self._kind(name)
        usually = bool(standard and standard.writable and self.table in ("holding", "coil"))
        return Point(
            kind,
            writable=usually if self.writable is None else self.writable,
            choices=tuple(self.choices) if kind is Kind.CHOICE else (),
            bounds=standard.bounds if standard else None,
        )

    def faults(self, name: str) -> Iterable[str]:
        standard, kind = STANDARD_POINTS.get(name), self._kind(name)
        if self.table in BIT_TABLES and self.model_fields_set & {"type", "scale", "unit"}:
            yield "a coil or discrete input is one bit, with no type, scale or unit"
        elif standard and kind is not standard.kind:
            yield f"{name} needs {_needs(standard.kind)}"
        elif standard and standard.choices and set(self.choices) - set(standard.choices):
            yield f"the choices of {name} are among {', '.join(standard.choices)}"
        if any(choice != choice.lower() for choice in self.choices):
            yield "write the names of choices in lower case"
        if len(set(self.choices.values())) < len(self.choices):
            yield "two choices have the same number"
        if self.writable and self.table in ("input", "discrete"):
            yield "only a holding register or a coil can be written"
        if self.range[0] >= self.range[1]:
            yield "range is [lowest, highest]"

    def reading(self, name: str, words: Sequence[int]) -> Reading:
        number, switch = self.number(words), self._kind(name) is Kind.SWITCH
        if self.choices:
            word = next((key for key, code in self.choices.items() if code == number), None)
            if word is None:
                return Reading(None, fault=f"{number:g} is not among the point's choices")
            return Reading(word == "on" if switch else word)
        if switch:
            return Reading(bool(number))
        reading = self.measured(number)
        if isinstance(reading.value, float) and not is_plausible(name, reading.value):
            return Reading(None, fault=f"{number:g} is not plausible; check unit and scale")
        return reading

    def encode(self, value: Value) -> tuple[int, ...]:
        """ValueError if the registers cannot hold the value."""
        if isinstance(value, bool):
            return self.words(self.choices.get("on" if value else "off", value))
        if not isinstance(value, str):
            return self.words(to_device(value, self.unit))
        if value not in self.choices:
            raise ValueError(f"{value!r} is not one of {', '.join(self.choices)}")
        return self.words(self.choices[value])

    def nearest(self, name: str, value: float, normal: float) -> float:
        """Within the range, on a whole count, and never between 0 and the minimum."""
        number, home = to_device(value, self.unit), to_device(normal, self.unit)
        number = min(max(number, self.range[0]), self.range[1])
        if 0 < number < (least := self._least(name)):
            number = least if home >= least else home
        if numbers.is_whole(self.type):
            step = abs(self.scale)
            towards_home = math.ceil if home > number else math.floor
            number = round(towards_home(round(number / step, 6)) * step, 9)
        return from_device(number, self.unit)

    def allows(self, name: str, value: float) -> bool:
        number = round(to_device(value, self.unit), 6)
        return self.range[0] <= number <= self.range[1] and not 0 < number < self._least(name)

    def _least(self, name: str) -> float:
        if self.minimum is not None:
            return self.minimum
        return _LEAST_CHARGE_A if name == CURRENT_LIMIT else 0.0

    def _kind(self, name: str) -> Kind:
        if self.table in BIT_TABLES or set(self.choices) == {"on", "off"}:
            return Kind.SWITCH
        if self.choices:
            return Kind.CHOICE
        if self.unit:
            return UNIT_KINDS[self.unit]
        standard = STANDARD_POINTS.get(name)
        return Kind.SWITCH if standard and standard.kind is Kind.SWITCH else Kind.NUMBER


def _needs(kind: Kind) -> str:
    if units := [unit for unit, its_kind in UNIT_KINDS.items() if its_kind is kind]:
        return f"a register with the unit {' or '.join(units)}"
    return {
        Kind.SWITCH: "a coil, or a register with no unit and no choices but on and off",
        Kind.CHOICE: "a register with choices, such as {off: 0, cool: 2}",
    }.get(kind, "a register with no unit and no choices")


class SunSpecPoint(Quantity):
    """Offsets count from the model's ID register."""

    offset: Annotated[int, Field(ge=2, le=120)]
    type: NumberType
    scale_factor: Annotated[int, Field(ge=2, le=120)] | None = None  # the offset of its exponent
    accumulator: Flag = False  # a counter, for which 0 means "not implemented"

    @property
    def end(self) -> int:
        return max(self.offset + numbers.size(self.type), (self.scale_factor or 0) + 1)

    @property
    def point(self) -> Point:
        return Point(UNIT_KINDS[self.unit] if self.unit else Kind.NUMBER)


class SunSpecLayout(Settings):
    """Models that keep these points at the same offsets."""

    models: Annotated[list[int], Field(min_length=1)]
    points: Annotated[dict[str, SunSpecPoint], Field(min_length=1)]
