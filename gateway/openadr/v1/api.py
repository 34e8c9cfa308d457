"""The two calls of the REST service."""

from gateway.openadr.errors import ServerError
from gateway.openadr.transport import HttpError, Transport
from gateway.openadr.v1.confirmation import confirmation
from gateway.openadr.v1.document import event_states
from gateway.openadr.v2.document import Element


class Api:
    def __init__(self, transport: Transport) -> None:
        self._transport = transport

    async def states(self) -> list[Element]:
        accepted = {"Accept": "application/xml, application/json;q=0.9, */*;q=0.1"}
        return event_states(await self._call("GET", "rest2", accepted))

    async def confirm(self, state: Element, *, opt_in: bool) -> None:
        body = confirmation(state, opt_in=opt_in)
        reply = await self._call("POST", "restConfirm", {"Content-Type": "application/xml"}, body)
        if b"SUCCESS" not in reply:
            raise ServerError("restConfirm did not answer SUCCESS")

    async def _call(
        self, method: str, path: str, headers: dict[str, str], body: bytes = b""
    ) -> bytes:
        reply = await self._transport.request(method, path, body=body, headers=headers)
        if not reply.ok:
            raise HttpError(path, reply.status)
        return reply.body
