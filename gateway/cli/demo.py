"""`shedline demo`: a whole event on a model building, with nothing else installed."""

import asyncio
import logging
import warnings
from contextlib import suppress
from typing import TYPE_CHECKING

import click

from gateway.cli.common import json_option, print_json
from gateway.cli.signals import cancel_on_signals
from gateway.errors import ShedlineError
from gateway.simulation.pace import run_paced

if TYPE_CHECKING:
    from gateway.simulation.demo import Demo, Result

_STAYING_SPEED = 10


@click.command("demo")
@click.option("--stay", is_flag=True, help="Keep the building and the daemon running afterwards.")
@click.option("--battery", is_flag=True, help="Give the building a 5 kW, 10 kWh battery.")
@json_option
def command(stay: bool, battery: bool, as_json: bool) -> None:
    """Run a whole event on a model building, in about a minute."""
    _hush_libraries()
    try:
        result = run_paced(_run(stay, battery, as_json))
    except asyncio.CancelledError:
        raise ShedlineError("The demo was stopped before its end.") from None
    if result.not_restored:
        raise ShedlineError(f"The daemon did not put back: {', '.join(result.not_restored)}.")
    if result.delivery.percent is None:
        raise ShedlineError("The daemon had no baseline to steer by.")


def _hush_libraries() -> None:
    """The embedded servers report routine things as warnings; the daemon's own still show."""
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    warnings.filterwarnings("ignore", module="signxml")


async def _run(stay: bool, battery: bool, as_json: bool) -> "Result":
    # Imported here so that `shedline --help` does not wait for four protocol stacks.
    from gateway.cli import demo_view
    from gateway.simulation.demo import PAGE, open_demo

    cancel_on_signals()
    async with open_demo(battery) as demo:
        click.echo(f"Watch it at {demo.addresses[PAGE]}\n", err=as_json)
        if as_json:
            result = await demo.finish()
            print_json(_as_json(demo, result, stay))
        else:
            result = await demo_view.show(demo)
        if stay:
            demo.clock.change_speed(_STAYING_SPEED)
            click.echo(demo_view.invitation(demo), err=as_json)
            with suppress(asyncio.CancelledError):
                await asyncio.Event().wait()
    return result


def _as_json(demo: "Demo", result: "Result", stay: bool) -> dict[str, object]:
    delivery, battery = result.delivery, demo.plant.model.battery
    figures = {
        "asked_percent": result.asked_percent,
        "delivered_percent": delivery.percent,
        "delivered_percent_of_twin": delivery.percent_of_twin,
        "actual_kw": delivery.actual_kw,
        "baseline_kw": delivery.baseline_kw,
        "twin_kw": delivery.twin_kw,
        "rebound_kw": result.rebound_kw,
    }
    staying = {
        "site_file": str(demo.site_file),
        "addresses": demo.addresses,
        "discover": f"shedline discover {demo.discovery_flags}",
    }
    return {
        **{key: _rounded(value) for key, value in figures.items()},
        "hourly_percent": [_rounded(hour.percent) for hour in result.hours],
        "restored": not result.not_restored,
        "changed": result.changed,
        "not_restored": result.not_restored,
        "phases": demo.log.phases(),
        **({"battery": battery.figures()} if battery else {}),
        **(staying if stay else {}),
    }


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 2)
