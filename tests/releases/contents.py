"""All that a release's databases hold, as this version reads it."""

import json
from contextlib import closing
from datetime import UTC, datetime

from pydantic_core import to_json

from gateway.analysis.jobs import EVENT_RESULTS
from gateway.fleet.store import FleetStore
from gateway.runtime.results import SUMMARIES
from gateway.store.history import LOAD, History
from gateway.store.state import open_store

NOW = datetime(2027, 1, 5, 22, 30, tzinfo=UTC)  # when the power was cut, in mid-event

_ALWAYS = 0, 2**40
_NOTES = ("controller", "first actions", "device entries", "edited preferences", "zone opt-outs")


def contents(folder):
    return json.loads(to_json(_state(folder) | _history(folder) | _fleet(folder)))


def _state(folder):
    with open_store(folder / "data") as store:
        assert not store.damaged
        return {
            "events": list(store.book),
            "overrides": {name: dict(store.journal.of(name)) for name in ("dining", "sign")},
            "outstanding": sorted(store.journal.outstanding()),
            "notes": {name: store.notes.get(name) for name in _NOTES},
            "audit": store.audit.latest(),
        }


def _history(folder):
    with closing(History(folder / "data")) as history:
        series = {name: history.readings(name, *_ALWAYS) for name in (LOAD, "dining.temperature")}
        return {
            "readings": {name: _summary(readings) for name, readings in series.items()},
            "decisions": history.decisions(*_ALWAYS),
            "reports": history.results.all(EVENT_RESULTS),
            "summaries": history.results.all(SUMMARIES),
        }


def _summary(readings):
    total = round(sum(length_s * value for _, length_s, value in readings), 2)
    return {"count": len(readings), "first": readings[0], "last": readings[-1], "total": total}


def _fleet(folder):
    with closing(FleetStore(folder / "fleet-data")) as store:
        return {
            "fleet events": store.events(),
            "members": store.members(),
            "answer": store.answer("heat", "library"),
            "telemetry": store.readings("library", "power"),
            "signals": store.signals(10),
        }
