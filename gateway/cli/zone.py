"""`shedline zone`: take a zone or a group out of all shedding for a while, or bring it back."""

from datetime import datetime, timedelta
from pathlib import Path

import click

from gateway.cli.common import DurationType, json_option, site_argument
from gateway.cli.operate import operate, show_opt_outs
from gateway.config import load_site
from gateway.errors import InputError
from gateway.moments import read_moment

_LONGEST = timedelta(days=366)


@click.group("zone")
def command() -> None:
    """Keep a zone or a group at its normal settings for a while."""


@command.command("opt-out")
@site_argument
@click.argument("name")
@click.option("--duration", "--for", type=DurationType(), help="Such as 3h or 2d.")
@click.option("--until", help="Instead of --duration: +3h, 18:00 or 2027-07-19T18:00.")
@json_option
def opt_out(
    site_file: Path, name: str, duration: timedelta | None, until: str | None, as_json: bool
) -> None:
    """Leave a zone or a group alone from now: by default until `zone opt-in`."""
    if duration is not None and until is not None:
        raise InputError("Give only one of --duration and --until.")
    if duration is not None and duration > _LONGEST:
        raise InputError("--duration: that is more than a year; leave it out for no end.")
    site = load_site(site_file)
    now = datetime.fromisoformat(operate(site, "status")["now"])
    end = None if duration is None else now + duration
    if until is not None:
        end = read_moment("--until", until, now, now.astimezone(site.site.timezone))
    show_opt_outs(operate(site, "zone-opt-out", name=name, until=end and end.isoformat()), as_json)


@command.command("opt-in")
@site_argument
@click.argument("name")
@json_option
def opt_in(site_file: Path, name: str, as_json: bool) -> None:
    """End every opt-out of a zone or a group, whether for a period or for an event."""
    show_opt_outs(operate(load_site(site_file), "zone-opt-in", name=name), as_json)
