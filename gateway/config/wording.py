"""Pydantic's errors, in a contractor's words."""

import re
from collections.abc import Iterable
from datetime import timedelta
from difflib import get_close_matches

from pydantic_core import ErrorDetails

from gateway.config.document import Node
from vocabulary.settings import did_you_mean
from vocabulary.units import format_duration

_SECTION = "keys and values, like {key: value}"
_NUMBER = re.compile(r"[-+]?[0-9]{1,9}(\.[0-9]{1,9})?")
_EXPECTED = {
    "int": "a whole number",
    "float": "a number",
    "finite": "a number",
    "bool": "true or false",
    "string": "text",
    "path": "a path",
    "dict": _SECTION,
    "model": _SECTION,
    "dataclass": _SECTION,
    "list": "a list, like [a, b]",
    "tuple": "a list, like [a, b]",
}
_BOUNDS = {
    "greater_than_equal": ("ge", "at least"),
    "greater_than": ("gt", "more than"),
    "less_than_equal": ("le", "at most"),
    "less_than": ("lt", "less than"),
}


def explain(error: ErrorDetails, node: Node) -> str:
    kind, context = error["type"], error.get("ctx", {})
    given = f"'{error['input']}'" if error["loc"][-1:] == ("[key]",) else shown(node)
    if node.empty and error["input"] is None:
        return "this has no value"
    if kind == "value_error":
        cause = str(context["error"])
        quotes_python = node.shape != "scalar" and repr(error["input"]) in cause
        return wrong_shape("a single value", given) if quotes_python else cause
    if kind in _BOUNDS:
        key, words = _BOUNDS[kind]
        return f"this must be {words} {_bound(context[key])}, not {given}"
    if kind in ("literal_error", "enum"):
        choices = str(context["expected"]).replace("'", "")
        return f"this must be {choices}, not {given}"
    if kind in ("too_short", "string_too_short") and context["min_length"] == 1:
        return "this must not be empty"
    quoted_number = isinstance(node.value, str) and _NUMBER.fullmatch(node.value)
    if kind in ("int_type", "float_type") and quoted_number:
        return f"this takes a number; write {node.text} without quotation marks"
    if kind.endswith(("_type", "_parsing", "_from_float", "_number")):
        return wrong_shape(_EXPECTED.get(kind.partition("_")[0], "another kind of value"), given)
    return re.sub(r"^\w+ should", "this must", error["msg"]).replace(" after validation", "")


def wrong_shape(expected: str, given: str) -> str:
    advice = "; put a space after the colon" if expected == _SECTION and ":" in given else ""
    return f"this takes {expected}, not {given}{advice}"


def not_a_section(node: Node) -> str:
    return wrong_shape(_SECTION, shown(node))


def shown(node: Node) -> str:
    if "://" in node.text:
        return "a URL"  # which may hold a password
    return {"list": "a list", "mapping": "a section"}.get(node.shape, f"'{node.text[:40]}'")


def nearest_key(key: str, valid: Iterable[str]) -> str | None:
    by_lower = {name.lower(): name for name in valid}
    near = get_close_matches(key[:64].lower(), by_lower, 1)
    return by_lower[near[0]] if near else None


def unknown_key(key: str, valid: list[str]) -> str:
    if key.partition(":")[0] in valid:
        return "put a space after the colon"
    if key.partition(" ")[0] in valid:
        return f"put a colon after {key.partition(' ')[0]}"
    if near := nearest_key(key, valid):
        return f"unknown key; did you mean {near!r}?"
    return f"unknown key; the keys here are {', '.join(valid)}" if valid else "unknown key"


def unknown(what: str, name: str, choices: Iterable[str]) -> str:
    return f"unknown {what} '{name}'{did_you_mean(name, choices)}"


def _bound(limit: object) -> str:
    if isinstance(limit, int | float):
        return f"{limit:.10g}"
    if "timedelta" not in repr(limit):
        return str(limit)
    # Pydantic may hand over a duration's bound as its repr.
    parts = re.findall(r"(days|seconds|microseconds)=(\d+)", repr(limit))
    duration = timedelta(**{unit: int(count) for unit, count in parts})
    if duration.microseconds:
        return f"{duration / timedelta(milliseconds=1):g}ms"
    return format_duration(duration)
