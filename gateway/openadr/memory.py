"""What a client remembers of its server over a restart."""

import logging
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from gateway.openadr.settings import ServerSettings
from gateway.store.notes import Notes

log = logging.getLogger(__name__)

_T = TypeVar("_T")


class Memory:
    """One note. It holds only while the site file names the same `owner`."""

    def __init__(self, notes: Notes, key: str, owner: object = None) -> None:
        self._notes, self._key, self._owner = notes, key, owner

    def recall(self, codec: TypeAdapter[_T], default: _T, field: str | None = None) -> _T:
        """The note, or one field of it. The server can make up for one that is unreadable."""
        note = self._notes.get(self._key)
        if not isinstance(note, dict) or note.get("for") != self._owner:
            return default
        try:
            return codec.validate_python(note.get(field) if field else note)
        except ValidationError:
            log.warning("The note %r cannot be read, and is begun anew", self._key)
            return default

    def keep(self, **fields: Any) -> None:
        self._notes.jot(self._key, {"for": self._owner, **fields})


def identity(settings: ServerSettings) -> list[str | None]:
    """The owner of what is said between one server and one VEN."""
    return [settings.url, settings.ven_name, settings.ven_id]
