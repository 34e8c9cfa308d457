"""`shedline init`: a first site file, from what `discover` finds."""

import asyncio
import shlex
import sys
from collections.abc import Callable
from pathlib import Path

import click
from pydantic import ValidationError

from gateway.cli.common import json_option, print_json, print_warnings, printable
from gateway.cli.discover_options import place_options
from gateway.commissioning.defaults import likely_units, machine_name, machine_timezone
from gateway.commissioning.draft import Answers, Draft, draft, refuse_existing, write_new
from gateway.commissioning.survey import Place, Survey, read_survey, survey
from gateway.config import Site
from gateway.config.calendars import time_zone
from gateway.config.site import safe_name
from gateway.errors import InputError, ShedlineError
from gateway.openadr.settings import ServerSettings
from vocabulary.units import TemperatureUnit


@click.command("init")
@click.argument("site_file", metavar="[SITE]", default="site.yaml", type=click.Path(path_type=Path))
@click.option("--from", "saved", metavar="FILE", help="What `discover --json` printed; - is stdin.")
@place_options
@click.option("--server", metavar="URL", help="The address of the utility's OpenADR server.")
@click.option("--name", help="The site's name. By default, this computer's.")
@click.option("--timezone", help="Like America/Los_Angeles. By default, this computer's.")
@click.option(
    "--units",
    type=click.Choice(["F", "C"], case_sensitive=False),
    help="Of temperatures. By default, what most of the devices use.",
)
@json_option
def command(
    site_file: Path,
    saved: str | None,
    places: list[Place],
    server: str | None,
    name: str | None,
    timezone: str | None,
    units: TemperatureUnit | None,
    as_json: bool,
) -> None:
    """Write a commented site file with a cautious table. No file is ever overwritten."""
    refuse_existing(site_file)
    server = _checked("--server", server, _server_url)
    name = _checked("--name", name, safe_name) or machine_name()
    timezone = _checked("--timezone", timezone, lambda z: time_zone(z).key) or machine_timezone()
    found = _find(saved, places)
    answers = Answers(name, timezone, units or likely_units(found.devices, timezone), server)
    first = draft(found.devices, answers)
    site = write_new(site_file, first.text)
    warnings = [*found.failures, *site.warnings, *_gaps(site, answers)]
    if as_json:
        doubts = {each.key: each.doubts for each in first.candidates if not each.usable}
        result = {"site_file": str(site_file), "devices": list(site.devices)}
        print_json(result | {"commented_out": doubts, "warnings": warnings})
    else:
        _print_summary(site_file, site, first, warnings)


def _checked(flag: str, text: str | None, check: Callable[[str], str]) -> str | None:
    try:
        return None if text is None else check(text)
    except ValidationError as error:
        cause = error.errors()[0]["msg"].removeprefix("Value error, ")
    except ValueError as error:
        cause = str(error)
    raise InputError(printable(f"{flag}: {cause}"))


def _server_url(text: str) -> str:
    return ServerSettings(url=text, ven_name="site").url


def _find(saved: str | None, places: list[Place]) -> Survey:
    if places and saved:
        raise InputError("Give --from or the flags that say where to look, but not both.")
    if places:
        found = asyncio.run(survey(places))
        if not found.devices:
            raise ShedlineError("\n".join(map(printable, found.failures)))
        return found
    if saved not in (None, "-"):
        try:
            with Path(saved).open("rb") as file:
                return read_survey(file, printable(saved))
        except OSError as error:
            raise InputError(printable(f"{saved}: cannot be read: {error.strerror}")) from None
    if sys.stdin.isatty():
        raise InputError(
            "Say where the devices are, with the flags of `shedline discover`, "
            "or give what it printed with --json as --from FILE."
        )
    return read_survey(sys.stdin.buffer, "standard input")


def _gaps(site: Site, answers: Answers) -> list[str]:
    gaps = {
        "openadr.utility.url is a stand-in; put the server's address there": not answers.server,
        "the time zone is UTC; if the building's is not, set site.timezone": (
            answers.timezone in ("UTC", "Etc/UTC")
        ),
        "the table sheds nothing yet, as no room's setpoint was found": not site.strategy.levels,
    }
    return [gap for gap, applies in gaps.items() if applies]


def _print_summary(site_file: Path, site: Site, first: Draft, warnings: list[str]) -> None:
    basics = f"{site.site.name}, {site.site.timezone.key}, °{site.site.units}"
    lines = [
        f"Wrote {site_file} ({basics}), with {', '.join(site.devices) or 'no device yet'}.",
        *(f"Commented out: {c.key}: {c.doubts[0]}" for c in first.candidates if not c.usable),
        f"Read it through, then: shedline check {shlex.quote(str(site_file))} --connect",
    ]
    click.echo("\n".join(map(printable, lines)))
    print_warnings(warnings)
