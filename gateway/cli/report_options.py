"""What `report` and `fleet report` share: their dates, and the forms in which they answer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import wraps
from pathlib import Path
from typing import Any

import click

from gateway.cli.common import json_option, print_json, print_table, printable
from gateway.errors import InputError
from gateway.files import write_whole
from gateway.measurement.settings import YEARS
from gateway.reporting.layout import Document, Notes, Section, Table


class DateType(click.ParamType[date]):
    name = "date"

    def convert(
        self, value: object, param: click.Parameter | None, ctx: click.Context | None
    ) -> date:
        try:
            day = date.fromisoformat(str(value).strip())
        except ValueError:
            self.fail(f"{value!r} is not a date; write it like 2026-07-21", param, ctx)
        if day.year not in YEARS:
            self.fail(f"the year must be {YEARS[0]} to {YEARS[-1]}", param, ctx)
        return day


@dataclass(frozen=True)
class Output:
    as_json: bool
    as_csv: bool
    page: Path | None

    def __post_init__(self) -> None:
        if self.as_json and self.as_csv:
            raise InputError("--json and --csv do not go together; give one of them")
        if self.page and self.page.suffix.lower() not in (".html", ".htm"):  # it may be an input
            raise InputError(printable(f"--html {self.page}: the name must end in .html"))

    def deliver(
        self,
        report: Document,
        owner: str,
        sections: Callable[[Document], Sequence[Section]],
        table: Callable[[Document], str],
        page: Callable[[Document], str],
    ) -> None:
        if self.page:
            write_whole(self.page, page(report))
        if self.as_json:
            print_json(report)
        elif self.as_csv:
            click.echo(table(report), nl=False)
        elif self.page:
            click.echo(printable(f"Wrote {self.page}"))
        else:
            for section in sections(report):
                _print(section, owner)


def output_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the flags, and pass them to the command as one argument, `output`."""

    @json_option
    @click.option("--csv", "as_csv", is_flag=True, help="Print the result as CSV.")
    @click.option(
        "--html",
        "page",
        metavar="FILE",
        type=click.Path(path_type=Path),
        help="Write a page with charts.",
    )
    @wraps(command)
    def with_output(as_json: bool, as_csv: bool, page: Path | None, **arguments: Any) -> None:
        command(output=Output(as_json, as_csv, page), **arguments)

    return with_output


def _print(section: Section, owner: str) -> None:
    click.secho(printable(f"{owner}: {section.title}"), bold=True)
    click.echo(printable(section.subtitle))
    figures = ((t.label, f"{t.value} {t.unit}" if t.value else "unknown") for t in section.tiles)
    if tiles := [f"{label}: {figure}".strip() for label, figure in figures]:
        click.echo("\n" + " · ".join(tiles))
    for block in section.blocks:
        if isinstance(block, Table) and block.rows:
            click.secho(f"\n{block.title}", bold=True)
            print_table(block.headings, block.rows)
        elif isinstance(block, Notes) and block.lines:
            click.echo("\n" + "\n".join(map(printable, block.lines)))
    click.echo()
