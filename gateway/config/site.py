"""A whole site, and the sections of its file that no other part owns."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator

from drivers.bacnet.settings import BacnetNetwork
from drivers.base import DeviceSettings
from gateway.config.calendars import holiday_region, time_zone
from gateway.config.entries import Entry
from gateway.config.meter import MeterParts
from gateway.config.schedules import Schedule
from gateway.measurement.settings import BaselineSettings
from gateway.mqtt.settings import MqttSettings
from gateway.openadr.settings import ServerSettings
from gateway.weather.settings import WeatherSettings
from gateway.web.settings import WebSettings
from strategies.events import Event
from strategies.plan import Plan
from strategies.quota import Quotas
from strategies.settings import Preference, Strategy
from vocabulary.settings import Duration, Flag, RelativePath, Settings
from vocabulary.units import TemperatureUnit

DEFAULT_DATA_DIR = Path("data")

_FT2_IN = dict.fromkeys(("ft2", "sqft", "sf"), 1.0) | dict.fromkeys(("m2", "sqm"), 1 / 0.3048**2)


def safe_name(name: str) -> str:
    """Names become parts of MQTT topics, file names and `device.point` references."""
    if not re.fullmatch(r"\w[\w-]{0,63}", name):
        tidy = re.sub(r"[^\w-]+", "_", name).strip("_-")[:64]
        advice = f"; write {tidy}" if tidy else ""
        raise ValueError(f"a name is 1 to 64 letters, digits, _ and -{advice}")
    return name


def _unit(raw: object) -> str:
    word = str(raw).lstrip("°º").upper()
    return {"CELSIUS": "C", "FAHRENHEIT": "F"}.get(word, word)


def _area_ft2(raw: object) -> float:
    text = str(raw).lower().replace("²", "2")
    match = re.fullmatch(
        r"((?:[1-9]\d{0,2}(?:,\d{3}){1,2}|\d{1,8})(?:\.\d{1,2})?)([^\d,.].*)", text
    )
    unit = re.sub(r"[\s.^]", "", match[2]) if match else ""
    if not match or unit not in _FT2_IN or not (number := float(match[1].replace(",", ""))):
        raise ValueError("write the floor area with its unit, like 2400 ft2 or 220 m2")
    return number * _FT2_IN[unit]


_Age = Annotated[Duration, Field(ge=timedelta(days=7))]


class Retention(Settings):
    """How long the history keeps what."""

    fine: _Age = timedelta(days=90)  # then measured means are thinned to quarter hours
    detail: _Age = timedelta(days=400)  # decisions, zones, battery cells and forecasts
    meter: _Age = timedelta(days=3650)  # load, battery power and outdoor temperature
    size_mb: Annotated[int, Field(ge=10)] = 500


class SiteSection(Settings):
    name: Annotated[str, AfterValidator(safe_name)]
    timezone: Annotated[ZoneInfo, PlainValidator(time_zone)]
    units: Annotated[TemperatureUnit, BeforeValidator(_unit)]
    holidays: Annotated[str, AfterValidator(holiday_region)] | None = None
    data_dir: RelativePath = Field(default=DEFAULT_DATA_DIR, validate_default=True)
    meter: MeterParts = ()
    area_ft2: Annotated[float, BeforeValidator(_area_ft2)] | None = Field(None, alias="area")
    tariff: RelativePath | None = None  # an OpenEI file
    simulated: Flag = False
    retention: Retention = Field(default_factory=Retention)


@dataclass(frozen=True)
class Site:
    site: SiteSection
    openadr: dict[str, ServerSettings]
    baseline: BaselineSettings
    weather: WeatherSettings
    mqtt: MqttSettings | None
    web: WebSettings | None
    devices: dict[str, DeviceSettings]
    preferences: dict[str, Preference]
    strategy: Strategy
    plan: Plan
    sections: Mapping[str, Settings]  # the site-wide settings of drivers, for `Links`
    schedules: Mapping[str, Schedule] = field(default_factory=dict)
    quotas: Quotas | None = None
    entries: Mapping[str, Entry] = field(default_factory=dict)  # of the devices that are written
    warnings: tuple[str, ...] = ()
    text: str = field(default="", repr=False, compare=False)  # from which all this was read

    @property
    def programme_baselines(self) -> dict[tuple[str, str | None], BaselineSettings]:
        """By server and programme, where one has its own."""
        return {
            (name, programme): baseline
            for name, server in self.openadr.items()
            for programme, baseline in server.baselines.items()
        }

    def baseline_for(self, event: Event) -> BaselineSettings:
        return self.programme_baselines.get((event.source, event.programme), self.baseline)

    @property
    def bacnet(self) -> BacnetNetwork | None:
        section = self.sections.get("bacnet")
        return section if isinstance(section, BacnetNetwork) else None

    @property
    def meter(self) -> tuple[str, str] | None:
        """The device and point that measure the site's power; of a sum, the first."""
        return self.site.meter[0].place if self.site.meter else None
