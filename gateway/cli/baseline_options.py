"""The flags that describe a baseline, checked and turned into settings and spans."""

import re
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import click
from pydantic import ValidationError

from gateway.cli.common import DurationType
from gateway.errors import InputError
from gateway.measurement.calendar import Calendar
from gateway.measurement.series import Span
from gateway.measurement.settings import YEARS, Adjustment, BaselineSettings

_LONGEST_WINDOW = timedelta(days=7)
_FLAGS = {  # by key in the site file
    "method": "--method",
    "look_back": "--look-back",
    "exclusions": "--exclude",
    "weighting_days": "--weighting-days",
    "modelling_interval": "--modelling-interval",
    "kind": "--adjust",
    "window": "--adjust-window",
    "gap": "--adjust-gap",
    "cap_percent": "--adjust-cap",
}
_OPTIONS = (
    click.option("--holidays", metavar="CODE", help="Leave out the holidays of US, GB, US-CA..."),
    click.option(
        "--notice",
        type=DurationType(),
        default="0s",
        help="Read no load this long before a window.",
    ),
    click.option(
        "--look-back", metavar="DURATION", help="How far back to seek days.  [default: 90d]"
    ),
    click.option(
        "--exclude",
        "exclusions",
        metavar="DAY[/DAY]",
        multiple=True,
        help="Ignore the load of these days, or between two times. May be repeated.",
    ),
    click.option("--adjust", "kind", metavar="ratio|additive", help="Add a day-of adjustment."),
    click.option(
        "--adjust-window", "window", metavar="DURATION", help="Its length.  [default: 4h]"
    ),
    click.option("--adjust-gap", "gap", metavar="DURATION", help="From its end to the event."),
    click.option("--adjust-cap", "cap_percent", metavar="PERCENT", help="Its limit, up or down."),
    click.option("--weighting-days", metavar="DAYS", help="How soon towt forgets.  [default: 14]"),
    click.option("--modelling-interval", metavar="DURATION", help="towt's slot.  [default: 15m]"),
)


def baseline_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add `holidays`, `notice`, and the options that `read_settings` takes but for the method."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def read_settings(options: dict[str, Any]) -> BaselineSettings:
    """From the options that are named after keys of the site file."""
    given = {key: value for key, value in options.items() if value is not None}
    rule = {key: given.pop(key) for key in Adjustment.model_fields if key in given}
    try:
        return BaselineSettings.model_validate(given | {"adjustment": rule or None})
    except ValidationError as error:
        problems = (
            f"{next(_FLAGS[str(key)] for key in fault['loc'] if key in _FLAGS)}: "
            + fault["msg"].removeprefix("Value error, ")
            for fault in error.errors()
        )
        raise InputError("\n".join(problems)) from error


def read_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError) as error:
        raise InputError(
            f"--timezone: {name!r} is not a time zone; write it like America/Los_Angeles"
        ) from error


def read_window(text: str, zone: ZoneInfo) -> Span:
    try:
        start, end = (datetime.fromisoformat(part.strip()) for part in text.split("/"))
    except ValueError as error:
        raise InputError(
            f"--window {text!r}: write it like 2016-07-19T14:00/2016-07-19T18:00"
        ) from error
    if start.year not in YEARS or end.year not in YEARS:
        raise InputError(f"--window {text!r}: the year must be {YEARS[0]} to {YEARS[-1]}")
    span = Calendar(zone).span(start, end)
    if span.length_s <= 0:
        raise InputError(f"--window {text!r}: the end must come after the start")
    if span.length_s > _LONGEST_WINDOW.total_seconds():
        raise InputError(f"--window {text!r}: may last {_LONGEST_WINDOW.days} days at most")
    return span


def read_hours(text: str) -> tuple[int, int]:
    """The start and end of `14:00-18:00`, in seconds past midnight."""
    if match := re.fullmatch(r"([0-9]{1,2}):([0-5][0-9])[-/]([0-9]{1,2}):([0-5][0-9])", text):
        start_s, end_s = (int(match[n]) * 3600 + int(match[n + 1]) * 60 for n in (1, 3))
        if start_s < end_s <= 24 * 3600:
            return start_s, end_s
    raise InputError(f"--hours {text!r}: write hours within one day, like 14:00-18:00")
