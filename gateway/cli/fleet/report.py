"""`shedline fleet report`: what many sites delivered, each and together."""

from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import click

from gateway.cli import progress
from gateway.cli.baseline_options import read_settings, read_window, read_zone
from gateway.cli.common import DurationType, json_option, print_json, print_table, printable
from gateway.cli.file_options import file_options
from gateway.errors import InputError, ShedlineError
from gateway.files import write_whole
from gateway.fleet.portfolio import formats
from gateway.fleet.portfolio.choice import Choice, nominations
from gateway.fleet.portfolio.measuring import measure
from gateway.fleet.portfolio.model import Terms
from gateway.fleet.portfolio.results import describe
from gateway.fleet.portfolio.sections import sections
from gateway.fleet.portfolio.sources import Files, open_sources
from gateway.measurement.calendar import public_holidays
from gateway.measurement.readers import Hints
from gateway.reporting.layout import Document, Notes, Table

_PATH = click.Path(path_type=Path)
_DATE = click.DateTime(["%Y-%m-%d"])


@click.command("report")
@click.argument("source", metavar="FLEET|FOLDER", type=_PATH)
@click.option("--event", "event_ids", metavar="ID", multiple=True, help="[default: the latest]")
@click.option("--from", "first", metavar="DATE", type=_DATE, help="The events from this day.")
@click.option("--to", "last", metavar="DATE", type=_DATE, help="The events up to this day.")
@click.option(
    "--window", "windows", metavar="START/END", multiple=True, help="Any hours. May be repeated."
)
@click.option("--meters", metavar="FOLDER", type=_PATH, help="Files in place of the telemetry.")
@click.option("--timezone", metavar="ZONE", help="A folder needs it.  [default: the fleet's]")
@click.option("--holidays", metavar="CODE", help="Leave out the holidays of US, GB, US-CA...")
@click.option("--temperature", metavar="FILE", type=_PATH, help="For sites that have none.")
@click.option(
    "--nominated", metavar="[SITE=]KW", multiple=True, help="What a site, or the whole, promised."
)
@click.option("--method", help="Such as high-3-of-10.  [default: the event's, or auto]")
@click.option("--notice", type=DurationType(), default="0s", help="Allow this for pre-cooling.")
@click.option("--look-back", metavar="DURATION", help="How far back to seek days.  [default: 90d]")
@click.option("--exclude", "exclusions", metavar="DAY[/DAY]", multiple=True, help="Days to ignore.")
@click.option("--adjust", "kind", metavar="ratio|additive", help="Add a day-of adjustment.")
@click.option("--adjust-window", "window", metavar="DURATION", help="Its length.  [default: 4h]")
@click.option("--adjust-gap", "gap", metavar="DURATION", help="From its end to the event.")
@click.option("--adjust-cap", "cap_percent", metavar="PERCENT", help="Its limit, up or down.")
@json_option
@click.option("--csv", "as_csv", is_flag=True, help="Print the result as CSV.")
@click.option("--html", "page", metavar="FILE", type=_PATH, help="Write a page with charts.")
@file_options
def command(
    source: Path,
    event_ids: tuple[str, ...],
    first: datetime | None,
    last: datetime | None,
    windows: tuple[str, ...],
    meters: Path | None,
    timezone: str | None,
    holidays: str | None,
    temperature: Path | None,
    nominated: tuple[str, ...],
    notice: timedelta,
    as_json: bool,
    as_csv: bool,
    page: Path | None,
    hints: Hints,
    **keys: Any,
) -> None:
    """Measure what many sites delivered, each and together.

    Give a fleet file, for the dispatcher's events and telemetry, or a folder with a meter file for
    each site.
    """
    if as_json and as_csv:
        raise InputError("--json and --csv do not go together; give one of them")
    if page and page.suffix.lower() not in (".html", ".htm"):  # so that no input is overwritten
        raise InputError(printable(f"--html {page}: the name must end in .html"))
    settings, days_off = read_settings(keys), public_holidays(holidays)
    files = Files(meters, temperature, hints, tell=lambda n: click.echo(printable(n), err=True))
    with open_sources(source, read_zone(timezone) if timezone else None, files) as sources:
        spans = tuple(read_window(text, sources.zone) for text in windows)
        choice = Choice(spans, event_ids, first and first.date(), last and last.date())
        calls, others = sources.calls(choice, settings)
        sites = sorted({site for call in calls for site in call.sites})
        promised_kw = sources.nominated_kw | nominations(nominated, {*sites, *sources.sites})
        whole_kw = promised_kw.pop("", None)
        terms = Terms(sources.zone, calls, others, days_off, notice, promised_kw, whole_kw)
        with progress.through(sites, "Measuring") as names:
            report = describe(measure(map(sources.meter, names), terms))
    if page:
        write_whole(page, formats.page(report, sources.name))
    if as_json:
        print_json(report)
    elif as_csv:
        click.echo(formats.table(report), nl=False)
    elif page:
        click.echo(printable(f"Wrote {page}"))
    else:
        _print(report)
    if not any(event["sites_counted"] for event in report["events"]):
        raise ShedlineError(f"No site could be measured. {report['events'][0]['notes'][0]}")


def _print(report: Document) -> None:
    for section in sections(report):
        click.echo(f"{click.style(section.title, bold=True)}\n{printable(section.subtitle)}\n")
        for block in section.blocks:
            if isinstance(block, Table):
                print_table(block.headings, block.rows)
                click.echo()
            elif isinstance(block, Notes) and block.lines:
                click.echo("\n".join(map(printable, block.lines)) + "\n")
