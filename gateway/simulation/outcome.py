"""What an event came to, from the model's meter and what the daemon said as it went."""

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from itertools import groupby, pairwise
from statistics import fmean
from zoneinfo import ZoneInfo

from gateway.runtime.board import Board, Document
from gateway.runtime.clock import Clock
from gateway.simulation.model import Model
from strategies.steering.budget import HOUR, window_start

Span = tuple[datetime, datetime]

_SAMPLE = timedelta(minutes=1)


@dataclass
class StateLog:
    """Each `state` document of the daemon, and the time at which it appeared."""

    times: list[datetime] = field(default_factory=list)
    states: list[Document] = field(default_factory=list)

    def add(self, moment: datetime, state: Document) -> None:
        self.times.append(moment)
        self.states.append(state)

    async def keep(self, board: Board, clock: Clock) -> None:
        """Add each new state, until cancelled."""
        with board.watch() as watcher:
            async for subject, document in watcher:
                if subject == ("state",) and document:
                    self.add(clock.now(), document)

    def at(self, moment: datetime) -> Document:
        index = bisect_right(self.times, moment)
        return self.states[index - 1] if index else {}

    def phases(self) -> list[str]:
        return [phase for phase, _ in groupby(state["phase"] for state in self.states)]

    def mean(self, key: str, start: datetime, end: datetime) -> float | None:
        """The mean of a figure over the part of a span in which the daemon gave it."""
        moments = (start + (n + 0.5) * _SAMPLE for n in range((end - start) // _SAMPLE))
        known = [value for moment in moments if (value := self.at(moment).get(key)) is not None]
        return fmean(known) if known else None


@dataclass(frozen=True)
class Delivery:
    """Means over a span. The twin is the same building on the same day, left alone."""

    start: datetime
    end: datetime
    actual_kw: float
    baseline_kw: float | None
    twin_kw: float

    @property
    def percent(self) -> float | None:
        return 100 * (1 - self.actual_kw / self.baseline_kw) if self.baseline_kw else None

    @property
    def percent_of_twin(self) -> float:
        return 100 * (1 - self.actual_kw / self.twin_kw)


def measure(model: Model, twin: Model, log: StateLog, start: datetime, end: datetime) -> Delivery:
    twin.advance(end)
    baseline_kw = log.mean("baseline_kw", start, end)
    return Delivery(start, end, model.mean_kw(start, end), baseline_kw, twin.mean_kw(start, end))


def clock_hours(start: datetime, end: datetime, zone: ZoneInfo) -> list[Span]:
    """A span cut at each hour of the clock, as programmes settle it."""
    first = window_start(start.astimezone(UTC), HOUR, zone)
    marks = (first + n * HOUR for n in range(1, (end - first) // HOUR + 1))
    return list(pairwise([start, *(mark for mark in marks if mark < end), end]))


def hours_from(start: datetime, end: datetime) -> list[Span]:
    """The whole hours that fit."""
    return [(start + n * HOUR, start + (n + 1) * HOUR) for n in range((end - start) // HOUR)]


def rebound_kw(hours_after: Iterable[Delivery]) -> float:
    """The worst hour's excess over the same day with no event."""
    return max([0.0, *(hour.actual_kw - hour.twin_kw for hour in hours_after)])
