"""`shedline event`: list, add, cancel, opt out or decode."""

from datetime import datetime, timedelta
from pathlib import Path

import click

from gateway.cli.common import DurationType, json_option, print_json, print_warnings, site_argument
from gateway.cli.event_decode import decode
from gateway.cli.operate import operate, print_events, show_opt_outs
from gateway.cli.request_options import read_request, request_options
from gateway.config import Site, load_site
from gateway.config.requests import what_is_lacking
from gateway.moments import read_period
from gateway.runtime.board import Document

_id_argument = click.argument("event_id", metavar="[ID]", required=False)


@click.group("event")
def command() -> None:
    """List events, add or cancel a local one, opt out of any, or decode a message."""


command.add_command(decode)


@command.command("list")
@site_argument
@json_option
def list_events(site_file: Path, as_json: bool) -> None:
    """List the events that the site knows, past and coming."""
    site = load_site(site_file)
    result = operate(site, "events")
    if as_json:
        print_json(result)
    elif result["events"]:
        print_events(site, result["events"])
    else:
        click.echo("No events.")


@command.command()
@site_argument
@request_options
@click.option("--start", default="now", help="now (default), +10m, 14:00 or 2027-07-19T14:00.")
@click.option("--duration", type=DurationType(), help="Such as 90m or 2h.")
@click.option("--end", help="Instead of --duration; like --start, and 18:00 is on its day.")
@click.option("--id", "event_id", help="A name for the event.")
@click.option("--programme", help="Its programme, which may choose another table.")
@json_option
def add(
    site_file: Path,
    start: str,
    duration: timedelta | None,
    end: str | None,
    event_id: str | None,
    programme: str | None,
    as_json: bool,
    **kinds: float | None,
) -> None:
    """Add a local event. Times are in the site's time zone."""
    request = read_request(kinds)
    site = load_site(site_file)
    status = operate(site, "status")
    now = datetime.fromisoformat(status["now"]).astimezone(site.site.timezone)
    any_year = site.site.simulated and not status["running"]  # its next --clock may be any date
    begins, ends = read_period(start, duration, end, now, "--", any_year)
    added = operate(
        site,
        "add",
        start=begins.isoformat(),
        end=ends.isoformat(),
        request=request.model_dump(exclude_none=True),
        event_id=event_id,
        programme=programme,
    )
    print_warnings([what_is_lacking(request, site)])
    _show(site, added, as_json)


@command.command()
@site_argument
@_id_argument
@json_option
def cancel(site_file: Path, event_id: str | None, as_json: bool) -> None:
    """Cancel a local event: by default the one that is running or comes next."""
    site = load_site(site_file)
    _show(site, operate(site, "cancel", event_id=event_id), as_json)


@command.command("opt-out")
@site_argument
@_id_argument
@click.option("--zone", help="Take only this zone or group out; `zone opt-in` undoes it.")
@json_option
def opt_out(site_file: Path, event_id: str | None, zone: str | None, as_json: bool) -> None:
    """Stay out of an event: by default the one that is running or comes next."""
    site = load_site(site_file)
    if zone is None:
        _show(site, operate(site, "opt-out", event_id=event_id), as_json)
    else:
        show_opt_outs(operate(site, "zone-skip-event", name=zone, event_id=event_id), as_json)


@command.command("opt-in")
@site_argument
@_id_argument
@json_option
def opt_in(site_file: Path, event_id: str | None, as_json: bool) -> None:
    """Undo an opt-out: by default that of the first event that has not ended."""
    site = load_site(site_file)
    _show(site, operate(site, "opt-in", event_id=event_id), as_json)


def _show(site: Site, event: Document, as_json: bool) -> None:
    if as_json:
        print_json(event)
    else:
        print_events(site, [event])
