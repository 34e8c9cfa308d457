"""An event loop whose time leaps over every wait, so that hours pass in milliseconds.

It suits only work that stays in memory: a real socket's reply would come after its timeout.
"""

import asyncio
import selectors
from collections.abc import Coroutine
from typing import Any, TypeVar

_T = TypeVar("_T")


class _LeapingSelector(selectors.DefaultSelector):
    now_s = 0.0

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        ready = super().select(None if timeout is None else 0)
        if not ready and timeout:
            self.now_s += timeout
        return ready


class _LeapingLoop(asyncio.SelectorEventLoop):
    def __init__(self) -> None:
        self._leaper = _LeapingSelector()
        super().__init__(self._leaper)
        self._clock_resolution = 1e-6  # coarser than a float's step after years of seconds

    def time(self) -> float:
        return self._leaper.now_s


def run_leaping(main: Coroutine[Any, Any, _T]) -> _T:
    with asyncio.Runner(loop_factory=_LeapingLoop) as runner:
        return runner.run(main)
