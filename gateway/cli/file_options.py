"""The flags that settle what a meter file leaves open, for every command that reads one."""

from collections.abc import Callable
from dataclasses import fields
from functools import wraps
from typing import Any

import click

from gateway.measurement.readers import Hints
from gateway.text import printable


def _one_of(*choices: str) -> click.Choice[str]:
    return click.Choice(choices, case_sensitive=False)


_OPTIONS = (
    click.option(
        "--date-order", type=_one_of("mdy", "dmy", "ymd"), help="How the file writes 03/04/16."
    ),
    click.option("--decimal", type=_one_of("point", "comma"), help="The file's decimal mark."),
    click.option(
        "--stamps",
        type=_one_of("start", "end"),
        help="Which end of its interval a row's time marks, if the header does not say.",
    ),
    click.option(
        "--load-unit",
        type=_one_of("kW", "kWh", "W", "Wh"),
        help="The load's unit, if the file does not say.",
    ),
    click.option(
        "--temperature-unit",
        type=_one_of("C", "F"),
        help="The temperature's unit, if the file does not say.",
    ),
    click.option("--load-column", metavar="HEADING", help="The column that holds the load."),
)


def file_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the flags, and pass them to the command as one argument, `hints`."""

    @wraps(command)
    def with_hints(**arguments: Any) -> None:
        hints = Hints(**{field.name: arguments.pop(field.name) for field in fields(Hints)})
        command(hints=hints, **arguments)

    for option in reversed(_OPTIONS):
        with_hints = option(with_hints)
    return with_hints


def tell(note: str) -> None:
    """Say what was taken for granted about a file, clear of any JSON or CSV."""
    click.echo(printable(note), err=True)
