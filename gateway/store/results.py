"""Figures worked out from the readings, kept beside them as JSON by kind and key."""

import json
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import Any

from gateway.store.database import Database

_Document = dict[str, Any]

_SOUND = "FROM results WHERE kind = ? AND json_valid(document)"
_KEYS = "SELECT key FROM results WHERE kind = ?"
_KEYS_A_PIECE = 50  # dropped in one transaction


class StoredResults:
    def __init__(self, database: Callable[[], Database]) -> None:
        self._database = database

    def put(self, kind: str, key: str, document: _Document) -> None:
        with self._database().transaction() as db:
            db.execute("REPLACE INTO results VALUES (?, ?, ?)", (kind, key, json.dumps(document)))

    def get(self, kind: str, key: str) -> _Document | None:
        rows = self._database().query(f"SELECT document {_SOUND} AND key = ?", kind, key)
        return json.loads(rows[0][0]) if rows else None

    def all(self, kind: str) -> dict[str, _Document]:
        return dict(self.each(kind))

    def each(self, kind: str) -> Iterator[tuple[str, _Document]]:
        """One at a time, since years of them would fill the memory."""
        rows = self._database().each(f"SELECT key, document {_SOUND} ORDER BY key", kind)
        return ((key, json.loads(document)) for key, document in rows)

    def latest_keys(self, kind: str, most: int) -> list[str]:
        """In the order in which they were stored."""
        return self._keys("ORDER BY rowid DESC LIMIT ?", kind, most)[::-1]

    def keys_named(self, kind: str, name: str) -> list[str]:
        """Those that are this, with or without what comes before their first colon."""
        return self._keys("AND ? IN (key, substr(key, instr(key, ':') + 1))", kind, name)

    def drop_oldest(self, kinds: Sequence[str], keeping: int) -> bool:
        """Drops a few of the keys that these kinds share, and says whether there were any."""
        [(count,)] = self._database().query(f"SELECT count(*) FROM ({_KEYS})", kinds[0])
        if count <= keeping:
            return False
        keys = self._keys("ORDER BY rowid LIMIT ?", kinds[0], min(count - keeping, _KEYS_A_PIECE))
        with self._database().transaction() as db:
            db.executemany("DELETE FROM results WHERE (kind, key) = (?, ?)", product(kinds, keys))
        return True

    def _keys(self, clause: str, kind: str, value: object) -> list[str]:
        return [key for (key,) in self._database().query(f"{_KEYS} {clause}", kind, value)]
