"""What an OpenADR client runs on while it is fuzzed: a real store, in the scratch folder."""

from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from types import SimpleNamespace

NOW = datetime(2031, 7, 15, 14, 30, tzinfo=UTC)


@cache
def _database():
    from gateway.store.database import Database

    return Database(Path(), "state", synced=False)


def forget():
    with _database().transaction() as db:
        db.execute("DELETE FROM events")
        db.execute("DELETE FROM notes")


def host_on(clock):
    """As after a restart: it knows only what is on disk."""
    from gateway.openadr.host import Host
    from gateway.openadr.means import Means
    from gateway.store.events import EventBook
    from gateway.store.notes import Notes

    book, notes = EventBook(_database()), Notes(_database())
    return Host(book, notes, clock, None, None, means=Means(meter=True, price_rules=True))


def host_at(moment):
    return host_on(
        SimpleNamespace(simulated=False, now=lambda: moment, uptime=lambda: moment - NOW)
    )
