"""Runs `decide`, keeps its state across restarts, and survives a fault in it."""

import logging
from dataclasses import replace
from datetime import timedelta

from pydantic import TypeAdapter

from gateway.runtime.battery import SiteBattery
from gateway.store.notes import Notes
from strategies.battery.context import Memory
from strategies.decide import State, decide, resume
from strategies.snapshot import Decision, Snapshot

log = logging.getLogger(__name__)

STATE_NOTE = "controller"
_SAVE_EVERY = timedelta(minutes=1)
_STATE = TypeAdapter(State)


class Decider:
    def __init__(self, notes: Notes, uptime: timedelta, battery: SiteBattery | None) -> None:
        self._notes, self._saved_at, self._battery = notes, uptime, battery
        self._state: State | None = None
        self._failing = False

    def take_over(self, before: "Decider") -> None:
        self._state = before._state

    def preview(self, snapshot: Snapshot) -> Decision:
        """What would be decided, with nothing remembered of it."""
        return decide(snapshot, self._before(snapshot))[0]

    def decide(self, snapshot: Snapshot) -> Decision:
        before = self._before(snapshot)
        try:
            decision, self._state = decide(snapshot, before)
            self._failing = False
        except Exception:
            # Whatever the fault in a strategy, it must not leave the building as it stands.
            if not self._failing:
                log.exception("The decision failed")
            self._failing = True
            reason = "An internal fault has put everything back to normal; see the log."
            plan = replace(snapshot.plan, battery=None)  # its actuators are released like the rest
            bare = replace(snapshot, plan=plan, stand_down=reason, events=())
            kept = State(starts=before.starts, battery=Memory(before.battery.guard))
            decision, self._state = decide(bare, kept)
        if self._battery:
            self._battery.keep(self._state.battery.guard)
        busy = decision.phase.engaged or self._state.battery.commanded_kw > 0
        overdue = busy and snapshot.uptime - self._saved_at >= _SAVE_EVERY
        if self._state.milestones != before.milestones or overdue:
            self._saved_at = snapshot.uptime
            self._notes.jot(STATE_NOTE, _STATE.dump_python(self._state, mode="json"))
        return decision

    def _before(self, snapshot: Snapshot) -> State:
        """The battery's guard is kept apart, so that no mishap to the rest can lose a fault."""
        state = self._state or resume(self._notes.read(STATE_NOTE, _STATE, State()), snapshot)
        if not self._battery:
            return state
        return replace(state, battery=replace(state.battery, guard=self._battery.guard))
