"""When to charge, and how fast: never in a shed, into a new peak, or to inflate a baseline."""

from dataclasses import replace
from datetime import timedelta

from strategies.battery.context import Context, Intent, Memory
from strategies.battery.dispatch import dispatched_kw
from strategies.battery.settings import Battery
from strategies.events import Event
from strategies.snapshot import Decision, Phase
from strategies.spans import shedding_spans
from strategies.steering.budget import HOUR
from strategies.steering.peak import track_peak
from strategies.steering.prices import PriceLevels
from strategies.steering.settings import DemandLimit
from strategies.timeline import recovery_of

_TOP_UP_PERCENT = 5.0  # below its goal by this much, a resting pack starts again
_RESCUE_PERCENT = 10.0  # above the reserve; a flat pack is not left to wait for a cheap hour
_LOOK_AHEAD = timedelta(hours=36)
_SPARE_TIME = 2.0  # times what a full charge should take
_MARGIN = 0.02  # under the peak, as a share of it
_CARRIED = 0.9  # of last month's peak, which this month will surely reach
_TRICKLE = 0.05  # of an inverter's power; less is not worth its losses
_ANY_PEAK = DemandLimit(kw=1.0)


def watch(at: Context) -> Memory:
    """Follow the month's peak, and note each full charge, since that is when cells balance."""
    memory, limit = at.memory, at.snapshot.plan.strategy.demand_limit or _ANY_PEAK
    peak = track_peak(memory.peak, limit, at.snapshot)
    if memory.peak and memory.peak.month != peak.month:
        memory = replace(memory, last_peak_kw=memory.peak.kw)
    full = memory.guard.stops.get("full")
    full_at = full.at if full else memory.full_at or at.now
    pack = at.snapshot.battery.pack
    filled = full or (pack and pack.soc_percent >= at.battery.charge_to_percent)
    refilling = not filled and (memory.refilling or memory.commanded_kw != 0)
    return replace(memory, peak=peak, full_at=full_at, refilling=refilling)


def wanted(at: Context, decision: Decision) -> Intent:
    """A charge, or nothing and the reason."""
    battery, pack = at.battery, at.snapshot.battery.pack
    coming = _next_shed(at)
    if why := _objection(at, decision, coming):
        return Intent(0.0, f"not charging: {why}")
    assert pack
    if (asked_kw := dispatched_kw(at)) is not None and not at.memory.guard.spent:
        return _as_asked(at, asked_kw)
    balancing = abs(at.now - (at.memory.full_at or at.now)) >= battery.balance_every
    if at.memory.guard.spent or pack.soc_percent < _flat_percent(battery):
        return _rescue(at)
    goal_percent = 100.0 if coming or balancing else battery.charge_to_percent
    begun = balancing or at.memory.refilling or at.memory.commanded_kw < 0
    if pack.soc_percent >= goal_percent - (0 if begun else _TOP_UP_PERCENT):
        return Intent(0.0, "charged")
    if _rebounding(at):
        return Intent(0.0, "not charging: that would add to the event's rebound")
    if coming and _pressed(at, decision, coming, pack.soc_percent):
        return _under_peak(at, "for the coming event")
    if _good_time(at, decision):
        return _under_peak(at, "to balance its cells" if balancing else "to be ready")
    surplus_kw = -(at.memory.load_kw or 0.0)
    if surplus_kw >= _least_kw(battery):
        return Intent(-min(surplus_kw, battery.charge_kw), "from the solar surplus")
    return Intent(0.0, "waiting for a cheap or preferred hour to charge")


def taken_back(at: Context, intent: Intent) -> Intent:
    """Energy that a closed loop takes back is held under a stated limit, like any charge."""
    if _stated_kw(at) is None:
        return intent
    return replace(intent, kw=max(intent.kw, _under_peak(at, intent.why).kw))


def _as_asked(at: Context, kw: float) -> Intent:
    if kw >= 0:
        return Intent(0.0, "holding its charge, as the event asks")
    intent = _under_peak(at, "as the event asks")
    return replace(intent, kw=max(intent.kw, kw))


def _objection(at: Context, decision: Decision, coming: Event | None) -> str | None:
    if at.permit.charge_barred:
        return at.permit.charge_barred
    if decision.level or at.requests[1] or decision.phase is Phase.RECOVERY:
        return "the site is shedding"
    if coming and at.now >= coming.start - at.plan.adjustment_lead:
        return "that would inflate the event's day-of adjustment"
    return None


def _next_shed(at: Context) -> Event | None:
    events = at.snapshot.events
    near = (e for e in events if not e.withdrawn and at.now < e.start <= at.now + _LOOK_AHEAD)
    prices = PriceLevels(events, at.snapshot.plan)
    sheds = (event for event in near if shedding_spans(event, prices))
    return min(sheds, key=lambda event: event.start, default=None)


def _rebounding(at: Context) -> bool:
    plan, events = at.snapshot.plan, at.snapshot.events
    prices = PriceLevels(events, plan)
    return any(
        end <= at.now < end + recovery_of(event, plan.strategy)
        for event in events
        if not event.withdrawn
        for _, end in shedding_spans(event, prices)
    )


def _pressed(at: Context, decision: Decision, coming: Event, soc_percent: float) -> bool:
    if decision.phase is Phase.BEFORE and at.column(coming.key).charge_before:
        return True
    hours = at.battery.capacity_kwh * (100 - soc_percent) / 100 / at.battery.charge_kw
    left = coming.start - at.plan.adjustment_lead - at.now
    return left <= (1 + _SPARE_TIME * hours) * HOUR


def _good_time(at: Context, decision: Decision) -> bool:
    hours, cheap = at.battery.preferred_charge_hours, at.battery.cheap_price
    if not hours and cheap is None:
        return True
    return at.within(hours) or (
        cheap is not None and decision.price is not None and decision.price <= cheap
    )


def _rescue(at: Context) -> Intent:
    """With no room under the peak that we have seen, a flat pack comes first; not so a limit."""
    why = "to bring a flat pack back"
    intent = _under_peak(at, why)
    return intent if intent.kw or _stated_kw(at) else Intent(-at.battery.charge_kw, why)


def _under_peak(at: Context, why: str) -> Intent:
    battery, peak, stated_kw = at.battery, at.memory.peak, _stated_kw(at)
    if not stated_kw and not at.snapshot.meter.exists:
        return Intent(-battery.charge_kw, why)
    if at.load_range_kw is None:
        return Intent(0.0, "not charging: the meter has no fresh reading")
    seen_kw = max(peak.kw if peak else 0.0, _CARRIED * at.memory.last_peak_kw)
    room_kw = (stated_kw or seen_kw) * (1 - _MARGIN) - max(at.load_range_kw)
    if room_kw < _least_kw(battery):
        return Intent(0.0, "not charging: that would set a new peak")
    return Intent(-min(room_kw, battery.charge_kw), why)


def _stated_kw(at: Context) -> float | None:
    rule = at.snapshot.plan.strategy.demand_limit  # it binds a charge even while the zones rest
    limit_kw = at.limit.target_kw if at.limit else rule.kw if rule else None
    return min(filter(None, (at.battery.charge_under_kw, limit_kw)), default=None)


def _least_kw(battery: Battery) -> float:
    return battery.charge_kw * (1.0 if battery.charger else _TRICKLE)


def _flat_percent(battery: Battery) -> float:
    return min(battery.limits.reserve_percent + _RESCUE_PERCENT, battery.charge_to_percent)
