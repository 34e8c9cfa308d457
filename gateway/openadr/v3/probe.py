"""The steps of `check --connect` for a 3.x server. They change nothing on it."""

from gateway.openadr.errors import ServerError, quoted
from gateway.openadr.settings import ServerSettings
from gateway.openadr.transport import Transport
from gateway.openadr.v3.api import Api
from gateway.openadr.v3.programmes import Programmes, by_target
from gateway.openadr.v3.registration import find_ven
from gateway.runtime.clock import Clock


async def check_credentials(settings: ServerSettings, transport: Transport) -> str:
    api = Api(settings, transport, Clock())
    token = await api.tokens.current()
    if fault := (await api.collect("programs")).fault:
        raise fault
    return "a token was issued and accepted" if token else "the server asks for none"


async def check_registration(settings: ServerSettings, transport: Transport) -> str:
    api = Api(settings, transport, Clock())
    ven = await find_ven(api, settings) if settings.client_id else None
    if settings.client_id and not ven:
        return f"{settings.ven_name!r} is not known yet; the daemon will register it"
    targets = [*settings.targets, *(ven.targets if ven else ())]
    if fault := await Programmes(settings, api).refresh(by_target(api, targets)):
        raise ServerError(fault)
    return f"registered as {quoted(ven.id)}" if ven else "a public server needs none"
