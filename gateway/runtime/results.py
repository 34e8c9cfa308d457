"""Measures each event once it is over, and keeps the totals, outside the control cycle."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial

from gateway.analysis.jobs import EVENT_RESULTS, PRICED_MONTHS, EventJob, Premises, TotalsJob
from gateway.analysis.worker import Compute
from gateway.config import Site
from gateway.errors import ShedlineError
from gateway.measurement.savings.occasion import REBOUND, Occasion, occasions
from gateway.runtime.actions import Actions
from gateway.runtime.board import Board, Document
from gateway.runtime.clock import Clock
from gateway.runtime.disturbances import event_days, routine_spans
from gateway.store.history import History
from gateway.store.state import Store
from strategies.timeline import recovered_at

log = logging.getLogger(__name__)

SUMMARIES = "event summary"  # small, so that the daemon never loads the whole reports
_TOTALS = "totals"
_CHECK = timedelta(minutes=1)
_SETTLE = timedelta(minutes=2)  # until the meter's last minute has been recorded
_RETRY = timedelta(minutes=30)
_ON_BOARD = timedelta(days=7)


def occasions_of(site: Site, store: Store, now: datetime) -> list[Occasion]:
    return occasions(store.book, site.strategy, Actions(store.notes, site.strategy).first, now)


@dataclass(frozen=True, slots=True)
class _Measured:
    """All that stays in memory of an event's summary once it has left the board."""

    inputs: list[object]
    lacking_at: int | None  # the history's revision, if the result lacked load or temperatures
    measured_at: str


class Results:
    def __init__(
        self,
        site: Site,
        store: Store,
        history: History,
        board: Board,
        clock: Clock,
        time_confirmed: Callable[[], bool],
        compute: Compute,
    ) -> None:
        self._site, self._store, self._history, self._board = site, store, history, board
        self._clock, self._time_confirmed, self._compute = clock, time_confirmed, compute
        self._measured: dict[str, _Measured] = {}  # by event, while the site knows it
        self._recent: dict[str, Document] = {}  # the results of those that are on the board
        self._totals: Document = {}  # `result`, and the `inputs` that it had
        self._failures: dict[str, tuple[timedelta, str]] = {}  # by task: the uptime, and why
        self._wake = asyncio.Event()
        store.book.listeners.append(self._wake.set)

    async def run(self) -> None:
        for event in self._store.book:
            if summary := self._history.results.get(SUMMARIES, event.full_id):
                self._remember(event.full_id, summary)
        self._totals = self._history.results.get(_TOTALS, _TOTALS) or {}
        self._post()
        seen = None
        while True:
            if self._time_confirmed() and (present := self._circumstances()) != seen:
                seen = present
                await self._catch_up()
            await self._clock.wait(self._wake, self._clock.paced(_CHECK))

    def _circumstances(self) -> tuple[object, ...]:
        """While these stay the same nothing is due, which spares going through a year's events."""
        now, events = self._clock.now(), tuple(self._store.book)
        strategy, settled = self._site.strategy, now - REBOUND - _SETTLE
        busy = self._failures or any(
            event.start <= now and settled <= recovered_at(event, strategy) for event in events
        )
        today = now.astimezone(self._site.site.timezone).date()
        return events, self._history.revision(), now if busy else today

    async def _catch_up(self) -> None:
        self._post()
        known = {event.full_id for event in self._store.book}
        self._measured = {key: it for key, it in self._measured.items() if key in known}
        for occasion in reversed(self._ended()):
            await self._attempt(f"Event {occasion.event.id!r}", partial(self._measure, occasion))
        await self._attempt("The total saving", self._add_up)

    def _ended(self) -> list[Occasion]:
        now = self._clock.now()
        return [o for o in occasions_of(self._site, self._store, now) if o.end + _SETTLE <= now]

    async def _attempt(self, subject: str, work: Callable[[], Awaitable[None]]) -> None:
        """One failure holds up nothing else, and is logged once."""
        failed_at, reason = self._failures.get(subject, (-_RETRY, ""))
        if self._clock.uptime() - failed_at < _RETRY:
            return
        try:
            await work()
        except ShedlineError as error:
            if str(error) != reason:
                log.warning("%s could not be measured: %s", subject, error)
            self._failures[subject] = self._clock.uptime(), str(error)
        else:
            self._failures.pop(subject, None)

    async def _measure(self, occasion: Occasion) -> None:
        now, known = self._clock.now(), self._measured.get(occasion.key)
        inputs = [occasion.end.isoformat(), occasion.rebound_end + _SETTLE <= now]
        revision = self._history.revision()  # an import may have brought what a result lacked
        if known and known.inputs == inputs and known.lacking_at in (None, revision):
            return
        report = await self._compute(EventJob(self._premises(), occasion, now))
        result = {key: value for key, value in report.items() if key != "intervals"}
        summary = {"inputs": inputs, "revision": revision, "result": result}
        self._history.results.put(EVENT_RESULTS, occasion.key, report)
        self._history.results.put(SUMMARIES, occasion.key, summary)
        self._remember(occasion.key, summary)
        self._post()

    def _remember(self, key: str, summary: Document) -> None:
        result = summary["result"]
        whole = result["metered_percent"] == 100 and result["programme"]["kwh"] is not None
        lacking_at = None if whole else summary["revision"]
        self._measured[key] = _Measured(summary["inputs"], lacking_at, result["measured_at"])
        if self._is_recent(result):
            self._recent[key] = result

    def _is_recent(self, result: Document) -> bool:
        return self._clock.now() - datetime.fromisoformat(result["end"]) < _ON_BOARD

    async def _add_up(self) -> None:
        now = self._clock.now()
        today = now.astimezone(self._site.site.timezone).date()
        latest = max((it.measured_at for it in self._measured.values()), default=None)
        inputs = [str(today), len(self._measured), latest]
        if (latest or self._totals) and self._totals.get("inputs") != inputs:
            result, done = None, set[str]()
            while result is None:
                result, months = await self._compute(TotalsJob(self._premises(), now))
                if result is None and months.keys() <= done:
                    raise ShedlineError("the history keeps changing")
                done.update(months)
                for key, month in months.items():
                    self._history.results.put(PRICED_MONTHS, key, month)
            totals = {"inputs": inputs, "result": result}
            self._history.results.put(_TOTALS, _TOTALS, totals)
            self._totals = totals
            self._post()

    def _premises(self) -> Premises:
        store, plan = self._store, self._site.plan
        return Premises.of(self._site, event_days(store.book, plan), routine_spans(store, plan))

    def _post(self) -> None:
        self._recent = {key: it for key, it in self._recent.items() if self._is_recent(it)}
        recent: dict[str, Document] = {}
        for key, result in sorted(self._recent.items()):
            recent[key if result["id"] in recent else result["id"]] = result
        for name in recent.keys() | self._board.section("results"):
            self._board.post(("results", name), recent.get(name))
        self._board.post(("savings",), self._totals.get("result"))
