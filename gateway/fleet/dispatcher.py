"""The dispatcher: the fleet's ledger, served to its sites and to its operator."""

import asyncio
import logging
from collections.abc import Callable, Coroutine, Iterable
from contextlib import AsyncExitStack, ExitStack
from email.utils import format_datetime
from typing import Any, Self

from aiohttp import hdrs, web
from aiohttp.typedefs import Handler

from gateway.errors import ShedlineError
from gateway.fleet import commands
from gateway.fleet.admission import Admission, RateLimit, listening_context
from gateway.fleet.ledger import Ledger
from gateway.fleet.settings import Fleet
from gateway.fleet.vtn import Vtn
from gateway.runtime import channel
from gateway.runtime.clock import Clock
from gateway.store.database import StoreError
from gateway.store.state import lock_folder
from gateway.web.server import runner_for

log = logging.getLogger(__name__)

PATH = "/OpenADR2/Simple/2.0b"
_TOKEN_LABEL = "token="  # by which a gateway knows to hide the token in its log of exchanges
_PATIENCE_S = 30  # for a request to arrive whole
_MOST_BYTES = 1 << 20
_BACKLOG = 1024  # after an outage, every site calls at once


class Dispatcher(Ledger):
    """Use `async with`. Each hook is called once a poll period."""

    def __init__(
        self,
        fleet: Fleet,
        clock: Clock | None = None,
        hooks: Iterable[Callable[["Dispatcher"], object]] = (),
    ) -> None:
        self._admission = Admission(fleet)
        self._tls = listening_context(fleet.fleet.tls) if fleet.fleet.tls else None
        with ExitStack() as stack:
            # First, since opening the store would set a damaged one aside under its owner.
            self._lock = stack.enter_context(lock_folder(fleet.fleet.data_dir, "A dispatcher"))
            super().__init__(fleet, clock or Clock())
            stack.pop_all()
        self.port = fleet.fleet.port
        self.hooks = list(hooks)
        self._vtn = Vtn(self)
        self._rate = RateLimit(self.clock)
        self._failing: list[object] = []  # hooks whose failure has been logged
        self._storing = True
        self._stack = AsyncExitStack()
        self.app = web.Application(middlewares=[self._serve], client_max_size=_MOST_BYTES)
        services = "|".join(self._vtn.services)
        for prefix in ("", "/{token}"):
            self.app.router.add_post(f"{prefix}{PATH}/{{service:{services}}}", self._answer)

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as stack:
            stack.callback(self._lock.close)
            stack.callback(self.store.close)
            stack.callback(self.tidy)
            await self._listen(stack)
            _run(stack, channel.serve(self.fleet.fleet.data_dir, self.perform))
            _run(stack, self._tick())
            await asyncio.sleep(0)  # the command socket is bound in its task's first step
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    @property
    def origin(self) -> str:
        host = self.fleet.fleet.host
        host = f"[{host}]" if ":" in host else host
        return f"{'https' if self._tls else 'http'}://{host}:{self.port}"

    def url(self, site: str) -> str:
        """For that site's own file. It holds the site's token, so it is not for a log."""
        token = self.fleet.sites[site].token
        return self.origin + (f"/{_TOKEN_LABEL}{token.reveal()}" if token else "") + PATH

    def admit(self, request: web.Request, token: str | None = None) -> str | None:
        """The site that the request proves itself to be, if any; HTTP 429 if it is too eager."""
        token = token or request.match_info.get("token", "").removeprefix(_TOKEN_LABEL)
        site = self._admission.site(request, token)
        if site and not self._rate.allows(site):
            raise web.HTTPTooManyRequests(headers={"Retry-After": "1"})
        return site

    async def _listen(self, stack: AsyncExitStack) -> None:
        runner = runner_for(self.app)  # it logs no request, and a request's line holds a token
        await runner.setup()
        stack.push_async_callback(runner.cleanup)
        host = self.fleet.fleet.host
        site = web.TCPSite(runner, host, self.port, ssl_context=self._tls, backlog=_BACKLOG)
        try:
            await site.start()
        except OSError as error:
            raise ShedlineError(f"Cannot listen on {self.origin}: {error.strerror}") from error
        self.port = runner.addresses[0][1]

    async def _answer(self, request: web.Request) -> web.Response:
        if (site := self.admit(request)) is None:
            raise web.HTTPForbidden(text="This site is not enrolled.")
        return await self._vtn.reply(site, request.match_info["service"], request)

    @web.middleware
    async def _serve(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """No reply leaves before all that it may tell of is on disk."""
        try:
            async with asyncio.timeout(_PATIENCE_S):
                response = await handler(request)
            await self.store.sync()
        except TimeoutError:
            raise web.HTTPRequestTimeout from None
        except StoreError as error:
            if self._storing:
                log.error("Sites' messages cannot be stored, and are turned away: %s", error)
            self._storing = False
            raise web.HTTPServiceUnavailable(text="FAILURE: it could not be stored") from None
        except (web.HTTPException, OSError):  # a refusal, or a site that has hung up
            raise
        except Exception:
            log.exception("A site's request could not be answered")
            raise
        if not self._storing and not self.store.failure:
            log.info("Sites' messages can be stored again.")
            self._storing = True
        response.headers[hdrs.DATE] = format_datetime(self.clock.now(), usegmt=True)
        return response

    async def perform(self, command: str, arguments: dict[str, Any], who: str) -> dict[str, Any]:
        """One of an operator's `commands`."""
        result = commands.perform(self, command, arguments, who)
        if command in ("add", "modify"):
            self._call_hooks()  # so that a total is divided before any site hears of it
        await self.store.sync()
        return result

    async def _tick(self) -> None:
        while True:
            await self.clock.sleep(self.fleet.fleet.poll)
            self._call_hooks()

    def _call_hooks(self) -> None:
        failing: list[object] = []
        for hook in (Dispatcher.tidy, *self.hooks):
            try:
                hook(self)
            except Exception:
                if hook not in self._failing:
                    log.exception("Periodic work failed, and will be tried again")
                failing.append(hook)
        self._failing = failing


def _run(stack: AsyncExitStack, work: Coroutine[Any, Any, None]) -> None:
    task = asyncio.create_task(work)
    stack.push_async_callback(asyncio.wait, [task])
    stack.callback(task.cancel)
