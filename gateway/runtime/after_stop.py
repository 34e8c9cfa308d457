"""What follows the daemon's exit under systemd, whether it was stopped or it crashed."""

import os
from pathlib import Path

from gateway.config import Site
from gateway.config.simulated import mark_folder
from gateway.runtime import notify
from gateway.runtime.board import Board
from gateway.runtime.control import Control
from gateway.runtime.simulated_time import last_clock
from gateway.store.state import open_store
from strategies.timeline import end_of, first_action

_STOPPED = "The gateway has stopped."
_LOCK_PATIENCE_S = 5.0  # a command may hold the lock for a moment


async def release_after_stop(site: Site) -> list[str] | None:
    """Put back what is left, opting out of nothing, and return the points that could not be.

    After a crash in mid-event, do nothing and return None: the restart resumes the event. A daemon
    that keeps failing comes here each time, and so is released once its event has ended.
    """
    mark_folder(site.site)
    with open_store(site.site.data_dir, _LOCK_PATIENCE_S) as store:
        control = Control(site, store, last_clock(store.notes), Board(), baselines={})
        if not control.unrestored():
            return []
        if not _stop_was_asked() and _in_event(control):
            return None
        notify.stopping(control.longest_wait())
        return await control.put_back_alone(_STOPPED)


def _stop_was_asked() -> bool:
    """The unit's ExecStop leaves this mark. Outside the unit, no restart is coming."""
    folder = os.environ.get("RUNTIME_DIRECTORY")
    return not folder or Path(folder, "stop-asked").exists()


def _in_event(control: Control) -> bool:
    now, strategy = control.clock.now(), control.site.plan.strategy
    return control.timekeeper.confirmed() and any(
        not event.withdrawn and first_action(event, strategy) <= now < end_of(event, strategy)
        for event in control.store.book
    )
