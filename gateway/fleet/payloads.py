"""Events and report requests as openleadr writes them, and reports as the sites send them."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any
from xml.sax.saxutils import escape

from gateway.fleet.records import Event, Kind, Reading, Request
from gateway.openadr.document import Element, find_all, text
from gateway.openadr.iso8601 import duration, moment

Payload = dict[str, Any]

_SIGNALS = {
    Kind.LEVEL: ("LOAD_DISPATCH", "level"),
    Kind.PRICE: ("ELECTRICITY_PRICE", "price"),
    Kind.KW: ("BID_LOAD", "setpoint"),
    Kind.PERCENT: ("LOAD_CONTROL", "x-loadControlPercentOffset"),
}
_KILOWATTS = {
    "name": "powerReal",
    "description": "RealPower",
    "unit": "W",
    "scale": "k",
    "power_attributes": {"hertz": 0, "voltage": 0, "ac": True},
}
_METRICS = {  # by reportType
    **dict.fromkeys(("usage", "reading", "demand"), "power"),
    "baseline": "baseline",
    "downRegulationCapacityAvailable": "capacity",
}
_SCALES = {"none": 1.0, "k": 1e3, "M": 1e6}
_CUSTOM_UNITS_KW = {"W": 0.001, "kW": 1.0, "MW": 1000.0}
_UNUSABLE = ("Quality Bad", "No Quality")
_MOST_KW = 1e9
_LONGEST_PERIOD = timedelta(days=1)  # of a reading; it also says how far ahead one may end
_CLOCK_SLACK = timedelta(hours=1)  # a reading from the future would be the latest for ever


def event_payload(event: Event, site: str, now: datetime) -> Payload:
    name, signal_type = _SIGNALS[event.kind]
    value = -event.value if event.kind == Kind.PERCENT else event.value_for(site)
    period = {"dtstart": event.start, "duration": event.duration}
    signal = {
        "signal_name": name,
        "signal_type": signal_type,
        "signal_id": f"{event.id}-signal",
        "intervals": [{"duration": event.duration, "signal_payload": float(value)}],
        "measurement": dict(_KILOWATTS) if event.kind == Kind.KW else None,
    }
    descriptor = {
        "event_id": event.id,
        "modification_number": event.modification(site),
        "priority": 0,
        "market_context": escape(event.market_context),
        "created_date_time": event.created,
        "event_status": event.stage(now),
        "vtn_comment": event.baseline and f"baseline: {event.baseline}",
    }
    return {
        "event_descriptor": descriptor,
        "active_period": period,
        "event_signals": [signal],
        "targets": [{"ven_id": site}],
    }


def wanted(offer: Element, site: str, period: timedelta) -> tuple[Request, ...]:
    """Of all that a site offers, the first real power of each kind."""
    requests: dict[str, Request] = {}
    for report in find_all(offer, "oadrReport"):
        if not text(report, "reportName").endswith("TELEMETRY_USAGE"):
            continue
        for point in find_all(report, "oadrReportDescription"):
            metric = _METRICS.get(text(point, "reportType"))
            factor = _kw_per_unit(point)
            if not metric or not factor or metric in requests:
                continue
            if (offered := _offered_period(point, period)) <= _LONGEST_PERIOD:
                ids = f"{site}:{metric}", text(report, "reportSpecifierID"), text(point, "rID")
                requests[metric] = Request(*ids, metric, factor, offered)
    return tuple(requests.values())


def request_payload(request: Request) -> Payload:
    specifier = {
        "report_specifier_id": escape(request.specifier),
        "granularity": request.period,
        "report_back_duration": request.period,
        "specifier_payloads": [{"r_id": escape(request.r_id), "reading_type": "x-notApplicable"}],
    }
    return {"report_request_id": request.id, "report_specifier": specifier}


def readings(report: Element, request: Request, now: datetime) -> Iterator[Reading]:
    """What was asked for, without the gaps. ValueError if a time or a number is unreadable."""
    for interval, start, length in _intervals(report, request.period):
        for payload in find_all(interval, "oadrReportPayload"):
            bad = text(payload, "oadrDataQuality").startswith(_UNUSABLE)
            if bad or text(payload, "rID") != request.r_id:
                continue
            kw = float(text(payload, "payloadFloat/value")) * request.kw_per_unit
            timely = start + length < now + request.period + _CLOCK_SLACK
            if abs(kw) < _MOST_KW and timely and length <= _LONGEST_PERIOD:
                yield Reading(request.metric, start, length, kw)


def _kw_per_unit(point: Element) -> float:
    """0 if it is not real power. openleadr sends a name that it does not know as a custom unit."""
    if scale := text(point, "powerReal/siScaleCode"):
        return _SCALES.get(scale, 0) / 1000
    unit_kw = _CUSTOM_UNITS_KW.get(text(point, "customUnit/itemUnits"), 0)
    return unit_kw * _SCALES.get(text(point, "customUnit/siScaleCode"), 0)


def _offered_period(point: Element, period: timedelta) -> timedelta:
    """The nearest to `period` that the site says it can keep."""
    shortest = _duration(point, "oadrSamplingRate/oadrMinPeriod")
    longest = _duration(point, "oadrSamplingRate/oadrMaxPeriod") or period
    return max(shortest, min(period, longest))


def _intervals(report: Element, period: timedelta) -> Iterator[tuple[Element, datetime, timedelta]]:
    """One with no start follows the last. One with no length is a sample, and ends its period."""
    following = text(report, "dtstart/date-time")
    for interval in find_all(report, "intervals/interval"):
        stamp = moment(text(interval, "dtstart/date-time") or following)
        length = _duration(interval, "duration/duration")
        yield (interval, stamp, length) if length else (interval, stamp - period, period)
        following = (stamp + (length or period)).isoformat()


def _duration(element: Element, path: str) -> timedelta:
    return duration(text(element, path) or "PT0S")
