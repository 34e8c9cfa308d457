"""A real dispatcher process under many simulated VENs on loopback, then openleadr's own server.

Each VEN keeps its own connection, registers, polls every 10 s, reports its load, baseline and
capacity each minute, and opts in to one event. Needs Linux. Exits 1 unless the dispatcher holds:
no request fails, every reading is stored, and all have the event within 15 s.
"""

import asyncio
import json
import os
import platform
import resource
import secrets
import signal
import statistics
import sys
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import click

from benchmarks.restaurant.process import memory_mib
from benchmarks.rig.vens import PATIENCE_S, POLL_S, Tally, Ven
from gateway.cli.common import json_option, print_json, print_table
from gateway.fleet.store import FleetStore
from gateway.simulation.loopback import HOST, free_port

STEADY_S = 20
MOST_DELIVERY_S = 15
KW_A_SITE = 10
PATH = "OpenADR2/Simple/2.0b"
FLEET = (sys.executable, "-m", "gateway", "fleet")

Figures = dict[str, Any]


def cpu_s(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def sync_ms(folder: Path) -> float:
    """The median time to sync a small write, which the dispatcher spends on each that it makes."""
    times_s = []
    with (folder / "sync").open("wb", buffering=0) as file:
        for _ in range(100):
            file.write(bytes(8192))
            began = time.perf_counter()
            os.fsync(file)
            times_s.append(time.perf_counter() - began)
    return round(statistics.median(times_s) * 1000, 1)


async def in_time(condition: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        if time.monotonic() > deadline:
            return False
        await asyncio.sleep(0.05)
    return True


async def listening(port: int) -> bool:
    with suppress(ConnectionError):
        _, writer = await asyncio.open_connection(HOST, port)
        writer.close()
        return True
    return False


@asynccontextmanager
async def serving(port: int, *command: str | Path) -> AsyncIterator[int]:
    """Yield the process ID of a server that is listening. It ends by SIGKILL."""
    process = await asyncio.create_subprocess_exec(*command, stdout=asyncio.subprocess.DEVNULL)
    try:
        async with asyncio.timeout(PATIENCE_S):
            while not await listening(port):
                if process.returncode is not None:
                    raise click.ClickException("The server did not start")
                await asyncio.sleep(0.2)
        yield process.pid
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()


@asynccontextmanager
async def polling(urls: dict[str, str]) -> AsyncIterator[Tally]:
    """The VENs' turns are spread evenly."""
    tally = Tally()
    tasks = [
        asyncio.create_task(Ven(name, url, tally).run(POLL_S * number / len(urls), number))
        for number, (name, url) in enumerate(urls.items())
    ]
    try:
        yield tally
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)


class Phase:
    """Latency and processor time from its creation until `figures` is called."""

    def __init__(self, name: str, pid: int, tally: Tally) -> None:
        self._name, self._pid, self._tally = name, pid, tally
        self._start, self._cpu_s, self._skip = time.monotonic(), cpu_s(pid), len(tally.replies_s)

    def figures(self) -> Figures:
        replies_s, elapsed_s = self._tally.replies_s[self._skip :], time.monotonic() - self._start
        if len(replies_s) < 2:
            raise click.ClickException("The server has stopped replying")
        percentiles_s = statistics.quantiles(replies_s, n=100, method="inclusive")
        figures = {
            "replies_per_s": len(replies_s) / elapsed_s,
            "median_ms": percentiles_s[49] * 1000,
            "p99_ms": percentiles_s[98] * 1000,
            "cpu_percent": (cpu_s(self._pid) - self._cpu_s) / elapsed_s * 100,
        }
        return {f"{self._name}_{key}": round(figure, 1) for key, figure in figures.items()}


async def observe(
    pid: int, tally: Tally, count: int, add_event: Callable[[], Awaitable[None]]
) -> Figures:
    began = time.monotonic()
    if not await in_time(lambda: tally.registered == count):
        raise click.ClickException(f"{tally.registered} VENs registered in {PATIENCE_S} s")
    registered_s = time.monotonic() - began
    phase = Phase("polling", pid, tally)
    await asyncio.sleep(STEADY_S)
    steady = phase.figures()
    asked_at, phase = time.monotonic(), Phase("delivering", pid, tally)
    await add_event()
    complete = await in_time(lambda: len(tally.opted_in) == count)
    waits_s = [round(at - asked_at, 1) for at in tally.received_at.values()]
    return {
        "all_registered_s": round(registered_s, 1),
        "first_has_event_s": min(waits_s, default=None),
        "all_have_event_s": max(waits_s) if complete else None,
        **steady,
        **phase.figures(),
        "peak_mib": memory_mib(pid, "VmHWM"),
        "failures": tally.failures,
        "load_average": round(os.getloadavg()[0], 1),
    }


def write_fleet(folder: Path, port: int, tokens: dict[str, str]) -> Path:
    settings = {"name": "benchmark", "timezone": "UTC", "data_dir": "data", "host": HOST}
    lines = [f"fleet: {json.dumps(settings | {'port': port, 'poll': f'{POLL_S}s'})}", "sites:"]
    for name, token in tokens.items():
        (folder / name).touch(0o600)
        (folder / name).write_text(token)
        lines.append(f"  {name}: {{token: {{file: {name}}}}}")
    path = folder / "fleet.yaml"
    path.write_text("\n".join(lines))
    return path


def readings_stored(data_dir: Path, names: list[str]) -> int:
    with closing(FleetStore(data_dir, read_only=True)) as store:
        metrics = ("power", "baseline", "capacity")
        return sum(len(store.readings(name, metric)) for name in names for metric in metrics)


async def measure_dispatcher(folder: Path, names: list[str], total: bool) -> Figures:
    port, tokens = free_port(), {name: secrets.token_hex(16) for name in names}
    path = write_fleet(folder, port, tokens)
    urls = {name: f"http://{HOST}:{port}/token={token}/{PATH}" for name, token in tokens.items()}

    async def add_event() -> None:
        ask = f"--total-kw={KW_A_SITE * len(names)}" if total else "--level=3"
        command = (*FLEET, "event", "add", path, ask, "--duration=1h")
        process = await asyncio.create_subprocess_exec(*command, stdout=asyncio.subprocess.DEVNULL)
        if await process.wait():
            raise click.ClickException("The event was not added")

    async with serving(port, *FLEET, "serve", path) as pid, polling(urls) as tally:
        figures = await observe(pid, tally, len(names), add_event)
    lost = max(tally.readings - readings_stored(folder / "data", names), 0)
    return figures | {"readings_lost": lost, "disk_sync_ms": sync_ms(folder)}


async def measure_stock(names: list[str]) -> Figures:
    port = free_port()
    command = (sys.executable, "-Wignore", Path(__file__).with_name("stock_vtn.py"), str(port))
    urls = dict.fromkeys(names, f"http://{HOST}:{port}/{PATH}")

    async def add_event() -> None:
        os.kill(pid, signal.SIGUSR1)

    async with serving(port, *command) as pid, polling(urls) as tally:
        return await observe(pid, tally, len(names), add_event)


def holds(figures: Figures) -> bool:
    delivery_s = figures["all_have_event_s"]
    prompt = delivery_s is not None and delivery_s <= MOST_DELIVERY_S
    return prompt and not figures["failures"] and not figures["readings_lost"]


@click.command(help=__doc__)
@click.option("--vens", type=click.IntRange(10, 6000), default=1000, show_default=True)
@click.option("--alone", is_flag=True, help="Leave out openleadr's server.")
@click.option("--total", is_flag=True, help="Ask the dispatcher to divide kW, not to send a level.")
@json_option
def main(vens: int, total: bool, alone: bool, as_json: bool) -> None:
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))  # a socket for each VEN
    names = [f"s{number}" for number in range(vens)]
    with TemporaryDirectory() as folder:
        servers = {"dispatcher": asyncio.run(measure_dispatcher(Path(folder), names, total))}
    if not alone:
        servers["openleadr"] = asyncio.run(measure_stock(names))
    machine = f"Python {platform.python_version()}, {os.cpu_count()} {platform.machine()} cores"
    if as_json:
        print_json({"vens": vens, "machine": machine, **servers})
    else:
        click.echo(f"{vens:,} VENs; {machine}\n")
        columns = servers.values()
        rows = ([key, *(str(c.get(key, "-")) for c in columns)] for key in servers["dispatcher"])
        print_table(["", *servers], rows)
    sys.exit(0 if holds(servers["dispatcher"]) else 1)


if __name__ == "__main__":
    main()
