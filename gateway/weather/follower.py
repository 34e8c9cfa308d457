"""Keeps one HTTP source's past and forecast in the history, and its health on the board."""

import logging
from datetime import UTC, datetime, timedelta

from gateway.errors import ShedlineError
from gateway.runtime.backoff import Backoff
from gateway.runtime.board import Board, Document
from gateway.runtime.clock import Clock
from gateway.store.history import History
from gateway.store.readings import Reading
from gateway.weather import series
from gateway.weather.client import Client
from gateway.weather.nws import Nws
from gateway.weather.open_meteo import OpenMeteo
from gateway.weather.samples import means
from gateway.weather.settings import Source, WeatherError

log = logging.getLogger(__name__)

_PERIOD = timedelta(hours=1)
_FIRST_RETRY = timedelta(minutes=1)
_OVERLAP = timedelta(hours=6)  # observations arrive late, and are corrected
_FORECAST_REACH = timedelta(days=3)


class Follower:
    def __init__(
        self,
        name: str,
        source: Source,
        back_fill: timedelta,
        history: History,
        clock: Clock,
        board: Board,
    ) -> None:
        self._name, self._back_fill = name, back_fill
        self._history, self._clock, self._board = history, clock, board
        self._server = Nws(source) if source.format == "nws" else OpenMeteo(source)
        self._filled_until: datetime | None = None
        self._health: Document = dict.fromkeys(
            ("ok", "error", "last_success", "observed_until", "forecast_until")
        )

    async def run(self) -> None:
        backoff = Backoff(_PERIOD, _FIRST_RETRY)
        self._post()
        while True:
            if await self.update():
                backoff.reset()
                await self._clock.sleep(_PERIOD)
            else:
                await self._clock.sleep(backoff.next())

    async def update(self) -> bool:
        """Fetch both halves, since a server often fails in only one. True if all went well."""
        now, faults = self._clock.now(), []
        async with Client() as client:
            for half, fetch in (("forecast", self._forecast), ("history", self._observations)):
                try:
                    await fetch(client, now)
                except ShedlineError as error:
                    faults.append(f"{half}: {error}")
        self._tell("; ".join(faults) or None, now)
        return not faults

    async def _forecast(self, client: Client, now: datetime) -> None:
        rows = _within(means(await self._server.forecast(client)), now, now + _FORECAST_REACH)
        self._post(forecast_until=self._store(series.forecast(self._name), rows))

    async def _observations(self, client: Client, now: datetime) -> None:
        since = now - self._back_fill
        if self._filled_until:
            since = max(since, min(self._filled_until, now) - _OVERLAP)
        rows = _within(means(await self._server.observations(client, since, now)), since, now)
        self._post(observed_until=self._store(series.observed(self._name), rows))
        self._filled_until = now

    def _store(self, name: str, rows: list[Reading]) -> str:
        """Return the time up to which the rows reach."""
        if not rows:
            raise WeatherError("the reply has no temperatures for the hours wanted")
        series.enrol(self._history, self._name)
        self._history.add_fetched(name, rows)
        return datetime.fromtimestamp(rows[-1].start_s + rows[-1].length_s, UTC).isoformat()

    def _tell(self, fault: str | None, now: datetime) -> None:
        if fault and self._health["ok"] is not False:
            log.warning("Weather source %s has failed (%s); control goes on", self._name, fault)
        elif not fault and self._health["ok"] is False:
            log.info("Weather source %s is back", self._name)
        success = self._health["last_success"] if fault else now.isoformat(timespec="seconds")
        self._post(ok=not fault, error=fault, last_success=success)

    def _post(self, **news: object) -> None:
        self._health = self._health | news
        self._board.post(("weather", self._name), self._health)


def _within(rows: list[Reading], start: datetime, end: datetime) -> list[Reading]:
    """The rows that end in the span."""
    return [
        row for row in rows if start.timestamp() < row.start_s + row.length_s <= end.timestamp()
    ]
