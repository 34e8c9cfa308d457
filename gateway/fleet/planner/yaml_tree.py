"""YAML as elements like XML's, straight from libyaml's events.

The site file's parser is pure Python, and would take half a minute over a large population.
"""

from collections.abc import Callable
from typing import Any

import yaml

from gateway.config.document import MAX_DEPTH
from gateway.config.findings import UnreadableError

MAX_VALUES = 2_000_000  # counted with every alias written out

_NOTHING = frozenset(("~", "null", "Null", "NULL"))
_Parser = getattr(yaml, "CBaseLoader", yaml.BaseLoader)  # PyYAML can be built without libyaml


class Entry(list["Entry"]):
    """A key with its text or the entries under it. A list in YAML is a repeated entry."""

    __slots__ = ("sourceline", "tag", "text")

    def __init__(self, tag: str, sourceline: int, text: str = "") -> None:
        self.tag, self.sourceline, self.text = tag, sourceline, text


def parse_yaml(source: bytes | str) -> list[Entry]:
    """The top-level entries of every document; or yaml.YAMLError, or UnreadableError."""
    next_event = _Parser(source).get_event
    builder, documents = _Builder(next_event), Entry("", 1)
    while (event := next_event()) is not None:
        if type(event) is yaml.DocumentStartEvent:
            first = next_event()
            builder.add(documents, first, "", first.start_mark.line + 1, 0)
    for document in documents:
        if document.text:
            raise UnreadableError(document.sourceline, "a model starts with residential_unit:")
    return [entry for document in documents for entry in document]


class _Builder:
    def __init__(self, next_event: Callable[[], Any]) -> None:
        self._next = next_event
        self._anchors: dict[str, tuple[list[Entry], int]] = {}  # and how many values they hold
        self._values = 0

    def add(self, parent: Entry, event: Any, tag: str, line: int, depth: int) -> None:
        """Read the value that begins with `event` into `parent`."""
        if (kind := type(event)) is yaml.AliasEvent:
            self._repeat(parent, event.anchor, tag, line)
            return
        if event.tag and event.tag != "tag:yaml.org,2002:str":
            raise UnreadableError(
                line, "YAML tags are not supported; quote text that starts with !"
            )
        if depth > MAX_DEPTH:
            raise UnreadableError(line, f"this is nested more than {MAX_DEPTH} deep")
        first, values = len(parent), self._values
        self._count(1, line)
        if kind is yaml.ScalarEvent:
            empty = event.value in _NOTHING and not event.style
            parent.append(Entry(tag, line, "" if empty else event.value))
        elif kind is yaml.MappingStartEvent:
            parent.append(self._mapping(tag, line, depth + 1))
        else:
            while type(item := self._next()) is not yaml.SequenceEndEvent:
                self.add(parent, item, tag, item.start_mark.line + 1, depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = parent[first:], self._values - values

    def _mapping(self, tag: str, line: int, depth: int) -> Entry:
        entry = Entry(tag, line)
        lines: dict[str, int] = {}
        while type(event := self._next()) is not yaml.MappingEndEvent:
            line = event.start_mark.line + 1
            if (key := getattr(event, "value", None)) is None:
                raise UnreadableError(line, "a key must be a plain name")
            if key in lines:
                cause = f"{key[:40]!r} is a duplicate key; it is also on line {lines[key]}"
                raise UnreadableError(line, f"{cause}. To give several, write a list")
            lines[key] = line
            self.add(entry, self._next(), key, line, depth)
        if "<<" in lines:
            _merge(entry, set(lines))
        return entry

    def _repeat(self, parent: Entry, anchor: str, tag: str, line: int) -> None:
        if anchor not in self._anchors:
            raise UnreadableError(line, f"*{anchor} needs an &{anchor} above it")
        originals, values = self._anchors[anchor]
        self._count(values, line)
        for original in originals:
            parent.append(Entry(tag, line, original.text))
            parent[-1].extend(original)

    def _count(self, values: int, line: int) -> None:
        self._values += values
        if self._values > MAX_VALUES:
            cause = f"with its aliases written out, the file passes {MAX_VALUES:,} values"
            raise UnreadableError(line, cause)


def _merge(entry: Entry, own: set[str]) -> None:
    """Replace each `<<` with those of its entries that are not yet there."""
    merged = []
    for child in entry:
        if child.tag != "<<":
            merged.append(child)
        elif child.text:
            raise UnreadableError(
                child.sourceline, "<< takes an alias of a section, like <<: *name"
            )
        else:
            merged += [inherited for inherited in child if inherited.tag not in own]
            own |= {inherited.tag for inherited in child}
    entry[:] = merged
