"""Bringing the event book into line with a server's list, whatever the protocol version."""

import logging
from dataclasses import replace
from datetime import datetime, timedelta

from gateway.openadr.errors import quoted
from gateway.openadr.host import Host
from gateway.openadr.settings import ServerSettings
from gateway.openadr.signals import choose
from gateway.openadr.timing import begun_early, cancelled, completed, randomised
from gateway.openadr.wire import (
    Answer,
    Code,
    Listing,
    RefusalError,
    Signal,
    Status,
    Terms,
    WireEvent,
)
from gateway.store.database import StoreError
from strategies.events import Event

log = logging.getLogger(__name__)

UNSTORED = "events cannot be stored"

_OK = Answer.cause
# An event changed in these ways no longer asks anything that this site can give.
_NO_LONGER_OURS = (Code.TARGET_MISMATCH, Code.SIGNAL_UNSUPPORTED)
_LONGEST_MARGIN = timedelta(hours=4)  # of a ramp-up, a recovery or a random shift


class Intake:
    def __init__(self, source: str, settings: ServerSettings, host: Host) -> None:
        self._source, self._settings, self._host = source, settings, host
        self._remarks: set[tuple[str, str]] = set()  # on the last list, so each is logged once
        self._owed: set[str] = set()  # the IDs of events whose changes the disk did not take

    @property
    def store_failing(self) -> bool:
        return bool(self._owed)

    def setback(self, listing: Listing) -> str | None:
        """What the site should be told of a 1.0 or 2.0 list that was not taken in full."""
        if self._owed:
            return UNSTORED
        return None if listing.complete else "the server sent an event without a usable ID"

    def take(
        self, listing: Listing, ven_id: str, server_time: datetime | None = None
    ) -> list[Answer]:
        """Store what the list changes, all at once, and then say how each event was taken.

        An event that the disk would not take is answered with `Code.OTHER`.
        """
        now = self._host.clock.now()
        before = {event.id: event for event in self._host.book if event.source == self._source}
        if self._host.clock.simulated and server_time:
            listing, before = _by_own_times(listing, before, now, server_time)
        after = dict(before)
        answers = [self._take_one(wire, after, ven_id, now) for wire in listing.events]
        if listing.complete:
            for omitted in before.keys() - {wire.id for wire in listing.events}:
                after[omitted] = cancelled(before[omitted], now)
                if after[omitted] != before[omitted]:
                    log.info("%s no longer lists event %s", self._source, quoted(omitted))
        self._store(after, before)
        answers = [
            Answer(answer.event, False, Code.OTHER, "the gateway could not store the event")
            if answer.event.id in self._owed
            else answer
            for answer in answers
        ]
        self._log_remarks(answers)
        return answers

    def _take_one(
        self, wire: WireEvent, events: dict[str, Event], ven_id: str, now: datetime
    ) -> Answer:
        known = events.get(wire.id)
        if known and _reuses_id(wire, known, now):
            known = None
        try:
            event, remark = self._revised(wire, known, ven_id, now)
        except RefusalError as error:
            if known and error.code in _NO_LONGER_OURS:
                events[wire.id] = cancelled(known, now)
            return Answer(wire, False, error.code, str(error))
        if event:
            event = self._settings.availability.ruled(event, self._host.timezone, now)
            events[wire.id] = event
        opted_out = event is not None and event.opted_out_at is not None
        # A cancellation is always confirmed with optIn (rule 36).
        return Answer(wire, opt_in=wire.status is Status.CANCELLED or not opted_out, cause=remark)

    def _revised(
        self, wire: WireEvent, known: Event | None, ven_id: str, now: datetime
    ) -> tuple[Event | None, str]:
        """The event as it should now stand (None if over before we heard of it), and a remark."""
        if known and wire.modification < known.modification:
            cause = f"modification {wire.modification} is older than {known.modification}"
            raise RefusalError(Code.OUT_OF_SEQUENCE, cause)
        if wire.status is Status.LIVE:
            return self._event(wire, known, ven_id, now)
        if known is None:
            return None, _OK
        known = replace(known, modification=wire.modification)
        if wire.status is Status.CANCELLED:
            return cancelled(known, now), _OK
        return completed(known, now), _OK

    def _event(
        self, wire: WireEvent, known: Event | None, ven_id: str, now: datetime
    ) -> tuple[Event, str]:
        if isinstance(terms := wire.terms, str):
            raise RefusalError(Code.INVALID_DATA, terms)
        self._check_programme(terms)
        terms = replace(terms, signals=self._signals_for_us(terms, ven_id))
        choice = choose(terms, self._settings.signals, self._host.means)
        event = Event(
            source=self._source,
            id=wire.id,
            start=terms.start,
            end=terms.end,
            intervals=choice.intervals,
            modification=wire.modification,
            priority=terms.priority,
            test=terms.test,
            programme=terms.programme,
            opted_out_at=known.opted_out_at if known else None,
            opt_out_reason=known.opt_out_reason if known else None,
            ramp_up=_bounded(terms.ramp_up),
            recovery=_bounded(terms.recovery),
            shift_window=(-_bounded(terms.start_before), _bounded(terms.start_after)),
        )
        remark = choice.remark or _OK
        if terms.test and self._settings.test_events == "acknowledge":
            # With no priority, it cannot outrank a real event.
            event = replace(event, intervals=(), priority=None)
            remark = "a test event, which this site acknowledges and does not act on"
        if self._settings.shed_in_ramp_up:
            event = begun_early(event)
        return randomised(event, known, now), remark

    def _check_programme(self, terms: Terms) -> None:
        if not self._settings.follows(programme := terms.programme or ""):
            cause = f"{quoted(programme)} is not among this site's programmes"
            raise RefusalError(Code.TARGET_MISMATCH, cause)

    def _signals_for_us(self, terms: Terms, ven_id: str) -> tuple[Signal, ...]:
        """No target means everyone, and any one match is enough (rule 22)."""
        ours = frozenset(self._settings.targets)
        targets = terms.ven_ids | terms.other_targets
        if targets and ven_id not in terms.ven_ids and not terms.other_targets & ours:
            raise _not_ours(targets)
        signals = tuple(s for s in terms.signals if not s.targets or s.targets & {*ours, ven_id})
        if terms.signals and not signals:
            raise _not_ours(frozenset().union(*(signal.targets for signal in terms.signals)))
        return signals

    def _store(self, events: dict[str, Event], before: dict[str, Event]) -> None:
        """A withdrawal holds in memory even if the disk fails, so it is offered again next time."""
        changed = {key: e for key, e in events.items() if e != before.get(key) or key in self._owed}
        try:
            self._host.book.put_as_given(*changed.values())
        except StoreError as error:
            log.debug("%s: events not stored: %s", self._source, error)
            self._owed = set(changed)
            return
        self._owed = set()
        for event in changed.values():
            news = "is cancelled" if event.cancelled_at else f"runs {_period(event)}"
            log.info("%s: event %s %s", self._source, quoted(event.id), news)

    def _log_remarks(self, answers: list[Answer]) -> None:
        for answer in answers:
            if answer.cause != _OK and (answer.event.id, answer.cause) not in self._remarks:
                words = self._source, quoted(answer.event.id), answer.cause
                if answer.code is Code.OK:
                    log.info("%s: event %s: %s", *words)
                else:
                    log.warning("%s: refused event %s: %s", *words)
        self._remarks = {(answer.event.id, answer.cause) for answer in answers}


def _bounded(margin: timedelta) -> timedelta:
    return min(margin, _LONGEST_MARGIN)


def _not_ours(targets: frozenset[str]) -> RefusalError:
    named = quoted(", ".join(sorted(targets)))
    cause = f"it is for {named}, which is neither this VEN's ID nor among its targets"
    return RefusalError(Code.TARGET_MISMATCH, cause)


def _by_own_times(
    listing: Listing, known: dict[str, Event], now: datetime, server_time: datetime
) -> tuple[Listing, dict[str, Event]]:
    """A server on the real clock completes, then drops, events that a simulated one has yet to end.

    So those count as live while they are listed, and are left as they are once they are not.
    """

    def spared(end: datetime | None) -> bool:
        return end is not None and now < end <= server_time

    def revived(wire: WireEvent) -> WireEvent:
        early = isinstance(wire.terms, Terms) and spared(wire.terms.end)
        completed = wire.status is Status.COMPLETED
        return replace(wire, status=Status.LIVE) if completed and early else wire

    listed = {wire.id for wire in listing.events}
    at_stake = {id_: e for id_, e in known.items() if id_ in listed or not spared(e.end)}
    return replace(listing, events=tuple(map(revived, listing.events))), at_stake


def _period(event: Event) -> str:
    end = f"{event.end:%Y-%m-%d %H:%M:%S} UTC" if event.end else "further notice"
    return f"from {event.start:%Y-%m-%d %H:%M:%S} UTC until {end}"


def _reuses_id(wire: WireEvent, known: Event, now: datetime) -> bool:
    """A server that lost its records may give the ID of a past event to a later one."""
    ended = known.end
    if ended is None and known.cancelled_at and known.start < known.cancelled_at:
        ended = known.cancelled_at
    return (
        wire.status is Status.LIVE
        and wire.modification <= known.modification
        and isinstance(wire.terms, Terms)
        and ended is not None
        and ended <= min(now, wire.terms.start)
    )
