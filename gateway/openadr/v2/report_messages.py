"""The messages of the EiReport service, with their elements in the schema's order."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from uuid import uuid4

from lxml import etree
from lxml.builder import ElementMaker

from gateway.openadr.document import Element
from gateway.openadr.iso8601 import stamp
from gateway.openadr.telemetry import Metric, Span, Telemetry
from gateway.openadr.v2.messages import EI, OADR, XCAL, Message, new_request_id, response
from gateway.openadr.v2.report_offers import (
    LONGEST_PERIOD_S,
    POINTS,
    REACH_S,
    SHORTEST_PERIOD_S,
    Offer,
)
from gateway.openadr.v2.report_requests import ReportRequest
from gateway.openadr.wire import Code

_NAMESPACES = {
    "strm": "urn:ietf:params:xml:ns:icalendar-2.0:stream",
    "power": "http://docs.oasis-open.org/ns/emix/2011/06/power",
    "scale": "http://docs.oasis-open.org/ns/emix/2011/06/siscale",
}
_STRM, _POWER, _SCALE = (ElementMaker(namespace=n, nsmap={p: n}) for p, n in _NAMESPACES.items())
_GOOD, _BAD = "Quality Good - Non Specific", "Quality Bad - Non Specific"


def register_reports(
    ven_id: str, ven_name: str, offers: Mapping[str, Offer], now: datetime, asked_by: str = ""
) -> Message:
    """Some servers insist on a duration, and on the request ID 0 where there was no request."""
    reports = (
        OADR.oadrReport(
            _duration(REACH_S),
            EI.eiReportID(str(uuid4())),
            *(_description(r_id, ven_name) for r_id in offer.r_ids),
            *_identity(asked_by or "0", specifier, f"METADATA_{offer.name}", now),
        )
        for specifier, offer in offers.items()
    )
    asked = [EI.reportRequestID(asked_by)] if asked_by else []
    return _message(OADR.oadrRegisterReport(new_request_id(), *reports, EI.venID(ven_id), *asked))


def update_report(
    ven_id: str,
    request: ReportRequest,
    name: str,
    spans: Sequence[Span],
    telemetry: Telemetry,
    now: datetime,
) -> Message:
    """Each value has an interval to itself, since openleadr can read no other form."""
    columns = [list(_payloads(r_id, spans, telemetry)) for r_id in request.r_ids]
    intervals = (
        EI.interval(*_period(*span), payload)
        for span, *payloads in zip(spans, *columns, strict=True)
        for payload in payloads
    )
    report = OADR.oadrReport(
        *_period(spans[0][0], spans[-1][1]),
        _STRM.intervals(*intervals),
        EI.eiReportID(str(uuid4())),
        *_identity(request.id, request.specifier, name, now),
    )
    return _message(OADR.oadrUpdateReport(new_request_id(), report, EI.venID(ven_id)))


def answer(
    kind: str,
    ven_id: str,
    request_id: str,
    code: Code = Code.OK,
    pending: Iterable[str] | None = None,
) -> Message:
    """oadrCreatedReport and oadrCanceledReport list the pending requests; the others do not."""
    listed = [] if pending is None else [OADR.oadrPendingReports(*map(EI.reportRequestID, pending))]
    return _message(OADR(kind, response(request_id, code), *listed, EI.venID(ven_id)))


def _message(element: Element) -> Message:
    etree.cleanup_namespaces(element, top_nsmap=_NAMESPACES)
    return Message("EiReport", element)


def _identity(request_id: str, specifier: str, name: str, now: datetime) -> Iterator[Element]:
    yield EI.reportRequestID(request_id)
    yield EI.reportSpecifierID(specifier)
    yield EI.reportName(name)
    yield EI.createdDateTime(stamp(now))


def _description(r_id: str, resource: str) -> Element:
    point = POINTS[r_id]
    description: Element = OADR.oadrReportDescription(
        EI.rID(r_id),
        EI.reportDataSource(EI.resourceID(resource)),
        EI.reportType(point.report_type),
        *_unit(point.metric),
        EI.readingType(point.reading_type),
        OADR.oadrSamplingRate(
            OADR.oadrMinPeriod(f"PT{SHORTEST_PERIOD_S}S"),
            OADR.oadrMaxPeriod(f"PT{LONGEST_PERIOD_S}S"),
            OADR.oadrOnChange("false"),
        ),
    )
    return description


def _unit(metric: Metric) -> Iterator[Element]:
    kilo = _SCALE.siScaleCode("k")
    if metric is Metric.ENERGY:
        yield _POWER.energyReal(_POWER.itemDescription("RealEnergy"), _POWER.itemUnits("Wh"), kilo)
    elif metric is not Metric.ONLINE:
        # The schema demands the supply's frequency and voltage, which the site file does not hold.
        supply = _POWER.powerAttributes(_POWER.hertz("0"), _POWER.voltage("0"), _POWER.ac("true"))
        words = _POWER.itemDescription("RealPower"), _POWER.itemUnits("W")
        yield _POWER.powerReal(*words, kilo, supply)


def _payloads(r_id: str, spans: Sequence[Span], telemetry: Telemetry) -> Iterator[Element]:
    """A gap is a placeholder of bad quality (rule 318), which no server can take for zero."""
    metric = POINTS[r_id].metric
    values = telemetry.values(metric, spans)
    if metric is Metric.ONLINE:
        bodies = list(map(_status, values, telemetry.values(Metric.OVERRIDE, spans)))
    else:
        numbers = ("NaN" if value is None else f"{value:.6f}" for value in values)
        bodies = [EI.payloadFloat(EI.value(number)) for number in numbers]
    for value, body in zip(values, bodies, strict=True):
        quality = OADR.oadrDataQuality(_BAD if value is None else _GOOD)
        yield OADR.oadrReportPayload(EI.rID(r_id), body, quality)


def _status(online: float | None, override: float | None) -> Element:
    status: Element = OADR.oadrPayloadResourceStatus(
        OADR.oadrOnline("true" if online and online >= 0.5 else "false"),
        OADR.oadrManualOverride("true" if override else "false"),
    )
    return status


def _period(start: datetime, end: datetime) -> Iterator[Element]:
    yield XCAL.dtstart(XCAL("date-time", stamp(start)))
    yield _duration(round((end - start).total_seconds()))


def _duration(seconds: int) -> Element:
    duration: Element = XCAL.duration(XCAL.duration(f"PT{seconds}S"))
    return duration
