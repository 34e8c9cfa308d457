"""What the dispatcher knows: events, its sites, their answers and their readings."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from enum import StrEnum
from functools import cache
from typing import Any

from pydantic import TypeAdapter


class Kind(StrEnum):
    LEVEL = "level"
    PRICE = "price"  # per kWh
    KW = "kw"  # below the baseline
    PERCENT = "percent"  # below the baseline


@dataclass(frozen=True)
class Event:
    id: str
    kind: Kind
    value: float
    start: datetime
    duration: timedelta
    sites: tuple[str, ...]
    created: datetime
    programme: str | None = None
    baseline: str | None = None
    market_context: str = "urn:shedline:fleet"
    total: bool = False  # the value is kW for all the sites together, and each has a share
    shares: Mapping[str, float] = field(default_factory=dict)
    share_changes: Mapping[str, int] = field(default_factory=dict)
    cancelled_at: datetime | None = None
    revision: int = 0  # counts an operator's changes

    @property
    def end(self) -> datetime:
        return self.start + self.duration

    @property
    def cancelled(self) -> bool:
        return self.cancelled_at is not None

    def unfinished(self, now: datetime) -> bool:
        """Whether it is running or to come."""
        return not self.cancelled and now < self.end

    def stage(self, now: datetime) -> str:
        if self.cancelled:
            return "cancelled"
        return "far" if now < self.start else "active" if now < self.end else "completed"

    def value_for(self, site: str) -> float:
        return self.shares.get(site, 0.0) if self.total else self.value

    def modification(self, site: str) -> int:
        """Each site counts for itself, so that a new share troubles no other."""
        return self.revision + self.share_changes.get(site, 0)


@dataclass(frozen=True)
class Answer:
    """A site's last word on an event."""

    reply: str | None = None  # optIn or optOut, in answer to the event itself
    modification: int = -1  # the latest that it has answered
    choice: str | None = None  # said through EiOpt, which a later reply does not undo (rule 206)
    opt_id: str | None = None  # of the choice

    @property
    def opt(self) -> str | None:
        return self.choice or self.reply


@dataclass(frozen=True)
class Request:
    """One data point that a site has been asked to report."""

    id: str
    specifier: str
    r_id: str
    metric: str  # power, baseline or capacity
    kw_per_unit: float
    period: timedelta


@dataclass(frozen=True)
class Member:
    registration_id: str | None = None
    requests: tuple[Request, ...] = ()
    schedules: tuple[str, ...] = ()  # their optIDs
    last_contact: datetime | None = None


@dataclass(frozen=True)
class Reading:
    metric: str
    start: datetime
    length: timedelta
    kw: float

    @property
    def end(self) -> datetime:
        return self.start + self.length


@dataclass(frozen=True)
class SiteStatus:
    name: str
    registered: bool = False
    last_contact: datetime | None = None
    silent: bool = False
    event: str | None = None
    opt: str | None = None
    asked_kw: float | None = None
    load_kw: float | None = None
    baseline_kw: float | None = None
    capacity_kw: float | None = None
    delivered_kw: float | None = None
    measured: datetime | None = None
    nominated_kw: float | None = None


@dataclass(frozen=True)
class Signal:
    """A line of the signal log."""

    at: datetime
    site: str | None
    event: str | None
    text: str


@cache
def codec(record_type: type) -> TypeAdapter[Any]:
    return TypeAdapter(record_type)


def document(record: object) -> dict[str, Any]:
    """The record as JSON's types."""
    record_type: type = type(record)
    return dict(codec(record_type).dump_python(record, mode="json"))
