"""When the gateway changed the site's load, so that baselines can leave those times out.

A programme knows of events, and drops their days. The site's own routine, its demand limit and
its schedules, is ordinary load to a programme; only `auto` leaves it out, and by the hour.
"""

from collections.abc import Iterable, Iterator
from datetime import date, datetime, timedelta

from pydantic import TypeAdapter

from gateway.config.schedules import SCHEDULE
from gateway.runtime.actions import Actions
from gateway.store.notes import Notes
from gateway.store.state import Store
from strategies.events import Event
from strategies.plan import Plan
from strategies.snapshot import Decision
from strategies.spans import Span, clipped, merged, really_ended, shedding_spans
from strategies.steering.prices import PriceLevels
from strategies.timeline import first_action, recovery_of

_NOTE = "demand limiting"
_SPANS = TypeAdapter(list[Span])
_REBOUND = timedelta(minutes=30)  # left out with each spell; so a power cut loses none of it
_MOST_SPELLS = 500


def event_days(events: Iterable[Event], plan: Plan) -> frozenset[date]:
    """The local days on which an event changed the load, or will."""
    events, days = list(events), set[date]()
    prices = PriceLevels(events, plan)
    for event in (event for event in events if event.source != SCHEDULE):
        for start, end in _changes(event, first_action(event, plan.strategy), prices):
            first, last = (
                t.astimezone(plan.timezone).date() for t in (start, end - timedelta.resolution)
            )
            days.update(first + timedelta(n) for n in range(min((last - first).days, 366) + 1))
    return frozenset(days)


def event_spans(chosen: Iterable[Event], store: Store, plan: Plan) -> Iterator[Span]:
    """When these events changed the load, from pre-cooling through recovery."""
    prices, actions = PriceLevels(store.book, plan), Actions(store.notes, plan.strategy)
    for event in chosen:
        changes = _changes(event, actions.first(event), prices)
        recovery = recovery_of(event, plan.strategy)
        yield from merged((start, end + recovery) for start, end in changes)


def routine_spans(store: Store, plan: Plan) -> tuple[Span, ...]:
    scheduled = (event for event in store.book if event.source == SCHEDULE)
    return tuple(merged([*_spells(store.notes), *event_spans(scheduled, store, plan)]))


class LimitingLog:
    """Notes the spells in which the standing demand limit sheds."""

    def __init__(self, notes: Notes) -> None:
        self._notes = notes
        self._noted: Span | None = None

    def see(self, decision: Decision, now: datetime) -> None:
        if not decision.level or decision.event:
            return
        if not self._noted or not self._noted[0] <= now <= self._noted[1] - _REBOUND:
            self._noted = now, now + _REBOUND * 1.5
            spells = merged([*_spells(self._notes), self._noted])[-_MOST_SPELLS:]
            self._notes.jot(_NOTE, _SPANS.dump_python(spells, mode="json"))


def _spells(notes: Notes) -> list[Span]:
    return notes.read(_NOTE, _SPANS, [])


def _changes(event: Event, acted: datetime, prices: PriceLevels) -> list[Span]:
    spans = shedding_spans(event, prices)
    prepared = [(acted, event.start)] if spans else []
    return merged(clipped([*prepared, *spans], acted, really_ended(event, prices.plan.strategy)))
