"""The values inside a model. Every fault carries its line."""

import math
from collections.abc import Callable, Collection
from functools import lru_cache
from typing import TypeVar

from gateway.config.findings import UnreadableError
from gateway.fleet.planner.documents import Element
from vocabulary.settings import did_you_mean

_T = TypeVar("_T")

_SHORT_KINDS = {
    "a/c": "ac",
    "air conditioner": "ac",
    "air conditioning": "ac",
    "fl": "fluorescent light",
    "flamp": "fluorescent light",
    "llamp": "incandescent light",
    "refrigerator": "fridge",
    "television": "tv",
    "washing machine": "washer",
}
_TRUTHS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}


def fault(element: Element, cause: str) -> UnreadableError:
    return UnreadableError(element.sourceline, f"{tag_of(element)[:60]}: {cause}")


def unexpected(element: Element, known: Collection[str]) -> UnreadableError:
    return fault(element, f"this does not belong here{did_you_mean(tag_of(element), known)}")


def tag_of(element: Element) -> str:
    return _plain_tag(element.tag)


@lru_cache(maxsize=1024)
def _plain_tag(tag: object) -> str:
    return "_".join(str(tag).rpartition("}")[2].lower().split())


@lru_cache(maxsize=1024)
def kind_of(name: str) -> str:
    """One spelling for a type of load, whether it was a device's text or a tag."""
    kind = " ".join(name.lower().replace("_", " ").replace("-", " ").split())
    return _SHORT_KINDS.get(kind, kind)


def text_of(element: Element) -> str:
    if len(element):
        raise fault(element, "this takes a single value")
    return (element.text or "").strip()


def section(element: Element) -> Element:
    """An element that holds others. A value in its place would otherwise go unread."""
    if element.text and not element.text.isspace():
        raise fault(element, f"this takes named entries, not {element.text.strip()[:40]!r}")
    return element


def entries(element: Element, known: Collection[str]) -> dict[str, Element]:
    found: dict[str, Element] = {}
    for child in section(element):
        if (tag := tag_of(child)) not in known:
            raise unexpected(child, known)
        if found.setdefault(tag, child) is not child:
            raise fault(child, "this is given twice")
    return found


def number(element: Element, most: float, least: float = 0) -> float:
    text = text_of(element)
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not least <= value <= most:
        raise fault(element, f"this takes a number from {least:g} to {most:g}, not {text[:40]!r}")
    return value


def whole_number(element: Element, most: int) -> int:
    if (value := number(element, most)) % 1:
        raise fault(element, f"this takes a whole number, not {value:g}")
    return int(value)


def truth(element: Element) -> bool:
    if (text := text_of(element).lower()) not in _TRUTHS:
        raise fault(element, f"this takes 1 or 0, or true or false, not {text[:40]!r}")
    return _TRUTHS[text]


def parsed(element: Element, parse: Callable[[str], _T]) -> _T:
    try:
        return parse(text_of(element))
    except ValueError as error:
        raise fault(element, str(error)) from None
