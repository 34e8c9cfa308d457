"""Reporting to a 2.0b server: offering, taking requests, and sending each on its own timetable."""

import asyncio
import logging
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from gateway.openadr.document import Element, find_all, text, texts
from gateway.openadr.errors import NotRegisteredError, ServerError, quoted
from gateway.openadr.host import Host
from gateway.openadr.settings import ServerSettings
from gateway.openadr.telemetry import Span
from gateway.openadr.telemetry_settings import Topic
from gateway.openadr.v2 import report_messages
from gateway.openadr.v2.link import Link
from gateway.openadr.v2.messages import Message
from gateway.openadr.v2.replies import Reply
from gateway.openadr.v2.report_ledger import MOST_REQUESTS, Ledger
from gateway.openadr.v2.report_offers import METADATA, POINTS, offers_for
from gateway.openadr.v2.report_requests import ReportRequest, read_request
from gateway.openadr.wire import Code, RefusalError
from gateway.store.database import StoreError

log = logging.getLogger(__name__)

REPORT_KINDS = ("oadrRegisterReport", "oadrUpdateReport", "oadrCreateReport", "oadrCancelReport")

_GAP_S = 0.05  # real time between messages, so that a backlog starves nothing
_RETRY_S = 60
_REMINDER = timedelta(hours=1)


class Reporter:
    """The session calls it in its rounds, and `run` sends the reports beside them."""

    def __init__(self, name: str, settings: ServerSettings, host: Host, link: Link) -> None:
        self._name, self._ven_name, self._link = name, settings.ven_name, link
        self._clock, self._telemetry = host.clock, host.telemetry
        self._offers = offers_for(settings.reports, host.telemetry.metered)
        self._ledger = Ledger(name, settings, self._offers, host.notes)
        self._ven_id = ""  # none until reports have been offered under this registration
        self._offer_at = timedelta.min  # by the clock's uptime
        self._asks_at_once = False  # the server answers an offer with its requests
        self._interrupted = False
        self._failures: dict[str, tuple[int, str]] = {}  # by request: when to retry, and why
        self._turn = asyncio.Lock()  # so that no report overtakes the answer to its request
        self._changed = asyncio.Event()

    @property
    def setback(self) -> str | None:
        pending = self._ledger.pending
        return next((why for key, (_, why) in self._failures.items() if key in pending), None)

    def interrupted(self) -> None:
        self._interrupted = True

    async def lapse(self) -> None:
        """Requests end with the registration under which they were made (rule 405)."""
        async with self._turn:
            self._ven_id, self._offer_at = "", timedelta.min
            self._ledger.lapse(self._now_s(), *self._ledger.pending.values())

    async def offer_if_due(self, ven_id: str) -> None:
        """A restarted server may have forgotten its requests, and yet acknowledge each report.

        One that asks as soon as it is offered is therefore reminded, after an outage and hourly.
        Another might drop its requests on a new offer, so it gets one only by refusing a report.
        """
        if self._clock.uptime() >= self._offer_at or (self._interrupted and self._asks_at_once):
            async with self._turn:
                await self._offer(ven_id)
        if self._interrupted:
            self._interrupted = False
            self._failures.clear()
            self._changed.set()

    async def hear(self, ven_id: str, reply: Reply) -> None:
        """Act on, and answer, a message of one of the REPORT_KINDS."""
        async with self._turn:
            if reply.kind == "oadrCreateReport":
                await self._create(ven_id, reply)
            elif reply.kind == "oadrCancelReport" and reply.message is not None:
                await self._cancel(ven_id, reply.message)
            else:  # the site asks for none of the server's own reports
                registering = reply.kind == "oadrRegisterReport"
                kind = "oadrRegisteredReport" if registering else "oadrUpdatedReport"
                await self._link.attempt(report_messages.answer(kind, ven_id, reply.request_id))

    async def run(self) -> None:
        while True:
            async with self._turn:
                self._follow_the_clock_back()
                pending = self._ledger.pending.values() if self._ven_id else ()
                request = min(pending, key=self._next_try_s, default=None)
                if request and self._next_try_s(request) <= self._now_s():
                    await self._try(request)
            wait_s = self._next_try_s(request) - self._clock.now().timestamp() if request else None
            # Never a long sleep, since the clock may be set meanwhile.
            limit_s = _RETRY_S if wait_s is None else min(wait_s, _RETRY_S)
            await self._clock.wait(self._changed, timedelta(seconds=max(limit_s, 0)))
            await asyncio.sleep(_GAP_S)

    def _follow_the_clock_back(self) -> None:
        for request in self._ledger.pending.values():
            if (rewound := request.rewound(self._now_s())) != request:
                self._ledger.put(rewound)
                self._failures.pop(request.id, None)

    def _next_try_s(self, request: ReportRequest) -> int:
        return max(request.due_s, self._failures.get(request.id, (0, ""))[0])

    async def _offer(self, ven_id: str) -> None:
        reply = await self._link.attempt(self._metadata(ven_id))
        self._ledger.doubt()
        self._asks_at_once = bool(reply and _requests_in(reply))
        again = self._asks_at_once or reply is None
        self._offer_at = self._clock.uptime() + _REMINDER if again else timedelta.max
        self._ven_id = ven_id
        self._changed.set()
        if reply and self._asks_at_once:
            await self._create(ven_id, reply)

    def _metadata(self, ven_id: str, asked_by: str = "") -> Message:
        now = self._clock.now()
        return report_messages.register_reports(ven_id, self._ven_name, self._offers, now, asked_by)

    async def _create(self, ven_id: str, reply: Reply) -> None:
        """One bad request does not sink the others: the pending list says which were taken."""
        code, now_s, elements = Code.OK, self._now_s(), _requests_in(reply)
        for element in elements[: MOST_REQUESTS + 1]:
            try:
                request = self._from_first_reading(read_request(element, self._offers, now_s))
                self._ledger.add(request, now_s, answers_offer=reply.kind != "oadrCreateReport")
            except RefusalError as refusal:
                request_id, code = quoted(text(element, "reportRequestID")), refusal.code
                log.warning("%s: refused report request %s: %s", self._name, request_id, refusal)
        self._changed.set()
        pending, request_id = self._ledger.pending, reply.request_id
        if not request_id and reply.message is not None:
            request_id = text(reply.message, "eiResponse/requestID")
        await self._link.attempt(
            report_messages.answer("oadrCreatedReport", ven_id, request_id, code, pending)
        )

    def _from_first_reading(self, request: ReportRequest) -> ReportRequest:
        """Where the start is ours to choose, do not open with a gap from before the daemon ran."""
        if request.dated or not request.r_ids or request.specifier == Topic.HISTORY:
            return request
        now = self._clock.now()
        span = datetime.fromtimestamp(request.start_s, UTC), now
        try:
            (seen,) = self._telemetry.values(POINTS[request.r_ids[0]].metric, [span])
        except StoreError:
            seen = None
        if seen is not None:
            return request
        if request.period_s:
            start_s = request.start_s + request.step_s
            return replace(request, start_s=start_s, cursor_s=start_s)
        now_s = self._now_s()
        return replace(request, start_s=now_s, cursor_s=now_s, end_s=now_s + 2)

    async def _cancel(self, ven_id: str, message: Element) -> None:
        pending, named = self._ledger.pending, set(texts(message, "reportRequestID"))
        for request in (pending[key] for key in named & pending.keys()):
            if text(message, "reportToFollow") in ("true", "1"):
                self._ledger.put(request.closed(self._now_s()))
            else:
                self._ledger.drop(request)
            self._failures.pop(request.id, None)
        self._changed.set()
        code = Code.OK if named <= pending.keys() else Code.INVALID_ID  # rule 304
        request_id, left = text(message, "requestID"), self._ledger.pending
        await self._link.attempt(
            report_messages.answer("oadrCanceledReport", ven_id, request_id, code, left)
        )

    async def _try(self, request: ReportRequest) -> None:
        """A request that fails keeps its place in time, and holds up no other."""
        failed = self._failures.pop(request.id, None)
        try:
            await self._send(request)
        except NotRegisteredError as error:
            log.info("%s: the server has forgotten a report request: %s", self._name, error)
            self._ledger.lapse(self._now_s(), request)
            self._offer_at = min(self._offer_at, self._clock.uptime() + timedelta(seconds=10))
        except Exception as error:
            if not failed and not isinstance(error, ServerError | StoreError):
                log.exception("%s: internal error in a report", self._name)
            retry_s = self._now_s() + (_RETRY_S if failed else min(request.step_s, _RETRY_S))
            why = f"the {request.specifier} report is held back: {error}"
            self._failures[request.id] = retry_s, why
        self._changed.set()

    async def _send(self, request: ReportRequest) -> None:
        owed = request.owed(self._now_s())
        if not owed:  # the clock has just stepped back
            return
        if request.specifier == METADATA:
            message = self._metadata(self._ven_id, request.id)
        else:
            name, now = self._offers[request.specifier].name, self._clock.now()
            message = report_messages.update_report(
                self._ven_id, request, name, _spans(owed), self._telemetry, now
            )
        reply = await self._link.send(message)
        self._ledger.put(replace(request, cursor_s=owed[-1][1]))
        if _requests_in(reply):
            self._ledger.doubt()
            await self._create(self._ven_id, reply)
        if reply.message is not None:
            for cancellation in find_all(reply.message, "oadrCancelReport")[:1]:
                await self._cancel(self._ven_id, cancellation)

    def _now_s(self) -> int:
        return int(self._clock.now().timestamp())


def _requests_in(reply: Reply) -> list[Element]:
    return [] if reply.message is None else find_all(reply.message, "oadrReportRequest")


def _spans(owed: list[tuple[int, int]]) -> list[Span]:
    return [(datetime.fromtimestamp(a, UTC), datetime.fromtimestamp(b, UTC)) for a, b in owed]
