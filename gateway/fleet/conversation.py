"""What the dispatcher says to each OpenADR 2.0b message of a site that has been admitted."""

from dataclasses import replace
from datetime import datetime
from uuid import uuid4
from xml.sax.saxutils import escape

from gateway.fleet import payloads
from gateway.fleet.ledger import Ledger
from gateway.fleet.payloads import Payload
from gateway.fleet.records import Event, Reading
from gateway.openadr.document import Element, find_all, name, text
from gateway.openadr.wire import LONGEST_ID, Code

Reply = tuple[str, Payload]

_ACKNOWLEDGEMENT = "oadrResponse"
_BEFORE_REGISTRATION = ("oadrQueryRegistration", "oadrCreatePartyRegistration", "oadrPoll")
_REMINDER_POLLS = 3  # an unanswered list is sent again after this many periods
_MOST_SCHEDULES = 32
_KEPT_IDS = ("optID", "rID", "reportSpecifierID")


class RefusedError(Exception):
    def __init__(self, code: Code, cause: str) -> None:
        super().__init__(cause)
        self.code = code


class Conversation:
    """Each method takes the site and its message, and stores what it must before it returns."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._settings = ledger, ledger.fleet.fleet
        self._sent: dict[str, tuple[set[tuple[str, int]], datetime]] = {}

    def check(self, site: str, message: Element) -> None:
        """Refuse a message that bears another site's ID, or that comes before registration."""
        claims = [*_stated(message, "venID")]
        for tag in ("registrationID", "reportRequestID"):
            owners = (stated.rpartition(":")[0] for stated in _stated(message, tag))
            claims += filter(None, owners)
        if any(claim != site for claim in claims):
            raise RefusedError(Code.NOT_REGISTERED, f"this credential is for the venID {site}")
        if any(len(i) > LONGEST_ID for tag in _KEPT_IDS for i in _stated(message, tag)):
            raise RefusedError(Code.INVALID_ID, f"an ID takes up to {LONGEST_ID} characters")
        self._ledger.touch(site)
        if not (self._ledger.member(site).registration_id or name(message) in _BEFORE_REGISTRATION):
            raise RefusedError(Code.NOT_REGISTERED, "register first")

    def acknowledge(self, site: str, _: Element) -> Reply:
        return _ACKNOWLEDGEMENT, {}

    def register(self, site: str, _: Element) -> tuple[str, str]:
        """The venID and the registrationID."""
        member = self._ledger.member(site)
        registration_id = member.registration_id or f"{site}:{uuid4().hex[:12]}"
        member = replace(member, registration_id=registration_id)
        self._ledger.put_member(site, member, "registered")
        self._sent.pop(site, None)
        return site, registration_id

    def deregister(self, site: str, message: Element) -> Reply:
        member = self._ledger.member(site)
        if text(message, "registrationID") != member.registration_id:
            raise RefusedError(Code.INVALID_ID, "this site has no such registration")
        self._ledger.put_member(site, replace(member, registration_id=None, requests=()), "left")
        return "oadrCanceledPartyRegistration", {"registration_id": member.registration_id}

    def poll(self, site: str, message: Element) -> Reply:
        """News is whatever the site has not answered, so a lost reply or a restart loses none."""
        if not self._ledger.member(site).registration_id:
            return "oadrRequestReregistration", {}
        now = self._ledger.clock.now()
        events = self._ledger.events_for(site)
        news = {(e.id, e.modification(site)) for e in events if self._is_news(e, site, now)}
        sent, when = self._sent.get(site, (set(), now))
        if news - sent or (news and now - when > _REMINDER_POLLS * self._settings.poll):
            return self.list_events(site, message)
        return _ACKNOWLEDGEMENT, {}

    def list_events(self, site: str, _: Element) -> Reply:
        now = self._ledger.clock.now()
        events = [
            event
            for event in self._ledger.events_for(site)
            if event.unfinished(now) or self._is_news(event, site, now)
        ]
        self._sent[site] = {(event.id, event.modification(site)) for event in events}, now
        listed = [payloads.event_payload(event, site, now) for event in events]
        return "oadrDistributeEvent", {"events": listed}

    def hear_answers(self, site: str, message: Element) -> Reply:
        """One bad answer does not sink the others."""
        refusals = []
        for answer in find_all(message, "eiCreatedEvent/eventResponses/eventResponse"):
            try:
                self._hear_answer(site, answer)
            except RefusedError as refusal:
                refusals.append(refusal)
        if refusals:
            raise refusals[0]
        return _ACKNOWLEDGEMENT, {}

    def hear_opt(self, site: str, message: Element) -> Reply:
        opt_id, opt_type = text(message, "optID"), text(message, "optType")
        if text(message, "qualifiedEventID/eventID"):
            event = self._own_event(site, message)
            self._ledger.record_opt(site, event.id, opt_type, opt_id=opt_id)
        else:
            member = self._ledger.member(site)
            schedules = tuple(dict.fromkeys((*member.schedules, opt_id)))[-_MOST_SCHEDULES:]
            member = replace(member, schedules=schedules)
            self._ledger.put_member(site, member, f"sent an {opt_type} schedule")
        return "oadrCreatedOpt", {"opt_id": escape(opt_id)}

    def withdraw_opt(self, site: str, message: Element) -> Reply:
        member, opt_id = self._ledger.member(site), text(message, "optID")
        if opt_id in member.schedules:
            schedules = tuple(other for other in member.schedules if other != opt_id)
            member = replace(member, schedules=schedules)
            self._ledger.put_member(site, member, "withdrew a schedule")
        elif not self._ledger.withdraw_opt(site, opt_id):
            raise RefusedError(Code.INVALID_ID, "this site has no such opt")
        return "oadrCanceledOpt", {"opt_id": escape(opt_id)}

    def ask_for_reports(self, site: str, message: Element) -> Reply:
        member = self._ledger.member(site)
        requests = payloads.wanted(message, site, self._settings.telemetry)
        if requests != member.requests or not requests:
            metrics = ", ".join(request.metric for request in requests)
            why = f"asked to report {metrics}" if requests else "offers no real power to report"
            self._ledger.put_member(site, replace(member, requests=requests), why)
        asked = [payloads.request_payload(request) for request in requests]
        return "oadrRegisteredReport", {"report_requests": asked}

    def hear_report(self, site: str, message: Element) -> Reply:
        requests = {request.id: request for request in self._ledger.member(site).requests}
        now = self._ledger.clock.now()
        readings: list[Reading] = []
        for report in find_all(message, "oadrReport"):
            if (request := requests.get(text(report, "reportRequestID"))) is None:
                raise RefusedError(Code.INVALID_ID, "this site has no such report request")
            readings += payloads.readings(report, request, now)
        self._ledger.store.put_readings(site, readings, self._settings.keep)
        return "oadrUpdatedReport", {}

    def _is_news(self, event: Event, site: str, now: datetime) -> bool:
        """One that is over still is, to a site that holds an earlier and perhaps longer version."""
        answered = self._ledger.store.answer(event.id, site).modification
        return answered < event.modification(site) and (now < event.end or answered >= 0)

    def _hear_answer(self, site: str, answer: Element) -> None:
        event = self._own_event(site, answer)
        modification = int(text(answer, "qualifiedEventID/modificationNumber"))
        if modification > event.modification(site):
            raise RefusedError(Code.OUT_OF_SEQUENCE, "the event has no such modification")
        accepted = text(answer, "responseCode").startswith("2")
        opt_type = text(answer, "optType") if accepted else "optOut"
        self._ledger.record_opt(site, event.id, opt_type, modification)

    def _own_event(self, site: str, element: Element) -> Event:
        if event := self._ledger.own_event(site, text(element, "qualifiedEventID/eventID")):
            return event
        raise RefusedError(Code.INVALID_ID, "this site has no such event")


def _stated(message: Element, tag: str) -> list[str]:
    return [words for found in message.iter(f"{{*}}{tag}") if (words := (found.text or "").strip())]
