"""`shedline fleet serve`: run the dispatcher."""

import asyncio
import logging
import resource
import signal
from pathlib import Path

import click

from gateway.cli.fleet.status import fleet_argument
from gateway.fleet.settings import Fleet, load_fleet
from gateway.monitoring.logs import start_logging
from vocabulary.addresses import is_loopback

log = logging.getLogger(__name__)

_SPARE_FILES = 200


@click.command("serve")
@fleet_argument
def command(fleet_file: Path) -> None:
    """Serve events to the fleet's sites, as an OpenADR 2.0b server."""
    fleet = load_fleet(fleet_file)
    start_logging(verbose=False)
    if not fleet.fleet.tls and not is_loopback(fleet.fleet.host):
        log.warning("Without fleet.tls, the sites' tokens cross the network in the clear.")
    _allow_connections(len(fleet.sites))
    asyncio.run(_serve(fleet))


def _allow_connections(sites: int) -> None:
    """The usual limit of 1,024 open files is too few: a site holds up to two connections."""
    needed = 2 * sites + _SPARE_FILES
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    allowed = needed if hard == resource.RLIM_INFINITY else hard
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, allowed), hard))
    if allowed < needed:
        log.warning("%d sites may need %d open files, but the limit is %d.", sites, needed, allowed)


async def _serve(fleet: Fleet) -> None:
    from gateway.fleet.allocation.allocator import Allocator
    from gateway.fleet.dispatcher import PATH, Dispatcher
    from gateway.fleet.event_state.service import add_event_states
    from gateway.fleet.web.server import serving_page

    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    dispatcher = Dispatcher(fleet, hooks=[Allocator(fleet)])
    add_event_states(dispatcher)
    async with dispatcher, serving_page(dispatcher):
        click.echo(f"Serving {len(fleet.sites)} sites at {dispatcher.origin}{PATH}")
        await stop.wait()
