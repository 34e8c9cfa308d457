"""The routes about what has run or might: the list of events, reports, savings, a rehearsal."""

import asyncio
import re
from dataclasses import replace
from datetime import UTC, datetime
from http import HTTPStatus

from aiohttp import web

from gateway.analysis.jobs import Premises
from gateway.analysis.worker import Compute, Job
from gateway.errors import InputError
from gateway.measurement.savings.occasion import Occasion
from gateway.runtime.board import Document
from gateway.runtime.control import Control
from gateway.runtime.disturbances import event_days, routine_spans
from gateway.runtime.documents import event_document
from gateway.runtime.results import SUMMARIES, occasions_of
from gateway.store.history import History
from gateway.web.bodies import Rehearsal, ReportQuery, SavingsQuery, read_body, read_query
from gateway.web.guard import client_of
from gateway.web.jobs import MOST_LISTED, RehearsalJob, ReportJob, SavingsJob
from gateway.web.refusals import Ration, RefusalError, Ticks

_MOST_WAITING = 4
_DOWNLOADS = {"json": "application/json", "csv": "text/csv", "html": "text/html"}


class Reports:
    def __init__(
        self, control: Control, history: History | None, compute: Compute, ticks: Ticks
    ) -> None:
        self._control, self._history, self._compute = control, history, compute
        self._ration = Ration("reports and rehearsals", 20, 30, period_s=60, ticks=ticks)
        self._waiting = asyncio.Semaphore(_MOST_WAITING)

    async def events(self, _: web.Request) -> web.Response:
        control, history = self._control, self._history
        most = MOST_LISTED + sum(1 for _ in control.store.book)
        stored = history.results.latest_keys(SUMMARIES, most) if history else []
        reported, plan, now = {*stored, *self._ran()}, control.site.plan, control.clock.now()
        events = {e.full_id: event_document(e, plan, now) for e in control.store.book}
        for key in [key for key in stored if key not in events][-MOST_LISTED:]:
            if summary := history and history.results.get(SUMMARIES, key):
                events[key] = _remembered(summary["result"])
        listed = [it | {"key": key, "has_report": key in reported} for key, it in events.items()]
        return web.json_response({"events": sorted(listed, key=lambda event: event["start"])})

    async def report(self, request: web.Request) -> web.Response:
        query, ran = read_query(request, ReportQuery), self._ran()
        stored = self._history.results.keys_named(SUMMARIES, query.event) if self._history else []
        keys = sorted({*stored, *(key for key in ran if query.event in (key, ran[key].event.id))})
        if not keys:
            raise RefusalError(HTTPStatus.NOT_FOUND, f"No event {query.event!r} has run.")
        if len(keys) > 1:
            raise InputError(f"That could be any of {', '.join(map(repr, keys))}; name one.")
        now = self._control.clock.now()
        job = ReportJob(self._premises(), ran.get(keys[0], keys[0]), now, query.format)
        return self._answer(await self._work(request, job), query.format, keys[0].partition(":")[2])

    async def savings(self, request: web.Request) -> web.Response:
        form, now = read_query(request, SavingsQuery).format, self._control.clock.now()
        job = SavingsJob(self._premises(), tuple(self._ran().values()), now, form)
        return self._answer(await self._work(request, job), form, "savings")

    async def rehearsal(self, request: web.Request) -> web.Response:
        asked, control = await read_body(request, Rehearsal), self._control
        site, now = replace(control.site, plan=control.preferences.plan), control.clock.now()
        job = RehearsalJob(site, asked.request, asked.start, asked.duration, now)
        return web.json_response(text=await self._work(request, job))

    async def _work(self, request: web.Request, job: Job[str]) -> str:
        if self._waiting.locked():
            message = "The gateway is busy with other reports; try again in a moment."
            raise RefusalError(HTTPStatus.TOO_MANY_REQUESTS, message, retry_s=5)
        self._ration.use(client_of(request))
        async with self._waiting:
            return await self._compute(job)

    def _answer(self, text: str, form: str | None, subject: str) -> web.Response:
        if form not in _DOWNLOADS:
            return web.json_response(text=text)
        name = re.sub(r"[^A-Za-z0-9_-]+", "_", f"{self._control.site.site.name}-{subject}")[:100]
        headers = {"Content-Disposition": f'attachment; filename="{name}.{form}"'}
        return web.Response(text=text, content_type=_DOWNLOADS[form], headers=headers)

    def _ran(self) -> dict[str, Occasion]:
        control = self._control
        return {o.key: o for o in occasions_of(control.site, control.store, control.clock.now())}

    def _premises(self) -> Premises:
        site, store = self._control.site, self._control.store
        return Premises.of(site, event_days(store.book, site.plan), routine_spans(store, site.plan))


def _remembered(result: Document) -> Document:
    """An event that the site has forgotten, as far as its result tells."""
    times = {
        key: datetime.fromisoformat(result[key]).astimezone(UTC).isoformat()
        for key in ("start", "end")
    }
    return {**{key: result[key] for key in ("id", "source", "status")}, **times, "intervals": []}
