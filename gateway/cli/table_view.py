"""`shedline check --table`: what each device does at each level, with inheritance applied."""

from collections import defaultdict
from collections.abc import Mapping

import click

from gateway.cli.common import print_table, printable
from strategies.describe import TableText, column_names, describe_preferences, describe_tables
from strategies.plan import Plan
from vocabulary.units import format_duration

_MOST_COLUMNS = 4  # of devices, side by side


def print_tables(plan: Plan) -> None:
    for table in describe_tables(plan):
        click.echo(f"\nTable {printable(table.name)}: {printable(table.when)}")
        _print_levels(table, plan)
    if preferences := describe_preferences(plan):
        click.echo("\nPreferences, which no level overrides")
        alike = _alike({device: (words,) for device, words in preferences.items()})
        print_table(("Device", "Limits"), ((names, *words) for names, words in alike))


def _print_levels(table: TableText, plan: Plan) -> None:
    rows = {f"{format_duration(table.lead)} before": table.before} if table.lead else {}
    rows |= {str(level): cells for level, cells in table.levels.items()}
    named = (name for name in column_names(plan) if any(name in cells for cells in rows.values()))
    columns = _alike({name: tuple(cells.get(name) for cells in rows.values()) for name in named})
    if not columns:
        click.echo("It names no device.")
    for first in range(0, len(columns), _MOST_COLUMNS):
        headings, cells = zip(*columns[first : first + _MOST_COLUMNS], strict=True)
        if first:
            click.echo()
        print_table(("Level", *headings), zip(rows, *cells, strict=True))


def _alike(
    columns: Mapping[str, tuple[str | None, ...]],
) -> list[tuple[str, tuple[str | None, ...]]]:
    """Devices whose cells are all the same share a heading."""
    devices = defaultdict(list)
    for name, cells in columns.items():
        devices[cells].append(name)
    return [(", ".join(names), cells) for cells, names in devices.items()]
