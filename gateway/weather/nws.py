"""The US National Weather Service: a station's observations, and a grid cell's hourly forecast.

Replies link to one another by URL. Those links are not used, so only the named server is asked.
"""

from datetime import datetime, timedelta
from typing import Annotated, Generic, TypeVar

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field
from pydantic.alias_generators import to_camel

from gateway.weather.client import Client
from gateway.weather.samples import Samples, celsius
from gateway.weather.settings import Source, WeatherError

_KEPT = timedelta(days=7)  # the server has no older observations
_PAGE = timedelta(hours=12)  # a station may report every five minutes, at 4 KiB a time
_REJECTED = ("X", "Q", "B")  # quality control's marks for failed, questioned and bad

_P = TypeVar("_P")
_Code = Annotated[str, Field(pattern=r"^[A-Za-z0-9]{1,12}$")]


class _Part(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel)


class _Feature(_Part, Generic[_P]):
    properties: _P


class _Collection(_Part, Generic[_P]):
    features: list[_Feature[_P]]


class _Cell(_Part):
    grid_id: _Code
    grid_x: int
    grid_y: int


class _Station(_Part):
    station_identifier: _Code


class _Quantity(_Part):
    value: float | None
    unit_code: str
    quality_control: str | None = None

    def celsius(self) -> float | None:
        rejected = (self.quality_control or "").removeprefix("qc:") in _REJECTED
        return None if self.value is None or rejected else celsius(self.value, self.unit_code)


class _Observation(_Part):
    timestamp: AwareDatetime
    temperature: _Quantity


class _Period(_Part):
    start_time: AwareDatetime
    temperature: _Quantity | float | None
    temperature_unit: str = ""

    def celsius(self) -> float | None:
        if isinstance(degrees := self.temperature, _Quantity):
            return degrees.celsius()
        return None if degrees is None else celsius(degrees, self.temperature_unit)


class _Forecast(_Part):
    periods: list[_Period]


class Nws:
    def __init__(self, source: Source) -> None:
        self._source = source

    async def forecast(self, client: Client) -> Samples:
        reply = await client.get(
            _Feature[_Forecast], f"{await self._cell_url(client)}/forecast/hourly"
        )
        return {
            int(period.start_time.timestamp()): degrees
            for period in reply.properties.periods
            if (degrees := period.celsius()) is not None
        }

    async def observations(self, client: Client, since: datetime, now: datetime) -> Samples:
        station = self._source.station or await self._nearest_station(client)
        url = f"{self._source.url}/stations/{station.upper()}/observations"
        samples, start = {}, max(since, now - _KEPT)
        while start < now:
            end = min(start + _PAGE, now)
            page = {"start": f"{start:%Y-%m-%dT%H:%M:%SZ}", "end": f"{end:%Y-%m-%dT%H:%M:%SZ}"}
            for feature in (await client.get(_Collection[_Observation], url, page)).features:
                if (degrees := feature.properties.temperature.celsius()) is not None:
                    samples[int(feature.properties.timestamp.timestamp())] = degrees
            start = end
        return samples

    async def _nearest_station(self, client: Client) -> str:
        reply = await client.get(_Collection[_Station], f"{await self._cell_url(client)}/stations")
        if not reply.features:
            raise WeatherError("the server knows of no station near the site")
        return reply.features[0].properties.station_identifier

    async def _cell_url(self, client: Client) -> str:
        """Looked up each time, since the service sometimes redraws its grid."""
        source = self._source
        place = f"{round(source.latitude, 4)},{round(source.longitude, 4)}"
        cell = (await client.get(_Feature[_Cell], f"{source.url}/points/{place}")).properties
        return f"{source.url}/gridpoints/{cell.grid_id}/{cell.grid_x},{cell.grid_y}"
