"""`shedline fleet status`: how each site stands."""

from pathlib import Path
from typing import Any

import click

from gateway.cli.common import json_option, local_time, print_json, print_table, printable
from gateway.errors import ShedlineError
from gateway.fleet.settings import Fleet, load_fleet
from gateway.runtime import channel

_TIMEOUT_S = 30.0
_POWERS = ("load", "baseline", "capacity", "asked", "delivered")

fleet_argument = click.argument("fleet_file", metavar="FLEET", type=click.Path(path_type=Path))


def ask(fleet: Fleet, name: str, **arguments: object) -> dict[str, Any]:
    folder = fleet.fleet.data_dir
    if (result := channel.ask(folder, name, arguments, _TIMEOUT_S, "dispatcher")) is None:
        advice = "start it with `shedline fleet serve`"
        raise ShedlineError(printable(f"No dispatcher is running on {folder}; {advice}."))
    return result


@click.command("status")
@fleet_argument
@json_option
def command(fleet_file: Path, as_json: bool) -> None:
    """Show each site's last contact, opt state, load and delivery."""
    fleet = load_fleet(fleet_file)
    result = ask(fleet, "status")
    if as_json:
        print_json(result)
        return
    headings = ("Site", "Last contact", "Event", "Opt", *(f"{p.title()} kW" for p in _POWERS))
    print_table(headings, (_row(fleet, site) for site in result["sites"]))


def _row(fleet: Fleet, site: dict[str, Any]) -> list[object]:
    contact = "never"
    if site["last_contact"]:
        contact = local_time(site["last_contact"], fleet.fleet.timezone)
        contact += " (silent)" if site["silent"] else ""
    powers = (site[f"{power}_kw"] for power in _POWERS)
    figures = (None if kw is None else f"{kw:.1f}" for kw in powers)
    return [site["name"], contact, site["event"], site["opt"], *figures]
