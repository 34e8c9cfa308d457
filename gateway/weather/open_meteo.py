"""Open-Meteo's forecast and archive. Its past hours are a model's analysis of observations."""

from datetime import datetime, timedelta
from typing import Self

from pydantic import BaseModel, model_validator

from gateway.weather.client import Client
from gateway.weather.samples import Samples, celsius
from gateway.weather.settings import Source, WeatherError
from vocabulary.secrets import SecretError

_FORECAST_DAYS = 3
_MOST_PAST_DAYS = 92  # that the forecast server takes
_ARCHIVE_LAG = timedelta(days=7)  # the archive is about five days behind


class _Units(BaseModel):
    temperature_2m: str


class _Hours(BaseModel):
    time: list[int]
    temperature_2m: list[float | None]

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if len(self.time) != len(self.temperature_2m):
            raise ValueError("the columns differ in length")
        return self


class _Reply(BaseModel):
    hourly_units: _Units
    hourly: _Hours


class OpenMeteo:
    def __init__(self, source: Source) -> None:
        self._source = source

    async def forecast(self, client: Client) -> Samples:
        url = f"{self._source.url}/v1/forecast"
        return await self._hours(client, url, forecast_days=_FORECAST_DAYS)

    async def observations(self, client: Client, since: datetime, now: datetime) -> Samples:
        source, old = self._source, {}
        if source.archive_url and since < (archived := now - _ARCHIVE_LAG):
            dates = {"start_date": str(since.date()), "end_date": str(archived.date())}
            old = await self._hours(client, f"{source.archive_url}/v1/archive", **dates)
            since = archived
        past_days = min((now.date() - since.date()).days, _MOST_PAST_DAYS)
        url = f"{source.url}/v1/forecast"
        return await self._hours(client, url, past_days=past_days, forecast_days=1) | old

    async def _hours(self, client: Client, url: str, **period: str | int) -> dict[int, float]:
        query: dict[str, str | float] = {
            "latitude": self._source.latitude,
            "longitude": self._source.longitude,
            "hourly": "temperature_2m",
            "timeformat": "unixtime",
            **period,
        }
        if key := self._source.api_key:
            try:
                query["apikey"] = key.reveal().strip()
            except SecretError as error:
                raise WeatherError(str(error)) from None
        reply = await client.get(_Reply, url, query)
        return {
            at_s: celsius(degrees, reply.hourly_units.temperature_2m)
            for at_s, degrees in zip(reply.hourly.time, reply.hourly.temperature_2m, strict=True)
            if degrees is not None
        }
