"""JSON from a weather server, within limits of size and time, and from that server alone."""

from collections.abc import Mapping
from typing import Self, TypeVar

import aiohttp
from pydantic import BaseModel, ValidationError
from yarl import URL

from gateway.http import MIB, OversizeError, cause, new_session, read_body
from gateway.weather.settings import WeatherError

LARGEST_REPLY_BYTES = 2 * MIB
REPLY_TIMEOUT_S = 30.0
_MOST_REDIRECTS = 3

_Reply = TypeVar("_Reply", bound=BaseModel)


class Client:
    async def __aenter__(self) -> Self:
        self._session = new_session(REPLY_TIMEOUT_S)
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._session.close()

    async def get(
        self, shape: type[_Reply], url: str, query: Mapping[str, str | float] | None = None
    ) -> _Reply:
        # No cause is chained: the libraries' errors quote the URL or the reply, and so the key.
        try:
            return shape.model_validate_json(await self._body(URL(url).with_query(query)))
        except ValidationError:
            raise WeatherError("the reply is not in the format that the site file names") from None
        except OversizeError as error:
            raise WeatherError(str(error)) from None
        except (aiohttp.ClientError, OSError, ValueError) as error:
            raise WeatherError(cause(error)) from None

    async def _body(self, url: URL) -> bytes:
        server = url.scheme, url.host, url.port
        for _ in range(_MOST_REDIRECTS + 1):
            async with self._session.get(url, allow_redirects=False) as response:
                if response.status == 200:
                    return await read_body(response, LARGEST_REPLY_BYTES)
                if response.status // 100 != 3 or "Location" not in response.headers:
                    raise WeatherError(f"the server answered HTTP {response.status}")
                url = url.join(URL(response.headers["Location"]))
            if (url.scheme, url.host, url.port) != server:
                raise WeatherError("the server redirects to another, which is not followed")
        raise WeatherError("the server redirects too often")
