"""The parts of a server's message. One of the wrong type counts as missing."""

from collections.abc import Mapping
from typing import Any

from vocabulary.points import LARGEST_VALUE

Json = Mapping[str, Any]

_LONGEST_TEXT = 200


def as_object(raw: object) -> Json:
    return raw if isinstance(raw, dict) else {}


def as_number(raw: object) -> float | None:
    return raw if isinstance(raw, int | float) and abs(raw) <= LARGEST_VALUE else None


def as_text(raw: object) -> str:
    return raw[:_LONGEST_TEXT] if isinstance(raw, str) else ""
