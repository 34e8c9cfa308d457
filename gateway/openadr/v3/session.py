"""The conversation with a 3.x server: register, list programmes and events, and report."""

import asyncio
from collections.abc import Callable
from datetime import timedelta

from gateway.openadr.errors import ServerError, UnreachableError
from gateway.openadr.host import Host
from gateway.openadr.intake import UNSTORED, Intake
from gateway.openadr.settings import ServerSettings
from gateway.openadr.transport import Transport
from gateway.openadr.v3.api import Api, Query, path_to
from gateway.openadr.v3.ledger import Ledger
from gateway.openadr.v3.listing import Lister
from gateway.openadr.v3.programmes import Programmes, by_target
from gateway.openadr.v3.registration import Registration
from gateway.openadr.v3.reporter import Reporter
from gateway.openadr.wire import Code, Listing, Status

_USUAL_POLL_PERIOD = timedelta(minutes=1)
_MOST_PROGRAMME_TOPICS = 20


class Session:
    def __init__(
        self, name: str, settings: ServerSettings, host: Host, transport: Transport
    ) -> None:
        self._name, self._settings, self._host, self._transport = name, settings, host, transport
        self._api = api = Api(settings, transport, host.clock)
        self._intake = Intake(name, settings, host)
        self._ledger = ledger = Ledger(name, settings.url, host.notes)
        self._registration = registration = Registration(name, settings, api, host.notes)
        self._programmes = Programmes(settings, api)
        self._lister = Lister(name, host, api, ledger, registration, self._programmes)
        self._reporter = Reporter(name, settings, host, api, ledger, registration)
        self._public = settings.client_id is None  # such a server is told nothing of the site
        self._acquainted = asyncio.Event()
        self.poll_period = settings.poll or _USUAL_POLL_PERIOD
        self.setback: str | None = None

    @property
    def ven_id(self) -> str | None:
        return self._registration.ven_id

    def has_news(self) -> bool:
        return not self._public and self._reporter.has_news()

    async def run_round(self) -> None:
        await self._api.tokens.current()
        setbacks = [None if self._public else await self._register()]
        queries = by_target(self._api, self._registration.targets)
        setbacks.append(await self._programmes.refresh(queries))
        listing, fault = await self._lister.fetch(self._in_programmes(queries))
        setbacks.append(self._take(listing))
        self._acquainted.set()
        if isinstance(fault, UnreachableError):
            raise fault
        if not self._public:
            setbacks.append(await self._reporter.send_due())
        if fault and not listing.events:
            raise fault
        self.setback = str(fault) if fault else next(filter(None, setbacks), None)

    async def run_beside(self, wake: Callable[[], None]) -> None:
        """Call `wake` whenever the server says that an event has changed."""
        # MQTT cannot pass through an HTTP proxy, and must not go round one.
        if self._api.v31 and self._settings.notifications and not self._settings.proxy:
            from gateway.openadr.v3.notifications import Listener

            await self._acquainted.wait()
            clock = self._host.clock
            await Listener(self._name, self._settings, self._api, clock, self._scopes).run(wake)

    async def _register(self) -> str | None:
        """Many utilities enrol a VEN themselves, so a refusal here does not stop the events."""
        try:
            await self._registration.refresh()
        except UnreachableError:
            raise
        except ServerError as error:
            return f"registration failed: {error}"
        return None

    def _in_programmes(self, queries: list[Query]) -> list[Query]:
        if not self._settings.programmes:
            return queries
        followed = self._programmes.followed()
        return [[*query, ("programID", each)] for each in followed for query in queries]

    def _take(self, listing: Listing) -> str | None:
        self._ledger.save()  # first, so that a restart gives "now" the same meaning
        ven_id = self.ven_id or self._settings.ven_name
        answers = self._intake.take(listing, ven_id, self._transport.server_time)
        for answer in answers:
            if answer.event.id in self._ledger.entries and answer.event.status is Status.LIVE:
                unknown = self._host.book.get(self._name, answer.event.id) is None
                refused = unknown or answer.code is Code.SIGNAL_UNSUPPORTED
                self._ledger.amend(
                    answer.event.id, refused=refused and answer.code is not Code.OTHER
                )
        return UNSTORED if self._intake.store_failing else None

    def _scopes(self) -> list[str]:
        """Servers do not all publish on every topic that they name, so listen on each."""
        programmes = self._programmes.followed()[:_MOST_PROGRAMME_TOPICS]
        own = [path_to("vens", self.ven_id, "events")] if self.ven_id else []
        every = [] if self._settings.programmes else ["events"]
        return own + every + [path_to("programs", each, "events") for each in programmes]
