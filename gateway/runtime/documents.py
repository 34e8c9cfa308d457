"""The JSON that people and programs see: on MQTT, from `status`, and in the history."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime

from gateway.config import Site
from gateway.config.requests import adjustment_clash
from gateway.runtime.board import Document
from gateway.runtime.device import Device
from gateway.store.journal import Override
from strategies.describe import describe_preferences, describe_tables
from strategies.events import Event
from strategies.forecast import Forecast
from strategies.plan import Plan
from strategies.snapshot import Decision, Phase, Snapshot
from strategies.timeline import end_of, stage_of, status_of
from vocabulary.points import Kind, Point, Value
from vocabulary.units import TemperatureUnit, format_duration, from_celsius

_BASELINE_DETAILS = ("baseline_method", "baseline_low_kw", "baseline_high_kw", "auto_baseline_kw")


def with_remarks(decision: Decision, snapshot: Snapshot, site: Site) -> Decision:
    """Add to its reason what people should know beyond the decision itself."""
    return replace(
        decision, reason=" ".join([decision.reason, *_remarks(decision, snapshot, site)])
    )


def _remarks(decision: Decision, snapshot: Snapshot, site: Site) -> Iterator[str]:
    if decision.phase is Phase.BEFORE and decision.event:
        before = site.strategy.before_for(decision.event)
        if clash := adjustment_clash(before, site.baseline_for(decision.event).adjustment):
            yield f"Warning: {clash}."
    refused = (
        f"Opted out of event {event.id!r}: {event.opt_out_reason}."
        for event in snapshot.events
        if event.opt_out_reason
        and not event.cancelled_at
        and snapshot.now < end_of(event, site.strategy)
    )
    if soonest := next(refused, None):
        yield soonest


def state_document(decision: Decision, snapshot: Snapshot, unrestored: list[str]) -> Document:
    waiting = f" Still to be put back: {', '.join(unrestored)}." if unrestored else ""
    return {
        "level": decision.level,
        "phase": decision.phase.value,
        "event_id": decision.event.id if decision.event else None,
        "power_kw": _rounded(snapshot.meter.power_kw),
        "baseline_kw": _rounded(decision.baseline_kw),
        **_baseline_details(decision, snapshot),
        "target_kw": _rounded(decision.target_kw),
        "shortfall_kw": decision.shortfall_kw and _roughly(decision.shortfall_kw),
        "capacity_kw": [_roughly(kw) for kw in decision.capacity_kw],
        "price": decision.price,
        "reason": decision.reason + waiting,
        "unrestored": unrestored,
    }


def stopped_document(held: list[str], in_doubt: list[str]) -> Document:
    """The state's keys while the daemon is down."""
    figures = ("power_kw", "baseline_kw", *_BASELINE_DETAILS, "target_kw", "shortfall_kw", "price")
    reason = "The daemon is not running."
    if held:
        reason += f" Still overridden: {', '.join(held)}; `shedline release` restores them."
    if in_doubt:
        reason += f" The stored state was damaged, so {', '.join(in_doubt)} may be overridden."
    unrestored = list(dict.fromkeys((*held, *in_doubt)))
    unknown = dict.fromkeys(("level", "phase", "event_id", *figures))
    return {**unknown, "capacity_kw": [], "reason": reason, "unrestored": unrestored}


def _baseline_details(decision: Decision, snapshot: Snapshot) -> Document:
    known = snapshot.baselines.get(decision.event.key) if decision.event else None
    if decision.baseline_kw is None or not isinstance(known, Forecast):
        return dict.fromkeys(_BASELINE_DETAILS)
    return {
        "baseline_method": known.method,
        "baseline_low_kw": _rounded(known.at(snapshot.now, known.low_kw)),
        "baseline_high_kw": _rounded(known.at(snapshot.now, known.high_kw)),
        "auto_baseline_kw": _rounded(known.at(snapshot.now, known.auto_kw)),
    }


def event_document(event: Event, plan: Plan, now: datetime) -> Document:
    end = end_of(event, plan.strategy)
    return {
        "id": event.id,
        "source": event.source,
        "status": status_of(event, plan.strategy, now),
        "stage": stage_of(event, plan.strategy, now),
        "opt_out_reason": event.opt_out_reason,
        "programme": event.programme,
        "start": event.start.isoformat(),
        "end": end.isoformat(),
        "open_ended": event.end is None,
        "modification": event.modification,
        "test": event.test,
        "intervals": [
            {
                "start": interval.start.isoformat(),
                "end": (interval.end or end).isoformat(),
                **interval.request.model_dump(exclude_none=True),
            }
            for interval in event.intervals
        ],
    }


def device_document(device: Device, plan: Plan) -> Document:
    points = device.points
    values = points.values | {name: reading.value for name, reading in points.readings.items()}
    overrides, documents = points.overrides, {}
    for name, point in plan.zones[points.name].equipment.points.items():
        reading, override = points.readings.get(name), overrides.get(name)
        documents[name] = {
            "value": shown(values.get(name), point, plan.units) if device.reachable else None,
            "unit": unit_of(point, plan.units),
            "fault": points.faults.get(name) or (reading.fault if reading else None),
        }
        if point.writable:
            documents[name]["normal"] = shown(points.normals.get(name), point, plan.units)
            documents[name]["state"] = _ownership(point, override)
    return {
        "online": device.reachable,
        "error": device.error,
        "level": device.order.level,
        "reason": device.order.reason,
        "points": documents,
    }


def tables_document(plan: Plan) -> Document:
    tables = [
        {
            "name": table.name,
            "when": table.when,
            "lead": format_duration(table.lead) if table.lead else None,
            "before": dict(table.before),
            "levels": {str(level): dict(cells) for level, cells in table.levels.items()},
        }
        for table in describe_tables(plan)
    ]
    return {"tables": tables, "preferences": dict(describe_preferences(plan))}


def shown(value: Value | None, point: Point, units: TemperatureUnit) -> Value | None:
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, str | None):
        return value
    return from_celsius(value, units) if point.kind is Kind.TEMPERATURE else _rounded(value)


def unit_of(point: Point, units: TemperatureUnit) -> str | None:
    return {Kind.TEMPERATURE: f"°{units}", Kind.POWER: "kW", Kind.ENERGY: "kWh"}.get(point.kind)


def _ownership(point: Point, override: Override | None) -> str:
    if override and override.yielded:
        return "yielded"
    if not point.readable or (override and not override.confirmed):
        return "unconfirmed"
    return "overridden" if override else "normal"


def _roughly(estimate_kw: float) -> float:
    """Two figures and no hundredths, so that an estimate's drift is not published as news."""
    return round(float(f"{estimate_kw:.2g}"), 1)


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 3)
