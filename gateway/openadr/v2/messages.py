"""The messages that a VEN sends, with their elements in the schema's order."""

from collections.abc import Iterable
from copy import deepcopy
from dataclasses import dataclass
from uuid import uuid4

from lxml import etree
from lxml.builder import ElementMaker

from gateway.openadr.document import Element
from gateway.openadr.wire import Answer, Code

_NAMESPACES = {
    "oadr": "http://openadr.org/oadr-2.0b/2012/07",
    "ei": "http://docs.oasis-open.org/ns/energyinterop/201110",
    "pyld": "http://docs.oasis-open.org/ns/energyinterop/201110/payloads",
    "xcal": "urn:ietf:params:xml:ns:icalendar-2.0",
}
OADR, EI, PYLD, XCAL = (ElementMaker(namespace=n, nsmap=_NAMESPACES) for n in _NAMESPACES.values())
_PROFILE_A = _NAMESPACES | {"oadr": "http://openadr.org/oadr-2.0a/2012/07"}


@dataclass(frozen=True)
class Message:
    service: str  # the last part of the URL
    element: Element

    def encode(self, *, wrapped: bool) -> bytes:
        root = deepcopy(self.element)
        root.set(f"{{{_NAMESPACES['ei']}}}schemaVersion", "2.0b")
        if wrapped:
            root = OADR.oadrPayload(OADR.oadrSignedObject(root))
        return etree.tostring(root, xml_declaration=True, encoding="UTF-8")

    def encode_for_profile_a(self) -> bytes:
        """2.0a has a namespace of its own, and neither a wrapper nor a schema version."""
        tag = etree.QName(_PROFILE_A["oadr"], etree.QName(self.element).localname)
        root = etree.Element(tag, nsmap=_PROFILE_A)
        root.extend(deepcopy(self.element))
        etree.cleanup_namespaces(root)
        return etree.tostring(root, xml_declaration=True, encoding="UTF-8")


def query_registration() -> Message:
    return Message("EiRegisterParty", OADR.oadrQueryRegistration(new_request_id()))


def create_registration(
    ven_name: str, ven_id: str | None, registration_id: str | None, *, signed: bool
) -> Message:
    element = OADR.oadrCreatePartyRegistration(
        new_request_id(),
        *([EI.registrationID(registration_id)] if registration_id else []),
        *([EI.venID(ven_id)] if ven_id else []),
        OADR.oadrProfileName("2.0b"),
        OADR.oadrTransportName("simpleHttp"),
        OADR.oadrReportOnly("false"),
        OADR.oadrXmlSignature("true" if signed else "false"),
        OADR.oadrVenName(ven_name),
        OADR.oadrHttpPullModel("true"),
    )
    return Message("EiRegisterParty", element)


def will_register_again(ven_id: str) -> Message:
    return Message("EiRegisterParty", OADR.oadrResponse(response(), EI.venID(ven_id)))


def cancel_registration(ven_id: str, registration_id: str) -> Message:
    element = OADR.oadrCancelPartyRegistration(
        new_request_id(), EI.registrationID(registration_id), EI.venID(ven_id)
    )
    return Message("EiRegisterParty", element)


def canceled_registration(
    ven_id: str, request_id: str, registration_id: str, code: Code
) -> Message:
    element = OADR.oadrCanceledPartyRegistration(
        response(request_id, code), EI.registrationID(registration_id), EI.venID(ven_id)
    )
    return Message("EiRegisterParty", element)


def poll(ven_id: str) -> Message:
    return Message("OadrPoll", OADR.oadrPoll(EI.venID(ven_id)))


def request_events(ven_id: str) -> Message:
    request = PYLD.eiRequestEvent(new_request_id(), EI.venID(ven_id))
    return Message("EiEvent", OADR.oadrRequestEvent(request))


def answer_events(ven_id: str, request_id: str, answers: Iterable[Answer]) -> Message:
    """The request's ID goes with each event, and the outer one stays empty (rule 42)."""
    responses = EI.eventResponses(*(_event_response(request_id, answer) for answer in answers))
    created = PYLD.eiCreatedEvent(response(), responses, EI.venID(ven_id))
    return Message("EiEvent", OADR.oadrCreatedEvent(created))


def refuse_listing(ven_id: str, request_id: str, code: Code) -> Message:
    created = PYLD.eiCreatedEvent(response(request_id, code), EI.venID(ven_id))
    return Message("EiEvent", OADR.oadrCreatedEvent(created))


def new_request_id() -> Element:
    return PYLD.requestID(str(uuid4()))


def response(request_id: str = "", code: Code = Code.OK) -> Element:
    return EI.eiResponse(
        EI.responseCode(str(code)),
        EI.responseDescription(code.name.replace("_", " ")),
        PYLD.requestID(request_id),
    )


def _event_response(request_id: str, answer: Answer) -> Element:
    return EI.eventResponse(
        EI.responseCode(str(answer.code)),
        EI.responseDescription(answer.cause),
        PYLD.requestID(request_id),
        EI.qualifiedEventID(
            EI.eventID(answer.event.id), EI.modificationNumber(str(answer.event.modification))
        ),
        EI.optType("optIn" if answer.opt_in else "optOut"),
    )
