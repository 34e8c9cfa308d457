"""What stands before every route: the host, the origin and the login; and errors as JSON."""

import logging
import re
import socket
from enum import Enum, auto
from http import HTTPStatus

from aiohttp import hdrs, web
from aiohttp.typedefs import Handler

from gateway.errors import InputError, ShedlineError
from gateway.web.bodies import Login, read_body
from gateway.web.logins import SESSION_S, Logins
from gateway.web.refusals import RefusalError
from gateway.web.settings import WebSettings
from vocabulary.addresses import is_address

log = logging.getLogger(__name__)

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
        "font-src 'self'; connect-src 'self'; manifest-src 'self'; "
        "base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Server": "Shedline",
}
_READING = (hdrs.METH_GET, hdrs.METH_HEAD)


class Access(Enum):
    OPEN = auto()
    READ = auto()  # needs a login only if other machines can reach the server
    LOGIN = auto()


class Guard:
    def __init__(self, settings: WebSettings, logins: Logins) -> None:
        self._settings, self._logins = settings, logins
        machine = socket.gethostname().lower()
        self._names = {"localhost", settings.host, *settings.names}
        if settings.exposed:
            self._names |= {machine, f"{machine}.local"}
        self._cookie = f"shedline-{settings.port}"  # browsers share cookies between ports

    def protect(self, handler: Handler, access: Access) -> Handler:
        async def protected(request: web.Request) -> web.StreamResponse:
            self._check_host(request)
            if request.path.startswith("/api/"):
                _check_origin(request)
            if not self.allows(request, access):
                raise RefusalError(HTTPStatus.UNAUTHORIZED, "Log in first, or send the token.")
            if request.method not in _READING and request.content_type != "application/json":
                message = "Send JSON, with Content-Type: application/json."
                raise RefusalError(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, message)
            return await handler(request)

        return protected

    def allows(self, request: web.Request, access: Access) -> bool:
        if access is Access.OPEN or (access is Access.READ and not self._settings.exposed):
            return True
        if (token := _token(request)) is not None:
            self._logins.verify_token(token, client_of(request))
            return True
        return self._logins.has_session(request.cookies.get(self._cookie, ""))

    async def session(self, request: web.Request) -> web.Response:
        return self._session(self.allows(request, Access.LOGIN))

    async def log_in(self, request: web.Request) -> web.Response:
        login = await read_body(request, Login)
        cookie = self._logins.log_in(login.password, client_of(request))
        response = self._session(logged_in=True)
        secure = request.secure or request.headers.get(hdrs.ORIGIN, "").startswith("https:")
        response.set_cookie(
            self._cookie, cookie, max_age=SESSION_S, httponly=True, samesite="Strict", secure=secure
        )
        return response

    async def log_out(self, request: web.Request) -> web.Response:
        self._logins.log_out(request.cookies.get(self._cookie, ""))
        response = self._session(logged_in=False)
        response.del_cookie(self._cookie)
        return response

    def _session(self, logged_in: bool) -> web.Response:
        return web.json_response(
            {
                "logged_in": logged_in,
                "login_to_read": self._settings.exposed,
                "password_login": self._logins.takes_password,
            }
        )

    def _check_host(self, request: web.Request) -> None:
        """Another site can point its own name at us, and so become our origin; not an address."""
        match = re.fullmatch(r"(?:\[(.+)\]|([^:]+?)\.?)(?::\d{1,5})?", request.host.lower())
        name = match[1] or match[2] if match else ""
        if name not in self._names and not is_address(name):
            message = (
                "Shedline does not go by that name here; use its address, or add to web.names."
            )
            raise RefusalError(HTTPStatus.FORBIDDEN, message)


def client_of(request: web.Request) -> str:
    return request.remote or "an unknown address"


def who(request: web.Request) -> str:
    """For the audit trail, once the request has been let in."""
    login = "password" if _token(request) is None else "token"
    return f"{login} on the web from {client_of(request)}"


def _token(request: web.Request) -> str | None:
    scheme, _, token = request.headers.get(hdrs.AUTHORIZATION, "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else None


def _check_origin(request: web.Request) -> None:
    """Browsers say where a request comes from; other programs say nothing."""
    schemes = ("https",) if request.secure else ("http", "https")  # a proxy may add the TLS
    ours = [f"{scheme}://{request.host}".lower() for scheme in schemes]
    foreign = request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
    if foreign or request.headers.get(hdrs.ORIGIN, ours[0]).lower() not in ours:
        raise RefusalError(HTTPStatus.FORBIDDEN, "Requests from other sites' pages are refused.")


async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
    if not request.secure:  # browsers complain of it there
        del response.headers["Cross-Origin-Opener-Policy"]
    response.headers.setdefault(hdrs.CACHE_CONTROL, "no-store")


@web.middleware
async def errors_as_json(request: web.Request, handler: Handler) -> web.StreamResponse:
    headers = {}
    status: int
    try:
        return await handler(request)
    except RefusalError as error:
        status, message = error.status, str(error)
        if error.retry_s:
            headers["Retry-After"] = str(error.retry_s)
        if status == HTTPStatus.UNAUTHORIZED:
            headers["WWW-Authenticate"] = "Bearer"
    except InputError as error:
        status, message = HTTPStatus.BAD_REQUEST, str(error)
    except ShedlineError as error:
        status, message = HTTPStatus.SERVICE_UNAVAILABLE, str(error)
    except web.HTTPError as error:
        status, message = error.status, f"{error.reason}."
        if isinstance(error, web.HTTPMethodNotAllowed):
            headers["Allow"] = error.headers["Allow"]
    except Exception:
        log.exception("The web request %s %r failed", request.method, request.path)
        status, message = HTTPStatus.INTERNAL_SERVER_ERROR, "Shedline failed; see its log."
    return web.json_response({"error": message}, status=status, headers=headers)
