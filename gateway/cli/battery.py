"""`shedline battery`: see the battery, ask it for energy, stop it, or clear its fault."""

from collections.abc import Iterator
from pathlib import Path

import click

from gateway.cli.common import json_option, local_time, print_json, printable, site_argument
from gateway.cli.operate import operate
from gateway.config import Site, load_site
from gateway.errors import ShedlineError
from gateway.runtime.board import Document


@click.group("battery")
def command() -> None:
    """See the battery, ask it for energy, stop it, or clear its fault."""


@command.command("status")
@site_argument
@json_option
def status(site_file: Path, as_json: bool) -> None:
    """Show what the battery is doing and why, with its cells."""
    _perform(site_file, "battery-status", as_json)


@command.command("discharge")
@site_argument
@click.option("--kwh", type=float, required=True, help="The energy to give.")
@click.option("--minutes", type=float, required=True, help="The time over which to give it.")
@click.option("--min-cell-volts", type=float, help="End early if any cell falls to this.")
@json_option
def discharge(site_file: Path, as_json: bool, **request: float | None) -> None:
    """Start a discharge now, or refuse and give the longest time that it could manage."""
    result = _perform(site_file, "battery-discharge", as_json, **request)
    if not result["started"]:
        raise ShedlineError(
            f"Refused: {printable(result['refusal'])}. "
            f"At that power, the longest it could manage is {result['longest_minutes']} minutes."
        )


@command.command("stop")
@site_argument
@json_option
def stop(site_file: Path, as_json: bool) -> None:
    """End any supply or charging until the running event is over, or else for an hour."""
    _perform(site_file, "battery-stop", as_json)


@command.command("clear-fault")
@site_argument
@json_option
def clear_fault(site_file: Path, as_json: bool) -> None:
    """Clear a latched fault, once a person has inspected the pack."""
    result = _perform(site_file, "battery-clear-fault", as_json)
    if result["fault"]:
        raise ShedlineError(f"The fault latched again: {printable(result['fault'])}.")
    if not as_json:
        cleared = result["cleared"]
        click.echo(printable(f"Cleared: {cleared}.") if cleared else "No fault was latched.")


def headline(battery: Document) -> str:
    forms = {"soc_percent": "{:.0f}% charged", "power_kw": "{:+.2f} kW"}
    known = [form.format(battery[key]) for key, form in forms.items() if battery[key] is not None]
    figures = f" ({', '.join(known)})" if known else ""
    reason = battery["reason"].removesuffix(".")
    if battery["fault"] and battery["fault"] not in reason:
        reason += f". A fault is latched: {battery['fault']}"
    return printable(f"Battery{figures}: {reason}.")


def _perform(site_file: Path, name: str, as_json: bool, **arguments: float | None) -> Document:
    site = load_site(site_file)
    result = operate(site, name, 30.0, **arguments)
    if as_json:
        print_json(result)
    else:
        click.echo("\n".join([headline(result), *map(printable, _details(site, result))]))
    return result


def _details(site: Site, battery: Document) -> Iterator[str]:
    zone = site.site.timezone
    for title, values, form in (
        ("Cells (V)", battery["cell_volts"], ".3f"),
        ("Temperatures (°C)", battery["temperatures_c"], ".1f"),
        ("Current (A, positive charging)", [battery["pack_amps"]], ".1f"),
        ("Usable energy (kWh)", [battery["usable_kwh"]], ".2f"),
    ):
        if shown := [format(value, form) for value in values if value is not None]:
            yield f"{title}: {' '.join(shown)}"
    for verb in ("supply", "charge"):
        if (why := battery[f"{verb}_barred"]) and not battery["fault"]:
            yield f"It cannot {verb}: {why}."
    if service := battery["service"]:
        yield f"Asked for {service['kwh']:g} kWh by {local_time(service['end'], zone)}."
    if battery["stopped_until"]:
        yield f"Stopped by an operator until {local_time(battery['stopped_until'], zone)}."
    if battery["fault"]:
        latched = local_time(battery["fault_at"], zone)
        yield f"Latched {latched}; inspect the pack, then use `clear-fault`."
