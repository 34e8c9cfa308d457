"""The audit trail: who changed what and when, and what came of it."""

import json
import logging
from collections import deque
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from gateway.store.database import StoreError
from gateway.store.rows import Tables

log = logging.getLogger(__name__)

MOST_ENTRIES = 2000
DONE = "done"
GATEWAY = "the gateway"

_LONGEST_TEXT = 400
_LONGEST_DETAILS = 2000


class Audit:
    """An entry that the disk refuses waits in memory, so that it never stops the change."""

    def __init__(self, database: Tables) -> None:
        self._database = database
        self._unsaved: deque[str] = deque(maxlen=MOST_ENTRIES)

    def record(
        self,
        moment: datetime,
        who: str,
        action: str,
        details: Mapping[str, object] | None = None,
        outcome: str = DONE,
    ) -> None:
        entry = {
            "time": moment.isoformat(timespec="seconds"),
            "who": who[:_LONGEST_TEXT],
            "action": action[:_LONGEST_TEXT],
            "details": _bounded(details or {}),
            "outcome": outcome[:_LONGEST_TEXT],
        }
        log.info("Audit: %s by %s: %s", entry["action"], entry["who"], entry["outcome"])
        self._unsaved.append(json.dumps(entry))
        try:
            self.save()
        except StoreError as error:
            log.error("Cannot save the audit trail: %s", error)

    def save(self) -> None:
        if not self._unsaved:
            return
        with self._database.transaction() as db:
            db.executemany("INSERT INTO audit (body) VALUES (?)", zip(self._unsaved))
            db.execute(
                "DELETE FROM audit WHERE number <= (SELECT max(number) FROM audit) - ?",
                (MOST_ENTRIES,),
            )
        self._unsaved.clear()

    def latest(self, count: int = MOST_ENTRIES) -> list[dict[str, Any]]:
        """Oldest first."""
        rows = self._database.query("SELECT body FROM audit ORDER BY number DESC LIMIT ?", count)
        bodies = [*(row["body"] for row in reversed(rows)), *self._unsaved]
        return [json.loads(body) for body in bodies[-count:]]


def _bounded(details: Mapping[str, object]) -> object:
    """Strict JSON of a limited size, whatever a refused request held."""
    text = json.dumps({k: v for k, v in details.items() if v is not None}, default=str)
    if len(text) > _LONGEST_DETAILS:
        return {"beginning": text[:_LONGEST_TEXT]}
    return json.loads(text, parse_constant=str)
