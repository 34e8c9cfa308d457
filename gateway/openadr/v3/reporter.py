"""Sending the reports that events ask for. Readings wait in the history, not in a queue."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from gateway.openadr.errors import quoted
from gateway.openadr.host import Host
from gateway.openadr.iso8601 import stamp
from gateway.openadr.settings import ServerSettings
from gateway.openadr.telemetry import Span, shared
from gateway.openadr.transport import HttpError
from gateway.openadr.v3.api import Api
from gateway.openadr.v3.ledger import KEPT_FOR, Duty, Ledger
from gateway.openadr.v3.objects import ReportDescriptor, digest
from gateway.openadr.v3.registration import Registration
from gateway.openadr.v3.report_plan import Plan
from gateway.openadr.v3.report_values import OPTED_OUT, QUALITY, STATE, Quantity, quantity, states
from gateway.openadr.v3.timeline import Slot
from gateway.store.database import StoreError

log = logging.getLogger(__name__)

_MOST_IN_A_ROUND = 50  # for each request, so that a backlog does not hold up events
_ALREADY_THERE = 409
_NEVER_ACCEPTED = (400, 404, 410, 413, 422)


@dataclass(frozen=True)
class _Request:
    event_id: str
    duty: Duty
    asked: ReportDescriptor
    quantity: Quantity

    @property
    def key(self) -> str:
        return digest(self.asked.model_dump())


class Reporter:
    def __init__(
        self,
        name: str,
        settings: ServerSettings,
        host: Host,
        api: Api,
        ledger: Ledger,
        registration: Registration,
    ) -> None:
        self._name, self._settings, self._host, self._api = name, settings, host, api
        self._ledger, self._registration = ledger, registration
        self._declined: set[tuple[str, str]] = set()  # so that each is logged once

    def has_news(self) -> bool:
        return any(
            r.asked.payload_type == STATE and self._owes_opt_out(r) for r in self._requests()
        )

    async def send_due(self) -> str | None:
        """Why a report did not get through, if one did not. It holds up only its own series."""
        setback = None
        try:
            for request in list(self._requests()):
                try:
                    if request.asked.payload_type == STATE and self._owes_opt_out(request):
                        await self._send_opt_out(request)
                    await self._send_series(request)
                except (HttpError, StoreError) as error:
                    setback = f"a report is waiting: {error}"
        finally:
            self._ledger.save()
        return setback

    def _requests(self) -> Iterator[_Request]:
        allowed, declined = shared(self._settings.reports), set()
        for event_id, entry in self._ledger.entries.items():
            if not (duty := entry.duty):
                continue
            for raw in duty.descriptors:
                try:
                    asked = ReportDescriptor.read(raw)
                    ours = self._registration.is_addressed(asked.targets, duty.programme)
                    if ours and asked.payload_type != QUALITY:  # that goes with every value
                        yield _Request(event_id, duty, asked, quantity(asked, allowed))
                except ValueError as error:
                    declined.add((event_id, str(error)))
        for event_id, cause in sorted(declined - self._declined):
            log.warning("%s: no report for event %s: %s", self._name, quoted(event_id), cause)
        self._declined = declined

    def _owes_opt_out(self, request: _Request) -> bool:
        entry = self._ledger.entries[request.event_id]
        event = self._host.book.get(self._name, request.event_id)
        opted_out = bool(event and event.opted_out_at) or entry.refused
        return opted_out and not entry.opt_out_sent and not entry.over(self._host.clock.now())

    async def _send_opt_out(self, request: _Request) -> None:
        """3.x has no message for this, so the state of the next interval is reported early."""
        now = self._host.clock.now()
        ahead = (s for s in request.duty.timeline.around(now) if s.end is None or now < s.end)
        slots = list(islice(ahead, 1))
        await self._post(request, "opt-out", slots, [OPTED_OUT] * len(slots))
        self._ledger.amend(request.event_id, opt_out_sent=True)

    async def _send_series(self, request: _Request) -> None:
        now, entries = self._host.clock.now(), self._ledger.entries
        entry = entries[request.event_id]
        plan = Plan(request.asked, request.duty.timeline.cut(entry.withdrawn_at))
        first = max(entry.sent.get(request.key, 0), plan.due_by(now - KEPT_FOR))
        for number in range(first, plan.due_by(now))[:_MOST_IN_A_ROUND]:
            slots = plan.slots(number)
            spans = [(slot.start, slot.end or now) for slot in slots]
            await self._post(request, str(number), slots, self._values(request, spans))
            sent = entries[request.event_id].sent | {request.key: number + 1}
            self._ledger.amend(request.event_id, sent=sent)

    def _values(self, request: _Request, spans: list[Span]) -> Sequence[float | str | None]:
        if request.asked.payload_type != STATE:
            return request.quantity.values(self._host.telemetry, spans)
        if self._ledger.entries[request.event_id].refused:
            return [OPTED_OUT] * len(spans)
        return states(
            self._host.telemetry, spans, self._host.book.get(self._name, request.event_id)
        )

    async def _post(
        self, request: _Request, label: str, slots: list[Slot], values: Sequence[float | str | None]
    ) -> None:
        asked, kind = request.asked, request.asked.payload_type
        resource = "AGGREGATED_REPORT" if asked.aggregate else self._registration.resource_name
        intervals = [_interval(kind, *pair) for pair in zip(slots, values, strict=True)]
        described = {"readingType": asked.reading_type, "units": request.quantity.units}
        # The name is the same at every attempt, so that a server can tell a repeat.
        heard = self._ledger.entries[request.event_id].heard
        series = digest(self._settings.ven_name, request.event_id, heard, request.key)
        report = {
            "eventID": request.event_id,
            "clientName": self._settings.ven_name,
            "reportName": f"{kind}-{series}-{label}",
            "payloadDescriptors": [_descriptor(kind, **described), _descriptor(QUALITY)],
            "resources": [{"resourceName": resource, "intervals": intervals}],
        }
        if not self._api.v31:
            report["programID"] = request.duty.programme_id
        try:
            await self._api.post("reports", report)
        except HttpError as error:
            if error.status in _NEVER_ACCEPTED:
                event = quoted(request.event_id)
                log.warning("%s: a report for event %s is dropped: %s", self._name, event, error)
            elif error.status != _ALREADY_THERE:
                raise


def _descriptor(kind: str, **details: str) -> dict[str, str]:
    stated = {key: value for key, value in details.items() if value}
    return {"objectType": "REPORT_PAYLOAD_DESCRIPTOR", "payloadType": kind, **stated}


def _interval(kind: str, slot: Slot, value: float | str | None) -> dict[str, object]:
    """A gap has no value at all, so that nobody takes it for zero."""
    length = f"PT{(slot.end - slot.start).total_seconds():.0f}S" if slot.end else "P9999Y"
    values = {QUALITY: "MISSING"} if value is None else {kind: value, QUALITY: "OK"}
    return {
        "id": slot.id,
        "intervalPeriod": {"start": stamp(slot.start), "duration": length},
        "payloads": [{"type": key, "values": [each]} for key, each in values.items()],
    }
