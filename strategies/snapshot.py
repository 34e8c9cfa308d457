"""What goes into a decision, and what comes out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from enum import StrEnum

from strategies.battery.readings import BatteryStatus, BatteryView
from strategies.events import Event
from strategies.forecast import Forecast
from strategies.plan import Plan
from vocabulary.points import Value


class Phase(StrEnum):
    IDLE = "idle"
    PENDING = "pending"
    BEFORE = "before"
    ACTIVE = "active"
    RECOVERY = "recovery"

    @property
    def engaged(self) -> bool:
        return self not in (Phase.IDLE, Phase.PENDING)


@dataclass(frozen=True)
class DeviceView:
    values: Mapping[str, Value] = field(default_factory=dict)  # writable points, as last known
    normals: Mapping[str, Value] = field(default_factory=dict)  # the same, without our overrides
    temperature: float | None = None  # None unless fresh
    reachable: bool | None = None  # None until the first attempt since the daemon started
    yielded: frozenset[str] = frozenset()  # points that a person has taken over
    since_switch: timedelta = timedelta(0)  # since a compressor point last changed


@dataclass(frozen=True)
class Meter:
    power_kw: float | None = None  # None unless fresh
    awaited: bool = False  # the daemon has only just started and has yet to ask
    exists: bool = True


@dataclass(frozen=True)
class Relief:
    """A battery's part in the load, as the zones' loop sees it."""

    now_kw: float = 0.0  # added back to the meter
    steady_kw: float = 0.0  # what the zones may count on it for
    spare_kw: float = 0.0  # what more it could keep up, were the zones exhausted
    fast: bool = False  # it is taking the fast error


@dataclass(frozen=True)
class Snapshot:
    plan: Plan
    now: datetime
    uptime: timedelta
    events: tuple[Event, ...] = ()
    devices: Mapping[str, DeviceView] = field(default_factory=dict)
    meter: Meter = field(default_factory=Meter)
    # By event key: a baseline, or why there is none. A missing one is still being computed.
    baselines: Mapping[tuple[str, str], Forecast | str] = field(default_factory=dict)
    stand_down: str | None = None  # why everything must go back to normal, whatever is asked
    opted_out: Mapping[str, str] = field(default_factory=dict)  # why, by zone
    battery: BatteryView = field(default_factory=BatteryView)
    relief: Relief = field(default_factory=Relief)  # `decide` fills this in

    def device(self, name: str) -> DeviceView:
        return self.devices.get(name) or DeviceView()


@dataclass(frozen=True)
class Occasion:
    """What the site is acting for: an event, or with none the standing demand limit."""

    phase: Phase
    event: Event | None
    began: datetime  # the event's start, or when the demand limit first bit


@dataclass(frozen=True)
class Rung:
    """A level at which a zone really sheds more than at the one below."""

    level: int
    settings: Mapping[str, Value]
    thermal: bool  # only setpoints move, so the shed comes late and fades


@dataclass(frozen=True)
class Order:
    """What one device should hold. A point that is not named is to be released."""

    level: int = 0
    settings: Mapping[str, Value] = field(default_factory=dict)
    reason: str = "normal"


@dataclass(frozen=True)
class Decision:
    phase: Phase
    reason: str
    event: Event | None = None
    level: int = 0
    orders: Mapping[str, Order] = field(default_factory=dict)
    baseline_kw: float | None = None
    target_kw: float | None = None
    shortfall_kw: float | None = None  # by how much a request is out of reach
    price: float | None = None
    capacity_kw: tuple[float, ...] = ()  # what the site could shed in each of the next hours
    battery: BatteryStatus | None = None
    decline: str | None = None  # why the site must opt out of `event`
    review_at: datetime | None = None  # the next moment at which the calendar changes something

    @property
    def acting(self) -> bool:
        """Engaged, but not just by a low price: day-ahead prices are one event after another."""
        cheap = self.price is not None and not self.level and self.target_kw is None
        return self.phase.engaged and not (cheap and self.phase is Phase.ACTIVE)
