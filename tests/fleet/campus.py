"""A small fleet's file, and a site that sends whatever a test tells it to."""

import io
import json
from contextlib import asynccontextmanager
from dataclasses import dataclass
from datetime import timedelta

import aiohttp
from lxml import etree

from gateway.fleet.dispatcher import PATH
from gateway.openadr import document
from gateway.openadr.telemetry_settings import Topic
from gateway.openadr.v2 import messages, report_messages
from gateway.openadr.v2.messages import EI, OADR, PYLD, XCAL, Message, new_request_id
from gateway.openadr.v2.report_offers import offers_for
from gateway.openadr.v2.report_requests import ReportRequest
from gateway.runtime.clock import Clock

HOUR, MINUTE = timedelta(hours=1), timedelta(minutes=1)
TOKENS = {site: f"{site}-0123456789abcdef" for site in ("library", "gym", "007", "1.8.0")}


def write_fleet(folder, sites=None, **own):
    for site, token in TOKENS.items():
        (folder / f"{site}.token").write_text(token)
    fleet = {
        "fleet": {"port": 0, "poll": "1s", **own},
        "programmes": {"capacity": {"sites": ["north"], "baseline": "10-of-10"}},
        "groups": {"north": ["library", "gym"]},
        "sites": {site: {"token": {"file": f"{site}.token"}} for site in TOKENS} | (sites or {}),
    }
    (path := folder / "fleet.yaml").write_text(json.dumps(fleet, indent=1))
    return path


class StillClock(Clock):
    """Moves only when a test sets `moment`."""

    def __init__(self):
        super().__init__()
        self.moment = self._first = Clock().now().replace(microsecond=0)

    def now(self):
        return self.moment

    def uptime(self):
        return self.moment - self._first


@dataclass(frozen=True)
class _Steady:
    kw: float | None

    def values(self, _, spans):
        return [self.kw] * len(spans)


@dataclass
class Caller:
    """Holds one site's token, and states the venID `name`."""

    http: aiohttp.ClientSession
    url: str
    name: str

    async def post(self, service, body):
        headers = {"Content-Type": "application/xml"}
        body = io.BytesIO(body)  # aiohttp warns of a large one as bytes
        async with self.http.post(f"{self.url}/{service}", data=body, headers=headers) as reply:
            return reply.status, await reply.read()

    async def send(self, message):
        from openleadr.messaging import XML_SCHEMA

        status, body = await self.post(message.service, message.encode(wrapped=True))
        assert status == 200, body
        XML_SCHEMA.assertValid(etree.fromstring(body))
        return document.parse(body)

    async def code(self, message):
        return int(document.text(await self.send(message), "eiResponse/responseCode"))

    async def join(self):
        """Register and offer the load; return the registration's ID and the report request's."""
        reply = await self.send(messages.create_registration("any", None, None, signed=False))
        offers = offers_for(frozenset({Topic.USAGE, Topic.STATUS}), metered=True)
        asked = await self.send(
            report_messages.register_reports(self.name, "any", offers, Clock().now())
        )
        (request_id,) = document.texts(asked, "oadrReportRequest/reportRequestID")
        return document.text(reply, "registrationID"), request_id

    async def poll(self):
        """The ID, modification and status of each event; None if there is no news."""
        reply = await self.send(messages.poll(self.name))
        assert document.text(reply, "eiResponse/responseCode") == "200"
        if document.name(reply) == "oadrResponse":
            return None
        return [
            tuple(document.text(d, key) for key in ("eventID", "modificationNumber", "eventStatus"))
            for d in document.find_all(reply, "oadrEvent/eiEvent/eventDescriptor")
        ]

    def answer(self, event_id, modification=0, opt_type="optIn"):
        response = EI.eventResponse(
            EI.responseCode("200"),
            new_request_id(),
            _version(event_id, modification),
            EI.optType(opt_type),
        )
        created = PYLD.eiCreatedEvent(
            messages.response(), EI.eventResponses(response), EI.venID(self.name)
        )
        return Message("EiEvent", OADR.oadrCreatedEvent(created))

    def opt_out(self, opt_id, event_id=None):
        element = OADR.oadrCreateOpt(
            EI.optID(opt_id),
            EI.optType("optOut"),
            EI.optReason("notParticipating"),
            EI.venID(self.name),
            *([] if event_id else [XCAL.vavailability(XCAL.components())]),
            EI.createdDateTime("2027-01-01T00:00:00Z"),
            new_request_id(),
            *([_version(event_id, 0)] if event_id else []),
            EI.eiTarget(),
        )
        return Message("EiOpt", element)

    def cancel_opt(self, opt_id):
        element = OADR.oadrCancelOpt(new_request_id(), EI.optID(opt_id), EI.venID(self.name))
        return Message("EiOpt", element)

    def report(self, request_id, kw, end):
        request = ReportRequest(request_id, "usage", ("power",), 60, 60, 0, None, 0, dated=False)
        spans = [(end - MINUTE, end)]
        return report_messages.update_report(
            self.name, request, "TELEMETRY_USAGE", spans, _Steady(kw), end
        )


def _version(event_id, modification):
    return EI.qualifiedEventID(EI.eventID(event_id), EI.modificationNumber(str(modification)))


@asynccontextmanager
async def callers(origin):
    async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(force_close=True)) as http:
        yield {s: Caller(http, f"{origin}/token={token}{PATH}", s) for s, token in TOKENS.items()}
