"""The conversation with a 2.0b server: register, ask for events, poll and answer."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta

from gateway.openadr.client import SHORTEST_GAP_S
from gateway.openadr.errors import NotRegisteredError, ServerError, UnreachableError, quoted
from gateway.openadr.host import Host
from gateway.openadr.intake import Intake
from gateway.openadr.settings import ServerSettings
from gateway.openadr.transport import Transport
from gateway.openadr.v2 import messages
from gateway.openadr.v2.link import Link
from gateway.openadr.v2.opts import Opts
from gateway.openadr.v2.registration import Registration, RegistrationNote
from gateway.openadr.v2.replies import Reply
from gateway.openadr.v2.reporter import REPORT_KINDS, Reporter
from gateway.openadr.wire import LONGEST_ID, Code, Listing

log = logging.getLogger(__name__)

_USUAL_POLL_PERIOD = timedelta(seconds=10)
_SHORTEST_POLL_PERIOD_S, _LONGEST_POLL_PERIOD_S = 1, 3600
_MOST_POLLS_IN_A_ROUND = 10


class Session:
    def __init__(
        self, name: str, settings: ServerSettings, host: Host, transport: Transport
    ) -> None:
        self._name, self._settings, self._host = name, settings, host
        self._transport, self._link = transport, Link(name, settings, transport)
        self._intake = Intake(name, settings, host)
        self._note = RegistrationNote(name, settings, host.notes)
        self._registration = self._note.read()
        self._registration_doubted = False
        self._reporter = Reporter(name, settings, host, self._link)
        self._list_wanted = True
        self._opts = Opts(name, settings.availability, host, self._link)
        self.setback: str | None = None

    @property
    def ven_id(self) -> str | None:
        return self._registration.ven_id if self._registration else None

    @property
    def poll_period(self) -> timedelta:
        known = self._registration
        asked = timedelta(seconds=known.poll_period_s) if known else _USUAL_POLL_PERIOD
        return self._settings.poll or asked

    def has_news(self) -> bool:
        return self._opts.has_news()

    async def run_round(self) -> None:
        self.setback = None
        try:
            if self._registration and not self._registration_doubted:
                try:
                    return await self._converse(self._registration)
                except NotRegisteredError as error:
                    log.info("%s: registering again: %s", self._name, error)
                    self._registration_doubted = True
                    await asyncio.sleep(SHORTEST_GAP_S)
            await self._converse(await self._register())
        except NotRegisteredError:
            self._registration_doubted = True
            raise
        except Exception:
            self._list_wanted = True  # a server sends each list once, and it may have been lost
            self._reporter.interrupted()
            raise

    async def run_beside(self, wake: Callable[[], None]) -> None:
        """Reports keep their own timetable, beside the polls."""
        await self._reporter.run()

    def renew(self) -> None:
        self._registration_doubted = True

    async def leave(self) -> None:
        """The registration is kept until the server has cancelled it, or does not know it."""
        if not (known := self._registration):
            return
        with suppress(NotRegisteredError):
            await self._link.send(messages.cancel_registration(known.ven_id, known.registration_id))
        self._keep(None)
        await self._reporter.lapse()

    async def _register(self) -> Registration:
        offer = await self._link.attempt(messages.query_registration())
        reply = await self._create_registration()
        asked = reply.poll_period or (offer and offer.poll_period) or _USUAL_POLL_PERIOD
        period_s = min(max(asked.total_seconds(), _SHORTEST_POLL_PERIOD_S), _LONGEST_POLL_PERIOD_S)
        registration = Registration(reply.ven_id, reply.registration_id, reply.vtn_id, period_s)
        if registration != self._registration:
            log.info("%s: registered as %s", self._name, quoted(registration.ven_id))
        self._opts.start_afresh()
        await self._reporter.lapse()
        self._keep(registration)
        self._registration_doubted, self._list_wanted = False, True
        return registration

    async def _create_registration(self) -> Reply:
        """Offer the old IDs first (rule 402); a server that has lost them gets none (rule 404)."""
        if old := self._registration:
            try:
                return await self._apply(old.ven_id, old.registration_id)
            except UnreachableError:
                raise
            except ServerError as error:
                log.debug("%s: the old registration was refused: %s", self._name, error)
        return await self._apply(self._settings.ven_id, None)

    async def _apply(self, ven_id: str | None, registration_id: str | None) -> Reply:
        ven_name, signed = self._settings.ven_name, self._settings.signatures is not None
        reply = await self._link.send(
            messages.create_registration(ven_name, ven_id, registration_id, signed=signed)
        )
        ven_id = reply.ven_id or ven_id
        if reply.kind != "oadrCreatedPartyRegistration" or not (ven_id and reply.registration_id):
            raise ServerError(f"the server would not register the VEN name {ven_name!r}")
        if max(map(len, (ven_id, reply.registration_id, reply.vtn_id))) > LONGEST_ID:
            raise ServerError(f"the registration has an ID of more than {LONGEST_ID} characters")
        return replace(reply, ven_id=ven_id)

    def _keep(self, registration: Registration | None) -> None:
        self._registration = registration
        self._note.write(registration)

    async def _converse(self, registration: Registration) -> None:
        try:
            await self._reporter.offer_if_due(registration.ven_id)
        except UnreachableError as error:  # the other services may yet answer
            self.setback = f"the offer of reports failed: {error}"
        if self._list_wanted:
            await self._request_list(registration)
        await self._opts.send(registration.ven_id)
        await self._poll(registration)
        self.setback = self.setback or self._reporter.setback

    async def _request_list(self, registration: Registration) -> None:
        """Only a list cancels by omission: a bare oadrResponse leaves known events standing."""
        try:
            reply = await self._link.send(messages.request_events(registration.ven_id))
        except (UnreachableError, NotRegisteredError):
            raise
        except ServerError as error:
            self.setback = f"the request for events failed: {error}"  # polls may yet bring them
        else:
            self._list_wanted = False
            await self._handle(registration, reply)

    async def _poll(self, registration: Registration) -> None:
        """A poll brings one message, so poll until there is none (rule 500) or they repeat."""
        previous = None
        for _ in range(_MOST_POLLS_IN_A_ROUND):
            reply = await self._link.send(messages.poll(registration.ven_id))
            await self._handle(registration, reply)
            if reply.kind == "oadrResponse" or (reply.kind, reply.listing) == previous:
                return
            previous = reply.kind, reply.listing
            await asyncio.sleep(SHORTEST_GAP_S)

    async def _handle(self, registration: Registration, reply: Reply) -> None:
        ven_id = registration.ven_id
        if reply.listing is not None:
            await self._take_list(registration, reply, reply.listing)
        elif reply.kind == "oadrRequestReregistration":
            await self._link.attempt(messages.will_register_again(ven_id))
            raise NotRegisteredError("the server asked for a new registration")
        elif reply.kind == "oadrCancelPartyRegistration":
            await self._cancel_registration(registration, reply)
        elif reply.kind in REPORT_KINDS:
            await self._reporter.hear(ven_id, reply)
        elif reply.kind != "oadrResponse":
            self.setback = f"the server sent an unexpected {quoted(reply.kind)}"

    async def _cancel_registration(self, registration: Registration, reply: Reply) -> None:
        ours = reply.registration_id == registration.registration_id
        code = Code.OK if ours else Code.INVALID_ID
        if ours:
            self._keep(None)
            await self._reporter.lapse()
        await self._link.attempt(
            messages.canceled_registration(
                registration.ven_id, reply.request_id, reply.registration_id, code
            )
        )
        if ours:
            raise NotRegisteredError("the server cancelled the registration")

    async def _take_list(self, registration: Registration, reply: Reply, listing: Listing) -> None:
        ven_id = registration.ven_id
        if reply.vtn_id and registration.vtn_id and reply.vtn_id != registration.vtn_id:  # rule 21
            await self._link.attempt(
                messages.refuse_listing(ven_id, reply.request_id, Code.INVALID_ID)
            )
            raise NotRegisteredError(f"events came from another server, {quoted(reply.vtn_id)}")
        answers = self._intake.take(listing, ven_id, self._transport.server_time)
        self.setback = self._intake.setback(listing) or self.setback
        self._list_wanted |= self._intake.store_failing
        self._opts.saw_list(listing, reply.request_id)
        if answers := [answer for answer in answers if answer.event.wants_answer]:
            message = messages.answer_events(ven_id, reply.request_id, answers)
            if await self._link.attempt(message) is None:
                self._list_wanted = True  # the answer is then given again, to a fresh list
