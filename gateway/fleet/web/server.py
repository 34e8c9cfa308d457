"""The page's routes and its listener."""

import logging
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler

from gateway.errors import ShedlineError
from gateway.fleet.dispatcher import Dispatcher
from gateway.fleet.web.api import Api
from gateway.web.guard import Access, Guard
from gateway.web.logins import Logins, Visitors
from gateway.web.password import PASSWORD_FILE
from gateway.web.server import guarded_application, open_listener, runner_for
from vocabulary.secrets import SecretError

log = logging.getLogger(__name__)

_STATIC = Path(__file__).with_name("static")


@asynccontextmanager
async def serving_page(dispatcher: Dispatcher) -> AsyncIterator[None]:
    """Serves nothing if the fleet file has no `web` section."""
    settings, data_dir = dispatcher.fleet.web, dispatcher.fleet.fleet.data_dir
    if settings is None:
        yield
        return
    logins = Logins(settings, data_dir, Visitors(time.monotonic))
    logins.prepare()
    runner = runner_for(_application(Guard(settings, logins), Api(dispatcher)))
    await runner.setup()
    try:
        try:
            listener = await open_listener(settings, runner)
        except (OSError, SecretError) as error:
            raise ShedlineError(f"web: cannot serve {settings.url}: {error}") from None
        log.info("The web page is at %s", settings.url)
        if settings.generates_password:
            log.info("Its password is in %s", data_dir / PASSWORD_FILE)
        with closing(listener):
            yield
    finally:
        await runner.cleanup()


def _application(guard: Guard, api: Api) -> web.Application:
    routes = (
        ("GET", "/", Access.OPEN, _file(_STATIC / "index.html")),
        *(("GET", f"/fleet/{js.name}", Access.OPEN, _file(js)) for js in _STATIC.glob("*.js")),
        ("GET", "/api/fleet", Access.READ, api.fleet),
        ("GET", "/api/signals", Access.READ, api.signals),
        ("POST", "/api/events", Access.LOGIN, api.add_event),
        ("POST", "/api/events/modify", Access.LOGIN, api.modify_event),
        ("POST", "/api/events/cancel", Access.LOGIN, api.cancel_event),
    )
    return guarded_application(guard, routes)


def _file(path: Path) -> Handler:
    async def send(_: web.Request) -> web.StreamResponse:
        return web.FileResponse(path, headers={"Cache-Control": "no-cache"})

    return send
