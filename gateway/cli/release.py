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
from gateway.runtime.last_site import site_still_holding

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
    result = _release(site_file, after_stop)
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
        raise ShedlineError(_what_to_do(result["unrestored"], result.get("originals_lost", [])))


def _what_to_do(unrestored: list[str], lost: list[str]) -> str:
    advice = [f"Could not put back {', '.join(unrestored)}."]
    if lost:
        advice.append(
            f"The stored state was damaged, so check {', '.join(lost)} by hand, "
            "and then vouch for each device with --forget DEVICE."
        )
    if set(unrestored) - set(lost):
        advice.append(
            "Known originals are kept: a running daemon goes on trying, and `shedline check "
            "--connect` shows the cause. For a device that is gone for good, remove it from the "
            "site file and use --forget DEVICE."
        )
    return " ".join(advice)


def _forget(site: Site, device: str, as_json: bool) -> None:
    result = operate(site, "forget", device=device)
    if as_json:
        print_json(result)
    else:
        click.echo(printable(f"No longer waiting to put back {', '.join(result['forgotten'])}."))


def _release(site_file: Path, after_stop: bool) -> Document:
    try:
        site = load_site(site_file)
    except SiteFileError:
        if (result := _past_a_slip(site_file, after_stop)) is None:
            raise
        print_warnings([f"{site_file} has errors, so it was used as it last ran; `check` it"])
        return result
    return _release_site(site, after_stop)


def _past_a_slip(site_file: Path, after_stop: bool) -> Document | None:
    """A running daemon has the earlier file, and so has the store of one that died."""
    if (named := data_dir_in(site_file)) is None:
        return None
    data_dir = site_file.resolve().parent / named
    if not after_stop and (result := channel.ask(data_dir, "release", {}, _LONGEST_S)):
        return result
    site = site_still_holding(site_file, data_dir)
    return _release_site(site, after_stop) if site else None


def _release_site(site: Site, after_stop: bool) -> Document:
    if not after_stop:
        return operate(site, "release", timeout_s=_LONGEST_S)
    unrestored = asyncio.run(release_after_stop(site))
    return {"restored": unrestored == [], "unrestored": unrestored or [], "opted_out": []}
