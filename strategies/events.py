"""Events as the site understands them, whoever sent them and in whatever protocol."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Annotated, Self

from pydantic import Field, model_validator

from vocabulary.settings import Settings

TOP_LEVEL = 9
LOCAL = "local"  # the source of events that an operator adds
LONGEST_LOCAL = timedelta(days=7)  # of an event that an operator adds

Level = Annotated[int, Field(ge=0, le=TOP_LEVEL, strict=True)]

REQUEST_KINDS = {  # and how each is spoken
    "level": "level {}",
    "shed_percent": "{:g}% below the baseline",
    "shed_kw": "{:g} kW below the baseline",
    "limit_kw": "at most {:g} kW",
    "price": "a price of {:g}",
    "charge_percent": "a battery {:g}% full",
    "battery_kw": "{:g} kW from the battery",
}


class Request(Settings):
    """What is asked of the site: exactly one of these."""

    level: Level | None = None
    shed_percent: Annotated[float, Field(gt=0, le=100, strict=True)] | None = None
    shed_kw: Annotated[float, Field(gt=0, strict=True)] | None = None
    limit_kw: Annotated[float, Field(strict=True)] | None = None
    price: Annotated[float, Field(strict=True)] | None = None  # per kWh
    charge_percent: Annotated[float, Field(ge=0, le=100, strict=True)] | None = None
    battery_kw: Annotated[float, Field(strict=True)] | None = None  # negative charges

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in REQUEST_KINDS) != 1:
            raise ValueError(f"give exactly one of {', '.join(REQUEST_KINDS)}")
        return self

    @property
    def metered(self) -> bool:
        """Whether it names an amount, which only steering by the meter can deliver."""
        return self.level is None and self.price is None and not self.for_battery

    @property
    def for_battery(self) -> bool:
        """Whether it is for the battery alone, and leaves the zones as they are."""
        return self.charge_percent is not None or self.battery_kw is not None

    def target_kw(self, baseline_kw: float | None) -> float | None:
        """The load that is asked for; None for a level or a price, or for want of a baseline."""
        if self.limit_kw is not None or baseline_kw is None:
            return self.limit_kw
        if self.shed_percent is not None:
            return baseline_kw - abs(baseline_kw) * self.shed_percent / 100
        return None if self.shed_kw is None else baseline_kw - self.shed_kw

    def __str__(self) -> str:
        kind = next(kind for kind in REQUEST_KINDS if getattr(self, kind) is not None)
        return REQUEST_KINDS[kind].format(getattr(self, kind))


@dataclass(frozen=True)
class Interval:
    start: datetime
    end: datetime | None  # None runs to the event's end
    request: Request


@dataclass(frozen=True)
class Event:
    source: str  # a server's name in the site file, or LOCAL
    id: str
    start: datetime
    end: datetime | None  # None is open-ended; `strategy.open_ended_limit` then ends it
    intervals: tuple[Interval, ...]  # in order; a time that none covers asks for nothing
    modification: int = 0
    priority: int | None = None  # the lower number wins; None loses to any number
    test: bool = False
    cancelled_at: datetime | None = None
    opted_out_at: datetime | None = None
    opt_out_reason: str | None = None
    programme: str | None = None  # as its server names it: a market context, say
    ramp_up: timedelta = timedelta(0)  # it is near for this long before its start
    recovery: timedelta = timedelta(0)  # the least time that its server allows for stepping back
    shift: timedelta = timedelta(0)  # by which its times were moved, drawn from `shift_window`
    shift_window: tuple[timedelta, timedelta] = (timedelta(0), timedelta(0))

    @property
    def full_id(self) -> str:
        """The key as people write it."""
        return f"{self.source}:{self.id}"

    @property
    def key(self) -> tuple[str, str]:
        return self.source, self.id

    @property
    def withdrawn(self) -> bool:
        return self.cancelled_at is not None or self.opted_out_at is not None

    @property
    def left_midway(self) -> bool:
        """The site opted out after the start, and the event goes on without it."""
        return not self.cancelled_at and (self.opted_out_at or self.start) > self.start

    def request_at(self, moment: datetime) -> Request | None:
        for interval in self.intervals:
            if interval.start <= moment and (interval.end is None or moment < interval.end):
                return interval.request
        return None
