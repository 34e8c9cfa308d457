"""Turns readings into interval means and writes them, with the decisions, in rare batches."""

import logging
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

from gateway.runtime.board import Document
from gateway.runtime.clock import Clock
from gateway.store.database import StoreError
from gateway.store.history import History
from gateway.store.readings import without_overlap

log = logging.getLogger(__name__)

_BATCH = timedelta(minutes=5)
_MOST_UNSAVED = 50_000  # rows kept while the disk is away; the oldest go first
_MOST_RECENT = 600  # samples of a recalled series that are kept as they came


class Stretch(NamedTuple):
    """A time, in epoch seconds, through which a series had one value."""

    start_s: float
    end_s: float
    value: float


@dataclass
class _Mean:
    """A series on its way through one interval. Each sample stands until the next."""

    at_s: float
    value: float
    total: float = 0.0
    covered_s: float = 0.0


class Recorder:
    def __init__(self, history: History | None, clock: Clock) -> None:
        self._history, self._clock = history, clock
        self._means: dict[str, _Mean] = {}
        self._readings: deque[tuple[str, int, int, float]] = deque(maxlen=_MOST_UNSAVED)
        self._decisions: deque[tuple[int, Document]] = deque(maxlen=_MOST_UNSAVED // 10)
        self._recent: dict[str, deque[Stretch]] = {}
        self._failing = False

    def keep_recent(self, series: str) -> None:
        """Let `recall` see this series up to the present, and finer than its means."""
        self._recent.setdefault(series, deque(maxlen=_MOST_RECENT))

    def recall(self, series: str, start_s: float, end_s: float) -> list[Stretch]:
        """What is known around a span, saved yet or not, in order and without overlap."""
        recent = list(self._recent.get(series, ()))
        if recent:
            now_s = self._clock.now().timestamp()
            recent[-1] = recent[-1]._replace(end_s=min(recent[-1].end_s, now_s))
        until_s = min(end_s, recent[0].start_s) if recent else end_s
        if until_s <= start_s:
            return recent
        rows = [row[1:] for row in self._readings if row[0] == series]
        if self._history:
            with suppress(StoreError):  # what cannot be read is a gap
                rows[:0] = self._history.readings(series, int(start_s), int(until_s) + 1)
        means = (r for r in without_overlap(rows) if r.start_s < until_s)
        return [Stretch(at, min(at + length, until_s), mean) for at, length, mean in means] + recent

    def sample(self, series: str, value: float, length_s: int, stale_after: timedelta) -> None:
        now_s = self._clock.now().timestamp()
        if (recent := self._recent.get(series)) is not None:
            _extend(recent, Stretch(now_s, now_s + stale_after.total_seconds(), value))
        mean = self._means.setdefault(series, _Mean(now_s, value))
        if not 0 <= now_s - mean.at_s <= stale_after.total_seconds():
            self._close(series, mean, length_s)
            mean.at_s = now_s
        while mean.at_s < now_s:
            boundary_s = (mean.at_s // length_s + 1) * length_s
            until_s = min(now_s, boundary_s)
            mean.total += mean.value * (until_s - mean.at_s)
            mean.covered_s += until_s - mean.at_s
            if until_s == boundary_s:
                self._close(series, mean, length_s)
            mean.at_s = until_s
        mean.value = value

    def decided(self, moment: datetime, state: Document) -> None:
        self._decisions.append((int(moment.timestamp()), state))

    async def run(self) -> None:
        try:
            while True:
                await self._clock.sleep(_BATCH)
                self.flush()
        finally:
            self.flush()

    def flush(self) -> None:
        if not self._history:
            return
        try:
            self._history.add_readings(self._readings)
            self._readings.clear()
            self._history.add_decisions(self._decisions)
            self._decisions.clear()
        except StoreError as error:
            if not self._failing:
                log.warning("History is kept in memory for now: %s", error)
            self._failing = True
        else:
            self._failing = False

    def _close(self, series: str, mean: _Mean, length_s: int) -> None:
        """An interval that was mostly unseen stays unknown."""
        if mean.covered_s >= length_s / 2:
            start_s = int(mean.at_s // length_s * length_s)
            self._readings.append((series, start_s, length_s, mean.total / mean.covered_s))
        mean.total = mean.covered_s = 0.0


def _extend(recent: deque[Stretch], latest: Stretch) -> None:
    """A sample stands until the next, or until it is stale."""
    while recent and recent[-1].start_s >= latest.start_s:  # the clock has stepped back
        recent.pop()
    if recent and recent[-1].end_s > latest.start_s:
        recent[-1] = recent[-1]._replace(end_s=latest.start_s)
    recent.append(latest)
