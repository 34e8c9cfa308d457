"""The site file's `weather:`."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from gateway.errors import ShedlineError
from vocabulary.addresses import is_private
from vocabulary.secrets import Secret
from vocabulary.settings import Settings

_MOST_SOURCES = 8


class WeatherError(ShedlineError):
    """A source gave nothing usable. The message holds no URL and no text of the server's."""


def _server(url: str) -> str:
    # No message repeats the address, which may have been pasted with a key in it.
    match = re.fullmatch(r"https?://([\w.-]+|\[[\da-fA-F:]+\])(?::(\d{1,5}))?(/[\w./-]*)?", url)
    if not match or not 0 < int(match[2] or 1) < 65536:
        raise ValueError("write the address like https://weather.example.com, with no ? or key")
    return re.sub(r"(/v1(/forecast|/archive)?)?/*$", "", url)


def _station(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9]{3,12}", name):
        raise ValueError("write the station's ID, like KOAK")
    return name


def _listed(raw: object) -> object:
    return [raw] if isinstance(raw, str) else raw


_Server = Annotated[str, AfterValidator(_server)]


class Source(Settings):
    format: Literal["open-meteo", "nws"]
    url: _Server
    latitude: Annotated[float, Field(ge=-90, le=90)]
    longitude: Annotated[float, Field(ge=-180, le=180)]
    station: Annotated[str, AfterValidator(_station)] | None = None
    archive_url: _Server | None = None
    api_key: Secret | None = None

    @model_validator(mode="before")
    @classmethod
    def _older_spellings(cls, raw: object) -> object:
        """`api_key_file: PATH` is `api_key: {file: PATH}`, and likewise for `env`."""
        if not isinstance(raw, dict) or "api_key" in raw:
            return raw
        rest = dict(raw)
        secret = {way: rest.pop(key) for way in ("file", "env") if (key := f"api_key_{way}") in raw}
        return rest | {"api_key": secret} if secret else raw

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        for key in ("archive_url", "api_key") if self.format == "nws" else ("station",):
            if getattr(self, key):
                raise ValueError(f"the {self.format} format takes no {key}")
        if self.api_key and not all(map(is_private, filter(None, (self.url, self.archive_url)))):
            raise ValueError("an API key is sent only to an https:// address")
        return self


class WeatherSettings(Settings):
    # Each is `device.point`. None means every point that is called outdoor_temperature.
    points: Annotated[tuple[str, ...], BeforeValidator(_listed)] | None = None
    sources: dict[str, Source] = Field(default_factory=dict, max_length=_MOST_SOURCES)
