"""`shedline status`: what the gateway is doing, and why."""

from pathlib import Path

import click

from gateway.cli.battery import headline
from gateway.cli.common import (
    json_option,
    local_time,
    print_json,
    print_table,
    printable,
    site_argument,
)
from gateway.cli.operate import operate, print_events, print_opt_outs
from gateway.config import load_site
from gateway.runtime.board import Document


@click.command("status")
@site_argument
@json_option
def command(site_file: Path, as_json: bool) -> None:
    """Show the level, the devices, the servers and the events to come."""
    site = load_site(site_file)
    status = operate(site, "status")
    if as_json:
        print_json(status)
        return
    phase = f"{status['phase']}, level {status['level']}. " if status["running"] else ""
    click.echo(printable(f"{status['site']}: {phase}{status['reason']}"))
    for alert in status["alerts"].values():
        click.echo(printable(f"ALERT: {alert['message']}"))
    if site.site.simulated:
        now = local_time(status["now"], site.site.timezone)
        click.echo(f"This site is simulated. Its clock says {now}.")
    for line in filter(None, (_figures(status), _capacity(status))):
        click.echo(line)
    if battery := status["battery"]:
        click.echo(headline(battery))
    print_opt_outs(status["zone_opt_outs"])
    for name, server in status["servers"].items():
        away = f"not connected: {server['error'] or 'starting'}"
        click.echo(printable(f"Server {name}: {'connected' if server['connected'] else away}"))
        if warning := server.get("certificate_warning"):
            click.echo(printable(f"Server {name}: {warning}"))
    if status["devices"]:
        click.echo()
        rows = ((name, d["level"], _points(d), _notes(d)) for name, d in status["devices"].items())
        print_table(("Device", "Level", "Now", "Why"), rows)
    if status["events"]:
        click.echo()
        print_events(site, status["events"])


def _figures(status: Document) -> str:
    forms = {
        "power_kw": "Load {:.1f} kW",
        "baseline_kw": "baseline {:.1f} kW",
        "target_kw": "target {:.1f} kW",
        "shortfall_kw": "short by {:g} kW",
        "price": "price {:g}",
    }
    return ", ".join(f.format(status[key]) for key, f in forms.items() if status[key] is not None)


def _capacity(status: Document) -> str | None:
    hours = ", ".join(f"{kw:g}" for kw in status["capacity_kw"])
    return f"Could shed in each of the next hours: {hours} kW" if hours else None


def _points(device: Document) -> str | None:
    shown = (
        f"{name} {point['value']}{' ' + point['unit'] if point['unit'] else ''}"
        + " (unconfirmed)" * (point.get("state") == "unconfirmed")
        for name, point in device["points"].items()
        if point["value"] not in (None, "")
    )
    return ", ".join(shown) or None


def _notes(device: Document) -> str:
    faults = [
        f"{name}: {point['fault']}" for name, point in device["points"].items() if point["fault"]
    ]
    return "; ".join(filter(None, [device["reason"], device["error"], *faults]))
