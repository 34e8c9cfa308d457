"""A list of event states, in XML or in the JSON that mirrors it, as one kind of tree."""

import json
import re
from contextlib import suppress

from lxml import etree

from gateway.openadr.document import MOST_TAGS, Element, find_all, name, parse
from gateway.openadr.errors import ServerError, quoted
from gateway.openadr.transport import json_document

MOST_STATES = 100  # each is confirmed by a request of its own
_ROOTS = ("listOfEventState", "listOfEventStates")
_NAMESPACE = re.compile(r"[a-z]+:[\w./-]*EventState", re.ASCII)


def event_states(body: bytes) -> list[Element]:
    opening = body[:1024].decode(json.detect_encoding(body), "ignore").lstrip()
    root = _from_json(body) if opening.startswith(("{", "[")) else parse(body)
    if name(root) not in _ROOTS:
        raise ServerError(f"the reply is {quoted(name(root))}, not a list of event states")
    states = find_all(root, "eventStates")
    if len(states) > MOST_STATES:
        raise ServerError(f"the reply has more than {MOST_STATES} event states")
    if len(root) and not states:  # taking this for an empty list would cancel every event
        raise ServerError(f"the list holds {quoted(name(root[0]))}, not event states")
    return states


def _from_json(body: bytes) -> Element:
    if body.count(b",") > MOST_TAGS:
        raise ServerError(f"the reply has more than {MOST_TAGS} values")
    document = json_document(body)
    for key, content in document.items() if isinstance(document, dict) else ():
        if _local(key) in _ROOTS and isinstance(content or {}, dict):
            root = etree.Element(etree.QName(_namespace(content or {}), _local(key)))
            _fill(root, content)
            return root
    raise ServerError("the reply is not a list of event states")


def _fill(element: Element, content: object) -> None:
    """`@name` is an attribute, an array repeats an element, and prefixes count for nothing."""
    if not isinstance(content, dict):
        element.text = _text(content)
        return
    for key, value in content.items():
        with suppress(ValueError):  # what XML cannot hold is left out, and missed if it is needed
            if key.startswith("@"):
                element.set(_local(key), _text(value))
            elif value is not None:
                tag = etree.QName(etree.QName(element).namespace, _local(key))
                for item in value if isinstance(value, list) else [value]:
                    _fill(etree.SubElement(element, tag), item)


def _local(key: str) -> str:
    return key.removeprefix("@").rpartition(":")[2]


def _namespace(members: dict[str, object]) -> str | None:
    declared = (_text(value) for key, value in members.items() if key.startswith("@xmlns"))
    return next(filter(_NAMESPACE.fullmatch, declared), None)


def _text(value: object) -> str:
    return str(value) if isinstance(value, str | int | float) else ""
