"""The routes that show the site as it is now, and those that pass a change to the operator."""

from datetime import datetime, timedelta
from http import HTTPStatus

from aiohttp import web

from gateway.config.requests import what_is_lacking
from gateway.moments import read_moment, read_period
from gateway.monitoring.health import health
from gateway.monitoring.metrics import metrics
from gateway.runtime.board import Document
from gateway.runtime.control import Control
from gateway.runtime.documents import tables_document
from gateway.runtime.operator import Operator
from gateway.web import bodies
from gateway.web.bodies import read_body, read_query
from gateway.web.guard import Access, Guard, who
from gateway.web.series import Series
from strategies.describe import column_names
from strategies.snapshot import Phase


class Api:
    def __init__(self, control: Control, operator: Operator, series: Series, guard: Guard) -> None:
        self._control, self._operator, self._series, self._guard = control, operator, series, guard

    async def health(self, request: web.Request) -> web.Response:
        found = health(self._control)
        status = HTTPStatus.OK if found["healthy"] else HTTPStatus.SERVICE_UNAVAILABLE
        told = found if self._guard.allows(request, Access.READ) else {"healthy": found["healthy"]}
        return web.json_response(told, status=status)

    async def metrics(self, _: web.Request) -> web.Response:
        body, content_type = metrics(self._control)
        return web.Response(body=body, headers={"Content-Type": content_type})

    async def status(self, request: web.Request) -> web.Response:
        site, speed = self._control.site.site, self._control.clock.speed
        setting = {"timezone": site.timezone.key, "units": site.units, "simulated": site.simulated}
        status = await self._perform(request, "status")
        return web.json_response({**status, **setting, "speed": speed})

    async def series(self, request: web.Request) -> web.Response:
        hours = read_query(request, bodies.SeriesQuery).hours
        return web.json_response(self._series.document(timedelta(hours=hours)))

    async def table(self, _: web.Request) -> web.Response:
        plan, decision, active = self._control.preferences.plan, self._control.cycle.decision, None
        if decision.phase is Phase.BEFORE or decision.level:
            event = decision.event
            began = event.start if event else self._control.clock.now()
            row = "before" if decision.phase is Phase.BEFORE else str(decision.level)
            active = {"table": plan.strategy.table_for(event, began), "row": row}
        return web.json_response(
            {**tables_document(plan), "devices": column_names(plan), "active": active}
        )

    async def audit(self, request: web.Request) -> web.Response:
        limit = read_query(request, bodies.AuditQuery).limit
        trail = await self._perform(request, "audit", limit=limit)
        return web.json_response({"entries": trail["audit"][::-1]})

    async def add_event(self, request: web.Request) -> web.Response:
        event = await read_body(request, bodies.NewEvent)
        start, end = read_period(event.start, event.duration, event.end, self._local_now())
        added = await self._perform(
            request,
            "add",
            start=start.isoformat(),
            end=end.isoformat(),
            request=event.request.model_dump(exclude_none=True),
            event_id=event.id,
            programme=event.programme,
            test=event.test,
        )
        warning = what_is_lacking(event.request, self._control.site)
        return web.json_response({**added, "warning": warning})

    async def change_event(self, request: web.Request) -> web.Response:
        event = await read_body(request, bodies.WhichEvent)
        command = request.match_info["command"]
        return web.json_response(await self._perform(request, command, event_id=event.id))

    async def zone_opt_out(self, request: web.Request) -> web.Response:
        zone = await read_body(request, bodies.ZoneOptOut)
        until, now = None, self._control.clock.now()
        if zone.until is not None:
            until = read_moment("until", zone.until, now, self._local_now()).isoformat()
        result = await self._perform(request, "zone-opt-out", name=zone.name, until=until)
        return web.json_response(result)

    async def zone_opt_in(self, request: web.Request) -> web.Response:
        zone = await read_body(request, bodies.WhichZone)
        return web.json_response(await self._perform(request, "zone-opt-in", name=zone.name))

    async def preferences(self, request: web.Request) -> web.Response:
        return web.json_response(await self._perform(request, "preferences"))

    async def set_preferences(self, request: web.Request) -> web.Response:
        edit = await read_body(request, bodies.PreferenceChanges)
        return web.json_response(await self._perform(request, "preferences-set", **dict(edit)))

    async def reset_preferences(self, request: web.Request) -> web.Response:
        zone = await read_body(request, bodies.WhichZone)
        return web.json_response(await self._perform(request, "preferences-reset", name=zone.name))

    async def release(self, request: web.Request) -> web.Response:
        await read_body(request, bodies.Nothing)
        return web.json_response(await self._perform(request, "release"))

    async def _perform(self, source: web.Request, command: str, /, **arguments: object) -> Document:
        return await self._operator.perform(command, arguments, who=who(source))

    def _local_now(self) -> datetime:
        return self._control.clock.now().astimezone(self._control.site.site.timezone)
