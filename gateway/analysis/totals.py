"""Adds events up a month at a time, so that years of them need little memory or work."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import date, datetime, timedelta
from typing import Any, Self

from gateway.measurement.calendar import Calendar
from gateway.measurement.savings.money import added_up
from gateway.measurement.savings.pieces import BASELINES, Piece, counted_once, span_of
from gateway.measurement.savings.tally import PHASES, Tally, by_phase, figures
from gateway.measurement.series import Span

Document = dict[str, Any]
Pricing = Callable[[Span, Sequence[Piece]], Document]  # a month's money, by baseline

_LAST_READINGS_S = 3600  # by when all of a month has been recorded


@dataclass(frozen=True, slots=True)
class Measured:
    """What stays in memory of an event's report. `report` fetches the whole."""

    id: str
    start: datetime
    measured_at: str
    reach: Span  # from its pre-cooling through its rebound
    methods: tuple[str, ...]  # in the order of BASELINES
    known: bool
    report: Callable[[], Document]

    @classmethod
    def of(cls, report: Document, fetch: Callable[[], Document] | None = None) -> Self:
        rows = report["intervals"] or [report]
        return cls(
            report["id"],
            datetime.fromisoformat(report["start"]),
            report["measured_at"],
            Span(span_of(rows[0]).start_s, span_of(rows[-1]).end_s),
            tuple(report[name]["method"] for name in BASELINES),
            all(report[name]["kwh"] is not None for name in BASELINES),
            fetch or (lambda: report),
        )


@dataclass(frozen=True)
class Totals:
    calendar: Calendar
    area_ft2: float | None
    price: Pricing
    now: datetime
    kept: Mapping[str, Document]  # what `new_months` gave before
    circumstances: object  # whatever else a month's figures depend on

    def add_up(self, events: Iterable[Measured]) -> Document:
        """Overlaps count once, and so does each month's peak."""
        events = sorted(events, key=lambda event: event.start)
        return self._together(events, [self._month(*month) for month in self._months(events)])

    def new_months(self, events: Iterable[Measured]) -> Iterator[tuple[str, Document]]:
        """Those that are over, and are not kept or have changed since."""
        for key, span, within in self._months(sorted(events, key=lambda event: event.start)):
            over = self.now.timestamp() >= span.end_s + _LAST_READINGS_S
            if over and (month := self._month(key, span, within)) is not self.kept.get(key):
                yield key, month

    def _months(self, events: Sequence[Measured]) -> Iterator[tuple[str, Span, list[Measured]]]:
        at_s = min((event.reach.start_s for event in events), default=0)
        end_s = max((event.reach.end_s for event in events), default=0)
        while at_s < end_s:
            first = month_at(self.calendar, at_s)
            span = month_span(self.calendar, first)
            if within := [event for event in events if event.reach.overlaps(span)]:
                yield str(first), span, within
            at_s = span.end_s

    def _month(self, key: str, span: Span, events: Sequence[Measured]) -> Document:
        reports = [(event.id, event.start, event.measured_at) for event in events]
        digest = hashlib.sha256(repr((self.circumstances, span, reports)).encode()).hexdigest()
        if self.kept.get(key, {}).get("inputs") == digest:
            return self.kept[key]
        pieces = pieces_of(event.report() for event in events)
        pieces = [piece for piece in pieces if span.start_s <= piece.span.start_s < span.end_s]
        tallies = {
            name: {phase: asdict(tally) for phase, tally in by_phase(pieces, name).items()}
            for name in BASELINES
        }
        return {"inputs": digest, "money": self.price(span, pieces), "tallies": tallies}

    def _together(self, events: Sequence[Measured], months: Sequence[Document]) -> Document:
        totals = {}
        for index, name in enumerate(BASELINES):
            tallies = {
                phase: Tally.added([Tally(**month["tallies"][name][phase]) for month in months])
                for phase in PHASES
            }
            methods = ", ".join(dict.fromkeys(event.methods[index] for event in events))
            money = added_up(month["money"][name] for month in months)
            shed = figures(tallies, self.area_ft2)
            totals[name] = {"method": methods or None, **shed, "money": money}
        unknown = sum(not event.known for event in events)
        note = (
            f"{unknown} of the {len(events)} events lack readings or a baseline, and add nothing."
        )
        return {
            "event_count": len(events),
            "event_hours": round((tallies["event"].whole_s or 0) / 3600, 3),
            **tallies["event"].metered(),
            **totals,
            "notes": [note] if unknown else [],
        }


def month_at(calendar: Calendar, at_s: float) -> date:
    """Its first day."""
    return calendar.local(at_s).date().replace(day=1)


def month_span(calendar: Calendar, first: date) -> Span:
    following = (first + timedelta(31)).replace(day=1)
    return Span(calendar.day_span(first).start_s, calendar.day_span(following).start_s)


def pieces_of(reports: Iterable[Document]) -> list[Piece]:
    return counted_once(Piece.from_document(row) for it in reports for row in it["intervals"])
