"""The two calls of the 1.0 REST service, on the dispatcher's own port."""

import re

from aiohttp import hdrs, web

from gateway.fleet.dispatcher import Dispatcher
from gateway.fleet.event_state.states import as_json, as_xml, listing
from gateway.openadr.document import Element, name, parse
from gateway.openadr.errors import ServerError

_PATH = "/RestClientWS"
_OPTS = {"true": "optIn", "1": "optIn", "false": "optOut", "0": "optOut"}


def add_event_states(dispatcher: Dispatcher) -> None:
    """Call it before the dispatcher listens."""
    service = _Service(dispatcher)
    for base in (_PATH, f"{_PATH}/nossl"):
        dispatcher.app.router.add_get(f"{base}/rest2", service.states)
        dispatcher.app.router.add_post(f"{base}/restConfirm", service.confirm)


class _Service:
    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher

    async def states(self, request: web.Request) -> web.Response:
        site, dispatcher = self._admit(request), self._dispatcher
        server, now = dispatcher.fleet.fleet.name, dispatcher.clock.now()
        states = listing(dispatcher.events_for(site), site, server, now)
        headers = {hdrs.CACHE_CONTROL: "no-store"}
        if _prefers_json(request):
            return web.json_response(as_json(states), headers=headers)
        return web.Response(body=as_xml(states), content_type="application/xml", headers=headers)

    async def confirm(self, request: web.Request) -> web.Response:
        """One that crossed with a modification is no fault, but answers nothing."""
        site, dispatcher = self._admit(request), self._dispatcher
        answer = await _confirmation(request)
        if answer.get("drasClientID", site) != site:
            raise web.HTTPForbidden(text="FAILURE: drasClientID is not the site that logged in")
        if (opt := _OPTS.get(answer.get("optInStatus", "true").strip().lower())) is None:
            raise web.HTTPBadRequest(text="FAILURE: optInStatus is true or false")
        if (event := dispatcher.own_event(site, answer.get("eventIdentifier", ""))) is None:
            raise web.HTTPNotFound(text="FAILURE: this site has no such event")
        if not (number := answer.get("eventModNumber", "").strip()).isdecimal():
            raise web.HTTPBadRequest(text="FAILURE: eventModNumber is a whole number")
        if number == str(present := event.modification(site)):
            dispatcher.record_opt(site, event.id, opt, present)
        return web.Response(text="SUCCESS")

    def _admit(self, request: web.Request) -> str:
        if (site := self._dispatcher.admit(request)) is None:
            challenge = {hdrs.WWW_AUTHENTICATE: 'Basic realm="Shedline"'}
            raise web.HTTPUnauthorized(headers=challenge, text="FAILURE: not an enrolled site")
        self._dispatcher.touch(site)
        return site


def _prefers_json(request: web.Request) -> bool:
    """Of the two formats, the one that the client weighs higher, or else names first."""
    offers = request.headers.get(hdrs.ACCEPT, "").lower().split(",")
    named = [offer for offer in offers if re.search("json|xml", offer) and _weight(offer)]
    return "json" in max(named, key=_weight, default="xml")


def _weight(offer: str) -> float:
    stated = re.search(r";\s*q=([01](\.[0-9]*)?)", offer)
    return float(stated[1]) if stated else 1.0


async def _confirmation(request: web.Request) -> Element:
    refusal = web.HTTPBadRequest(text="FAILURE: send one eventStateConfirmation, in XML")
    try:
        answer = parse(await request.read())
    except ServerError:
        raise refusal from None
    if name(answer) != "eventStateConfirmation":
        raise refusal
    return answer
