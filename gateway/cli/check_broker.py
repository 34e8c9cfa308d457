"""The broker's part of `shedline check`: a login with the `mqtt` section's settings."""

import click

from drivers.base import UnreachableError
from drivers.mqtt.broker import Broker
from gateway.cli.common import printable
from gateway.runtime.board import Document


async def probe_broker(broker: Broker) -> Document:
    """A device's link has a client ID of its own and no will, so a daemon notices nothing."""
    # Imported here so that a plain check does not wait for the MQTT client.
    from drivers.mqtt.connection import ANSWER_TIMEOUT_S
    from drivers.mqtt.link import BrokerLink

    link = BrokerLink(broker)
    try:
        await link.exchange([], ANSWER_TIMEOUT_S)
    except UnreachableError as error:
        return {"ok": False, "fault": str(error)}
    finally:
        await link.close()
    return {"ok": True, "fault": None}


def print_broker(result: Document) -> None:
    if result["ok"]:
        click.echo("The MQTT broker accepts the site's login.")
    else:
        click.echo(printable(f"FAILED: {result['fault']}."))
        click.echo("Hint for mqtt: try its address, user name and password with mosquitto_sub.")
