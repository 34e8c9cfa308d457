"""The standing demand limit, and the month's peak that it protects."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from strategies.snapshot import Snapshot
from strategies.steering.budget import HOUR, Ledger, account, window_start
from strategies.steering.goals import Goal
from strategies.steering.settings import DemandLimit

DEMAND_LIMIT = "demand limit"

_REST = timedelta(hours=1)


@dataclass(frozen=True)
class Peak:
    month: str
    kw: float = 0.0  # the highest mean of any whole window this month
    ledger: Ledger | None = None  # of the load itself
    resting_until: datetime | None = None


def track_peak(peak: Peak | None, limit: DemandLimit, snapshot: Snapshot) -> Peak:
    now, zone, power_kw = snapshot.now, snapshot.plan.timezone, snapshot.meter.power_kw
    month = f"{now.astimezone(zone):%Y-%m}"
    if not peak or peak.month != month:
        peak = Peak(month, resting_until=peak.resting_until if peak else None)
    if power_kw is None:
        return peak
    opened = window_start(now, limit.window, zone)
    if (last := peak.ledger) and last.opened != opened:
        closed = account(last, power_kw, last.opened, last.opened + limit.window)
        peak = replace(peak, kw=max(peak.kw, closed.excess_kwh / (limit.window / HOUR)))
    return replace(peak, ledger=account(peak.ledger, power_kw, opened, now))


def rested(peak: Peak, held_for: timedelta, snapshot: Snapshot) -> Peak:
    """Even a standing limit's overrides end: after the longest time, it lets go for an hour."""
    if held_for >= snapshot.plan.strategy.open_ended_limit:
        return replace(peak, resting_until=snapshot.now + _REST)
    return peak


def limit_goal(peak: Peak, limit: DemandLimit, now: datetime) -> Goal | None:
    if peak.resting_until and timedelta(0) < peak.resting_until - now <= _REST:
        return None
    target_kw = max(limit.kw, peak.kw) if limit.follow_peak else limit.kw
    return Goal(DEMAND_LIMIT, target_kw, limit.window, now + limit.window, ceiling=True)
