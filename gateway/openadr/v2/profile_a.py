"""The conversation with a 2.0a server: ask for the events and answer them. That is all it has."""

from datetime import timedelta

from gateway.openadr.errors import ServerError, quoted
from gateway.openadr.host import Host
from gateway.openadr.intake import Intake
from gateway.openadr.settings import ServerSettings
from gateway.openadr.transport import Transport
from gateway.openadr.v2 import messages
from gateway.openadr.v2.link import Link
from gateway.openadr.wire import Answer, Code, Status

_USUAL_POLL_PERIOD = timedelta(minutes=1)


class Session:
    def __init__(
        self, name: str, settings: ServerSettings, host: Host, transport: Transport
    ) -> None:
        self._name, self._book, self._vtn_id = name, host.book, settings.vtn_id
        self._transport, self._link = transport, Link(name, settings, transport)
        self._intake = Intake(name, settings, host)
        self._answers: list[Answer] = []
        self.ven_id = settings.ven_id or settings.ven_name
        self.poll_period = settings.poll or _USUAL_POLL_PERIOD
        self.setback: str | None = None

    def has_news(self) -> bool:
        return any(
            answer.opt_in != (event.opted_out_at is None)
            for answer in self._answers
            if answer.code is Code.OK and answer.event.status is Status.LIVE
            if (event := self._book.get(self._name, answer.event.id))
        )

    async def run_round(self) -> None:
        """Every list is answered in full before the next poll, so a lost answer is made good."""
        self.setback, self._answers = None, []
        reply = await self._link.send(messages.request_events(self.ven_id))
        if (listing := reply.listing) is None:
            if reply.kind != "oadrResponse":
                raise ServerError(f"the server sent an unexpected {quoted(reply.kind)}")
            return
        if self._vtn_id and reply.vtn_id != self._vtn_id:  # rule 21
            refusal = messages.refuse_listing(self.ven_id, reply.request_id, Code.INVALID_ID)
            await self._link.attempt(refusal)
            raise ServerError(f"events came from {quoted(reply.vtn_id)}, which is not vtn_id")
        answers = self._intake.take(listing, self.ven_id, self._transport.server_time)
        self.setback = self._intake.setback(listing)
        self._answers = [answer for answer in answers if answer.event.wants_answer]
        if self._answers:
            message = messages.answer_events(self.ven_id, reply.request_id, self._answers)
            if await self._link.attempt(message) is None:
                self.setback = "the server refused the answer to its events"
