"""The web server: its routes, and a listener that keeps trying."""

import asyncio
import logging
from collections.abc import Iterable, Mapping
from contextlib import closing
from datetime import timedelta
from functools import partial
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler

from gateway.analysis.worker import Compute
from gateway.runtime.backoff import Backoff
from gateway.runtime.clock import Clock
from gateway.runtime.control import Control
from gateway.runtime.operator import Operator
from gateway.runtime.recorder import Recorder
from gateway.store.history import History
from gateway.web.api import Api
from gateway.web.bodies import MAX_BODY_BYTES
from gateway.web.guard import Access, Guard, add_headers, errors_as_json
from gateway.web.logins import Logins, Visitors
from gateway.web.reports import Reports
from gateway.web.series import Series
from gateway.web.settings import WebSettings
from gateway.web.stream import Streams
from strategies.forecast import Forecast
from vocabulary.secrets import SecretError
from vocabulary.tls import server_context

log = logging.getLogger(__name__)

Route = tuple[str, str, Access, Handler]  # the first two are the method and the path

# aiohttp quotes a malformed request in its log, and a request can hold a secret.
_SILENT = logging.Logger(__name__, logging.CRITICAL + 1)
_STATIC = Path(__file__).with_name("static")
_STREAM = "/api/stream"
_MOST_CONNECTIONS = 100  # so that visitors cannot use up the descriptors that control needs


async def serve(
    settings: WebSettings,
    control: Control,
    operator: Operator,
    recorder: Recorder,
    baselines: Mapping[tuple[str, str], Forecast | str],
    history: History | None,
    compute: Compute,
) -> None:
    """Serve until cancelled."""
    ticks = partial(_real_seconds, control.clock)
    visitors = control.kept.setdefault("web visitors", Visitors(ticks))
    logins = Logins(settings, control.site.site.data_dir, visitors)
    logins.prepare()
    guard, series = Guard(settings, logins), Series(control, recorder, baselines)
    app = _application(
        guard,
        Api(control, operator, series, guard),
        Reports(control, history, compute, ticks),
        Streams(control.board, control.clock, guard),
    )
    runner = runner_for(app)
    await runner.setup()
    control.cycle.listeners.append(series.remember)
    try:
        with closing(await _listen(settings, runner)):
            log.info("The web page is at %s", settings.url)
            await asyncio.Future()
    finally:
        control.cycle.listeners.remove(series.remember)
        await runner.cleanup()


def runner_for(app: web.Application) -> web.AppRunner:
    return web.AppRunner(
        app,
        access_log=None,
        logger=_SILENT,
        auto_decompress=False,
        keepalive_timeout=75,
        shutdown_timeout=1,
    )


def _real_seconds(clock: Clock) -> float:
    return clock.uptime().total_seconds() / clock.speed


def _application(guard: Guard, api: Api, reports: Reports, streams: Streams) -> web.Application:
    routes = (
        ("GET", "/", Access.OPEN, _static_file),
        ("GET", "/healthz", Access.OPEN, api.health),
        ("GET", "/metrics", Access.READ, api.metrics),
        ("GET", "/api/status", Access.READ, api.status),
        ("GET", _STREAM, Access.READ, streams.follow),
        ("GET", "/api/series", Access.READ, api.series),
        ("GET", "/api/table", Access.READ, api.table),
        ("GET", "/api/preferences", Access.READ, api.preferences),
        ("GET", "/api/events", Access.READ, reports.events),
        ("GET", "/api/report", Access.READ, reports.report),
        ("GET", "/api/savings", Access.READ, reports.savings),
        ("GET", "/api/audit", Access.LOGIN, api.audit),
        ("POST", "/api/events", Access.LOGIN, api.add_event),
        ("POST", "/api/events/{command:cancel|opt-out|opt-in}", Access.LOGIN, api.change_event),
        ("POST", "/api/zones/opt-out", Access.LOGIN, api.zone_opt_out),
        ("POST", "/api/zones/opt-in", Access.LOGIN, api.zone_opt_in),
        ("POST", "/api/preferences", Access.LOGIN, api.set_preferences),
        ("POST", "/api/preferences/reset", Access.LOGIN, api.reset_preferences),
        ("POST", "/api/release", Access.LOGIN, api.release),
        ("POST", "/api/rehearsal", Access.LOGIN, reports.rehearsal),
    )
    app = guarded_application(guard, routes)
    app.on_shutdown.append(streams.close)
    return app


def guarded_application(guard: Guard, routes: Iterable[Route]) -> web.Application:
    """These routes, beside the login and the files that every page shares."""
    shared: tuple[Route, ...] = (
        ("GET", "/static/{name:.+}", Access.OPEN, _static_file),
        ("GET", "/api/session", Access.OPEN, guard.session),
        ("POST", "/api/login", Access.OPEN, guard.log_in),
        ("POST", "/api/logout", Access.OPEN, guard.log_out),
    )
    app = web.Application(middlewares=[errors_as_json], client_max_size=MAX_BODY_BYTES)
    for method, path, access, handler in (*shared, *routes):
        head = {"allow_head": path != _STREAM} if method == "GET" else {}
        app.add_routes([web.route(method, path, guard.protect(handler, access), **head)])
    app.on_response_prepare.append(add_headers)
    return app


async def _static_file(request: web.Request) -> web.StreamResponse:
    """Looked up among the files, so that no request's text becomes a path."""
    files = {path.relative_to(_STATIC).as_posix(): path for path in _STATIC.rglob("*")}
    path = files.get(request.match_info.get("name", "index.html"))
    if path is None or not path.is_file():
        raise web.HTTPNotFound
    return web.FileResponse(path, headers={"Cache-Control": "no-cache"})


async def _listen(settings: WebSettings, runner: web.AppRunner) -> asyncio.Server:
    backoff, logged = Backoff(timedelta(seconds=30)), ""
    while True:
        try:
            return await open_listener(settings, runner)
        except (OSError, SecretError) as error:
            if str(error) != logged:
                log.error("The web page cannot be served yet at %s: %s", settings.url, error)
            logged = str(error)
        await asyncio.sleep(backoff.next().total_seconds())


async def open_listener(settings: WebSettings, runner: web.AppRunner) -> asyncio.Server:
    loop = asyncio.get_running_loop()
    bind = partial(loop.create_server, partial(_admit, runner), settings.host, settings.port)
    if not settings.tls:
        return await bind()
    return await bind(ssl=server_context(settings.tls), ssl_handshake_timeout=5)


def _admit(runner: web.AppRunner) -> web.RequestHandler:
    """The oldest connection makes way, so that idle ones can keep nobody out."""
    assert runner.server is not None
    for connection in runner.server.connections[: 1 - _MOST_CONNECTIONS]:
        if connection.transport:
            connection.transport.abort()
    return runner.server()
