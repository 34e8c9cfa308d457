"""`shedline fleet plan`: which household loads to curtail for a target."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import Path

import click
import tzlocal

from gateway.cli.common import DurationType, json_option, print_json, print_table, printable
from gateway.config.calendars import time_zone
from gateway.errors import InputError
from gateway.fleet.planner.engines import Engine, Request, make_plan
from gateway.fleet.planner.reading import read_dwellings
from gateway.fleet.planner.results import Document, summary, whole_plan, write_plan
from gateway.moments import read_moment

_COLUMNS = {
    "loads": "Loads",
    "watts": "Capacity W",
    "within_preferences_watts": "Within preferences W",
    "planned_watts": "Planned W",
}


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Models hold no cycles, and searching a large population for some takes much of the time."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


@click.command("plan")
@click.argument(
    "models", metavar="MODEL...", nargs=-1, required=True, type=click.Path(path_type=Path)
)
@click.option("--target-watts", type=click.IntRange(1, 10**12), required=True, help="To curtail.")
@click.option(
    "--engine",
    type=click.Choice([engine.value for engine in Engine]),
    default=Engine.PREFERENCES.value,
    show_default=True,
    help="The order in which loads are picked.",
)
@click.option(
    "--start", "--at", default="now", help="now (default), +2h, 14:00 or a date and time."
)
@click.option("--duration", type=DurationType(), default="1h", show_default=True)
@click.option("--timezone", help="Of the dwellings; by default this computer's.")
@click.option(
    "--allow-fallback",
    is_flag=True,
    help="Let the plan break protected times and comfort: as a last resort with the "
    "`preferences` engine, and freely with the other two.",
)
@click.option("--seed", type=click.IntRange(0, 2**32), default=0, show_default=True)
@click.option(
    "--output",
    type=click.Path(path_type=Path),
    help="A new folder for one plan a dwelling, or a .json file for all.",
)
@json_option
@_collector_paused()
def command(
    models: tuple[Path, ...],
    target_watts: int,
    engine: str,
    start: str,
    duration: timedelta,
    timezone: str | None,
    allow_fallback: bool,
    seed: int,
    output: Path | None,
    as_json: bool,
) -> None:
    """Pick the loads to curtail from Electric Service Models."""
    if not timedelta(minutes=1) <= duration <= timedelta(days=1):
        raise InputError("--duration: an event lasts from 1m to 24h.")
    zone, now = _zone(timezone), datetime.now(UTC).replace(microsecond=0)
    begins = read_moment("--start", start, now, now.astimezone(zone), any_year=True).astimezone(
        zone
    )
    request = Request(target_watts, begins, duration, Engine(engine), allow_fallback, seed)
    plan = make_plan(read_dwellings(models), request)
    if output is not None:
        write_plan(plan, output)
    if as_json:
        print_json(whole_plan(plan))
        return
    _show(summary(plan), request)
    if output is None:
        click.echo("Add --output or --json for each dwelling's plan.")
    else:
        click.echo(f"Wrote {printable(output)}.")


def _zone(name: str | None) -> tzinfo:
    try:
        return tzlocal.get_localzone() if name is None else time_zone(name)
    except (KeyError, ValueError, OSError) as error:
        raise InputError(f"--timezone: {error}") from None


def _show(result: Document, request: Request) -> None:
    click.echo(
        f"{request.start:%a %Y-%m-%d %H:%M} to {request.end:%H:%M %Z}, "
        f"{request.engine} engine, seed {request.seed}\n"
    )
    rows = ([row["type"], *(f"{row[key]:,.0f}" for key in _COLUMNS)] for row in result["capacity"])
    print_table(["Type", *_COLUMNS.values()], rows)
    click.echo(
        f"\nPlanned {result['planned_watts']:,.0f} W for a target of {request.target_watts:,} W, "
        f"in {result['dwellings_curtailed']:,} of {result['dwellings']:,} dwellings."
    )
    click.echo(f"Loads curtailed against a preference: {result['preferences_broken']:,}.")
    if result["shortfall_watts"]:
        click.echo(f"Shortfall: {result['shortfall_watts']:,.0f} W.")
        held_back = sum(row["watts"] - row["planned_watts"] for row in result["capacity"])
        if held_back:
            click.echo(f"Preferences hold back {held_back:,.0f} W; --allow-fallback would use it.")
