"""The parts of a server's JSON objects that a VEN uses. The rest, stamps included, is ignored."""

import json
from datetime import UTC, datetime, timedelta
from hashlib import sha256
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)
from pydantic.alias_generators import to_camel

from gateway.openadr.errors import quoted
from gateway.openadr.iso8601 import duration, moment

NOW = datetime.min.replace(tzinfo=UTC)  # also "straight after the interval before"
FOREVER = timedelta.max
MOST_VALUES = 2000  # in one event


def id_of(raw: object) -> str | None:
    """An object's ID, if it has one that can stand in a path."""
    found = raw.get("id") if isinstance(raw, dict) else None
    text = str(found) if type(found) in (str, int) else ""
    return text if text.strip(".") and len(text) <= 128 and text.isprintable() else None


def digest(*parts: object) -> str:
    return sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:16]


def _start(words: str) -> datetime:
    if words.startswith(("0001-01-01", "0000-00-00")):
        return NOW
    return moment(words.upper().replace(" ", "T"))


def _length(words: str) -> timedelta:
    return FOREVER if words.startswith("P9999Y") else duration(words)


def _spread(words: str) -> timedelta:
    return duration(words.removeprefix("-"))


def _targets(raw: object) -> object:
    """3.0.1's pairs of a type and values become `TYPE:value`; 3.1's are strings already."""
    if not isinstance(raw, list):
        return raw
    names = []
    for target in raw:
        if isinstance(target, dict) and isinstance(target.get("values"), list):
            names += [f"{target.get('type')}:{value}" for value in target["values"]]
        else:
            names.append(target)
    return names


def _printable(text: str) -> str:
    if not text.isprintable():
        raise ValueError("this is not one line of text")
    return text


Name = Annotated[str, Field(max_length=300), AfterValidator(_printable)]
Targets = Annotated[tuple[Name, ...], BeforeValidator(_targets)]
Start = Annotated[datetime, BeforeValidator(lambda raw: _start(str(raw)))]
Length = Annotated[timedelta, BeforeValidator(lambda raw: _length(str(raw)))]
Spread = Annotated[timedelta, BeforeValidator(lambda raw: _spread(str(raw)))]
Count = Annotated[int, Field(ge=-1, lt=2**31)]


class Object(BaseModel):
    model_config = ConfigDict(
        frozen=True, alias_generator=to_camel, coerce_numbers_to_str=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _null_is_absent(cls, raw: object) -> object:
        return {k: v for k, v in raw.items() if v is not None} if isinstance(raw, dict) else raw

    @classmethod
    def read(cls, raw: object) -> Self:
        """Raises ValueError, naming the first field at fault."""
        try:
            return cls.model_validate(raw)
        except ValidationError as error:
            fault = error.errors()[0]
            place = quoted(".".join(map(str, fault["loc"])))
            raise ValueError(f"{place}: {fault['msg'].removeprefix('Value error, ')}") from None


class Period(Object):
    start: Start | None = None
    duration: Length | None = None
    randomize_start: Spread | None = None

    def over(self, defaults: "Period") -> "Period":
        return defaults.model_copy(update={key: value for key, value in self if value is not None})


class Payload(Object):
    type: Name
    values: tuple[Any, ...]


class Interval(Object):
    id: int | None = None
    interval_period: Period = Field(default_factory=Period)
    payloads: tuple[Payload, ...] = ()


class PayloadDescriptor(Object):
    object_type: str = ""
    payload_type: Name
    units: Name = ""
    currency: Name = ""


class ReportDescriptor(Object):
    payload_type: Name
    reading_type: Name = ""
    units: Name = ""
    targets: Targets = ()
    aggregate: bool = False
    start_interval: Count = -1
    num_intervals: Count = -1
    historical: bool = True
    frequency: Count = -1
    repeat: Count = 1


class Programme(Object):
    program_name: Name
    interval_period: Period = Field(default_factory=Period)
    payload_descriptors: tuple[PayloadDescriptor, ...] = ()


class EventObject(Object):
    program_id: Name = Field(alias="programID")
    priority: Annotated[int, Field(ge=0, lt=2**32)] | None = None
    targets: Targets = ()
    duration: Length | None = None
    interval_period: Period = Field(default_factory=Period)
    intervals: Annotated[tuple[Interval, ...], Field(max_length=MOST_VALUES)] = ()
    payload_descriptors: tuple[PayloadDescriptor, ...] = ()
    report_descriptors: tuple[Any, ...] = ()  # read one by one: a bad one must not stop a shed


class Member(Object):
    """A VEN or one of its resources."""

    id: Name
    targets: Targets = ()
