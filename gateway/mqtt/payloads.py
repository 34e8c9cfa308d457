"""What each command's JSON may hold, and what it asks of the operator."""

from abc import abstractmethod
from datetime import datetime, timedelta
from typing import Annotated, Any, TypeVar

from pydantic import AwareDatetime, ConfigDict, Field, ValidationError

from gateway.errors import InputError
from gateway.mqtt.settings import CommandName
from strategies.events import LONGEST_LOCAL, Request
from vocabulary.settings import Settings

MOST_BYTES = 4096
_MOST_EVENT_MINUTES = LONGEST_LOCAL // timedelta(minutes=1)
_FURTHEST_START = timedelta(days=366)

Call = tuple[str, dict[str, Any]]  # a command of the operator's, and its arguments
_Model = TypeVar("_Model", bound=Settings)


class Envelope(Settings):
    """Read first, so that a refusal of the rest can carry the ID."""

    model_config = ConfigDict(extra="ignore")

    id: Annotated[str, Field(pattern=r"^[A-Za-z0-9_.:-]{1,64}$")]


class Payload(Envelope):
    model_config = ConfigDict(extra="forbid")

    @abstractmethod
    def call(self, now: datetime) -> Call: ...


class _OptOut(Payload):
    event_id: Annotated[str, Field(min_length=1)] | None = None

    def call(self, now: datetime) -> Call:
        return "opt-out", {"event_id": self.event_id}


class _Event(Payload, Request):
    minutes: Annotated[float, Field(gt=0, le=_MOST_EVENT_MINUTES)]
    start: AwareDatetime | None = None

    def call(self, now: datetime) -> Call:
        start = self.start or now
        if abs(start - now) > _FURTHEST_START:
            raise InputError("start: this is more than a year from now")
        if self.for_battery:
            raise InputError("an event cannot steer the battery; that has its own command")
        return "add", {
            "start": start.isoformat(),
            "end": (start + timedelta(minutes=self.minutes)).isoformat(),
            "request": self.model_dump(include=set(Request.model_fields), exclude_none=True),
            "event_id": self.id,
        }


class _Release(Payload):
    def call(self, now: datetime) -> Call:
        return "release", {}


class _Battery(Payload):
    kwh: float
    minutes: float
    min_cell_volts: float | None = None

    def call(self, now: datetime) -> Call:
        return "battery-discharge", self.model_dump(exclude={"id"})


class _BatteryStop(Payload):
    def call(self, now: datetime) -> Call:
        return "battery-stop", {}


PAYLOADS: dict[CommandName, type[Payload]] = {
    "opt-out": _OptOut,
    "event": _Event,
    "release": _Release,
    "battery": _Battery,
    "battery-stop": _BatteryStop,
}


def read(model: type[_Model], payload: bytes) -> _Model:
    if len(payload) > MOST_BYTES:
        raise InputError(f"a command is at most {MOST_BYTES} bytes")
    try:
        return model.model_validate_json(payload, strict=True)
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ")
        raise InputError(": ".join([*map(str, first["loc"]), cause])) from None
