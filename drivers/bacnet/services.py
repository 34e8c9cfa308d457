"""The messages that a client needs (clauses 15 and 16): read, read many, write, and Who-Is.

bacpypes3 serves the gateway's own objects, but spends too long on each message to poll a
building's worth of units from a Raspberry Pi.
"""

import struct
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from bacpypes3.apdu import AbortReason, RejectReason
from bacpypes3.basetypes import ErrorCode

from drivers.bacnet import tags
from drivers.bacnet.addresses import ObjectId
from drivers.bacnet.tags import Field
from drivers.base import RefusedError

CONFIRMED, UNCONFIRMED, _SIMPLE_ACK, _COMPLEX_ACK, _, _ERROR, _REJECT, _ABORT = range(8)
_I_AM, _WHO_IS, _READ, _READ_MULTIPLE, _WRITE = 0, 8, 12, 14, 15
_UP_TO_1476_BYTES = 5  # and no segments: what does not fit is asked for in smaller parts
_SEGMENTED = 0x08
_WHOLE_ARRAY = 0xFFFFFFFF  # what some stacks send for "no index"
_PROPERTIES = {
    "max-pres-value": 65,
    "min-pres-value": 69,
    "model-name": 70,
    "object-list": 76,
    "object-name": 77,
    "present-value": 85,
    "priority-array": 87,
    "relinquish-default": 104,
    "state-text": 110,
    "status-flags": 111,
    "units": 117,
    "vendor-name": 121,
}
_PROPERTY_NAMES = {number: name for name, number in _PROPERTIES.items()}


class BacnetError(RefusedError):
    """An error, reject or abort from a device. `code` is the standard's name for it."""

    def __init__(self, code: str = "malformed-answer") -> None:
        super().__init__(code.replace("-", " "))
        self.code = code


class Property(NamedTuple):
    object: ObjectId
    name: str
    element: int | None = None  # of an array; element 0 is its length


class Request(NamedTuple):
    service: int
    body: bytes

    def encode(self, invoke_id: int) -> bytes:
        return bytes((CONFIRMED, _UP_TO_1476_BYTES, invoke_id, self.service)) + self.body

    def is_answered_by(self, apdu: bytes) -> bool:
        """Whether a message with this request's invoke ID is a reply of its kind."""
        kind = apdu[0] >> 4
        if kind in (_REJECT, _ABORT) or (kind == _COMPLEX_ACK and apdu[0] & _SEGMENTED):
            return True  # these name no service, or not in the usual place
        return kind in (_SIMPLE_ACK, _COMPLEX_ACK, _ERROR) and apdu[2:3] == bytes([self.service])


# An array has an item for each element, and any other property has one. None is BACnet's null.
Answer = list[object] | BacnetError


def who_is(instance: int | None) -> bytes:
    number = b"" if instance is None else tags.unsigned(instance)
    limits = number and tags.field(0, number) + tags.field(1, number)
    return bytes((UNCONFIRMED << 4, _WHO_IS)) + limits


def announced(apdu: bytes) -> int | None:
    """The device's instance number, if this is an I-Am."""
    is_i_am = apdu[:3] == bytes((UNCONFIRMED << 4, _I_AM, tags.OBJECT << 4 | 4))
    return tags.object_from(apdu[3:7]).instance if is_i_am and len(apdu) >= 7 else None


def read(wanted: Property) -> Request:
    return Request(_READ, tags.field(0, tags.object_bytes(wanted.object)) + _reference(wanted, 1))


def read_multiple(wanted: Sequence[Property]) -> Request:
    specifications = (
        tags.field(0, tags.object_bytes(target))
        + tags.enclosed(1, b"".join(_reference(one, 0) for one in some))
        for target, some in groupby(wanted, key=lambda one: one.object)
    )
    return Request(_READ_MULTIPLE, b"".join(specifications))


def write(wanted: Property, number: float | None, priority: int | None) -> Request:
    """None empties the slot at `priority`."""
    if number is None:
        value = tags.tag(tags.NULL, b"")
    elif wanted.object.is_analog:
        value = tags.tag(tags.REAL, struct.pack(">f", number))
    else:
        kind = tags.ENUMERATED if wanted.object.is_binary else tags.UNSIGNED
        value = tags.tag(kind, tags.unsigned(int(number)))
    slot = b"" if priority is None else tags.field(4, tags.unsigned(priority))
    return Request(_WRITE, read(wanted).body + tags.enclosed(3, value) + slot)


def acknowledgement(apdu: bytes) -> list[object]:
    """What a reply holds. Raises BacnetError if it is a refusal."""
    kind = apdu[0] >> 4
    if kind in (_REJECT, _ABORT):
        reasons = RejectReason if kind == _REJECT else AbortReason
        raise BacnetError(str(reasons(int.from_bytes(apdu[2:3]))))
    if apdu[0] & _SEGMENTED:
        raise BacnetError("segmentation-not-supported")
    try:
        content = tags.decode(apdu[3:])
    except ValueError:
        raise BacnetError from None
    if kind not in (_SIMPLE_ACK, _COMPLEX_ACK):
        raise _error(content)
    return content


def value_in(content: list[object], wanted: Property) -> Answer:
    """A reply repeats what was asked, which tells it from a late one with the same invoke ID."""
    match content:
        case [Field(0, bytes(target)), Field(1, bytes(name)), *index, Field(3, list(items))]:
            same_name = int.from_bytes(name) == _PROPERTIES[wanted.name]
            if target == tags.object_bytes(wanted.object) and same_name:
                return items if _element(index) == wanted.element else BacnetError()
    return BacnetError()


def _element(index: list[object]) -> int | None:
    match index:
        case [Field(2, bytes(number))] if (element := int.from_bytes(number)) != _WHOLE_ARRAY:
            return element
    return None


def values_in(content: list[object]) -> Iterator[tuple[Property, Answer]]:
    for pair in zip(content[::2], content[1::2], strict=False):
        match pair:
            case Field(0, bytes(target)), Field(1, list(results)):
                yield from _results(tags.object_from(target), results)


def _results(target: ObjectId, results: list[object]) -> Iterator[tuple[Property, Answer]]:
    name, element = "", None
    for result in results:
        match result:
            case Field(2, bytes(number)):
                name, element = _PROPERTY_NAMES.get(int.from_bytes(number), ""), None
            case Field(3, bytes(number)):
                element = int.from_bytes(number)
            case Field(4, list(items)):
                yield Property(target, name, element), items
            case Field(5, list(items)):
                yield Property(target, name, element), _error(items)


def _reference(wanted: Property, first_tag: int) -> bytes:
    name = tags.field(first_tag, tags.unsigned(_PROPERTIES[wanted.name]))
    if wanted.element is None:
        return name
    return name + tags.field(first_tag + 1, tags.unsigned(wanted.element))


def _error(content: list[object]) -> BacnetError:
    match content:
        case [int(), int(code)] if 0 <= code <= 65535:
            return BacnetError(str(ErrorCode(code)))
    return BacnetError()
