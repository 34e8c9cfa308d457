"""Small facts that must outlive a restart, such as a registration or the controller's state."""

import json
import logging
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from gateway.store.database import StoreError
from gateway.store.rows import Tables, put_row

log = logging.getLogger(__name__)

_T = TypeVar("_T")


class Notes:
    def __init__(self, database: Tables) -> None:
        self._database = database
        rows = database.query("SELECT name, body FROM notes")
        self._bodies: dict[str, str] = dict(map(tuple, rows))
        self._unsaved: dict[str, str] = {}
        self.listeners: list[Callable[[], None]] = []  # called after each change

    @property
    def failure(self) -> str | None:
        """Why the latest write to their file failed, if it did."""
        return self._database.failure

    def get(self, name: str) -> Any:
        """The JSON value last put under `name`, or None."""
        return json.loads(self._bodies.get(name, "null"))

    def read(self, name: str, codec: TypeAdapter[_T], default: _T) -> _T:
        """A note that is missing, or not of this shape, counts as `default`."""
        try:
            return default if (value := self.get(name)) is None else codec.validate_python(value)
        except ValidationError:
            log.warning("The stored note %r makes no sense, and is ignored", name)
            self._bodies[name] = "null"
            return default

    def put(self, name: str, value: object) -> None:
        """If the disk fails, StoreError is raised and nothing changes."""
        body = json.dumps(value, sort_keys=True)
        changed = body != self._bodies.get(name, "null")
        if changed or name in self._unsaved:
            self._save(self._unsaved | {name: body})
        if changed:
            self._adopt(name, body)

    def jot(self, name: str, value: object) -> None:
        """Like `put`, but if the disk fails the note counts at once, and is saved with the next."""
        try:
            self.put(name, value)
        except StoreError as error:
            if not self._unsaved:
                log.error("Cannot save state: %s", error)
            body = self._unsaved[name] = json.dumps(value, sort_keys=True)
            if body != self._bodies.get(name):
                self._adopt(name, body)

    def save(self) -> None:
        """Try the disk again with whatever it has refused."""
        self._save(self._unsaved)

    def _save(self, bodies: Mapping[str, str]) -> None:
        with self._database.transaction() as db:
            for name, body in bodies.items():
                put_row(db, "notes", name, body)
        self._unsaved.clear()

    def _adopt(self, name: str, body: str) -> None:
        self._bodies[name] = body
        for listener in self.listeners:
            listener()
