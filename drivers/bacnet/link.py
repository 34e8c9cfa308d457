"""Requests and searches over the one BACnet/IP port, which all devices share."""

import asyncio
import random
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import TypeVar, cast

from drivers.bacnet import services
from drivers.bacnet.addresses import Endpoint, Remote, Station
from drivers.bacnet.frames import EVERYWHERE
from drivers.bacnet.port import Port
from drivers.bacnet.services import Request
from drivers.bacnet.settings import BacnetNetwork
from drivers.base import Links, UnreachableError

_RESEND_S = 1.0
_OPEN_REQUESTS = 4  # to one device; a controller aborts what it has no buffers for
_INVOKE_IDS = 256

_T = TypeVar("_T")


@dataclass(frozen=True)
class Search:
    """A Who-Is: for which device, and whom to ask. With no `endpoint` it is broadcast."""

    instance: int | None = None
    endpoint: Endpoint | None = None
    remote: Remote | None = None

    def matches(self, instance: int, station: Station) -> bool:
        return self.instance in (None, instance) and self.remote in (None, station.remote)


@dataclass
class _Line:
    """The requests to one device."""

    places: asyncio.Semaphore = field(default_factory=lambda: asyncio.Semaphore(_OPEN_REQUESTS))
    waiting: dict[int, tuple[Request, asyncio.Future[bytes]]] = field(default_factory=dict)
    # Devices drop a request that looks like a repeat, so a restart must not begin as before.
    last_id: int = field(default_factory=lambda: random.randrange(_INVOKE_IDS))
    answers: int = 0

    async def take_place(self, timeout_s: float) -> None:
        """Queue for as long as the device is answering others: a busy one is not away."""
        while True:
            answers = self.answers
            try:
                async with asyncio.timeout(timeout_s):
                    await self.places.acquire()
                return
            except TimeoutError:
                if self.answers == answers:
                    raise

    def next_id(self) -> int:
        self.last_id = (self.last_id + 1) % _INVOKE_IDS
        return self.next_id() if self.last_id in self.waiting else self.last_id

    def deliver(self, apdu: bytes) -> None:
        request, reply = self.waiting.get(apdu[1], (None, None))
        if request and reply and not reply.done() and request.is_answered_by(apdu):
            self.answers += 1
            reply.set_result(apdu)


class BacnetLink:
    def __init__(self, network: BacnetNetwork) -> None:
        self.network = network
        self.serve: Callable[[Station, bytes], None] | None = None  # takes others' requests
        self._port: Port | None = None
        self._lines: defaultdict[Station, _Line] = defaultdict(_Line)
        self._listeners: list[Callable[[int, Station], None]] = []
        self._searches: dict[Search, asyncio.Future[Station]] = {}

    def port(self) -> Port:
        """Bound at first use. Until that works, each use tries again and raises the cause."""
        self._port = self._port or Port(self.network.address, self.network.bbmd, self._receive)
        return self._port

    async def ask(self, station: Station, request: Request, timeout_s: float) -> list[object]:
        """Send a confirmed request, and return what its acknowledgement holds."""
        line = self._lines[station]
        try:
            await line.take_place(timeout_s)
            try:
                return services.acknowledgement(await self._exchange(station, request, timeout_s))
            finally:
                line.places.release()
        except TimeoutError:
            cause = f"no answer from {station}; check its address, its power and the network"
            raise UnreachableError(cause) from None

    async def find(self, search: Search, timeout_s: float) -> Station | None:
        """The first to answer. An adapter's many groups share one search, and so one broadcast."""
        with suppress(TimeoutError):
            if shared := self._searches.get(search):
                async with asyncio.timeout(timeout_s):
                    return await asyncio.shield(shared)
            found: asyncio.Future[Station] = asyncio.get_running_loop().create_future()
            self._searches[search] = found

            def note(_instance: int, station: Station) -> None:
                if not found.done():
                    found.set_result(station)

            try:
                with self._listening(search, note):
                    return await _repeat(lambda: self._who_is(search), found, timeout_s)
            finally:
                del self._searches[search]
        return None

    async def find_all(self, search: Search, duration_s: float) -> dict[Station, int]:
        """Every device that answers in time, with its instance number."""
        found: dict[Station, int] = {}
        never = asyncio.get_running_loop().create_future()
        with self._listening(search, lambda n, at: found.setdefault(at, n)), suppress(TimeoutError):
            await _repeat(lambda: self._who_is(search), never, duration_s)
        return found

    async def close(self) -> None:
        if self._port:
            self._port.close()
            self._port = None

    async def _exchange(self, station: Station, request: Request, timeout_s: float) -> bytes:
        line, port = self._lines[station], self.port()
        invoke_id = line.next_id()
        reply: asyncio.Future[bytes] = asyncio.get_running_loop().create_future()
        line.waiting[invoke_id] = request, reply
        try:
            apdu = request.encode(invoke_id)
            return await _repeat(lambda: port.send(station, apdu), reply, timeout_s)
        finally:
            del line.waiting[invoke_id]

    @contextmanager
    def _listening(self, search: Search, note: Callable[[int, Station], object]) -> Iterator[None]:
        def listener(instance: int, station: Station) -> None:
            if search.matches(instance, station):
                note(instance, station)

        with suppress(UnreachableError):  # those that answer directly are still heard
            self.port().hear_broadcasts()
        self._listeners.append(listener)
        try:
            yield
        finally:
            self._listeners.remove(listener)

    def _who_is(self, search: Search) -> None:
        apdu = services.who_is(search.instance)
        networks = Remote(search.remote.network) if search.remote else EVERYWHERE
        if search.endpoint is None:
            self.port().broadcast(apdu, networks)
            return
        self.port().send(Station(search.endpoint), apdu)
        self.port().send(Station(search.endpoint, networks), apdu)  # in case it is a router

    def _receive(self, station: Station, apdu: bytes) -> None:
        if (instance := services.announced(apdu)) is not None:
            for listener in self._listeners:
                listener(instance, station)
        elif apdu[0] >> 4 in (services.CONFIRMED, services.UNCONFIRMED):
            if self.serve:
                self.serve(station, apdu)
        elif station in self._lines:
            self._lines[station].deliver(apdu)


def shared_link(links: Links) -> BacnetLink:
    return links.shared("bacnet", lambda: BacnetLink(cast(BacnetNetwork, links.sections["bacnet"])))


async def _repeat(send: Callable[[], None], reply: asyncio.Future[_T], timeout_s: float) -> _T:
    """Resending ends with the call, or an old write could land after its own release."""
    loop = asyncio.get_running_loop()
    deadline_s = loop.time() + timeout_s
    while not reply.done():
        if (left_s := deadline_s - loop.time()) <= 0:
            raise TimeoutError
        send()
        await asyncio.wait([reply], timeout=min(left_s, _RESEND_S))
    return reply.result()
