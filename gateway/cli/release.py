"""`shedline release`: put everything back."""

import asyncio
from pathlib import Path

import click

from gateway.cli.common import json_option, print_json, print_warnings, printable, site_argument
from gateway.cli.operate import operate
from gateway.config import Site, SiteFileError, load_site
from gateway.config.outline import data_dir_in
from gateway.errors import ShedlineError
from gateway.runtime import channel
from gateway.runtime.after_stop import release_after_stop
from gateway.runtime.board import Document

_LONGEST_S = 6 * 3600.0  # the daemon keeps to its own, shorter limit


@click.command("release")
@site_argument
@click.option(
    "--after-stop",
    is_flag=True,
    help="For the service: opt out of nothing, and leave an event that a restart will resume.",
)
@click.option(
    "--forget",
    metavar="DEVICE",
    help="Only give up on a removed device, or vouch for one whose originals were lost.",
)
@json_option
def command(site_file: Path, after_stop: bool, forget: str | None, as_json: bool) -> None:
    """Opt out of the present event and put every setting back, with the daemon up or down.

    Setpoints return at once. A compressor first waits out its minimum on or off time.
    """
    if forget is not None:
        _forget(load_site(site_file), forget, as_json)
        return
    result = _after_stop(load_site(site_file)) if after_stop else _release(site_file)
    if as_json:
        print_json(result)
    else:
        for event_id in result["opted_out"]:
            click.echo(f"Opted out of event {printable(event_id)}.")
        if result["restored"]:
            click.echo("Everything is back to normal.")
        elif not result["unrestored"]:
            click.echo("The event is left as it is, for the restart to resume.")
    if result["unrestored"]:
        raise ShedlineError(
            f"Could not put back {', '.join(result['unrestored'])}. Known originals are kept: "
            "a running daemon goes on trying, and `shedline check --connect` shows the cause. "
            "For a device that is gone, or that you have set by hand, use --forget."
        )


def _forget(site: Site, device: str, as_json: bool) -> None:
    result = operate(site, "forget", device=device)
    if as_json:
        print_json(result)
    else:
        click.echo(printable(f"No longer waiting to put back {', '.join(result['forgotten'])}."))


def _release(site_file: Path) -> Document:
    try:
        return operate(load_site(site_file), "release", timeout_s=_LONGEST_S)
    except SiteFileError:  # a running daemon has an earlier file, and a slip must not bar the way
        if (named := data_dir_in(site_file)) is None:
            raise
        result = channel.ask(site_file.resolve().parent / named, "release", {}, _LONGEST_S)
        if result is None:
            raise
        print_warnings([f"{site_file} has errors; `shedline check` lists them"])
        return result


def _after_stop(site: Site) -> Document:
    unrestored = asyncio.run(release_after_stop(site))
    return {"restored": unrestored == [], "unrestored": unrestored or [], "opted_out": []}
