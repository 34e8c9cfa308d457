"""Events as a server words them, in no particular version, before the site file is applied."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import Enum, IntEnum, auto

LONGEST_ID = 256  # characters, in 1.0 and 2.0


class Code(IntEnum):
    """Outcomes, numbered as OpenADR 2.0 numbers them."""

    OK = 200
    OUT_OF_SEQUENCE = 450
    INVALID_ID = 452
    INVALID_DATA = 454
    SIGNAL_UNSUPPORTED = 460
    TARGET_MISMATCH = 462
    NOT_REGISTERED = 463
    OTHER = 469


class RefusalError(Exception):
    """Why one event or report request is refused. The others in its message are not affected."""

    def __init__(self, code: Code, cause: str) -> None:
        super().__init__(cause)
        self.code = code


class Status(Enum):
    LIVE = auto()  # far, near or active: the event's times say which
    COMPLETED = auto()
    CANCELLED = auto()


@dataclass(frozen=True)
class Step:
    start: datetime
    end: datetime | None  # None runs to the event's end
    value: float


@dataclass(frozen=True)
class Signal:
    """Every version's signals go by the names and types of 2.0b, where it has them."""

    name: str
    steps: tuple[Step, ...]
    type: str = ""  # such as setpoint or priceRelative
    unit: str = ""  # such as W, kW, kWh, % or USD/kWh, in any case; empty if none was stated
    scale: float = 1.0  # what the values are multiplied by to be in that unit
    targets: frozenset[str] = frozenset()  # if it is for only some of the event's targets


@dataclass(frozen=True)
class Terms:
    """What an event asks, when, and of whom."""

    start: datetime
    end: datetime | None  # None is open-ended
    signals: tuple[Signal, ...]
    priority: int | None = None  # the lower number wins
    test: bool = False
    ven_ids: frozenset[str] = frozenset()
    other_targets: frozenset[str] = frozenset()  # groups, resources and parties
    programme: str | None = None
    start_after: timedelta = timedelta(0)  # the start is put off by a random time up to this
    start_before: timedelta = timedelta(0)  # or brought forward by up to this
    ramp_up: timedelta = timedelta(0)
    recovery: timedelta = timedelta(0)


@dataclass(frozen=True)
class WireEvent:
    id: str
    modification: int
    status: Status
    terms: Terms | str  # or why they cannot be read, which does not hinder a cancellation
    wants_answer: bool = True


@dataclass(frozen=True)
class Listing:
    events: tuple[WireEvent, ...]
    complete: bool = True  # only a complete list cancels the events that it leaves out


@dataclass(frozen=True)
class Answer:
    event: WireEvent
    opt_in: bool
    code: Code = Code.OK
    cause: str = "OK"
