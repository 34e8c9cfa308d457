"""Fetching a server's events, and telling which of them have changed or gone."""

import json
from dataclasses import replace
from datetime import datetime
from typing import Any

from gateway.openadr.errors import ServerError
from gateway.openadr.host import Host
from gateway.openadr.timing import unfinished
from gateway.openadr.transport import HttpError
from gateway.openadr.v3.api import Api, Found, Query, path_to
from gateway.openadr.v3.events import Offer
from gateway.openadr.v3.ledger import KEPT_FOR, Duty, Ledger
from gateway.openadr.v3.objects import EventObject, id_of
from gateway.openadr.v3.programmes import Programmes
from gateway.openadr.v3.registration import Registration
from gateway.openadr.wire import Listing, Status, Terms, WireEvent

MOST_STEPS = 50_000  # in one listing, since a loop makes many of a few bytes
MOST_DESCRIPTORS = 20  # of one event
_MOST_CONFIRMATIONS = 50  # in one round
_GONE = (403, 404, 410)  # an event that is no longer aimed at this site may be forbidden to it


class Lister:
    def __init__(
        self,
        name: str,
        host: Host,
        api: Api,
        ledger: Ledger,
        registration: Registration,
        programmes: Programmes,
    ) -> None:
        self._name, self._host, self._api, self._ledger = name, host, api, ledger
        self._registration, self._programmes = registration, programmes

    async def fetch(self, queries: list[Query]) -> tuple[Listing, ServerError | None]:
        """The events, and why some may be missing. Omission from this listing cancels nothing."""
        current: Query = [("active", "true")] if self._api.v31 else []
        found = await self._api.collect("events", [[*query, *current] for query in queries])
        if found.fault and not found.objects:
            return Listing((), complete=False), found.fault
        deleted = [] if found.fault else await self._confirm_deletions(found)
        now = self._host.clock.now()
        events, steps = [self._withdrawn(event_id, now) for event_id in deleted], 0
        for event_id, raw in found.objects.items():
            if steps > MOST_STEPS:
                found.fault = ServerError(f"the events have more than {MOST_STEPS} values in all")
                break
            events.append(wire := self._read(event_id, raw, now))
            if wire.status is Status.LIVE and isinstance(wire.terms, Terms):
                steps += sum(len(signal.steps) for signal in wire.terms.signals)
        if not found.fault:
            self._ledger.tidy(found.objects, now)
        return Listing(tuple(events), complete=False), found.fault

    async def _confirm_deletions(self, found: Found) -> list[str]:
        """Pages can shift while they are read, so ask after each event that seems to have gone."""
        deleted = []
        for event_id in sorted(self._unfinished() - found.objects.keys())[:_MOST_CONFIRMATIONS]:
            try:
                if id_of(raw := await self._api.get(path_to("events", event_id))) != event_id:
                    raise ServerError("the server answered for another event than was asked for")
                found.objects[event_id] = raw
            except ServerError as error:
                if isinstance(error, HttpError) and error.status in _GONE:
                    deleted.append(event_id)
                    continue
                found.fault = error
                if not isinstance(error, HttpError):
                    break
        return deleted

    def _unfinished(self) -> set[str]:
        now = self._host.clock.now()
        booked = {event.id for event in unfinished(self._host.book, self._name, now)}
        return booked | {key for key, entry in self._ledger.entries.items() if not entry.over(now)}

    def _read(self, event_id: str, raw: Any, now: datetime) -> WireEvent:
        try:
            event = EventObject.read(raw)
            offer = Offer(event, self._programmes.get(event.program_id), now, self._api.v31)
            if offer.cancelled or self._programmes.declined(event.program_id):
                return self._withdrawn(event_id, now)
            return self._offered(event_id, offer, now)
        except (ValueError, OverflowError) as error:
            return WireEvent(event_id, self._modification(event_id), Status.LIVE, str(error))

    def _offered(self, event_id: str, offer: Offer, now: datetime) -> WireEvent:
        entry = self._ledger.note(event_id, offer, now, self._modification(event_id))
        offer = replace(offer, heard=entry.heard)
        terms = offer.terms(now)
        ours = self._registration.is_addressed(terms.other_targets, terms.programme)
        owed = ours and offer.event.report_descriptors and not entry.over(now - KEPT_FOR)
        self._ledger.amend(event_id, duty=_duty(offer) if owed else None)
        if ours:
            terms = replace(terms, other_targets=frozenset())
        # One that only asks for reports is no event to the rest of the gateway.
        ended = not terms.signals or (terms.end and terms.end + terms.start_after <= now)
        status = Status.COMPLETED if ended else Status.LIVE
        return WireEvent(event_id, entry.modification, status, terms)

    def _withdrawn(self, event_id: str, now: datetime) -> WireEvent:
        self._ledger.withdraw(event_id, now)
        return WireEvent(
            event_id, self._modification(event_id), Status.CANCELLED, "it is cancelled"
        )

    def _modification(self, event_id: str) -> int:
        known = self._host.book.get(self._name, event_id)
        return known.modification if known else 0


def _duty(offer: Offer) -> Duty:
    event = offer.event
    # JSON can spell half a surrogate pair, which the ledger could not save.
    descriptors = json.dumps(event.report_descriptors[:MOST_DESCRIPTORS], ensure_ascii=False)
    return Duty(
        event.program_id,
        offer.programme.program_name if offer.programme else None,
        offer.timeline().bare(),
        tuple(json.loads(descriptors.encode(errors="replace"))),
    )
