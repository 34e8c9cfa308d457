"""An event loop on which work takes no time, so that a model runs alike on any computer.

At hundreds of times real time, a pause of the computer's would cost a building minutes, and a
closed loop turns any such difference into a different afternoon.
"""

import asyncio
import selectors
import time
from collections.abc import Callable, Coroutine
from concurrent.futures import Executor
from typing import Any, TypeVar

from gateway.analysis.worker import Job, in_child_process

_T = TypeVar("_T")


class _Pacer(selectors.SelectSelector):
    """Unlike epoll, select() waits for what the kernel is still passing through a terminal."""

    def __init__(self) -> None:
        super().__init__()
        self.now_s = 0.0
        self.work: set[asyncio.Future[Any]] = set()  # in other threads and processes
        self._leapt_at_s = time.monotonic()

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if not timeout:
            return super().select(timeout)
        if self.work:
            return super().select(None)
        ready = super().select(self._leapt_at_s + timeout - time.monotonic())
        if not ready:
            self.now_s, self._leapt_at_s = self.now_s + timeout, time.monotonic()
        return ready


class _PacedLoop(asyncio.SelectorEventLoop):
    """Its time moves from timer to timer when all is idle, and never faster than real time."""

    def __init__(self) -> None:
        self._pacer = _Pacer()
        super().__init__(self._pacer)

    def time(self) -> float:
        return self._pacer.now_s

    def run_in_executor(  # type: ignore[override]
        self, executor: Executor | None, func: Callable[..., _T], *args: Any
    ) -> asyncio.Future[_T]:
        return self.stand_still_for(super().run_in_executor(executor, func, *args))

    def stand_still_for(self, work: asyncio.Future[_T]) -> asyncio.Future[_T]:
        self._pacer.work.add(work)
        work.add_done_callback(self._pacer.work.discard)
        return work


def run_paced(main: Coroutine[Any, Any, _T]) -> _T:
    with asyncio.Runner(loop_factory=_PacedLoop) as runner:
        return runner.run(main)


async def compute_in_no_time(job: Job[_T]) -> _T:
    """`in_child_process`, for a daemon under `run_paced`."""
    loop = asyncio.get_running_loop()
    assert isinstance(loop, _PacedLoop)
    return await loop.stand_still_for(loop.create_task(in_child_process(job)))
