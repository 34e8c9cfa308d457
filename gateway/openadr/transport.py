"""HTTP to one server, within limits of time and size. It knows nothing of the messages."""

import json
import re
import ssl
from base64 import b64decode, b64encode
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from typing import Any, Self
from urllib.parse import quote_plus, unquote_plus, urlencode

import aiohttp

from gateway.http import MIB, OversizeError, cause, new_session, read_body
from gateway.openadr.errors import ServerError, UnreachableError, quoted
from gateway.openadr.exchanges import Exchange, ExchangeLog, as_text
from gateway.openadr.settings import ServerSettings
from gateway.openadr.tls import openadr_context, revealed
from vocabulary.secrets import Secret, SecretError

LARGEST_REPLY_BYTES = MIB
CONNECT_TIMEOUT_S = 10
REPLY_TIMEOUT_S = 30
DEEPEST_JSON = 32

_FORM_SECRET = re.compile(r"(?:^|&)(?:client_secret|password)=([^&]+)")


class HttpError(ServerError):
    def __init__(self, what: str, status: int) -> None:
        super().__init__(f"{what} answered HTTP {status}")
        self.status = status


@dataclass(frozen=True)
class Response:
    status: int
    headers: Mapping[str, str]
    body: bytes

    @property
    def ok(self) -> bool:
        return 200 <= self.status < 300

    def json(self) -> Any:
        return json_document(self.body)


def json_document(body: bytes) -> Any:
    too_deep = ServerError(f"the reply is nested more than {DEEPEST_JSON} deep")
    try:
        document = json.loads(body)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise ServerError(f"the reply is not JSON: {quoted(str(error))}") from None
    level = [document]
    for _ in range(DEEPEST_JSON + 1):
        if not (nests := [item for item in level if isinstance(item, dict | list)]):
            return document
        level = [item for n in nests for item in (n.values() if isinstance(n, dict) else n)]
    raise too_deep


class Transport:
    def __init__(
        self,
        settings: ServerSettings,
        saw_time: Callable[[datetime], None],
        exchanges: ExchangeLog | None = None,
    ) -> None:
        self._settings, self._saw_time, self._exchanges = settings, saw_time, exchanges
        self.server_time: datetime | None = None  # as of its latest reply
        self.skew = timedelta()  # how far it was then ahead of the system's clock
        self._context: ssl.SSLContext | None = None
        self._http = new_session(REPLY_TIMEOUT_S, CONNECT_TIMEOUT_S)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._http.close()

    async def post(self, path: str, body: bytes, content_type: str) -> bytes:
        """The body of a successful reply, which may be empty."""
        reply = await self.request("POST", path, body=body, headers={"Content-Type": content_type})
        if not reply.ok:
            raise HttpError(path, reply.status)
        return reply.body

    async def request(
        self,
        method: str,
        target: str,
        *,
        body: bytes = b"",
        headers: Mapping[str, str] | None = None,
        params: Sequence[tuple[str, str | int]] | None = None,
    ) -> Response:
        """The reply, whatever its status. `target` is a URL, or a path below the server's."""
        url = self._url(target) + (f"?{urlencode(params)}" if params else "")
        exchange = Exchange(method, url, as_text(body))
        sent_headers = {**(headers or {}), **self._login_headers()}
        try:
            reply = await self._send(method, url, body, sent_headers)
        except ServerError as error:
            self._context = None  # a renewed certificate is then read without a restart
            self._record(replace(exchange, error=str(error)), sent_headers)
            raise
        exchange = replace(exchange, status=reply.status, received=as_text(reply.body))
        self._record(exchange, sent_headers)
        return reply

    def reread_certificates(self) -> None:
        self._context = None

    def _url(self, target: str) -> str:
        base = self._settings.url
        if not target.lower().startswith(("http://", "https://")):
            return f"{base}/{target.lstrip('/')}" if target else base
        if _is_secure(base) and not _is_secure(target):
            raise ServerError(f"{quoted(target)} is not https, so nothing is sent to it")
        return target

    async def _send(self, method: str, url: str, body: bytes, headers: dict[str, str]) -> Response:
        proxy, for_proxy = self._settings.proxy, self._proxy_headers()
        if not _is_secure(url):
            headers |= for_proxy  # there is no tunnel: the proxy reads the request itself
        elif self._context is None:
            self._context = openadr_context(self._settings.tls)
        try:
            async with self._http.request(
                method,
                url,
                data=body or None,
                headers=headers,
                allow_redirects=False,
                ssl=self._context or True,
                proxy=proxy.url if proxy else None,
                proxy_headers=for_proxy or None,
            ) as response:
                if response.status == 407:
                    raise UnreachableError("the proxy answered HTTP 407")
                self._tell_time(response.headers.get("Date", ""))
                content = await read_body(response, LARGEST_REPLY_BYTES)
                return Response(response.status, response.headers, content)
        except OversizeError as error:
            raise ServerError(str(error)) from error
        except (aiohttp.ClientError, OSError) as error:
            raise UnreachableError(cause(error)) from error

    def _login_headers(self) -> dict[str, str]:
        user, password = self._settings.ven_name, self._settings.password
        if password is None:
            return {}
        if ":" in user:
            raise ServerError(f"the ven_name {quoted(user)} has a colon, which a user name cannot")
        return {"Authorization": _basic(user, revealed(password))}

    def _proxy_headers(self) -> dict[str, str]:
        if not ((proxy := self._settings.proxy) and proxy.username and proxy.password):
            return {}
        return {"Proxy-Authorization": _basic(revealed(proxy.username), revealed(proxy.password))}

    def _record(self, exchange: Exchange, headers: Mapping[str, str]) -> None:
        if self._exchanges:
            credentials = _credentials(headers, exchange.sent)
            if (proxy := self._settings.proxy) and isinstance(proxy.username, Secret):
                with suppress(SecretError):  # then it was not sent
                    credentials.append(proxy.username.reveal())
            self._exchanges.add(exchange, credentials)

    def _tell_time(self, header: str) -> None:
        moment = None
        with suppress(ValueError, OverflowError):
            stated = parsedate_to_datetime(header)
            moment = stated.replace(tzinfo=stated.tzinfo or UTC).astimezone(UTC)
        if moment:
            self.server_time, self.skew = moment, moment - datetime.now(UTC)
            self._saw_time(moment)


def _basic(user: str, password: str) -> str:
    return f"Basic {b64encode(f'{user}:{password}'.encode()).decode()}"


def _is_secure(url: str) -> bool:
    return url.lower().startswith("https:")


def _credentials(headers: Mapping[str, str], body: str) -> list[str]:
    """The secrets in a request, in each form in which a server might repeat them."""
    found = [unquote_plus(value) for value in _FORM_SECRET.findall(body)]
    for name, value in headers.items():
        if name.lower().endswith("authorization"):
            scheme, _, credential = value.partition(" ")
            found.append(credential)
            if scheme == "Basic":
                with suppress(ValueError):
                    found.append(b64decode(credential).decode().partition(":")[2])
    return [form for s in found if s for form in (s, quote_plus(s), json.dumps(s)[1:-1])]
