"""EiOpt: telling a 2.0b server which events the site stays out of, and when it is unavailable.

Nothing is queued. What is due is the difference between the site's state and a note of what the
server has heard, so it survives outages and restarts, and a choice that was undone is never sent.
"""

import logging
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from uuid import uuid4

from pydantic import TypeAdapter

from gateway.openadr.availability import OUTSIDE, Availability
from gateway.openadr.errors import NotRegisteredError, ServerError, UnreachableError, quoted
from gateway.openadr.host import Host
from gateway.openadr.iso8601 import stamp
from gateway.openadr.memory import Memory
from gateway.openadr.v2 import messages
from gateway.openadr.v2.link import Link
from gateway.openadr.v2.messages import EI, OADR, XCAL, Message, new_request_id
from gateway.openadr.wire import Answer, Listing, Status, WireEvent
from strategies.events import Event

log = logging.getLogger(__name__)

_LOOK_AHEAD = timedelta(days=14)  # a schedule lists dated spans, so it is renewed half-way
_EVENT_RETRY, _SCHEDULE_RETRY = timedelta(minutes=1), timedelta(hours=1)
_TOO_LATE = timedelta(days=1)  # until then, an opt-out that an outage held up may still matter
_Spans = list[tuple[datetime, datetime]]


@dataclass
class _Heard:
    opted_in: dict[str, bool | None] = field(default_factory=dict)  # by event; None is in doubt
    by_opt: set[str] = field(default_factory=set)  # events that only EiOpt can change (rule 206)
    schedule_id: str | None = None
    schedule_terms: str = ""
    schedule_from: datetime | None = None


_CODEC = TypeAdapter(_Heard)


class Opts:
    def __init__(self, name: str, availability: Availability, host: Host, link: Link) -> None:
        self._name, self._availability, self._host, self._link = name, availability, host, link
        self._memory = Memory(host.notes, f"openadr opts/{name}")
        self._heard = self._memory.recall(_CODEC, _Heard())
        self._answerable: dict[str, WireEvent] = {}
        self._list_request_id = ""
        self._event_retries: dict[tuple[str, bool], timedelta] = {}  # by the clock's uptime
        self._schedule_retry = timedelta.min

    def has_news(self) -> bool:
        return bool(self._due())

    def saw_list(self, listing: Listing, request_id: str) -> None:
        live = (event for event in listing.events if event.status is Status.LIVE)
        self._answerable = {event.id: event for event in live if event.wants_answer}
        self._list_request_id = request_id

    def start_afresh(self) -> None:
        """A server that has registered the site anew may have forgotten all that it heard."""
        self._heard.opted_in = dict.fromkeys(self._heard.opted_in)
        self._heard.schedule_from = None
        self._event_retries, self._schedule_retry = {}, timedelta.min
        self._save()

    async def send(self, ven_id: str) -> None:
        for event in self._due():
            await self._send_choice(ven_id, event)
        if self._host.clock.uptime() >= self._schedule_retry:
            try:
                await self._send_schedule(ven_id)
            except UnreachableError:
                raise
            except ServerError as error:
                if self._schedule_retry == timedelta.min:
                    log.warning("%s does not take the availability: %s", self._name, error)
                self._schedule_retry = self._host.clock.uptime() + _SCHEDULE_RETRY

    def _due(self) -> list[Event]:
        now, uptime = self._host.clock.now(), self._host.clock.uptime()
        return [
            event
            for event in self._host.book
            if event.source == self._name
            and not (event.cancelled_at or (event.end and now - event.end > _TOO_LATE))
            and self._heard.opted_in.get(event.id, True) != (not event.opted_out_at)
            and uptime >= self._event_retries.get((event.id, not event.opted_out_at), uptime)
        ]

    async def _send_choice(self, ven_id: str, event: Event) -> None:
        heard, opt_in = self._heard, not event.opted_out_at
        heard.opted_in[event.id] = None  # the server may act on a message whose reply is lost
        self._save()
        reply = await self._link.attempt(_event_opt(ven_id, event, self._host.clock.now()))
        if reply and reply.kind == "oadrCreatedOpt":
            heard.by_opt.add(event.id)
        elif not await self._answer_instead(ven_id, event) or event.id in heard.by_opt:
            log.debug("%s did not take the opt for %s", self._name, quoted(event.id))
            if event.end is None or self._host.clock.now() < event.end:
                self._event_retries[event.id, opt_in] = self._host.clock.uptime() + _EVENT_RETRY
                return
        heard.opted_in[event.id] = opt_in
        self._event_retries.pop((event.id, opt_in), None)
        self._save()

    async def _answer_instead(self, ven_id: str, event: Event) -> bool:
        if not (listed := self._answerable.get(event.id)):
            return False
        answer = Answer(listed, opt_in=not event.opted_out_at)
        message = messages.answer_events(ven_id, self._list_request_id, [answer])
        return await self._link.attempt(message) is not None

    async def _send_schedule(self, ven_id: str) -> None:
        heard, now, zone = self._heard, self._host.clock.now(), self._host.timezone
        hours, closed = self._availability.hours, self._availability.closed
        terms = f"{zone} {[h.text for h in hours]} {[period.text for period in closed]}"
        fresh = heard.schedule_from and abs(now - heard.schedule_from) < _LOOK_AHEAD / 2
        if fresh and terms == heard.schedule_terms:
            return
        await self._cancel_schedule(ven_id)
        if not (hours or closed):
            return
        if gaps := list(self._availability.gaps(now, now + _LOOK_AHEAD, zone)):
            heard.schedule_id = str(uuid4())
            self._save()  # first, so that it can be cancelled even if the reply is lost
            await self._create_schedule(_schedule_opt(ven_id, heard.schedule_id, gaps, now))
        heard.schedule_terms, heard.schedule_from = terms, now
        self._save()

    async def _create_schedule(self, message: Message) -> None:
        reply = await self._link.attempt(message)
        if not reply or reply.kind != "oadrCreatedOpt":
            self._heard.schedule_id = None
            self._save()
            raise ServerError("it refused oadrCreateOpt; events are opted out of one by one")

    async def _cancel_schedule(self, ven_id: str) -> None:
        if opt_id := self._heard.schedule_id:
            element = OADR.oadrCancelOpt(new_request_id(), EI.optID(opt_id), EI.venID(ven_id))
            try:
                await self._link.send(Message("EiOpt", element))
            except NotRegisteredError:
                log.debug("%s had already forgotten the availability", self._name)
            self._heard.schedule_id = self._heard.schedule_from = None
            self._save()

    def _save(self) -> None:
        heard = self._heard
        known = {event.id for event in self._host.book if event.source == self._name}
        heard.opted_in = {id_: choice for id_, choice in heard.opted_in.items() if id_ in known}
        heard.by_opt &= known
        self._event_retries = {k: at for k, at in self._event_retries.items() if k[0] in known}
        self._memory.keep(**_CODEC.dump_python(heard, mode="json"))


def _event_opt(ven_id: str, event: Event, now: datetime) -> Message:
    why_out = "x-schedule" if event.opt_out_reason == OUTSIDE else "notParticipating"
    element = OADR.oadrCreateOpt(
        EI.optID(str(uuid4())),
        EI.optType("optOut" if event.opted_out_at else "optIn"),
        EI.optReason(why_out if event.opted_out_at else "participating"),
        EI.venID(ven_id),
        EI.createdDateTime(stamp(now)),
        new_request_id(),
        EI.qualifiedEventID(EI.eventID(event.id), EI.modificationNumber(str(event.modification))),
        EI.eiTarget(EI.venID(ven_id)),
    )
    return Message("EiOpt", element)


def _schedule_opt(ven_id: str, opt_id: str, gaps: _Spans, now: datetime) -> Message:
    spans = (
        XCAL.properties(
            XCAL.dtstart(XCAL("date-time", stamp(start))),
            XCAL.duration(XCAL.duration(f"PT{(end - start) // timedelta(minutes=1)}M")),
        )
        for start, end in gaps
    )
    element = OADR.oadrCreateOpt(
        EI.optID(opt_id),
        EI.optType("optOut"),
        EI.optReason("x-schedule"),
        EI.venID(ven_id),
        XCAL.vavailability(XCAL.components(*map(XCAL.available, spans))),
        EI.createdDateTime(stamp(now)),
        new_request_id(),
        EI.eiTarget(EI.venID(ven_id)),
    )
    return Message("EiOpt", element)
