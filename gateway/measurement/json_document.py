"""JSON as people save it, read so that a complaint about any value can name its line."""

import json
import math
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NoReturn

from gateway.errors import InputError

MOST_NESTING = 20
_MOST_ENTRIES = 100_000  # of a list or an object

_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]|\\.)*+"?|[\[\]{}]')
_BETWEEN_VALUES = re.compile(r"[\s,:]*")


class _Pairs(tuple[tuple[str, object], ...]):
    """An object's members in the order written, repeats included."""


@dataclass(frozen=True)
class Node:
    """One value. Each way of reading it raises InputError if it is something else."""

    value: object
    source: str
    document: str
    label: str = ""
    route: tuple[int, ...] = ()  # how many keys and values to pass over within each bracket

    @property
    def is_object(self) -> bool:
        return isinstance(self.value, _Pairs)

    @property
    def is_blank(self) -> bool:
        """Whether it holds nothing but zeros and empty values."""
        if isinstance(self.value, list):
            return all(item.is_blank for item in self.items())
        return not self.value or self.value == "0"

    def members(self) -> dict[str, "Node"]:
        """By key in lower case. A null or an empty text counts as left out."""
        if not isinstance(self.value, _Pairs):
            self.expected("an object in { }")
        self._refuse_crowd(len(self.value))
        found: dict[str, Node] = {}
        for index, (written, value) in enumerate(self.value):
            key = _printable(written).lower()
            member = self._child(value, f"{self.label}.{key}".lstrip("."), 2 * index + 1)
            if key in found and found[key].value != value:
                member.fail("is given twice, with different values")
            if value not in (None, ""):
                found[key] = member
        return found

    def items(self, count: int | None = None) -> list["Node"]:
        if not isinstance(self.value, list):
            self.expected("a list in [ ]")
        if count is not None and len(self.value) != count:
            self.fail(f"has {len(self.value)} entries where {count} are needed")
        self._refuse_crowd(len(self.value))
        return [self._child(item, f"{self.label}[{n}]", n) for n, item in enumerate(self.value)]

    def number(self, least: float = -math.inf, most: float = math.inf) -> float:
        number = math.nan
        if isinstance(self.value, float | str):
            with suppress(ValueError):
                number = float(self.value)
        if not math.isfinite(number):
            self.expected("a number such as 0.25")
        if not least <= number <= most:
            self.expected(f"a number from {least:g} to {most:g}")
        return number

    def text(self) -> str:
        if not isinstance(self.value, str):
            self.expected("text in quotes")
        return _printable(self.value)

    def expected(self, wanted: str) -> NoReturn:
        if isinstance(self.value, list | _Pairs):
            found = "an object" if self.is_object else "a list"
        else:
            found = json.dumps(self.value).removesuffix(".0")[:40]
        self.fail(f"should be {wanted}, not {found}")

    def fail(self, cause: str) -> NoReturn:
        raise InputError(f"{self.source}, line {self._line()}: {self.label or 'this'} {cause}")

    def _refuse_crowd(self, count: int) -> None:
        if count > _MOST_ENTRIES:
            self.fail(f"has more than {_MOST_ENTRIES:,} entries")

    def _child(self, value: object, label: str, place: int) -> "Node":
        return replace(self, value=value, label=label, route=(*self.route, place))

    def _line(self) -> int:
        def next_value(offset: int) -> int:
            gap = _BETWEEN_VALUES.match(self.document, offset)
            return gap.end() if gap else offset

        offset = next_value(0)
        for place in self.route:
            offset = next_value(offset + 1)
            for _ in range(place):
                offset = next_value(_DECODER.raw_decode(self.document, offset)[1])
        return _line_at(self.document, offset)


_DECODER = json.JSONDecoder(object_pairs_hook=_Pairs, parse_int=float, strict=False)


def parse_json(data: bytes, source: str) -> Node:
    """`source` is what messages call the document."""
    document = _decode(data)
    if not document.strip():
        raise InputError(f"{source} is empty")
    depth = 0
    for token in _STRING_OR_BRACKET.finditer(document):
        depth += (token[0] in "[{") - (token[0] in "]}")
        if depth > MOST_NESTING:
            line = _line_at(document, token.start())
            raise InputError(f"{source}, line {line}: nested more than {MOST_NESTING} deep")
    try:
        return Node(_DECODER.decode(document), source, document)
    except json.JSONDecodeError as error:
        cause = f"not JSON at column {error.colno} ({error.msg.removesuffix(' at').lower()})"
        raise InputError(f"{source}, line {error.lineno}: {cause}") from None


def _decode(data: bytes) -> str:
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:  # a wrong guess garbles only names: keys and numbers are ASCII
        text = data.removeprefix(b"\xef\xbb\xbf").decode("cp1252", "replace")
    return re.sub(r"\r\n?", "\n", text).replace("\u00a0", " ").strip("\ufeff\x1a\0")


def _line_at(document: str, offset: int) -> int:
    return document.count("\n", 0, offset) + 1


def _printable(text: str) -> str:
    return "".join(filter(str.isprintable, " ".join(text[:200].split())))
