"""Arguments and output that several commands share."""

import json
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta, tzinfo
from pathlib import Path

import click

from gateway.text import printable as printable
from vocabulary.units import parse_duration

site_argument = click.argument("site_file", metavar="SITE", type=click.Path(path_type=Path))
json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")


class DurationType(click.ParamType[timedelta]):
    name = "duration"

    def convert(
        self, value: object, param: click.Parameter | None, ctx: click.Context | None
    ) -> timedelta:
        try:
            return value if isinstance(value, timedelta) else parse_duration(str(value))
        except ValueError as error:
            self.fail(str(error), param, ctx)


def local_time(stamp: str, zone: tzinfo) -> str:
    return f"{datetime.fromisoformat(stamp).astimezone(zone):%Y-%m-%d %H:%M:%S}"


def print_warnings(warnings: Iterable[str | None]) -> None:
    for warning in filter(None, warnings):
        click.echo(printable(f"warning: {warning}"), err=True)


def print_json(result: object) -> None:
    click.echo(json.dumps(result, indent=2, allow_nan=False))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich.console import Console
    from rich.table import Column, Table

    table = Table(*(Column(h, overflow="fold") for h in headings), box=None, pad_edge=False)
    for row in rows:
        table.add_row(*("-" if cell is None else printable(cell) for cell in row))
    width = None if Console().is_terminal else 200
    Console(markup=False, highlight=False, emoji=False, width=width).print(table)
