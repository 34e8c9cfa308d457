"""The conversation with a 1.0 server: fetch the event states, and confirm each."""

from dataclasses import replace
from datetime import timedelta

from gateway.openadr.document import Element
from gateway.openadr.errors import ServerError, UnreachableError
from gateway.openadr.host import Host
from gateway.openadr.intake import Intake
from gateway.openadr.settings import ServerSettings
from gateway.openadr.timing import unfinished
from gateway.openadr.transport import Transport
from gateway.openadr.v1.api import Api
from gateway.openadr.v1.states import identifier, read_states, status
from gateway.openadr.wire import Answer, Code, Listing, Status, WireEvent
from strategies.events import Event

_USUAL_POLL_PERIOD = timedelta(minutes=1)
_EAGER_POLL_PERIOD = timedelta(seconds=5)
_EAGER_FOR = timedelta(minutes=2)


class Session:
    def __init__(
        self, name: str, settings: ServerSettings, host: Host, transport: Transport
    ) -> None:
        self._name, self._settings, self._host = name, settings, host
        self._transport, self._api = transport, Api(transport)
        self._intake = Intake(name, settings, host)
        self._opts: dict[str, bool] = {}  # what the server last heard, to notice a change of mind
        self._pending: set[str] = set()  # listed, but not yet ACTIVE
        self.ven_id: str | None = settings.ven_name
        self.setback: str | None = None

    @property
    def poll_period(self) -> timedelta:
        """Some servers tell the mode only once an event is ACTIVE, so ask again as it starts."""
        now = self._host.clock.now()
        waits = [
            event.start - now if now < event.start else _EAGER_POLL_PERIOD
            for event in self._standing().values()
            if event.id in self._pending and now < event.start + _EAGER_FOR
        ]
        return min([self._settings.poll or _USUAL_POLL_PERIOD, *waits])

    def has_news(self) -> bool:
        events = (event for event in self._standing().values() if event.id in self._opts)
        return any(self._opts[event.id] != (event.opted_out_at is None) for event in events)

    async def run_round(self) -> None:
        self.setback = None
        states = await self._api.states()
        self._pending = {identifier(state) for state in states if status(state) != "ACTIVE"}
        standing = self._standing()
        starts = {event.id: event.start for event in standing.values()}
        listing = _with_endings(read_states(states, self._host.clock.now(), starts), standing)
        answers = self._intake.take(listing, self._settings.ven_name, self._transport.server_time)
        self.setback = self._intake.setback(listing)
        self._opts = {a.event.id: a.opt_in for a in answers if a.code is Code.OK}
        in_order = iter(answers)
        for state in states:
            await self._confirm(state, next(in_order) if identifier(state) else None)

    async def _confirm(self, state: Element, answer: Answer | None) -> None:
        """Every state is confirmed at every poll, which also makes up for a lost confirmation."""
        if answer and answer.code is Code.OTHER:
            return
        opt_in = answer.opt_in if answer else status(state) == "NONE"
        try:
            await self._api.confirm(state, opt_in=opt_in)
        except UnreachableError:
            raise
        except ServerError as error:
            self.setback = f"a confirmation was refused: {error}"

    def _standing(self) -> dict[str, Event]:
        events = unfinished(self._host.book, self._name, self._host.clock.now())
        return {event.id: event for event in events}


def _with_endings(listing: Listing, standing: dict[str, Event]) -> Listing:
    """NONE ends an event whatever its number, and one with no end time ends by leaving the list."""
    events = [
        replace(wire, modification=standing[wire.id].modification)
        if wire.status is Status.COMPLETED and wire.id in standing
        else wire
        for wire in listing.events
    ]
    listed = {wire.id for wire in events}
    events += [
        WireEvent(event.id, event.modification, Status.COMPLETED, "it is no longer listed")
        for event in standing.values()
        if listing.complete and event.end is None and event.id not in listed
    ]
    return replace(listing, events=tuple(events))
