"""`shedline fleet report`: what many sites delivered, each and together."""

from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import click

from gateway.cli import progress
from gateway.cli.baseline_options import baseline_options, read_settings, read_window, read_zone
from gateway.cli.file_options import file_options, tell
from gateway.cli.report_options import DateType, Output, output_options
from gateway.errors import ShedlineError
from gateway.fleet.portfolio import formats
from gateway.fleet.portfolio.choice import Choice, nominations
from gateway.fleet.portfolio.measuring import measure
from gateway.fleet.portfolio.model import Terms
from gateway.fleet.portfolio.results import describe
from gateway.fleet.portfolio.sections import sections
from gateway.fleet.portfolio.sources import Files, open_sources
from gateway.measurement.calendar import public_holidays
from gateway.measurement.readers import Hints

_PATH = click.Path(path_type=Path)


@click.command("report")
@click.argument("source", metavar="FLEET|FOLDER", type=_PATH)
@click.option("--event", "event_ids", metavar="ID", multiple=True, help="[default: the latest]")
@click.option("--from", "first", type=DateType(), help="The events from this day.")
@click.option("--to", "last", type=DateType(), help="The events up to this day.")
@click.option(
    "--window", "windows", metavar="START/END", multiple=True, help="Any hours. May be repeated."
)
@click.option("--meters", metavar="FOLDER", type=_PATH, help="Files in place of the telemetry.")
@click.option("--timezone", metavar="ZONE", help="A folder needs it.  [default: the fleet's]")
@click.option("--temperature", metavar="FILE", type=_PATH, help="For sites that have none.")
@click.option(
    "--nominated", metavar="[SITE=]KW", multiple=True, help="What a site, or the whole, promised."
)
@click.option("--method", help="Such as high-3-of-10.  [default: the event's, or auto]")
@baseline_options
@output_options
@file_options
def command(
    source: Path,
    event_ids: tuple[str, ...],
    first: date | None,
    last: date | None,
    windows: tuple[str, ...],
    meters: Path | None,
    timezone: str | None,
    holidays: str | None,
    temperature: Path | None,
    nominated: tuple[str, ...],
    notice: timedelta,
    output: Output,
    hints: Hints,
    **keys: Any,
) -> None:
    """Measure what many sites delivered, each and together.

    Give a fleet file, for the dispatcher's events and telemetry, or a folder with a meter file for
    each site.
    """
    settings, days_off = read_settings(keys), public_holidays(holidays)
    files = Files(meters, temperature, hints, tell)
    with open_sources(source, read_zone(timezone) if timezone else None, files) as sources:
        spans = tuple(read_window(text, sources.zone) for text in windows)
        choice = Choice(spans, event_ids, first, last)
        calls, others = sources.calls(choice, settings)
        sites = sorted({site for call in calls for site in call.sites})
        promised_kw = sources.nominated_kw | nominations(nominated, {*sites, *sources.sites})
        whole_kw = promised_kw.pop("", None)
        terms = Terms(sources.zone, calls, others, days_off, notice, promised_kw, whole_kw)
        with progress.through(sites, "Measuring") as names:
            report = describe(measure((sources.meter(name, calls) for name in names), terms))
    page = partial(formats.page, name=sources.name)
    output.deliver(report, sources.name, sections, formats.table, page)
    if not any(event["sites_counted"] for event in report["events"]):
        raise ShedlineError(f"No site could be measured. {report['events'][0]['notes'][0]}")
