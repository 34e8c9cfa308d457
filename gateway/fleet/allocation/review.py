"""When to divide a total again, and how much to aim for. It touches no socket, database or clock.

Each site holds its own share by its own meter. This loop lies around theirs, so it is slow.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from statistics import fmean

from gateway.fleet.allocation.division import Offer, divide
from gateway.fleet.records import Event, SiteStatus
from strategies.steering.budget import HOUR, smoothed

_MOST_TRIM = 0.2  # of the total: how far the aim moves to make up for the past
_CYCLING = 0.04  # of the horizon's energy: a smaller debt is only compressors starting and stopping
_DEAD_BAND = 0.05  # of the total: a smaller movement of the shares troubles no site
_SLIPPING, _FAR_BEHIND = 0.1, 0.5  # a site's usual gap, as a part of its share
_SHORT, _ENOUGH = 0.05, 0.01  # the fleet's shortfall, as a part of the total


@dataclass(frozen=True)
class Account:
    """What is remembered of an event from one review to the next."""

    seen_at: datetime
    divided_at: datetime
    total_kw: float
    owed_kwh: float = 0.0  # by the whole fleet; negative when it is ahead
    gaps_kw: Mapping[str, float] = field(default_factory=dict)  # share less delivery, smoothed
    measured: Mapping[str, datetime] = field(default_factory=dict)  # entered up to this time
    slipping_since: Mapping[str, datetime] = field(default_factory=dict)
    behind: frozenset[str] = frozenset()
    shortfall_kw: float = 0.0  # what the sites cannot cover, if it is worth saying


def review(
    account: Account, event: Event, statuses: Sequence[SiteStatus], now: datetime
) -> tuple[Account, Mapping[str, float]]:
    """The new account, and the shares that are to change: usually none."""
    present = [site for site in statuses if not absence(site)]
    account = _judged(_posted(account, event, statuses, now), event, now)
    offers = _offers(account, event, present)
    shares_kw = dict.fromkeys(event.sites, 0.0)
    shares_kw |= divide(_aim_kw(account, event, now), offers).shares_kw
    account = replace(account, shortfall_kw=_shortfall_kw(account, event, offers))
    if not _due(account, event, offers, shares_kw, now):
        return account, {}
    return replace(account, divided_at=now, total_kw=event.value), shares_kw


def absence(site: SiteStatus) -> str | None:
    """Why a site cannot be counted on at all."""
    if site.opt == "optOut":
        return "opted out"
    return "gone silent" if site.silent else None


def _horizon(event: Event) -> timedelta:
    """The time over which an error is made good. The loop's other times are parts of it."""
    return min(HOUR, event.duration / 2)


def _horizon_kwh(event: Event) -> float:
    return event.value * (_horizon(event) / HOUR)


def _posted(
    account: Account, event: Event, statuses: Sequence[SiteStatus], now: datetime
) -> Account:
    """Enter what the sites have delivered since the last review.

    One that has left has no share but stays in the account, so that its rebound is made up for.
    """
    shares_kw = {site.name: event.value_for(site.name) for site in statuses if not absence(site)}
    counted = [site for site in statuses if site.name in shares_kw or site.name in account.measured]
    horizon = _horizon(event)
    elapsed = max(timedelta(0), now - max(account.seen_at, event.start))
    unshared_kw = account.total_kw - sum(shares_kw.values())
    owed_kwh = account.owed_kwh + unshared_kw * (elapsed / HOUR)
    gaps_kw, measured = {}, {}
    for site in counted:
        name, gap_kw = site.name, 0.0  # a missing reading is not a missed share
        if site.delivered_kw is not None and site.measured and site.measured > event.start:
            gap_kw, measured[name] = shares_kw.get(name, 0.0) - site.delivered_kw, site.measured
            # By the reading's own time, since it may arrive early or late.
            covered = site.measured - account.measured.get(name, event.start)
            owed_kwh += gap_kw * (min(covered, horizon / 4) / HOUR)
        if name in shares_kw:
            gaps_kw[name] = smoothed(account.gaps_kw.get(name, 0.0), gap_kw, elapsed, horizon / 2)
    most_kwh = (_MOST_TRIM + _CYCLING) * _horizon_kwh(event)
    return replace(
        account,
        seen_at=now,
        owed_kwh=_within(owed_kwh, most_kwh),  # so that a bad hour winds nothing up
        gaps_kw=gaps_kw,
        measured={**account.measured, **measured},
    )


def _judged(account: Account, event: Event, now: datetime) -> Account:
    """A site makes good a passing gap by itself.

    It is behind once the gap is wide or lasts, and the fleet as a whole is the worse for it.
    """
    since = {
        name: account.slipping_since.get(name, now)
        for name, gap_kw in account.gaps_kw.items()
        if gap_kw > _SLIPPING * event.value_for(name) > 0
    }
    failing = {
        name
        for name, moment in since.items()
        if now - moment >= _horizon(event) / 2
        or account.gaps_kw[name] > _FAR_BEHIND * event.value_for(name)
    }
    behind = account.behind.intersection(since)
    if account.owed_kwh > _CYCLING * _horizon_kwh(event):
        behind |= failing
    return replace(account, slipping_since=since, behind=behind)


def _offers(account: Account, event: Event, present: Sequence[SiteStatus]) -> dict[str, Offer]:
    stated_kw = {
        site.name: max(0.0, kw)
        for site in present
        if (kw := site.nominated_kw if site.capacity_kw is None else site.capacity_kw) is not None
    }
    guess_kw = fmean(stated_kw.values()) if any(stated_kw.values()) else 2 * event.value
    return {
        site.name: Offer(
            stated_kw.get(site.name, guess_kw),
            event.value_for(site.name),
            account.gaps_kw[site.name] if site.name in account.behind else 0.0,
        )
        for site in present
    }


def _aim_kw(account: Account, event: Event, now: datetime) -> float:
    horizon = _horizon(event)
    left = min(horizon, max(horizon / 2, event.end - now))
    noise_kwh = _within(account.owed_kwh, _CYCLING * _horizon_kwh(event))
    owed_kwh = account.owed_kwh - noise_kwh
    return event.value + _within(owed_kwh / (left / HOUR), _MOST_TRIM * event.value)


def _shortfall_kw(account: Account, event: Event, offers: Mapping[str, Offer]) -> float:
    short_kw = event.value - divide(event.value, offers).expected_kw
    least_kw = event.value * (_ENOUGH if account.shortfall_kw else _SHORT)
    return short_kw if short_kw > least_kw else 0.0


def _due(
    account: Account,
    event: Event,
    offers: Mapping[str, Offer],
    shares_kw: Mapping[str, float],
    now: datetime,
) -> bool:
    """A new total or a lost site is acted on at once; all else waits for the last move to tell."""
    lost = any(kw and name not in offers for name, kw in event.shares.items())
    if lost or account.total_kw != event.value or not any(event.shares.values()):
        return True
    moved_kw = sum(abs(kw - event.value_for(name)) for name, kw in shares_kw.items())
    rested = abs(now - account.divided_at) >= _horizon(event) / 6
    starting = account.divided_at < event.start <= now
    return (rested or starting) and moved_kw > _DEAD_BAND * event.value


def _within(value: float, most: float) -> float:
    return min(most, max(-most, value))
