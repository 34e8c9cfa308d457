"""Reading a server's XML safely. Elements are matched by local name, whatever the namespace."""

from itertools import chain

from lxml import etree

from gateway.openadr.errors import ServerError, quoted
from gateway.safe_xml import parse_xml

Element = etree._Element

MOST_TAGS = 50_000  # bounds the memory of the tree; libxml2 bounds its depth at 256

_WRAPPER = "{*}oadrSignedObject"


def parse(body: bytes) -> Element:
    """The message in a reply, with or without the oadrPayload wrapper."""
    if body.count(b"<") > MOST_TAGS:
        raise ServerError(f"the reply has more than {MOST_TAGS} tags")
    try:
        root = parse_xml(body.lstrip())
    except etree.XMLSyntaxError as error:
        raise ServerError(f"the reply is not XML: {quoted(error.msg)}") from error
    if name(root) == "html":
        raise ServerError("the reply is a web page; check the url")
    if root.getroottree().docinfo.doctype:
        raise ServerError("the reply has a DOCTYPE, which OpenADR does not use")
    # The root's own comes first, since a signature before it may hold anything.
    wrapper = next(chain(root.iterfind(_WRAPPER), root.iter(_WRAPPER)), root)
    if name(wrapper) in ("oadrPayload", "oadrSignedObject") and len(wrapper):
        return wrapper[0]
    return root


def name(element: Element) -> str:
    return str(element.tag).rpartition("}")[2]


def find_all(element: Element, path: str) -> list[Element]:
    return element.findall("/".join(f"{{*}}{step}" for step in path.split("/")))


def texts(element: Element, path: str) -> list[str]:
    return [words for found in find_all(element, path) if (words := (found.text or "").strip())]


def text(element: Element, path: str) -> str:
    """The text at a path, or "" without one. It is never made a number: `007` is an ID."""
    return next(iter(texts(element, path)), "")
