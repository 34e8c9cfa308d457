"""One round of the battery loop: before the zones are steered, and after."""

from dataclasses import replace
from datetime import timedelta
from math import isfinite

from strategies.battery import charging, supply
from strategies.battery.context import Context, Intent, Memory
from strategies.battery.dropout import dropped_out
from strategies.battery.pacing import paced
from strategies.battery.permits import narrowed, watch_switch
from strategies.battery.protection import protect
from strategies.battery.readings import BatteryStatus
from strategies.battery.service import serve
from strategies.battery.table import BatteryPlan
from strategies.snapshot import Decision, Order, Phase, Snapshot
from strategies.steering.budget import LONGEST_GAP, smoothed
from strategies.steering.metering import follow
from strategies.steering.peak import limit_goal
from strategies.steering.state import Steering
from strategies.timeline import Agenda
from vocabulary.points import POWER_SETPOINT, SWITCH, Value

_SMOOTHING = timedelta(seconds=10)  # the meter and the inverter are not read at one instant
_RESTED = timedelta(minutes=15)  # idle for this long, a spell of supply is over


def open_round(
    plan: BatteryPlan, snapshot: Snapshot, agenda: Agenda, memory: Memory, steering: Steering
) -> Context:
    """Settle what the pack and its owner allow, before anything is asked of it."""
    if not isfinite(snapshot.battery.power_kw or 0.0):
        snapshot = replace(snapshot, battery=replace(snapshot.battery, power_kw=None))
    memory = watch_switch(plan.settings, snapshot, memory)
    permit, guard = protect(memory.guard, snapshot.battery.pack, plan.settings, snapshot.now)
    rule = snapshot.plan.strategy.demand_limit
    limit = limit_goal(steering.peak, rule, snapshot.now) if rule and steering.peak else None
    at = Context(plan, snapshot, agenda, permit, replace(memory, guard=guard), limit)
    at = replace(at, memory=_follow_load(at))
    return replace(at, permit=narrowed(at), memory=charging.watch(at))


def close_round(at: Context, decision: Decision) -> tuple[Decision, Memory]:
    at = replace(at, memory=supply.keep_books(at, decision))
    service, memory = serve(at)
    at = replace(at, memory=memory)
    needs = [] if at.snapshot.stand_down else supply.wanted(at, decision)
    need = max(filter(None, (*needs, service)), key=lambda intent: intent.kw, default=None)
    intent = paced(at, _permitted(at, need, decision))
    promised = decision.phase is Phase.ACTIVE and any(n.promised and n.kw > 0 for n in needs)
    barred = promised and at.permit.supply_barred is not None
    status = _status(at, intent)
    orders = {**decision.orders, **_orders(at, intent.kw, status.reason)}
    decision = replace(decision, orders=orders, battery=status)
    return dropped_out(at, decision) if barred else decision, _remember(at, intent.kw, barred)


def _follow_load(at: Context) -> Memory:
    old, load_kw = at.memory, at.load_kw
    if load_kw is not None and old.load_kw is not None and old.seen_at:
        elapsed = min(abs(at.now - old.seen_at), LONGEST_GAP)
        load_kw = smoothed(old.load_kw, load_kw, elapsed, _SMOOTHING)
    reading_kw = at.snapshot.meter.power_kw
    metering = (
        old.metering if reading_kw is None else follow(old.metering, reading_kw, None, at.now)
    )
    return replace(
        old, load_kw=load_kw, seen_at=at.now, metering=metering, metered_kw=at.metered_kw
    )


def _permitted(at: Context, need: Intent | None, decision: Decision) -> Intent:
    if at.snapshot.stand_down:
        return Intent(0.0, "everything is being put back")
    if need is None:
        intent = charging.wanted(at, decision)
    elif need.kw <= 0:
        intent = charging.taken_back(at, need)
    elif why := at.permit.supply_barred:
        charge = charging.wanted(at, decision)
        intent = charge if charge.kw else Intent(0.0, f"cannot supply: {why}")
    else:
        intent = need if at.battery.inverter else replace(need, kw=at.battery.supply_kw)
    return replace(intent, kw=min(max(intent.kw, -at.permit.charge_kw), at.permit.supply_kw))


def _remember(at: Context, kw: float, barred: bool) -> Memory:
    old, now = at.memory, at.now
    changed_at = now if kw != old.commanded_kw else old.commanded_at
    since = old.supplying_since or (now if kw > 0 else None)
    if since and kw <= 0 and not at.requests[1] and not _at_a_level(at):
        idle = kw < 0 or not changed_at or abs(now - changed_at) >= _RESTED
        since = None if idle else since
    return replace(
        old,
        commanded_kw=kw,
        commanded_at=changed_at,
        supplying_since=since,
        barred_since=(old.barred_since or now) if barred else None,
    )


def _at_a_level(at: Context) -> bool:
    floor, _ = at.requests
    return bool(floor and at.column(floor.event.key).shares[floor.level])


def _orders(at: Context, kw: float, reason: str) -> dict[str, Order]:
    battery = at.battery
    wanted: dict[str, dict[str, Value]] = {name: {} for name in battery.actuators}
    if battery.inverter and kw:
        wanted[battery.inverter] = {POWER_SETPOINT: kw}
    elif part := battery.transfer_switch if kw > 0 else battery.charger if kw < 0 else None:
        wanted[part.relay] = {SWITCH: True}
    return {
        name: Order(
            0, {p: v for p, v in held.items() if p in at.snapshot.device(name).normals}, reason
        )
        for name, held in wanted.items()
    }


def _status(at: Context, intent: Intent) -> BatteryStatus:
    fault, permit = at.memory.guard.fault, at.permit
    mode = "supplying" if intent.kw > 0 else "charging" if intent.kw < 0 else "idle"
    reason = f"{mode} {intent.why}" if intent.kw else intent.why
    return BatteryStatus(
        "fault" if fault else mode,
        f"a fault is latched: {fault.why}" if fault else reason,
        intent.kw,
        at.power_kw,
        permit.usable_kwh,
        permit.supply_barred,
        permit.charge_barred,
    )
