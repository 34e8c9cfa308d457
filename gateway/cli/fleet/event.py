"""`shedline fleet event`: create, modify, cancel and list the dispatcher's events."""

from pathlib import Path
from typing import Any

import click

from gateway.cli.common import json_option, local_time, print_json, print_table
from gateway.cli.fleet.status import ask, fleet_argument
from gateway.errors import InputError
from gateway.fleet.settings import Fleet, load_fleet

_ASKS = {
    "level": "level {:g}",
    "price": "price {:g}",
    "kw": "{:g} kW",
    "percent": "{:g}%",
}
_start_option = click.option("--start", help="Like now, +10m, 14:00 or 2027-07-19T14:00.")
_id_argument = click.argument("event_id", metavar="ID")


@click.group("event")
def command() -> None:
    """Create, modify, cancel and list events."""


@command.command()
@fleet_argument
@click.option("--level", type=int, help="A shed level, 0 to 9.")
@click.option("--price", type=float, help="A price per kWh.")
@click.option("--shed-kw", "--kw", "kw", type=float, help="kW below the baseline, at each site.")
@click.option("--total-kw", type=float, help="kW below the baseline, divided among the sites.")
@click.option("--shed-percent", "--percent", "percent", type=float, help="% below the baseline.")
@click.option("--baseline", help="The baseline's method, like 10-of-10.")
@click.option("--programme", help="The programme, whose sites are asked unless --to names some.")
@click.option("--to", multiple=True, metavar="NAME", help="A site or a group; may be repeated.")
@_start_option
@click.option("--duration", "--for", required=True, help="Like 90m or 2h.")
@json_option
def add(fleet_file: Path, as_json: bool, **options: Any) -> None:
    """Create an event: for every site and from now, unless told otherwise."""
    values = {kind: options.pop(kind) for kind in (*_ASKS, "total_kw")}
    given = [(kind, value) for kind, value in values.items() if value is not None]
    if len(given) != 1:
        raise InputError(
            "Give exactly one of --level, --price, --shed-kw, --shed-percent, --total-kw."
        )
    (kind, value), fleet = given[0], load_fleet(fleet_file)
    terms = {"kind": kind.removeprefix("total_"), "value": value, "total": kind == "total_kw"}
    _show(fleet, ask(fleet, "add", **terms, **options), as_json)


@command.command()
@fleet_argument
@_id_argument
@click.option("--value", type=float, help="The new level, price, kW or percentage.")
@_start_option
@click.option("--duration", "--for", help="Like 90m or 2h.")
@json_option
def modify(fleet_file: Path, event_id: str, as_json: bool, **changes: object) -> None:
    """Change an event's value, start or duration."""
    fleet = load_fleet(fleet_file)
    _show(fleet, ask(fleet, "modify", id=event_id, **changes), as_json)


@command.command()
@fleet_argument
@_id_argument
@json_option
def cancel(fleet_file: Path, event_id: str, as_json: bool) -> None:
    """Cancel an event."""
    fleet = load_fleet(fleet_file)
    _show(fleet, ask(fleet, "cancel", id=event_id), as_json)


@command.command("list")
@fleet_argument
@json_option
def list_events(fleet_file: Path, as_json: bool) -> None:
    """List the events."""
    fleet = load_fleet(fleet_file)
    _show(fleet, ask(fleet, "list"), as_json)


def _show(fleet: Fleet, result: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(result)
    elif rows := [_row(fleet, event) for event in result.get("events", [result])]:
        print_table(("Event", "Stage", "Asks for", "Start", "End", "Programme", "Sites"), rows)
    else:
        click.echo("No events.")


def _row(fleet: Fleet, event: dict[str, Any]) -> list[object]:
    asks = _ASKS[event["kind"]].format(event["value"]) + (" in all" if event["total"] else "")
    times = (local_time(event[key], fleet.fleet.timezone) for key in ("start", "end"))
    return [event["id"], event["stage"], asks, *times, event["programme"], len(event["sites"])]
