"""A simulated year with 100 events: whether the daemon stays the same size, and what it writes.

Needs Linux and the environment that `make test` sets up. Prints the table of
docs/reliability.md, and exits 1 if anything has grown or an event was not followed.
"""

import json
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, replace
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from benchmarks.restaurant.days import Midnight, live
from benchmarks.restaurant.process import written_bytes
from gateway.analysis.worker import Job
from tests.leap import run_leaping

DAYS, EVENTS = 365, 100
WARM, RETAINED = 30, 180  # the days by which all has been used once, and retention is at work
MOST_GROWTH_MIB = 2  # of memory, which holds the year's events and a summary of each
MOST_GROWTH_MB = 1  # of the databases, which keep each event's report
SHOWN = (WARM, 90, RETAINED, 270, DAYS)


class Worker:
    """One process does every job while the clock stands still; a new one each is too slow."""

    def __init__(self, pool: ProcessPoolExecutor) -> None:
        self._pool = pool
        self.piped_bytes = 0

    async def __call__(self, job: Job[object]) -> object:
        before = written_bytes(os.getpid())
        try:
            return self._pool.submit(job.run).result()
        finally:
            self.piped_bytes += written_bytes(os.getpid()) - before


async def measure(folder: Path, worker: Worker) -> list[Midnight]:
    return [
        replace(midnight, written_bytes=midnight.written_bytes - worker.piped_bytes)
        async for midnight in live(folder, DAYS, EVENTS, worker)
    ]


def failures(year: list[Midnight]) -> list[str]:
    warm, retained, last = year[WARM - 1], year[RETAINED - 1], year[-1]
    demands = {
        "memory grew": last.resident_mib - warm.resident_mib <= MOST_GROWTH_MIB,
        "tasks grew": max(it.tasks for it in year) == warm.tasks,
        "open files grew": max(it.open_files for it in year) == warm.open_files,
        "the databases grew": last.database_bytes - retained.database_bytes <= MOST_GROWTH_MB * 1e6,
        "an event was not followed": last.events == EVENTS,
        "an event has no report": last.reports == EVENTS,
        "a setting was left overnight": all(it.all_normal for it in year),
    }
    return [failure for failure, met in demands.items() if not met]


def table(year: list[Midnight]) -> str:
    lines = [
        "| Day | Events | Resident, MiB | Python blocks | Tasks | Open files "
        "| Databases, MB | Data folder, MB | Written a day so far, MB |",
        "|---" * 9 + "|",
    ]
    for it in (year[day - 1] for day in SHOWN):
        sizes = (it.database_bytes, it.folder_bytes, it.written_bytes / it.day)
        cells = (it.day, it.events, it.resident_mib, f"{it.python_blocks:,}", it.tasks)
        cells += (it.open_files, *(f"{size / 1e6:.1f}" for size in sizes))
        lines.append(f"| {' | '.join(map(str, cells))} |")
    return "\n".join(lines)


@click.command(help=__doc__)
@click.option("--json", "as_json", is_flag=True, help="Print every day's figures as JSON.")
def main(as_json: bool) -> None:
    with TemporaryDirectory() as folder, ProcessPoolExecutor(1, get_context("spawn")) as pool:
        year = run_leaping(measure(Path(folder), Worker(pool)))
    failed = failures(year)
    if as_json:
        click.echo(json.dumps({"days": list(map(asdict, year)), "failed": failed}, indent=2))
    else:
        click.echo(table(year))
        click.echo(f"\nFAILED: {'; '.join(failed)}" if failed else "\nNothing grew past its bound.")
    sys.exit(1 if failed else 0)


if __name__ == "__main__":
    main()
