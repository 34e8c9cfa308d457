"""What a request may say, and a clear answer where it says something else."""

import asyncio
from datetime import timedelta
from http import HTTPStatus
from typing import Annotated, Literal, TypeVar

from aiohttp import web
from pydantic import Field, JsonValue, StrictBool, ValidationError

from gateway.errors import InputError
from gateway.store.audit import MOST_ENTRIES
from gateway.web.refusals import RefusalError
from strategies.events import TOP_LEVEL, Request
from vocabulary.settings import Duration, Settings

MAX_BODY_BYTES = 16 * 1024
_BODY_TIMEOUT_S = 10.0
_MOST_FAULTS = 3
_LONGEST_CAUSE = 300  # characters; a validator may quote what it was given

_Model = TypeVar("_Model", bound=Settings)
_Text = Annotated[str, Field(max_length=1000)]


class Nothing(Settings):
    pass


class Login(Settings):
    password: str


class NewEvent(Settings):
    request: Request
    start: _Text = "now"
    duration: Duration | None = None
    end: _Text | None = None
    id: _Text | None = None
    programme: _Text | None = None
    test: StrictBool = False


class WhichEvent(Settings):
    id: _Text | None = None


class WhichZone(Settings):
    name: _Text


class ZoneOptOut(WhichZone):
    until: _Text | None = None


class PreferenceChanges(WhichZone):
    changes: dict[str, JsonValue]


class Rehearsal(Settings):
    request: Request = Field(default_factory=lambda: Request(level=TOP_LEVEL))
    start: _Text | None = None
    duration: Duration = timedelta(hours=4)


class SeriesQuery(Settings):
    hours: Annotated[float, Field(ge=1, le=48)] = 6


class AuditQuery(Settings):
    limit: Annotated[int, Field(ge=1, le=MOST_ENTRIES)] = 100


class SavingsQuery(Settings):
    format: Literal["json", "csv", "html", "sections"] | None = None


class ReportQuery(SavingsQuery):
    event: _Text


async def read_body(request: web.Request, model: type[_Model]) -> _Model:
    try:
        async with asyncio.timeout(_BODY_TIMEOUT_S):
            body = await request.read()
    except web.HTTPRequestEntityTooLarge:
        message = f"A request's body is at most {MAX_BODY_BYTES} bytes."
        raise RefusalError(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, message) from None
    except (OSError, web.RequestPayloadError):
        raise InputError("The request's body did not arrive whole.") from None
    try:
        return model.model_validate_json(body.strip() or b"{}")
    except ValidationError as error:
        raise _in_words(error) from None


def read_query(request: web.Request, model: type[_Model]) -> _Model:
    try:
        return model.model_validate(dict(request.query))
    except ValidationError as error:
        raise _in_words(error) from None


def _in_words(error: ValidationError) -> InputError:
    """Without the values, of which one may be a password."""
    faults = []
    for fault in error.errors()[:_MOST_FAULTS]:
        where = ".".join(map(str, fault["loc"]))[:100] or "The body"
        cause = fault["msg"].removeprefix("Value error, ")[:_LONGEST_CAUSE]
        faults.append(f"{where}: {'unknown key' if fault['type'] == 'extra_forbidden' else cause}")
    return InputError("; ".join(faults) + ".")
