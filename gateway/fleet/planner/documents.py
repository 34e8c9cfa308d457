"""Model files, XML or YAML, as elements that remember their lines."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Protocol

import yaml
from lxml import etree

from gateway.config import document, text
from gateway.config.findings import UnreadableError
from gateway.fleet.planner.yaml_tree import Entry, parse_yaml
from gateway.safe_xml import parse_xml

SUFFIXES = (".xml", ".yaml", ".yml")
MAX_BYTES = 32 * 1024 * 1024

# Attributes of other vocabularies, such as a schema's location, say nothing about a dwelling.
_ATTRIBUTES = etree.XPath("descendant-or-self::*/@*[not(namespace-uri())]")
_LATE_DECLARATION = re.compile(rb"\A(\s+)(<\?xml[^>]*>)")  # as pasted; a swap keeps the lines


class Element(Protocol):
    @property
    def tag(self) -> object: ...
    @property
    def text(self) -> str | None: ...
    @property
    def sourceline(self) -> int | None: ...
    def __iter__(self) -> Iterator["Element"]: ...
    def __len__(self) -> int: ...


def read_document(path: Path) -> list[Element]:
    """The elements at the top of the file."""
    if path.suffix.lower() not in SUFFIXES:
        raise UnreadableError(None, "a model's name ends in .xml, .yaml or .yml")
    if not path.is_file():
        raise UnreadableError(None, "this is not an ordinary file")
    if path.stat().st_size > MAX_BYTES:
        raise UnreadableError(None, f"a model is at most {MAX_BYTES >> 20} MiB")
    data = path.read_bytes()
    return [_xml(data)] if path.suffix.lower() == ".xml" else [*_yaml(path, data)]


def _xml(data: bytes) -> Element:
    try:
        root = parse_xml(_LATE_DECLARATION.sub(rb"\2\1", data))
    except etree.XMLSyntaxError as error:
        raise UnreadableError(error.lineno, f"this is not well-formed XML: {error.msg}") from None
    if root.getroottree().docinfo.internalDTD is not None:
        raise UnreadableError(None, "a model may have no DOCTYPE and no entities; remove them")
    for attribute in _ATTRIBUTES(root):
        _adopt(attribute.getparent(), attribute.attrname)
    return root


def _adopt(element: etree._Element, attribute: str) -> None:
    """A dwelling's id stands for its name. Any other attribute would go unread."""
    if attribute != "id" or etree.QName(element).localname.lower() != "residential_unit":
        cause = f"the attribute {attribute!r} is not read; a model's values are elements"
        raise UnreadableError(element.sourceline, cause)
    if not any(etree.QName(inner).localname.lower() == "name" for inner in element.iter("*")):
        etree.SubElement(element, "name").text = element.get("id")


def _yaml(path: Path, data: bytes) -> list[Entry]:
    """A file small enough to have been typed gets the repairs and advice that a site file gets."""
    typed = len(data) <= text.MAX_BYTES
    try:
        return parse_yaml(_repaired(path) if typed and not data.isascii() else data)
    except yaml.YAMLError as error:
        if typed:
            document.parse(_repaired(path), [])
        raise _syntax_error(error, data) from None


def _repaired(path: Path) -> str:
    content, findings = text.read_text(path, "YAML model")
    if findings:
        raise UnreadableError(findings[0].line, findings[0].cause)
    return content


def _syntax_error(error: yaml.YAMLError, data: bytes) -> UnreadableError:
    if isinstance(error, yaml.MarkedYAMLError) and error.problem_mark:
        begun = f" (begun on line {error.context_mark.line + 1})" if error.context_mark else ""
        cause = f"this is not valid YAML: {error.problem}{begun}"
        return UnreadableError(error.problem_mark.line + 1, cause)
    line = data.count(b"\n", 0, getattr(error, "position", 0)) + 1
    return UnreadableError(line, "this is not UTF-8 text, or has an invisible control character")
