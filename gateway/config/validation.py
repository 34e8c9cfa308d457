"""Validate a part of the file, report its faults, and keep what is sound for the cross-checks."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import is_dataclass
from types import UnionType
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin, get_type_hints

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from gateway.config import wording
from gateway.config.document import KeyPath, Node, dotted
from gateway.config.findings import Finding
from vocabulary.settings import FileContext, Problem

_M = TypeVar("_M", bound=BaseModel)
_UNKNOWN_KEY = ("extra_forbidden", "unexpected_keyword_argument")
_MOST_PASSES = 20


class Validator:
    """Reports each fault once, then mends or drops its key and validates again."""

    def __init__(self, root: Node, context: FileContext, stand_ins: Mapping[KeyPath, str]) -> None:
        self.root = root
        self.context = context
        self.findings: list[Finding] = []
        self.typed_as: dict[tuple[str, ...], tuple[str, ...]] = {}  # entries made from one, a range
        self._stand_ins = stand_ins  # for required keys whose sections must survive their faults
        self._guessed: set[tuple[str, ...]] = set()  # misspelt keys, by the name we took them for

    def node(self, path: KeyPath) -> Node | None:
        keys, node = self.root.follow(path)
        return node if len(keys) == len(path) else None

    def report(self, path: KeyPath, cause: str, warning: bool = False) -> None:
        keys, node = self.root.follow(path)
        keys = (*self.typed_as.get(keys[:2], keys[:2]), *keys[2:])
        self.findings.append(Finding(node.line, dotted(keys), cause, warning))

    def report_all(self, problems: Iterable[Problem], under: KeyPath = ()) -> None:
        for problem in problems:
            self.report((*under, *problem.path), problem.cause, problem.warning)

    def section(self, path: KeyPath) -> Node | None:
        """The mapping at `path`; None if there is none. An empty key is an empty mapping."""
        node = self.node(path)
        if node is None or node.dropped:
            return None
        if node.empty:
            node.shape = "mapping"
        if node.shape != "mapping":
            self.report(path, wording.not_a_section(node))
            node.dropped = True
        return None if node.dropped else node

    def model(self, model: type[_M], path: KeyPath) -> _M | None:
        """The sound part of the section at `path`, or None if a required key is at fault."""
        if (node := self.section(path)) is None:
            return None
        for _ in range(_MOST_PASSES):
            try:
                return model.model_validate(node.data(), context=self.context)
            except ValidationError as failure:
                self._handle(failure.errors(include_url=False), model, path)
            if node.dropped:
                return None
        self.report(path, "there are more faults here; mend those above and check again")
        return None

    def unknown_key(self, path: KeyPath, valid: list[str]) -> None:
        """Report the key, and carry on as if it were the one that was probably meant."""
        keys, _ = self.root.follow(path)
        key, siblings = keys[-1], self.root.follow(keys[:-1])[1].children
        self.report(path, wording.unknown_key(key, valid))
        node = siblings.pop(key)
        stem = key.replace(":", " ").partition(" ")[0]
        if stem in valid:
            node.dropped = True
        meant = stem if stem in valid else wording.nearest_key(key, valid)
        if meant and meant not in siblings:
            siblings[meant] = node
            self._guessed.add((*keys[:-1], meant))

    def _handle(self, errors: list[ErrorDetails], model: type[BaseModel], top: KeyPath) -> None:
        # Unknown keys go first and alone: a misspelt key is not also a missing one.
        strays = {(*top, *error["loc"]) for error in errors if error["type"] in _UNKNOWN_KEY}
        for path in sorted(strays, key=len, reverse=True):
            keys, _ = self.root.follow(path)
            self.unknown_key(keys, list(dict.fromkeys(_keys_at(model, keys[len(top) : -1]))))
        if strays:
            return
        faults = [(error, *self.root.follow((*top, *error["loc"]))) for error in errors]
        if [node for error, _, node in faults if _mend(error, node)]:
            return
        for error, keys, node in faults:
            self._report_fault(error, keys, node)
        for error, keys, _ in faults:
            missing = error["type"] == "missing"
            self._discard(tuple(map(str, (*top, *error["loc"]))) if missing else keys, missing)

    def _report_fault(self, error: ErrorDetails, keys: tuple[str, ...], node: Node) -> None:
        """Report a fault, unless it merely follows from another."""
        if error["type"] == "missing":
            if not node.dropped and "<<" not in node.children:  # a failed merge may have held it
                self.report(keys, f"{error['loc'][-1]} is missing")
        elif keys not in self._guessed and not any(inner.dropped for _, inner in node.walk()):
            self.report(keys, wording.explain(error, node))

    def _discard(self, path: tuple[str, ...], missing: bool) -> None:
        parent = self.root.follow(path[:-1])[1]
        if (stand_in := self._stand_ins.get(path)) is not None:
            parent.children[path[-1]] = Node(parent.line, value=stand_in, text=stand_in)
        elif missing or not path:  # with no path, the file as a whole is at fault
            parent.dropped = True
        else:
            parent.children[path[-1]].dropped = True


def _mend(error: ErrorDetails, node: Node) -> bool:
    """Accept what has only one meaning: digits as text, an empty section, a choice in any case."""
    if error["type"] == "literal_error" and error["input"] == node.value:
        for choice in re.findall("'(.*?)'", error["ctx"]["expected"]):
            if choice != node.value and choice.lower() == node.text.lower():
                node.value = choice
                return True
    if error["type"] in ("string_type", "path_type") and isinstance(node.value, int | float):
        node.value = node.text
        return True
    if error["type"] in ("dict_type", "model_type", "dataclass_type") and node.empty:
        node.shape = "mapping"
        return True
    return False


def _keys_at(annotation: Any, path: tuple[str, ...]) -> Iterator[str]:
    """The keys that a model takes, that far down."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        yield from _keys_at(arguments[0], path)
    elif origin in (Union, UnionType):
        for member in arguments:
            yield from _keys_at(member, path)
    elif origin and path:
        yield from _keys_at(arguments[-1] if origin in (dict, Mapping) else arguments[0], path[1:])
    elif not path:
        yield from _fields(annotation)
    elif inner := _fields(annotation).get(path[0]):
        yield from _keys_at(inner, path[1:])


def _fields(model: Any) -> dict[str, Any]:
    if isinstance(model, type) and issubclass(model, BaseModel):
        return {field.alias or name: field.annotation for name, field in model.model_fields.items()}
    return get_type_hints(model) if is_dataclass(model) else {}
