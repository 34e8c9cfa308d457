"""`shedline baseline`: baselines from a meter file, with no site."""

import math
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import click

from gateway.cli import progress
from gateway.cli.baseline_options import (
    baseline_options,
    read_hours,
    read_settings,
    read_window,
    read_zone,
)
from gateway.cli.baseline_view import print_comparison, print_window
from gateway.cli.common import json_option, print_json
from gateway.cli.file_options import file_options, tell
from gateway.errors import InputError, ShedlineError
from gateway.measurement.baseline import NoBaselineError
from gateway.measurement.calendar import Calendar, public_holidays
from gateway.measurement.comparison import Comparison
from gateway.measurement.readers import Hints, read_load, read_temperatures
from gateway.measurement.readers.meter_file import MeterFile
from gateway.measurement.settings import DEFAULT_METHOD, NAMED_METHODS, BaselineSettings
from gateway.measurement.study import Study

_USUAL_HOURS = "14:00-18:00"
_USUAL_SHED_PERCENT = 10


@click.command("baseline")
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--timezone", metavar="ZONE", required=True, help="Such as America/Los_Angeles.")
@click.option(
    "--window",
    "windows",
    metavar="START/END",
    multiple=True,
    help="An event, such as 2016-07-19T14:00/2016-07-19T18:00. May be repeated.",
)
@click.option(
    "--temperature",
    "weather_file",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="Outdoor temperatures, in place of any in the meter file.",
)
@click.option(
    "--method",
    default=DEFAULT_METHOD,
    show_default=True,
    help=f"{', '.join(NAMED_METHODS)}, high-3-of-10, 10-of-10, middle-4-of-6...",
)
@baseline_options
@click.option("--compare", is_flag=True, help="Back-test every method, and screen the site.")
@click.option("--hours", metavar="FROM-TO", help=f"Compare in these.  [default: {_USUAL_HOURS}]")
@click.option(
    "--shed-percent",
    type=click.FloatRange(0, 100, min_open=True),
    help=f"The shed that the comparison looks for.  [default: {_USUAL_SHED_PERCENT}]",
)
@click.option("--shed-kw", type=click.FloatRange(0, 1e9, min_open=True), help="The same in kW.")
@json_option
@file_options
def command(
    file: Path,
    timezone: str,
    windows: tuple[str, ...],
    holidays: str | None,
    weather_file: Path | None,
    notice: timedelta,
    compare: bool,
    hours: str | None,
    shed_percent: float | None,
    shed_kw: float | None,
    as_json: bool,
    hints: Hints,
    **keys: Any,
) -> None:
    """Work out baselines from a meter file, or find the method that suits it.

    Each window is predicted from the load before its start less the notice, leaving out the days
    of the other windows. With --compare, windows only mark past events.
    """
    _check_choice(compare, windows, hours, shed_percent, shed_kw)
    settings = read_settings(keys)
    zone = read_zone(timezone)
    spans = tuple(read_window(text, zone) for text in windows)
    event_days = frozenset(day for span in spans for day in Calendar(zone).days(span))
    calendar = Calendar(zone, public_holidays(holidays), event_days, spans)
    study = Study(_read(file, weather_file, zone, hints), calendar, notice)
    try:
        if compare:
            _compare(study, settings, hours or _USUAL_HOURS, shed_percent, shed_kw, as_json)
        else:
            _predict(study, settings, as_json)
    except NoBaselineError as error:
        raise ShedlineError(f"{file}: {error}") from error


def _check_choice(
    compare: bool, windows: tuple[str, ...], hours: str | None, *sheds: float | None
) -> None:
    given = [shed for shed in sheds if shed is not None]
    if not compare and not windows:
        raise InputError("give an event with --window, or use --compare")
    if not compare and (hours or given):
        raise InputError("--hours, --shed-percent and --shed-kw go with --compare")
    if len(given) > 1 or any(map(math.isnan, given)):
        raise InputError("give one number, as either --shed-percent or --shed-kw")


def _read(file: Path, weather_file: Path | None, zone: ZoneInfo, hints: Hints) -> MeterFile:
    """Of two files, the hints about load go to the meter's and the other to the weather's."""
    if weather_file is None:
        return read_load(file, zone, hints, tell)
    meter = read_load(file, zone, replace(hints, temperature_unit=None), tell)
    return replace(meter, temperature=read_temperatures(weather_file, zone, hints, tell))


def _predict(study: Study, settings: BaselineSettings, as_json: bool) -> None:
    with progress.through(study.calendar.events, "Predicting") as windows:
        results = [study.describe(window, settings) for window in windows]
    if as_json:
        print_json({"windows": results})
    else:
        for result in results:
            print_window(result)
    if all(result["baseline_kwh"] is None for result in results):
        raise NoBaselineError(results[0]["notes"][0])


def _compare(
    study: Study,
    settings: BaselineSettings,
    hours: str,
    shed_percent: float | None,
    shed_kw: float | None,
    as_json: bool,
) -> None:
    comparison = Comparison(study, settings, read_hours(hours))
    with progress.through(comparison.windows, "Back-testing") as windows:
        scores = comparison.run(windows)
    shed_kw = shed_kw or comparison.load_kw * (shed_percent or _USUAL_SHED_PERCENT) / 100
    result = comparison.describe(scores, shed_kw)
    if as_json:
        print_json(result)
    else:
        print_comparison(result, hours)
    if not any(score.days for score in scores):
        raise NoBaselineError("no method gave a baseline")
