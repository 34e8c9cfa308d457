"""Reading a captured message of any version, in any encoding, with no site file."""

import json
import re
from dataclasses import dataclass
from datetime import datetime

from lxml import etree

from gateway.openadr import document
from gateway.openadr.errors import ServerError, quoted
from gateway.openadr.transport import json_document
from gateway.openadr.v1 import states
from gateway.openadr.v2.events import read_listing
from gateway.openadr.v3 import decoding
from gateway.openadr.wire import Listing, WireEvent

LARGEST_BYTES = 4 * 2**20  # the largest reply that the daemon takes, saved as UTF-32

_DECLARATION = re.compile(r"\s*<\?xml\s[^>]*\?>")
_DECLARED = re.compile(r"""encoding\s*=\s*["']([\w.:-]+)""")
_WIDE = re.compile(r"utf-?(16|32)|ucs|unicode", re.IGNORECASE)
_EBCDIC = "<?xm".encode("cp037")
_WRAPPERS = ("oadrPayload", "oadrSignedObject")


@dataclass(frozen=True)
class Capture:
    version: str
    kind: str
    events: tuple[WireEvent, ...] = ()
    response: str = ""  # the code and its description, if the message is an answer


def read_capture(data: bytes, now: datetime) -> Capture:
    """Raises ServerError. `now` dates the events that state no start of their own."""
    if len(data) > LARGEST_BYTES:
        raise ServerError(f"it is larger than {LARGEST_BYTES // 2**20} MiB")
    text = _decoded(data).replace("\ufeff", "").rstrip("\x1a\0")
    if declaration := _DECLARATION.match(text):  # it no longer tells the truth
        text = "<!--" + "\n" * declaration[0].count("\n") + "-->" + text[declaration.end() :]
    if not text.strip():
        raise ServerError("it is empty")
    if text.lstrip().startswith("<"):
        return _from_xml(text.encode(), now)
    if text.lstrip().startswith(("{", "[")):
        return _from_json(text.strip().encode(), now)
    raise ServerError("it is neither XML nor JSON; save the body alone, without HTTP headers")


def _decoded(data: bytes) -> str:
    """A byte-order mark or the width of the characters outweighs what the text declares."""
    encoding: str = json.detect_encoding(data)
    if encoding == "utf-8":
        opening = data[:200].decode("cp037" if data.startswith(_EBCDIC) else "latin-1")
        declaration = _DECLARATION.match(opening)
        declared = _DECLARED.search(declaration[0]) if declaration else None
        if declared and not _WIDE.search(declared[1]):
            encoding = declared[1]
    try:
        text = data.decode(encoding)
        text.encode()  # a few codecs let half a surrogate pair through
    except LookupError:
        raise ServerError(f"it declares {quoted(encoding)}, an unknown encoding") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise ServerError(f"line {line} is not {encoding} text; save it as UTF-8") from None
    return text


def _from_xml(body: bytes, now: datetime) -> Capture:
    message = document.parse(body)
    kind = document.name(message)
    if kind.startswith("listOfEventState"):
        return _from_states(body, now)
    if not kind.startswith("oadr") or kind in _WRAPPERS:
        raise ServerError(f"it holds {quoted(kind)}, which is not an OpenADR message")
    version = "2.0a" if "oadr-2.0a" in (etree.QName(message).namespace or "") else "2.0b"
    parts = (f"eiResponse/{part}" for part in ("responseCode", "responseDescription"))
    response = " ".join(document.text(message, part) for part in parts).strip()
    events = _all_named(read_listing(message)) if kind == "oadrDistributeEvent" else ()
    return Capture(version, kind, events, response)


def _from_json(body: bytes, now: datetime) -> Capture:
    content = json_document(body)
    if isinstance(content, dict) and any("listOfEventState" in key for key in content):
        return _from_states(body, now)
    return Capture("3", "events", decoding.decode(content, now).events)


def _from_states(body: bytes, now: datetime) -> Capture:
    return Capture("1.0", "listOfEventState", _all_named(states.decode(body, now)))


def _all_named(listing: Listing) -> tuple[WireEvent, ...]:
    if not listing.complete:
        raise ServerError("an event has no usable ID")
    return listing.events
