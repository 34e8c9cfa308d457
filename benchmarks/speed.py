"""The daemon's memory, idle CPU, start-up and response, beside openleadr's VEN with BAC0.

Needs Linux, Mosquitto and the environment that `make test` sets up; the comparison needs BAC0.
Prints the table of docs/performance.md, and exits 1 if the daemon misses a target.
"""

import asyncio
import json
import platform
import sys
from datetime import timedelta
from importlib.util import find_spec
from statistics import median

import click

from benchmarks.restaurant.bench import ASSEMBLED, DAEMON, restaurant
from benchmarks.restaurant.process import children, cpu_s, memory_mib
from benchmarks.restaurant.years import age, evict
from tests.support import eventually

STARTS, EVENTS, IDLE_S = 5, 8, 60
ROWS = {  # each figure's title, decimals and target
    "idle_mib": ("Resident memory when idle, MiB", 1, 85),
    "after_event_mib": ("After an event, MiB", 1, 85),
    "after_page_mib": ("After every view of the page, MiB", 1, 85),
    "peak_mib": ("Peak, MiB", 1, 85),
    "child_peak_mib": ("Peak of a child process, MiB", 1, None),
    "idle_percent": ("CPU when idle, % of a core", 2, 1),
    "ready_s": ("Ready, s", 2, 2),
    "ready_cpu_s": ("CPU until ready, s", 2, None),
    "response_ms": ("Response beside a silent device, median, ms", 0, None),
    "slowest_response_ms": ("Slowest, ms", 0, 100),
    "report_response_ms": ("Response during a report as well, median, ms", 0, None),
    "slowest_report_response_ms": ("Slowest, ms", 0, 100),
    "old_ready_s": ("After ten years: ready, s", 2, 2),
    "old_slowest_response_ms": ("Slowest response, ms", 0, 100),
    "old_after_event_mib": ("Resident after those events, MiB", 1, 85),
    "old_after_page_mib": ("After every view of the page, MiB", 1, None),
    "old_child_peak_mib": ("Peak of a child process, MiB", 1, None),
}

Figures = dict[str, float]


async def measure_start(program: tuple[str, ...]) -> Figures:
    async with restaurant(program, vtn_poll=timedelta(seconds=10)) as bench:
        starts = [(await bench.start(), cpu_s(bench.pid)) for _ in range(STARTS)]
    ready_s, ready_cpu_s = map(median, zip(*starts, strict=True))
    return {"ready_s": ready_s, "ready_cpu_s": ready_cpu_s}


async def measure_size(program: tuple[str, ...]) -> Figures:
    async with restaurant(program, vtn_poll=timedelta(seconds=10)) as bench:
        await bench.start()
        await asyncio.sleep(2)
        figures = {"idle_percent": await bench.idle_percent(IDLE_S)}
        figures["idle_mib"] = memory_mib(bench.pid)
        watching = asyncio.create_task(bench.watch_children(peaks_mib := []))
        event_id = await bench.follow_event()
        figures["after_event_mib"] = memory_mib(bench.pid)
        if program == DAEMON:
            await bench.use_page(event_id)
            figures |= {"after_page_mib": memory_mib(bench.pid), "child_peak_mib": max(peaks_mib)}
        watching.cancel()
        return figures | {"peak_mib": memory_mib(bench.pid, "VmHWM")}


async def measure_response(program: tuple[str, ...]) -> Figures:
    kinds = {"response_ms": False} | ({"report_response_ms": True} if program == DAEMON else {})
    figures = {}
    async with restaurant(program, vtn_poll=timedelta(seconds=1)) as bench:
        bench.add_silent_zone()
        await bench.start()
        for name, during_report in kinds.items():
            times_ms = [await bench.response_ms(during_report) for _ in range(EVENTS)]
            figures |= {name: median(times_ms), f"slowest_{name}": max(times_ms)}
    return figures


async def measure_age(program: tuple[str, ...]) -> Figures:
    if program != DAEMON:
        return {}
    async with restaurant(program, vtn_poll=timedelta(seconds=1)) as bench:
        history, starts_s = age(bench.site.file), []
        for _ in range(STARTS):
            await bench.site.kill()
            evict(history)
            starts_s.append(await bench.start())
        watching = asyncio.create_task(bench.watch_children(peaks_mib := []))
        times_ms = [await bench.response_ms(during_report=False) for _ in range(EVENTS)]
        await eventually(lambda: bench.site.inbox.latest("savings"), within=300)
        await eventually(lambda: not children(bench.pid), within=60)
        figures = {"old_after_event_mib": memory_mib(bench.pid)}
        await bench.use_page("past-0")
        watching.cancel()
        return figures | {
            "old_ready_s": median(starts_s),
            "old_slowest_response_ms": max(times_ms),
            "old_after_page_mib": memory_mib(bench.pid),
            "old_child_peak_mib": max(peaks_mib),
        }


PARTS = {
    "start": measure_start,
    "size": measure_size,
    "response": measure_response,
    "age": measure_age,
}


def measure(program: tuple[str, ...], parts: tuple[str, ...]) -> Figures:
    return {name: it for part in parts for name, it in asyncio.run(PARTS[part](program)).items()}


def table(daemon: Figures, assembled: Figures) -> str:
    lines = ["| | Target | Shedline | openleadr with BAC0 |", "|---|---|---|---|"]
    for name, (title, decimals, target) in ROWS.items():
        if name in daemon:
            cells = (f"{it[name]:.{decimals}f}" if name in it else "" for it in (daemon, assembled))
            lines.append(f"| {' | '.join((title, str(target or ''), *cells))} |")
    return "\n".join(lines)


@click.command(help=__doc__)
@click.option("--only", type=click.Choice(PARTS), multiple=True, help="Measure just this part.")
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
def main(only: tuple[str, ...], as_json: bool) -> None:
    parts = only or tuple(PARTS)
    daemon = measure(DAEMON, parts)
    assembled = measure(ASSEMBLED, parts) if find_spec("BAC0") else {}
    missed = [name for name, it in daemon.items() if (target := ROWS[name][2]) and it > target]
    machine = f"Python {platform.python_version()} on {platform.machine()}"
    if as_json:
        result = {"shedline": daemon, "assembled": assembled, "missed": missed, "platform": machine}
        click.echo(json.dumps(result, indent=2))
    else:
        click.echo(f"{table(daemon, assembled)}\n\n{machine}")
        click.echo(f"MISSED: {', '.join(missed)}" if missed else "Every target is met.")
    sys.exit(1 if missed else 0)


if __name__ == "__main__":
    main()
