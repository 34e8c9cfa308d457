"""`shedline simulate`: rehearse an event on a model of the site."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import click

from gateway.cli.common import DurationType, json_option, print_json, print_warnings, site_argument
from gateway.cli.request_options import read_request, request_options
from gateway.config import load_site
from gateway.config.requests import what_is_lacking
from gateway.moments import read_moment
from gateway.runtime.preferences import with_edits
from gateway.simulation.rehearsal.rehearse import rehearse
from gateway.simulation.rehearsal.season import usual_start
from strategies.events import TOP_LEVEL, Request


@click.command("simulate")
@site_argument
@request_options
@click.option("--start", help="Such as 15:00 or 2027-01-19T07:00. Default: a peak day's peak.")
@click.option("--duration", type=DurationType(), default="4h", show_default=True)
@json_option
def command(
    site_file: Path, start: str | None, duration: timedelta, as_json: bool, **kinds: float | None
) -> None:
    """Rehearse an event on a model of the site, by default at level 9. No device is touched."""
    asked = any(value is not None for value in kinds.values())
    request = read_request(kinds) if asked else Request(level=TOP_LEVEL)
    site, now = with_edits(load_site(site_file)), datetime.now(UTC)
    print_warnings([*site.warnings, what_is_lacking(request, site)])
    begins = usual_start(site.plan, now)
    if start is not None:
        day = begins.astimezone(site.site.timezone)
        begins = read_moment("--start", start, now, day, any_year=True)
    rehearsal = rehearse(site, request, begins, duration, now)
    if as_json:
        print_json(rehearsal)
    else:
        from gateway.cli.simulate_view import show

        show(rehearsal)
