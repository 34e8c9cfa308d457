"""The dispatcher's events and readings, as calls and meters."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from statistics import median_low

from gateway.fleet.portfolio.model import Call, Meter
from gateway.fleet.records import Event, Kind
from gateway.fleet.store import FleetStore
from gateway.measurement.baseline import history_needed
from gateway.measurement.readers.meter_file import MeterFile, Rows
from gateway.measurement.series import Readings, Span
from gateway.measurement.settings import BaselineSettings

_REQUESTS = {
    Kind.LEVEL: "level {:g}",
    Kind.PRICE: "a price of {:g}",
    Kind.KW: "{:,.10g} kW from each site",
    Kind.PERCENT: "{:g}% below the baseline",
}


def events_as_run(store: FleetStore) -> list[Event]:
    """A cancellation cuts an event short. One that was cancelled before its start never was."""
    ends = ((event, min(event.end, event.cancelled_at or event.end)) for event in store.events())
    return [replace(event, duration=end - event.start) for event, end in ends if end > event.start]


def call_of(event: Event, settings: BaselineSettings, opted_out: frozenset[str]) -> Call:
    """By the event's own baseline, unless the settings name a method."""
    if event.baseline and "method" not in settings.model_fields_set:
        settings = settings.model_copy(update={"method": event.baseline})
    request = "{:,.10g} kW in all" if event.total else _REQUESTS[event.kind]
    return Call(
        window=Span.between(event.start, event.end),
        baseline=settings,
        sites=frozenset(event.sites),
        event_id=event.id,
        asked=request.format(event.value) + (", cancelled" if event.cancelled else ""),
        opted_out=opted_out,
    )


def opted_out(store: FleetStore, event: Event) -> frozenset[str]:
    return frozenset(site for site in event.sites if store.answer(event.id, site).opt == "optOut")


def stored_meter(store: FleetStore, site: str, calls: Sequence[Call], period: timedelta) -> Meter:
    """Only what the calls need is read: a year of minutes would take hundreds of megabytes."""
    history = _hull([history_needed(call.window, call.baseline) for call in calls])
    load = _rows(store, site, "power", history, period)
    baseline = _rows(store, site, "baseline", _hull([call.window for call in calls]), period)
    step_s = median_low([length_s for _, length_s, _ in load] or [0])
    return Meter(site, MeterFile(load, [], step_s, []), Readings.from_rows(baseline))


def _hull(spans: Sequence[Span]) -> Span:
    """From a day before the first, for a reading that began earlier, to the end of the last."""
    return Span(min(span.start_s for span in spans) - 86400, max(span.end_s for span in spans))


def _rows(store: FleetStore, site: str, metric: str, span: Span, period: timedelta) -> Rows:
    """A reading of an instant stands for one period, and each gives way to the next."""
    rows: Rows = []
    for start, length, kw in store.readings(site, metric, span.start_s, span.end_s):
        start_s = round(start.timestamp())
        if rows:
            last_s, last_length_s, last_kw = rows[-1]
            rows[-1] = last_s, min(last_length_s, start_s - last_s), last_kw
        rows.append((start_s, round((length or period).total_seconds()), kw))
    return rows
