"""What happens in the daemon's process: `shedline run`, on a computer that the trial describes."""

import asyncio
import ctypes
import socket
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NoReturn
from unittest.mock import patch

from benchmarks.campaign.lockstep import Follower, FollowingLoop
from gateway.cli import run
from gateway.errors import ShedlineError
from gateway.runtime.daemon import Daemon
from gateway.store.events import EventBook
from gateway.store.journal import Journal, Override
from strategies.events import Event

EVENT_STEPS = ("before-event-commit", "after-event-commit", "after-acknowledgement")
WRITE_STEPS = ("before-commit", "after-commit", "after-write", "before-read-back-stored")
_CAPABILITIES_V3 = 0x20080522


@dataclass(frozen=True)
class Step:
    name: str
    device: str
    releasing: bool

    def __str__(self) -> str:
        if self.name in EVENT_STEPS:
            return self.name
        return f"{self.name} of {self.device}'s {'release' if self.releasing else 'override'}"


async def _no_commit(_: Journal) -> None:
    await asyncio.sleep(0)


def _no_read_back(override: Override, *_: object, **__: object) -> Override | None:
    taken = replace(override, ours=(override.intended,), confirmed=True)
    return None if override.releasing else taken


MUTANTS = {
    "no-commit": ("gateway.store.journal.Journal.save", _no_commit),
    "no-read-back": ("gateway.runtime.reconciler.judge", _no_read_back),
}


def run_daemon(
    site_file: Path, line: socket.socket, boot_id: str, step: Step | None, mutant: str | None
) -> None:
    follower = Follower(line)

    def witness(*_: object) -> str | None:
        return "the system's time service" if follower.times.synchronised else None

    _give_up_privileges()
    patch("asyncio.events.new_event_loop", partial(FollowingLoop, follower)).start()
    patch("gateway.runtime.clock._boot_id", lambda: boot_id).start()
    patch("gateway.runtime.timekeeper.system_witness", witness).start()
    patch("gateway.cli.run.Daemon", partial(Daemon, compute=_no_calculation)).start()
    if mutant:
        patch(*MUTANTS[mutant]).start()
    if step:
        _pause_at(step, follower.pause)
    run.command.main([str(site_file), "--verbose"], standalone_mode=False)


async def _no_calculation(_: object) -> NoReturn:
    raise ShedlineError("a trial calculates no baselines")


def _give_up_privileges() -> None:
    """Even root then has to heed a file's permissions."""
    header, nothing = (ctypes.c_uint32 * 2)(_CAPABILITIES_V3, 0), (ctypes.c_uint32 * 6)()
    if ctypes.CDLL(None, use_errno=True).capset(header, nothing):
        raise OSError(ctypes.get_errno(), "capset failed")


def _pause_at(step: Step, pause: Callable[[], None]) -> None:
    """The steps after a write or an acknowledgement are seen from outside, and not here."""
    put, save = EventBook.put_as_given, Journal.save
    seen: list[Override] = []

    def reach(name: str) -> None:
        if name == step.name:
            pause()

    def putting(book: EventBook, *events: Event) -> None:
        reach("before-event-commit" if events else "")
        put(book, *events)
        reach("after-event-commit" if events else "")

    async def saving(journal: Journal) -> None:
        before, seen[:] = seen[:], journal.of(step.device).values()
        intent = seen != before and any(map(in_flight, seen))
        if intent:
            reach("before-commit")
        elif seen != before and any(map(in_flight, before)):
            reach("before-read-back-stored")
        await save(journal)
        if intent:
            reach("after-commit")

    def in_flight(override: Override) -> bool:
        return not override.confirmed and override.releasing == step.releasing

    patch.object(EventBook, "put_as_given", putting).start()
    patch.object(Journal, "save", saving).start()
