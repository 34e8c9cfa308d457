"""What a server's message says."""

from dataclasses import dataclass, field
from datetime import timedelta

from gateway.openadr import document
from gateway.openadr.document import Element, text
from gateway.openadr.errors import NotRegisteredError, ServerError, quoted
from gateway.openadr.iso8601 import duration
from gateway.openadr.v2.events import read_listing
from gateway.openadr.wire import Code, Listing

_UNKNOWN_TO_SERVER = (str(Code.INVALID_ID), str(Code.NOT_REGISTERED))


@dataclass(frozen=True)
class Reply:
    """Text that the message does not carry is empty."""

    kind: str
    request_id: str = ""
    ven_id: str = ""
    vtn_id: str = ""
    registration_id: str = ""
    poll_period: timedelta | None = None
    listing: Listing | None = None
    message: Element | None = field(default=None, compare=False)


def read_reply(body: bytes) -> Reply:
    """Raises ServerError for a refusal. An empty body is a plain acknowledgement."""
    if not body.strip():
        return Reply("oadrResponse")
    message = document.parse(body)
    if not (kind := document.name(message)).startswith("oadr"):
        raise ServerError(f"the reply is {quoted(kind)}, not an OpenADR message")
    _raise_refusal(message)
    return Reply(
        kind=kind,
        request_id=text(message, "requestID"),
        ven_id=text(message, "venID"),
        vtn_id=text(message, "vtnID"),
        registration_id=text(message, "registrationID"),
        poll_period=_poll_period(message),
        listing=read_listing(message) if kind == "oadrDistributeEvent" else None,
        message=message,
    )


def _raise_refusal(message: Element) -> None:
    code = text(message, "eiResponse/responseCode")
    if code and not code.startswith("2"):
        words = f"{code} {text(message, 'eiResponse/responseDescription')}".strip()
        error = NotRegisteredError if code in _UNKNOWN_TO_SERVER else ServerError
        raise error(f"the server answered {quoted(words)}")


def _poll_period(message: Element) -> timedelta | None:
    try:
        return duration(text(message, "oadrRequestedOadrPollFreq/duration")) or None
    except ValueError:
        return None
