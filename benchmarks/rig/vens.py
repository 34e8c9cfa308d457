"""Light OpenADR 2.0b VENs that send what a gateway in a fleet sends, and time the replies."""

import asyncio
import itertools
import re
import time
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

import aiohttp
from openleadr.messaging import create_message

POLL_S = 10
PATIENCE_S = 60

_TELEMETRY = timedelta(minutes=1)
_POLLS_A_REPORT = _TELEMETRY.seconds // POLL_S
_REPORT_TYPES = ("usage", "baseline", "downRegulationCapacityAvailable")
_OK = {"response_code": 200, "response_description": "OK", "request_id": "benchmark"}
_POWER = {
    "reading_type": "Direct Read",
    "measurement": {
        "name": "powerReal",
        "description": "RealPower",
        "unit": "W",
        "scale": "k",
        "power_attributes": {"hertz": 60, "voltage": 120, "ac": True},
    },
    "sampling_rate": {"min_period": _TELEMETRY, "max_period": _TELEMETRY, "on_change": False},
}


@dataclass
class Tally:
    registered: int = 0
    failures: int = 0
    readings: int = 0
    replies_s: list[float] = field(default_factory=list)
    received_at: dict[str, float] = field(default_factory=dict)
    opted_in: set[str] = field(default_factory=set)


@dataclass(frozen=True)
class Ven:
    name: str
    url: str
    tally: Tally

    async def run(self, delay_s: float, first_turn: int) -> None:
        await asyncio.sleep(delay_s)
        due = time.monotonic()
        requests: list[str] = []
        poll = create_message("oadrPoll", ven_id=self.name)
        async with aiohttp.ClientSession(
            headers={"Content-Type": "application/xml"},
            timeout=aiohttp.ClientTimeout(PATIENCE_S),
            raise_for_status=True,
        ) as session:
            for turn in itertools.count(first_turn):
                try:
                    requests = requests or await self._register(session)
                    await self._answer(session, await self._post(session, "OadrPoll", poll))
                    if turn % _POLLS_A_REPORT == 0:
                        await self._report(session, requests)
                except (aiohttp.ClientError, TimeoutError):
                    self.tally.failures += 1
                # A late VEN skips the turns that it missed, and keeps its place among the others.
                await asyncio.sleep((due - time.monotonic()) % POLL_S)

    async def _post(self, session: aiohttp.ClientSession, service: str, message: str) -> str:
        sent = time.monotonic()
        async with session.post(f"{self.url}/{service}", data=message) as response:
            reply = await response.text()
        self.tally.replies_s.append(time.monotonic() - sent)
        if set(_texts("responseCode", reply)) - {"200"}:
            raise aiohttp.ClientError("refused")
        return reply

    async def _register(self, session: aiohttp.ClientSession) -> list[str]:
        """Register and offer the reports. Return the IDs of the server's requests for them."""
        message = create_message(
            "oadrCreatePartyRegistration",
            request_id="benchmark",
            ven_name=self.name,
            profile_name="2.0b",
            transport_name="simpleHttp",
            http_pull_model=True,
            report_only=False,
            xml_signature=False,
        )
        if _texts("venID", await self._post(session, "EiRegisterParty", message)) != [self.name]:
            raise aiohttp.ClientError("not registered")
        offers = [
            _report(kind, "METADATA_TELEMETRY_USAGE")
            | {"report_descriptions": [_POWER | {"r_id": kind, "report_type": kind}]}
            for kind in _REPORT_TYPES
        ]
        reply = await self._send_reports(session, "oadrRegisterReport", offers)
        if len(requests := _texts("reportRequestID", reply)) != len(offers):
            raise aiohttp.ClientError("a report was not requested")
        self.tally.registered += 1
        return requests

    async def _report(self, session: aiohttp.ClientSession, requests: list[str]) -> None:
        minute = {"dtstart": datetime.now(UTC) - _TELEMETRY, "duration": _TELEMETRY}
        for kind, request in zip(_REPORT_TYPES, requests, strict=True):
            reading = minute | {"report_payload": {"r_id": kind, "value": 20.0}}
            contents = {"report_request_id": request, "intervals": [reading]}
            report = _report(kind, "TELEMETRY_USAGE") | contents
            await self._send_reports(session, "oadrUpdateReport", [report])
            self.tally.readings += 1

    async def _send_reports(
        self, session: aiohttp.ClientSession, kind: str, reports: list[dict[str, object]]
    ) -> str:
        message = create_message(kind, ven_id=self.name, request_id="benchmark", reports=reports)
        return await self._post(session, "EiReport", message)

    async def _answer(self, session: aiohttp.ClientSession, reply: str) -> None:
        if not (events := _texts("eventID", reply)):
            return
        self.tally.received_at.setdefault(self.name, time.monotonic())
        answer = _OK | {
            "event_id": events[0],
            "modification_number": int(_texts("modificationNumber", reply)[0]),
            "opt_type": "optIn",
        }
        message = create_message(
            "oadrCreatedEvent", ven_id=self.name, response=_OK, event_responses=[answer]
        )
        await self._post(session, "EiEvent", message)
        self.tally.opted_in.add(self.name)


def _report(kind: str, name: str) -> dict[str, object]:
    named = {"report_name": name, "report_id": kind, "report_specifier_id": kind}
    return {**named, "created_date_time": datetime.now(UTC)}


def _texts(element: str, xml: str) -> list[str]:
    """Found without parsing, so that the VENs leave the processor to the server."""
    return re.findall(rf"<(?:\w+:)?{element}\b[^>]*>([^<]*)</", xml)
