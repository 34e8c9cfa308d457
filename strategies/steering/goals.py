"""What the running events ask for at this moment: a least level, and amounts to steer to.

Requests that overlap are all honoured at once, so the one that needs the deepest shed governs.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta

from strategies.events import Event, Request
from strategies.forecast import Forecast
from strategies.snapshot import Snapshot
from strategies.steering.prices import PriceLevels
from strategies.timeline import end_of

_DEMAND_WINDOW = timedelta(minutes=15)


@dataclass(frozen=True)
class Goal:
    """A mean load to meet in each `window` of the clock."""

    name: str
    target_kw: float | None  # None for want of a baseline
    window: timedelta
    end: datetime
    event: Event | None = None
    request: Request | None = None
    baseline_kw: float | None = None
    ceiling: bool = False  # anything below the target will do, but nothing above


@dataclass(frozen=True)
class Floor:
    """A level that every zone holds at least."""

    level: int
    event: Event
    request: Request | None


def read_requests(
    running: tuple[Event, ...], snapshot: Snapshot
) -> tuple[Floor | None, list[Goal]]:
    floors, goals = [], []
    prices = PriceLevels(snapshot.events, snapshot.plan)
    for event in running:
        request = event.request_at(snapshot.now)
        if request and request.metered:
            goals.append(_goal(event, request, snapshot))
        elif request and request.price is not None:
            level = prices.level(request.price, event.source, snapshot.now)
            floors.append(Floor(level, event, request))
        else:
            floors.append(Floor(request.level or 0 if request else 0, event, request))
    return max(floors, key=lambda floor: floor.level, default=None), goals


def baseline_kw(event: Event, snapshot: Snapshot) -> float | None:
    baseline = snapshot.baselines.get(event.key)
    return baseline.kw_at(snapshot.now) if isinstance(baseline, Forecast) else None


def _goal(event: Event, request: Request, snapshot: Snapshot) -> Goal:
    strategy, baseline = snapshot.plan.strategy, baseline_kw(event, snapshot)
    ceiling, window = request.limit_kw is not None, strategy.settlement
    if ceiling:
        window = strategy.demand_limit.window if strategy.demand_limit else _DEMAND_WINDOW
    name, end = f"{event.source}/{event.id}", end_of(event, strategy)
    return Goal(name, request.target_kw(baseline), window, end, event, request, baseline, ceiling)
