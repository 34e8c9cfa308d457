"""Two processes that take turns on one clock, which leaps when neither has anything to do.

Their sockets and terminals are real, but a busy computer cannot make an answer late. The world
leads: it gives the daemon a turn, and the daemon ends the turn by saying when it next wants one.
Each process replaces its own `time` functions; the computer's clock is never touched.
"""

import asyncio
import json
import os
import select
import selectors
import socket
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple, dataclass
from typing import Any

_Ready = list[tuple[selectors.SelectorKey, int]]
_LONGEST_WAIT_S = 3600.0
_LEAST_LEAP_S = 1e-6
_MESSAGE_BYTES = 256


@dataclass
class Times:
    """What the gateway's computer believes."""

    uptime_s: float
    wall_s: float
    synchronised: bool


class _Selector(selectors.EpollSelector):
    def ready(self) -> _Ready:
        """Unlike epoll, poll() waits for what the kernel is still passing through a terminal."""
        probe = select.poll()
        for descriptor in self.get_map():
            probe.register(descriptor, select.POLLIN)
        probe.poll(0)
        return super().select(0)


class Leader(_Selector):
    def __init__(self, epoch_s: float) -> None:
        super().__init__()
        self.now_s = 0.0
        # Lets the daemon run, and returns how long it will now sleep.
        self.give_turn: Callable[[], float] = lambda: _LONGEST_WAIT_S
        time.monotonic = lambda: self.now_s
        time.time = lambda: epoch_s + self.now_s

    def select(self, timeout: float | None = None) -> _Ready:
        if (ready := self.ready()) or timeout == 0:
            return ready
        until_s = self.now_s + (timeout or _LONGEST_WAIT_S)
        while self.now_s < until_s:
            sleep_s = self.give_turn()
            if (ready := self.ready()) or not sleep_s:
                break
            self.now_s += max(min(sleep_s, until_s - self.now_s), _LEAST_LEAP_S)
        return ready


def give_turn(line: socket.socket, times: Times) -> float | None:
    """How long the follower will sleep: 0 if it paused in mid-work, and None if it has gone."""
    try:
        line.send(json.dumps(astuple(times)).encode())
        reply = line.recv(_MESSAGE_BYTES)
    except ConnectionError:
        return None
    return float(reply) if reply else None


class Follower(_Selector):
    def __init__(self, line: socket.socket) -> None:
        super().__init__()
        self._line = line
        self.times = self._await_turn()
        time.monotonic = lambda: self.times.uptime_s
        time.time = lambda: self.times.wall_s

    def select(self, timeout: float | None = None) -> _Ready:
        until_s = self.times.uptime_s + (_LONGEST_WAIT_S if timeout is None else timeout)
        for thread in set(threading.enumerate()) - {threading.current_thread()}:
            thread.join()  # time must not leap over its work
        while not (ready := self.ready()) and self.times.uptime_s < until_s:
            self.pause(until_s - self.times.uptime_s)
        return ready

    def pause(self, sleep_s: float = 0.0) -> None:
        self._line.send(repr(sleep_s).encode())
        self.times = self._await_turn()

    def _await_turn(self) -> Times:
        if not (message := self._line.recv(_MESSAGE_BYTES)):
            os._exit(1)  # the world has gone
        return Times(*json.loads(message))


class FollowingLoop(asyncio.SelectorEventLoop):
    """Its threads end with their work, so that the follower can wait for them."""

    def run_in_executor(self, executor: Any, func: Any, *args: Any) -> Any:  # type: ignore[override]
        pool = ThreadPoolExecutor(1)
        outcome = super().run_in_executor(pool, func, *args)
        pool.shutdown(wait=False)
        return outcome
