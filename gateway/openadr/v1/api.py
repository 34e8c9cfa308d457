"""The two calls of the REST service."""

from lxml import etree

from gateway.openadr.document import Element, text
from gateway.openadr.errors import ServerError
from gateway.openadr.transport import HttpError, Transport
from gateway.openadr.v1.document import event_states

_USUAL_NAMESPACE = "http://www.openadr.org/DRAS/EventState"
_ECHOED = (
    "programName",
    "eventIdentifier",
    "eventModNumber",
    "eventStateID",
    "drasClientID",
    "drasName",
    "schemaVersion",
)


class Api:
    def __init__(self, transport: Transport) -> None:
        self._transport = transport

    async def states(self) -> list[Element]:
        accepted = {"Accept": "application/xml, application/json;q=0.9, */*;q=0.1"}
        return event_states(await self._call("GET", "rest2", accepted))

    async def confirm(self, state: Element, *, opt_in: bool) -> None:
        body = _confirmation(state, opt_in=opt_in)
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


def _confirmation(state: Element, *, opt_in: bool) -> bytes:
    """Servers differ in namespace and schema version, so each hears its own back."""
    namespace = etree.QName(state).namespace or _USUAL_NAMESPACE
    attributes = {key: state.get(key, "") for key in _ECHOED} | {
        "operationModeValue": text(state, "simpleDRModeData/OperationModeValue"),
        "currentTime": text(state, "simpleDRModeData/currentTime") or "0",
        "optInStatus": "true" if opt_in else "false",
    }
    tag = etree.QName(namespace, "eventStateConfirmation")
    root = etree.Element(tag, attributes, nsmap={"p": namespace})
    return etree.tostring(root, xml_declaration=True, encoding="UTF-8")
