"""`shedline fleet demo`: the dispatcher and five model buildings, with nothing else installed."""

import asyncio
import logging
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING

import click

from gateway.cli.common import json_option, print_json, print_table
from gateway.cli.signals import cancel_on_signals
from gateway.errors import InputError, ShedlineError
from gateway.fleet.demo.buildings import BUILDINGS
from gateway.simulation.pace import run_paced

if TYPE_CHECKING:
    from gateway.fleet.demo.run import Result, Shed
    from gateway.fleet.dispatcher import Dispatcher

_NAMES = [building.name for building in BUILDINGS]
_LEAST_KW, _MOST_KW = 1, 1000
_TOLERANCE_PERCENT = 5


@click.command("demo")
@click.option("--kw", default=16.0, show_default=True, help="The total to ask of the fleet.")
@click.option(
    "--leaver",
    type=click.Choice(_NAMES, case_sensitive=False),
    default="shop",
    show_default=True,
    help="The building that opts out in mid-event.",
)
@json_option
def command(kw: float, leaver: str, as_json: bool) -> None:
    """Ask five model buildings for a total, and lose one on the way."""
    if not _LEAST_KW <= kw <= _MOST_KW:
        raise InputError(f"--kw: give a number from {_LEAST_KW} to {_MOST_KW}.")
    click.echo(
        f"Asking five model buildings for {kw:g} kW on a hot afternoon; the {leaver} will opt out."
        "\nThis takes a minute or two. Each figure is a site's share in kW.\n",
        err=as_json,
    )
    click.echo(_line("", _NAMES), err=as_json)
    # An alert does not say which of the five daemons raised it, and would break into the table.
    logging.getLogger("gateway.monitoring").setLevel(logging.ERROR)
    try:
        result = run_paced(_run(kw, leaver, as_json))
    except asyncio.CancelledError:
        raise ShedlineError("The demo was stopped before its end.") from None
    if as_json:
        print_json(_as_json(result))
    else:
        _show(result)
    if result.not_restored:
        raise ShedlineError(f"The daemons did not put back: {', '.join(result.not_restored)}.")
    if abs(result.miss_percent) > _TOLERANCE_PERCENT:
        raise ShedlineError(f"The fleet missed {kw:g} kW by more than {_TOLERANCE_PERCENT}%.")


async def _run(kw: float, leaver: str, as_json: bool) -> "Result":
    # Imported here so that `shedline fleet --help` does not wait for the protocol stacks.
    from gateway.fleet.demo.run import run_demo

    cancel_on_signals()
    return await run_demo(kw, leaver, partial(_show_shares, err=as_json))


def _show_shares(dispatcher: "Dispatcher", err: bool) -> None:
    now = dispatcher.clock.now().astimezone(dispatcher.fleet.fleet.timezone)
    cells = [
        "opted out" if site.opt == "optOut" else f"{site.asked_kw or 0:.1f}"
        for site in dispatcher.statuses()
    ]
    click.echo(_line(f"{now:%H:%M}", cells), err=err)


def _line(time: str, cells: list[str]) -> str:
    return f"{time:5}" + "".join(f"{cell:>12}" for cell in cells)


def _show(result: "Result") -> None:
    hours = {f"hour {number}": shed for number, shed in enumerate(result.hours, start=1)}
    rows = {**result.sites, **hours, "fleet": result.fleet}
    click.echo()
    print_table(
        ["", "kW below the baselines", "kW below twins with no event"],
        ([name, f"{s.delivered_kw:.1f}", f"{s.below_twin_kw:.1f}"] for name, s in rows.items()),
    )
    click.echo(
        f"\nAsked for {result.asked_kw:g} kW, the fleet delivered "
        f"{result.fleet.delivered_kw:.1f} kW ({result.miss_percent:+.1f}%)."
    )


def _as_json(result: "Result") -> dict[str, object]:
    sites = {
        name: {
            **_figures(shed),
            "share_at_opt_out_kw": result.shares_before_kw.get(name),
            "final_share_kw": result.final_shares_kw.get(name),
        }
        for name, shed in result.sites.items()
    }
    return {
        "asked_kw": result.asked_kw,
        **_figures(result.fleet),
        "miss_percent": round(result.miss_percent, 2),
        "opted_out": result.opted_out,
        "hours": [_figures(hour) for hour in result.hours],
        "sites": sites,
        "restored": not result.not_restored,
    }


def _figures(shed: "Shed") -> dict[str, float]:
    return {key: round(kw, 2) for key, kw in asdict(shed).items()}
