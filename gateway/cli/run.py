"""`shedline run`: the daemon."""

import asyncio
import logging
import signal
from datetime import UTC, datetime
from pathlib import Path

import click

from gateway.cli.common import printable, site_argument
from gateway.config import Site, load_site
from gateway.config.simulated import absent_ports
from gateway.errors import InputError, ShedlineError
from gateway.moments import read_moment
from gateway.monitoring.logs import stamp_by, start_logging
from gateway.runtime.clock import Clock, SimulatedClock
from gateway.runtime.daemon import Daemon

log = logging.getLogger("gateway")

_SLOWEST, _FASTEST = 0.1, 1000


@click.command("run")
@site_argument
@click.option("--verbose", "-v", is_flag=True, help="Also log each write.")
@click.option("--clock", metavar="TIME", help="Simulated sites: start at, say, 2017-07-19T10:00.")
@click.option("--speed", type=float, help="Simulated sites: run at this multiple of real time.")
def command(site_file: Path, verbose: bool, clock: str | None, speed: float | None) -> None:
    """Run the gateway. SIGHUP reloads SITE; SIGTERM or Ctrl-C puts everything back and stops."""
    site = load_site(site_file)
    start = None if clock is None and speed is None else _simulated_start(site, clock, speed)
    if site.site.simulated and (ports := absent_ports(site)):
        cause = "is not yet a pseudo-terminal; start the simulator first"
        raise InputError("\n".join(printable(f"{site_file}: {port} {cause}") for port in ports))
    start_logging(verbose)
    for warning in site.warnings:
        log.warning("%s", warning)
    if unrestored := asyncio.run(_run(site, site_file, start, speed or 1.0)):
        raise ShedlineError(
            f"Could not put back {', '.join(unrestored)}. "
            "The next start tries again; so does `shedline release`, which says what to do."
        )


def _simulated_start(site: Site, clock: str | None, speed: float | None) -> datetime:
    if not site.site.simulated:
        raise InputError(
            "--clock and --speed need `simulated: true` under `site` (site.simulated), "
            "since a fast clock would short-cycle real equipment."
        )
    if speed is not None and not _SLOWEST <= speed <= _FASTEST:
        raise InputError(f"--speed: give a number from {_SLOWEST} to {_FASTEST}.")
    now = datetime.now(UTC)
    today = now.astimezone(site.site.timezone)
    return now if clock is None else read_moment("--clock", clock, now, today, any_year=True)


async def _run(site: Site, site_file: Path, start: datetime | None, speed: float) -> list[str]:
    clock = SimulatedClock(start, speed) if start else Clock()
    if clock.simulated:
        stamp_by(lambda: clock.now().astimezone(site.site.timezone))
        log.info("The clock is simulated, at %g times real time", speed)
    daemon = Daemon(site, clock, site_file=site_file)
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, daemon.stop)
    asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, daemon.reloader.request)
    return await daemon.run()
