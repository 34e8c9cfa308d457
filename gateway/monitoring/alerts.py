"""Alerts: each is raised once, when its cause has lasted, and cleared once, when it stays away."""

import logging
from datetime import timedelta
from typing import NamedTuple

from pydantic import TypeAdapter

from gateway.monitoring.conditions import Condition, Kind, conditions
from gateway.runtime.board import Document
from gateway.runtime.control import Control
from gateway.store.notes import Notes

log = logging.getLogger(__name__)

_NOTE = "alerts"
_SAVED = TypeAdapter[dict[str, Document]](dict[str, dict[str, str | None]])
_LISTS_OF_POINTS = (Kind.RESTORE_FAILED, Kind.JOURNAL_LOST)  # their messages are kept up to date
_LOOK_GAP = timedelta(seconds=10)
_MINUTE, _AT_ONCE = timedelta(minutes=1), timedelta(0)
_SETTLING = timedelta(seconds=30)  # after a start, before the board can be taken at its word


class _Delays(NamedTuple):
    to_raise: timedelta
    to_clear: timedelta


_DELAYS = {
    Kind.SERVER_LOST: _Delays(5 * _MINUTE, _MINUTE),
    Kind.BROKER_LOST: _Delays(5 * _MINUTE, _MINUTE),
    Kind.CERTIFICATE_EXPIRING: _Delays(_AT_ONCE, _MINUTE),
    Kind.METER_STALE: _Delays(5 * _MINUTE, _MINUTE),
    Kind.DEVICE_AWAY: _Delays(15 * _MINUTE, _MINUTE),
    Kind.RESTORE_FAILED: _Delays(2 * _MINUTE, _AT_ONCE),
    Kind.PRIORITY_TAKEN: _Delays(5 * _MINUTE, _MINUTE),
    Kind.REQUEST_MISSED: _Delays(10 * _MINUTE, 5 * _MINUTE),
    Kind.BATTERY_FAULT: _Delays(_AT_ONCE, _AT_ONCE),
    Kind.DISK_LOW: _Delays(_MINUTE, 10 * _MINUTE),
    Kind.STORE_FAILING: _Delays(_MINUTE, _MINUTE),
    Kind.JOURNAL_LOST: _Delays(_AT_ONCE, _AT_ONCE),
    Kind.CLOCK_UNCONFIRMED: _Delays(10 * _MINUTE, _AT_ONCE),
    Kind.SITE_FILE_REFUSED: _Delays(_AT_ONCE, _AT_ONCE),
}


def raised_alerts(notes: Notes) -> dict[str, Document]:
    """As the daemon last saved them."""
    saved = notes.read(_NOTE, _SAVED, {})
    return {name: it for name, it in saved.items() if it.get("kind") in _DELAYS and "message" in it}


class Alerts:
    def __init__(self, control: Control) -> None:
        self._control = control
        self._raised = control.board.section("alerts") or raised_alerts(control.store.notes)
        self._turned_at: dict[str, timedelta] = {}  # since when a cause and its alert have differed
        self._settled_at = control.clock.uptime() + _SETTLING
        self._post()

    async def run(self) -> None:
        clock = self._control.clock
        while True:
            await clock.sleep(clock.paced(_LOOK_GAP))
            self._look(clock.uptime())

    def _look(self, uptime: timedelta) -> None:
        wrong = conditions(self._control)
        turning = sorted(wrong.keys() ^ self._raised.keys())
        self._turned_at = {name: self._turned_at.get(name, uptime) for name in turning}
        for name, since in list(self._turned_at.items()):
            if name in wrong:
                if uptime - since >= self._patience(wrong[name].kind):
                    self._raise(wrong[name])
            elif uptime - since >= _DELAYS[self._raised[name]["kind"]].to_clear:
                self._clear(name, uptime)
        for name in self._raised.keys() & wrong.keys() & set(_LISTS_OF_POINTS):
            self._raised[name] = self._raised[name] | {"message": wrong[name].message}
        self._post()
        if self._raised != raised_alerts(self._control.store.notes):
            self._control.store.notes.jot(_NOTE, self._raised)

    def _patience(self, kind: Kind) -> timedelta:
        compressors = self._control.longest_wait() if kind is Kind.RESTORE_FAILED else _AT_ONCE
        return _DELAYS[kind].to_raise + compressors

    def _raise(self, condition: Condition) -> None:
        log.warning("Alert %s raised: %s", condition.name, condition.message)
        del self._turned_at[condition.name]
        self._raised[condition.name] = {
            "kind": condition.kind.value,
            "subject": condition.subject,
            "message": condition.message,
            "since": self._control.clock.now().isoformat(timespec="seconds"),
        }

    def _clear(self, name: str, uptime: timedelta) -> None:
        if uptime >= self._settled_at:
            log.info("Alert %s cleared", name)
            del self._raised[name], self._turned_at[name]
            self._control.board.post(("alerts", name), None)

    def _post(self) -> None:
        for name, alert in self._raised.items():
            self._control.board.post(("alerts", name), alert)
