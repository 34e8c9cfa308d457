"""A site's list of event states, as XML and as the JSON that mirrors it."""

from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta
from math import ceil
from zlib import crc32

from lxml import etree

from gateway.fleet.records import Event, Kind
from gateway.openadr.document import Element
from gateway.openadr.v1.document import MOST_STATES
from gateway.openadr.v1.states import MODES

Tree = Mapping[str, object]  # `@name` is an attribute, and a list repeats an element

_NAMESPACE = "http://www.openadr.org/DRAS/EventState"
_ROOT = "listOfEventState"
_NEAR = timedelta(minutes=10)
_LEVELS_A_MODE = 3
_INFO_TYPES = {
    Kind.LEVEL: "LOAD_LEVEL",
    Kind.PRICE: "PRICE_ABSOLUTE",
    Kind.KW: "LOAD_AMOUNT",
    Kind.PERCENT: "LOAD_PERCENTAGE",
}


def listing(events: Iterable[Event], site: str, server: str, now: datetime) -> Tree:
    """1.0 cancels an event by leaving it out. Simple clients read only the first state."""
    standing = [event for event in events if event.unfinished(now)]
    standing.sort(key=lambda event: event.start)
    return {"eventStates": [_state(event, site, server, now) for event in standing[:MOST_STATES]]}


def as_json(states: Tree) -> object:
    return _mirrored({_ROOT: {"@xmlns:p": _NAMESPACE, **states}})


def as_xml(states: Tree) -> bytes:
    root = etree.Element(etree.QName(_NAMESPACE, _ROOT), nsmap={"p": _NAMESPACE})
    _fill(root, states)
    return etree.tostring(root, xml_declaration=True, encoding="UTF-8")


def _mirrored(node: object) -> object:
    """As servers convert their XML: prefixes stay, and a lone element has no array around it."""
    if isinstance(node, list):
        return _mirrored(node[0]) if len(node) == 1 else [_mirrored(item) for item in node]
    if not isinstance(node, Mapping):
        return str(node)
    return {key if key[0] == "@" else f"p:{key}": _mirrored(value) for key, value in node.items()}


def _fill(element: Element, content: object) -> None:
    if not isinstance(content, Mapping):
        element.text = str(content)
        return
    for key, value in content.items():
        if key.startswith("@"):
            element.set(key[1:], str(value))
            continue
        for item in value if isinstance(value, list) else [value]:
            _fill(etree.SubElement(element, etree.QName(_NAMESPACE, key)), item)


def _state(event: Event, site: str, server: str, now: datetime) -> Tree:
    value, modification = event.value_for(site), event.modification(site)
    mode, status = _mode(event.kind, value), _status(event.start - now)
    return {
        "@programName": event.programme or server,
        "@eventIdentifier": event.id,
        "@eventModNumber": str(modification),
        "@eventStateID": str(crc32(f"{event.id} {site} {modification} {status}".encode()) >> 1),
        "@drasClientID": site,
        "@drasName": server,
        "@schemaVersion": "1.0",
        "@testEvent": "false",
        "@offLine": "false",
        "simpleDRModeData": {
            "EventStatus": status,
            "OperationModeValue": mode if status == "ACTIVE" else MODES[0],
            "currentTime": (now - event.start) // timedelta(seconds=1),
            "operationModeSchedule": {
                "modeSlot": [{"OperationModeValue": mode, "modeTimeSlot": 0}]
            },
        },
        "drEventData": {
            "notificationTime": event.created.isoformat(),
            "startTime": event.start.isoformat(),
            "endTime": event.end.isoformat(),
            "eventInfoInstances": [
                {
                    "eventInfoTypeID": _INFO_TYPES[event.kind],
                    "eventInfoName": event.kind.value,
                    "eventInfoValues": [{"value": value, "timeOffset": 0}],
                }
            ],
        },
    }


def _status(wait: timedelta) -> str:
    if wait <= timedelta(0):
        return "ACTIVE"
    return "NEAR" if wait <= _NEAR else "FAR"


def _mode(kind: Kind, value: float) -> str:
    """For clients that know only modes. Whether a price is high is for the site to say."""
    if kind is Kind.LEVEL:
        return MODES[ceil(value / _LEVELS_A_MODE)]
    return MODES[kind is not Kind.PRICE and value > 0]
