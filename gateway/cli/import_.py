"""`shedline import`: give a site the history from before it was installed."""

from contextlib import closing
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import click

from gateway.cli import progress
from gateway.cli.common import json_option, print_json, printable, site_argument
from gateway.cli.file_options import file_options
from gateway.config import load_site
from gateway.config.simulated import mark_folder
from gateway.measurement.readers import Hints, read_meter_file
from gateway.measurement.readers.meter_file import Rows
from gateway.store.history import LOAD, OUTDOOR, History
from gateway.store.readings import without_overlap

_PATIENCE_S = 30.0  # for the daemon or another import to finish writing


@dataclass(frozen=True)
class _Summary:
    intervals: int
    kwh: float
    start: str
    end: str
    temperatures: int
    unplaced: int
    changed: int = 0
    notes: tuple[str, ...] = ()


@click.command("import")
@site_argument
@click.argument(
    "files", metavar="FILE...", nargs=-1, required=True, type=click.Path(path_type=Path)
)
@file_options
@json_option
def command(site_file: Path, files: tuple[Path, ...], hints: Hints, as_json: bool) -> None:
    """Load meter or weather history, so that a new site has a baseline.

    Each FILE is Green Button XML, a utility's export, or a CSV or xlsx file with a time column
    and kW, kWh, W, Wh or temperature. If any file is at fault, nothing is stored.
    """
    site = load_site(site_file).site
    load: Rows = []
    outdoor: Rows = []
    unplaced: Rows = []
    notes: list[str] = []
    with progress.steps(len(files) + 1) as begin:
        for path in files:
            begin(f"Reading {printable(path.name)}")
            file = read_meter_file(path, site.timezone, hints)
            load += file.load
            outdoor += file.temperature
            unplaced += file.unplaced_load
            notes += [f"{path}: {note}" for note in file.notes]
        begin("Storing")
        summary = _summarise(load, outdoor, unplaced, site.timezone)
        mark_folder(site)
        with closing(History(site.data_dir, _PATIENCE_S, renew=False)) as history:
            changed = history.add_import({LOAD: load, OUTDOOR: outdoor})
    summary = replace(summary, changed=changed, notes=tuple(notes))
    if as_json:
        print_json(asdict(summary))
    else:
        _print(summary)


def _summarise(load: Rows, outdoor: Rows, unplaced: Rows, zone: ZoneInfo) -> _Summary:
    """The totals that the files' own rows give, counting once what several files repeat."""
    meter, weather, skipped = map(without_overlap, (load, outdoor, unplaced))
    first, last = (meter or weather)[0], (meter or weather)[-1]
    return _Summary(
        intervals=len(meter) + len(skipped),
        kwh=round(sum(row.value * row.length_s for row in meter + skipped) / 3600, 6),
        start=datetime.fromtimestamp(first.start_s, zone).isoformat(),
        end=datetime.fromtimestamp(last.start_s + last.length_s, zone).isoformat(),
        temperatures=len(weather),
        unplaced=len(skipped),
    )


def _print(summary: _Summary) -> None:
    parts = (
        [f"{summary.intervals:,} intervals ({summary.kwh:,.1f} kWh)"] if summary.intervals else []
    )
    parts += [f"{summary.temperatures:,} temperatures"] if summary.temperatures else []
    click.echo(f"Read {' and '.join(parts)} from {summary.start} to {summary.end}.")
    if summary.unplaced:
        cause = "that clock changes leave out, or that one of the meters lacks"
        click.echo(f"Counted but did not store {summary.unplaced} {cause}.")
    for note in summary.notes:
        click.echo(f"Note: {printable(note)}.")
    if summary.changed:
        click.echo(f"Stored {summary.changed:,} new or changed readings.")
    else:
        click.echo("The history already held all of it.")
