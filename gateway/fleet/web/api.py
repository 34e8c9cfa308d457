"""What the page reads of the dispatcher, and the changes that it may ask for."""

from typing import Annotated

from aiohttp import web
from pydantic import Field, StrictBool

from gateway.fleet.dispatcher import Dispatcher
from gateway.fleet.records import Kind
from gateway.fleet.web.overview import Show, chosen_sites, listed_events, one_page, totals
from gateway.web.bodies import read_body, read_query
from gateway.web.guard import who
from vocabulary.settings import Settings

_MOST_SIGNALS = 500

_Text = Annotated[str, Field(max_length=1000)]
_Value = Annotated[float, Field(strict=True, allow_inf_nan=False)]


class _ListQuery(Settings):
    find: _Text = ""
    page: Annotated[int, Field(ge=1)] = 1


class _SitesQuery(_ListQuery):
    show: Show = Show.ALL


class _NewEvent(Settings):
    kind: Kind
    value: _Value
    start: _Text = "now"
    duration: _Text
    programme: _Text | None = None
    to: tuple[_Text, ...] = ()
    baseline: _Text | None = None
    total: StrictBool = False


class _WhichEvent(Settings):
    id: _Text


class _Modification(_WhichEvent):
    value: _Value | None = None
    start: _Text | None = None
    duration: _Text | None = None


class Api:
    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher

    async def fleet(self, request: web.Request) -> web.Response:
        query, dispatcher = read_query(request, _SitesQuery), self._dispatcher
        fleet, now = dispatcher.fleet, dispatcher.clock.now()
        sites, events = dispatcher.statuses(), dispatcher.events()
        chosen = chosen_sites(sites, fleet.groups, query.find, query.show)
        return web.json_response(
            {
                "name": fleet.fleet.name,
                "timezone": str(fleet.fleet.timezone),
                "now": now.isoformat(),
                "programmes": [*fleet.programmes],
                "totals": totals(sites, events, now),
                "events": listed_events(events, now),
                "sites": one_page(chosen, query.page),
            }
        )

    async def signals(self, request: web.Request) -> web.Response:
        query = read_query(request, _ListQuery)
        found = self._dispatcher.signals(_MOST_SIGNALS, containing=query.find.strip())
        return web.json_response(one_page(found, query.page))

    async def add_event(self, request: web.Request) -> web.Response:
        return await self._perform("add", request, _NewEvent)

    async def modify_event(self, request: web.Request) -> web.Response:
        return await self._perform("modify", request, _Modification)

    async def cancel_event(self, request: web.Request) -> web.Response:
        return await self._perform("cancel", request, _WhichEvent)

    async def _perform(
        self, command: str, request: web.Request, model: type[Settings]
    ) -> web.Response:
        arguments = (await read_body(request, model)).model_dump(mode="json")
        return web.json_response(await self._dispatcher.perform(command, arguments, who(request)))
