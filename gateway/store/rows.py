"""The rows of `state.db`: a key, a JSON body and a checksum, since SQLite keeps none."""

import sqlite3
import zlib
from contextlib import AbstractContextManager
from typing import Protocol


class Tables(Protocol):
    failure: str | None  # why the latest transaction failed, if it did

    def query(self, sql: str, *values: object) -> list[sqlite3.Row]: ...

    def transaction(self) -> AbstractContextManager[sqlite3.Connection]: ...


def checksum(*fields: object) -> int:
    return zlib.crc32("\0".join(map(str, fields)).encode())


def put_row(db: sqlite3.Connection, table: str, *fields: str) -> None:
    """`fields` are the key's columns, then the body."""
    db.execute(
        f"REPLACE INTO {table} VALUES ({'?, ' * len(fields)}?)", (*fields, checksum(*fields))
    )
