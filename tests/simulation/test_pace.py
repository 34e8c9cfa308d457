import asyncio
import os
import time
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import pytest

from gateway.runtime.clock import SimulatedClock
from gateway.simulation.pace import compute_in_no_time, run_paced
from gateway.simulation.terminal import serve_terminal
from tests.support import ROOT

START = datetime(2025, 7, 30, tzinfo=UTC)
MINUTE = timedelta(minutes=1)


@dataclass
class Answer:
    def run(self):
        return 42


async def stall():
    time.sleep(0.05)


async def thread():
    await asyncio.to_thread(time.sleep, 0.05)


async def child():
    assert await compute_in_no_time(Answer()) == 42


async def serial_exchange():
    async with serve_terminal(bytes) as path:
        loop, heard = asyncio.get_running_loop(), asyncio.Event()
        port = os.open(path, os.O_RDWR | os.O_NOCTTY)
        loop.add_reader(port, heard.set)
        os.write(port, b"?")
        await heard.wait()
        loop.remove_reader(port)
        os.close(port)


@pytest.mark.parametrize("work", [stall, thread, child, serial_exchange])
def test_work_takes_no_time(work, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))

    async def main():
        clock = SimulatedClock(START, speed=1_000_000)
        timer = asyncio.create_task(clock.sleep(MINUTE))
        await work()
        assert clock.now() == START
        await timer
        assert clock.now() == START + MINUTE

    run_paced(main())


def test_waiting_takes_real_time_and_the_speed_may_change():
    async def main():
        clock = SimulatedClock(START, speed=1200)
        await clock.sleep(MINUTE)
        clock.change_speed(600)
        await clock.sleep(MINUTE)
        return clock.now()

    began_s = time.monotonic()
    assert run_paced(main()) == START + 2 * MINUTE
    assert time.monotonic() - began_s >= 0.15
