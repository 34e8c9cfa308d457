"""openleadr's server, with the ledger in place of its memory.

Its services validate each message against the schema, read it, and write the reply.
"""

import logging
import re
import warnings
from collections.abc import Awaitable, Callable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from typing import Any
from xml.sax.saxutils import escape

from aiohttp import web

from gateway.fleet.conversation import Conversation, RefusedError, Reply
from gateway.fleet.ledger import Ledger
from gateway.fleet.payloads import Payload
from gateway.openadr import document
from gateway.openadr.errors import ServerError
from gateway.openadr.wire import Code

with warnings.catch_warnings(action="ignore"):  # its signing library warns as it is imported
    from openleadr import OpenADRServer, errors
    from openleadr.messaging import create_message
    from openleadr.service import VTNService

# Python 3.13 warns of how it binds its handlers.
warnings.filterwarnings("ignore", category=FutureWarning, module="openleadr")

VTN_ID = "SHEDLINE"  # openleadr's client objects to one in lower case

_LONGEST_REFUSAL = 1000  # characters
_NUMERIC_ID = re.compile(rb"((?:ID|Name)>\s*)(?=-?[\d.]+\s*<)")


@dataclass
class _Call:
    """An admitted site's message, which stands in for the HTTP request before openleadr."""

    site: str
    message: document.Element
    headers: Mapping[str, str]
    body: bytes
    understood: bool = False
    failure: Exception | None = None  # of ours, which openleadr would swallow
    secure = False  # or it would demand a certificate of a site that has shown its token

    async def read(self) -> bytes:
        """openleadr takes 007 for 7 and fails on 1.8.0, so IDs are read from `message` instead."""
        return _NUMERIC_ID.sub(rb"\1_", self.body)


_call: ContextVar[_Call] = ContextVar("call")  # openleadr's handlers are not told who is calling


class Vtn:
    def __init__(self, ledger: Ledger) -> None:
        logging.getLogger("openleadr").setLevel(logging.CRITICAL)  # it logs whole messages
        self._talk = Conversation(ledger)
        with warnings.catch_warnings(action="ignore", category=web.NotAppKeyWarning):
            server = OpenADRServer(VTN_ID, requested_poll_freq=ledger.fleet.fleet.poll)
        self.services = {service.__service_name__: service for service in server.services.values()}
        self.services["EiOpt"] = VTNService(VTN_ID)  # its own is unfinished
        self._connect(server, self._talk)
        for service in self.services.values():
            service.handle_message = partial(self._handle, service.handle_message)
            service._create_message = _write

    async def reply(self, site: str, service: str, request: web.Request) -> web.Response:
        body = await request.read()
        try:
            message = document.parse(body)  # first, since openleadr's parsers take any DOCTYPE
        except ServerError as error:
            cause = str(error).replace("the reply", "The message")
            raise web.HTTPBadRequest(text=cause) from None
        _call.set(call := _Call(site, message, request.headers, body))
        response: web.Response = await self.services[service].handler(call)
        if call.failure:
            raise call.failure
        if response.status == web.HTTPInternalServerError.status_code and not call.understood:
            raise web.HTTPBadRequest(text="Send an oadrPayload in UTF-8, with times that end in Z.")
        if response.status == web.HTTPBadRequest.status_code:  # it quotes a bad value whole
            response.text = (response.text or "")[:_LONGEST_REFUSAL]
        return response

    def _connect(self, server: Any, talk: Conversation) -> None:
        server.add_handler("on_create_party_registration", _told(talk.register))
        server.add_handler("on_cancel_party_registration", _told(talk.deregister))
        server.add_handler("on_poll", _told(talk.poll))
        # Its own handlers of these keep their state in memory, or drop the modification number.
        for service, kind, handler in (
            ("EiEvent", "oadrRequestEvent", talk.list_events),
            ("EiEvent", "oadrCreatedEvent", talk.hear_answers),
            ("EiOpt", "oadrCreateOpt", talk.hear_opt),
            ("EiOpt", "oadrCancelOpt", talk.withdraw_opt),
            ("EiReport", "oadrRegisterReport", talk.ask_for_reports),
            ("EiReport", "oadrUpdateReport", talk.hear_report),
            ("EiReport", "oadrCreatedReport", talk.acknowledge),
            ("EiReport", "oadrCanceledReport", talk.acknowledge),
        ):
            self.services[service].handlers[kind] = _told(handler)

    async def _handle(
        self, handle: Callable[[str, Payload], Awaitable[Reply]], kind: str, payload: Payload
    ) -> Reply:
        call = _call.get()
        call.understood = True
        try:
            self._talk.check(call.site, call.message)
            return await handle(kind, payload)
        except RefusedError as refusal:
            raise _protocol_error(refusal.code, str(refusal)) from None
        except (ValueError, OverflowError) as error:
            raise _protocol_error(Code.INVALID_DATA, str(error)) from None
        except errors.ProtocolError:  # its own refusal, which it sends
            raise
        except Exception as error:
            call.failure = error
            raise


def _told(handler: Callable[[str, document.Element], object]) -> Callable[..., object]:
    """A handler for openleadr that tells ours the site and its message."""
    return lambda *_, **__: handler(_call.get().site, _call.get().message)


def _protocol_error(code: Code, cause: str) -> Exception:
    error: Exception = errors.ProtocolError()
    vars(error).update(response_code=int(code), response_description=cause)
    return error


def _write(kind: str, **payload: Any) -> str:
    """Its templates escape nothing, and its refusals leave out the IDs."""
    call = _call.get()
    response = {key: escape(str(value)) for key, value in payload["response"].items()}
    response["request_id"] = escape(call.message.findtext(".//{*}requestID") or "")
    if kind == "oadrDistributeEvent" and "events" not in payload:
        kind = "oadrResponse"  # a refusal, which must not be taken for an empty list
    ids = {"response": response, "vtn_id": VTN_ID, "ven_id": call.site}
    return str(create_message(kind, **payload | ids))
