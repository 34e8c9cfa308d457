"""Following one server for ever: the pace of rounds, retries, and what the site is told."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from datetime import timedelta
from functools import partial
from importlib import import_module
from typing import Protocol, runtime_checkable

from gateway.openadr.enrolment import UNREGISTERED, Enrolment, Wish
from gateway.openadr.errors import ServerError
from gateway.openadr.exchanges import ExchangeLog
from gateway.openadr.expiry import ExpiryWatch
from gateway.openadr.host import Host
from gateway.openadr.settings import ServerSettings
from gateway.openadr.transport import Transport
from gateway.runtime.backoff import Backoff
from gateway.runtime.supervision import Service, supervised

log = logging.getLogger(__name__)

SHORTEST_GAP_S = 0.2  # real time between polls, however fast the clock runs

_LONGEST_BACKOFF = timedelta(minutes=1)
_SESSIONS = {
    "1.0": "v1.session",
    "2.0a": "v2.profile_a",
    "2.0b": "v2.session",
    "3.0.1": "v3.session",
    "3.1.0": "v3.session",
}


class Session(Protocol):
    """The conversation with one server, in one version of the protocol."""

    setback: str | None  # what went wrong in a round that still reached its end

    @property
    def ven_id(self) -> str | None: ...

    @property
    def poll_period(self) -> timedelta: ...

    def has_news(self) -> bool:
        """Whether the site has something to say that should not wait for the next poll."""

    async def run_round(self) -> None:
        """Do all that is due. After a ServerError, the next round makes up for what was missed."""


@runtime_checkable
class Registrant(Protocol):
    """A session whose version lets the site renew or cancel its registration."""

    def renew(self) -> None: ...

    async def leave(self) -> None: ...


@runtime_checkable
class Busy(Protocol):
    """A session with work between its rounds, such as reports to send or a broker to hear."""

    async def run_beside(self, wake: Callable[[], None]) -> None:
        """Runs until cancelled, or returns if it has no work. `wake` brings a round forward."""


async def follow_server(name: str, settings: ServerSettings, host: Host) -> None:
    """Keep the book in step with a server until cancelled, whatever the server does."""
    exchanges = ExchangeLog(host.data_dir, name, host.clock) if host.data_dir else None
    async with Transport(settings, host.saw_time, exchanges) as transport:
        expiry = ExpiryWatch(name, settings, host.clock, transport.reread_certificates)
        version = import_module(f"gateway.openadr.{_SESSIONS[settings.version]}")
        await _Follower(name, version.Session(name, settings, host, transport), host, expiry).run()


class _Follower:
    def __init__(self, name: str, session: Session, host: Host, expiry: ExpiryWatch) -> None:
        self._name, self._session, self._host, self._expiry = name, session, host, expiry
        self._news = asyncio.Event()  # cuts short the wait for the next poll
        self._new_wish = asyncio.Event()  # and this, the wait after a failure
        self._enrolment = Enrolment(name, host.notes, host.book)
        self._wish = self._enrolment.wish  # as the present round found it
        self._connected: bool | None = None  # None until the first round has ended
        self._error: str | None = None

    async def run(self) -> None:
        """Once the site is to leave, nothing runs beside the rounds: no report, and no broker."""
        beside: dict[str, Service] = {}
        if isinstance(self._session, Busy):
            beside[f"{self._name}'s side work"] = partial(self._session.run_beside, self._news.set)
        self._post()
        self._host.book.listeners.append(self._book_changed)
        self._host.notes.listeners.append(self._notes_changed)
        try:
            while True:
                await self._repeat(self._leave, wishes=("leave",))
                async with supervised(beside):
                    await self._repeat(self._round, wishes=(None, "renew"))
        finally:
            self._host.book.listeners.remove(self._book_changed)
            self._host.notes.listeners.remove(self._notes_changed)

    async def _repeat(
        self, attempt: Callable[[], Awaitable[bool]], wishes: tuple[Wish | None, ...]
    ) -> None:
        """For as long as the operator's wish is one of these."""
        clock, backoff = self._host.clock, Backoff(_LONGEST_BACKOFF)
        shortest = timedelta(seconds=SHORTEST_GAP_S * clock.speed)
        while (wish := self._enrolment.wish) in wishes:
            self._wish = wish
            self._news.clear()
            self._new_wish.clear()
            if await attempt():
                backoff.reset()
                signal, pause = self._news, self._session.poll_period
            else:
                signal, pause = self._new_wish, backoff.next()
            await clock.sleep(shortest)
            await clock.wait(signal, pause - shortest)

    async def _round(self) -> bool:
        if self._wish == "renew" and isinstance(self._session, Registrant):
            self._session.renew()
        try:
            await self._session.run_round()
        except ServerError as error:
            self._report(False, str(error))
        except Exception as error:
            # A fault of ours with one reply must not leave the site deaf to the next.
            if (cause := f"internal error ({type(error).__name__})") != self._error:
                log.exception("%s: %s", self._name, cause)
            self._report(False, cause)
        else:
            if self._wish == self._enrolment.wish == "renew":
                self._wish = None
                self._enrolment.renewed()
            self._report(True, self._session.setback)
        return bool(self._connected)

    async def _leave(self) -> bool:
        self._enrolment.cancel_events(self._host.clock.now())  # any that the last round brought
        state = UNREGISTERED
        try:
            if isinstance(self._session, Registrant):
                await self._session.leave()
        except ServerError as error:
            state += f", but the server has yet to confirm it: {error}"
        if state != self._error:
            log.info("%s: %s", self._name, state)
        self._connected, self._error = None, state
        self._post()
        return state == UNREGISTERED

    def _notes_changed(self) -> None:
        if self._enrolment.wish != self._wish:
            self._news.set()
            self._new_wish.set()

    def _book_changed(self) -> None:
        if self._session.has_news():
            self._news.set()

    def _report(self, connected: bool, error: str | None) -> None:
        if connected and not self._connected:
            log.info("%s: connected", self._name)
        if not connected and self._connected is not False:
            log.warning("%s: not connected, and will keep trying: %s", self._name, error)
        if connected and error and error != self._error:
            log.warning("%s: %s", self._name, error)
        self._connected, self._error = connected, error
        self._post()

    def _post(self) -> None:
        self._host.board.post(
            ("servers", self._name),
            {
                "connected": bool(self._connected),
                "ven_id": self._session.ven_id,
                "error": self._error,
                **self._expiry.look(),
            },
        )
