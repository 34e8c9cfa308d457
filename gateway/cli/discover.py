"""`shedline discover`: list the devices in the places that the user names."""

import asyncio
import sys

import click

from drivers.found import Found
from gateway.cli.common import json_option, print_json, printable
from gateway.cli.discover_options import place_options
from gateway.commissioning.defaults import likely_units, machine_timezone
from gateway.commissioning.lines import settings
from gateway.commissioning.survey import Place, Survey, survey, survey_document
from vocabulary.points import STANDARD_POINTS, Kind, Value, format_value
from vocabulary.units import TemperatureUnit

_WHERE_TO_LOOK = """\
No network was touched and no port was opened. Say where to look, with any of:
  --bacnet 192.168.1.10/24      BACnet/IP, from this address of this computer
  --bacnet-device 192.168.1.20  with --bacnet: only that device, and no broadcast
  --zwave ws://127.0.0.1:3000   the nodes of a Z-Wave JS server
  --zigbee PORT                 the devices paired with a Zigbee radio
  --modbus HOST:502             a Modbus meter; or a serial port, for RS-485
  --relay PORT                  a relay board"""


@click.command("discover")
@place_options
@json_option
def command(places: list[Place], as_json: bool) -> None:
    """List devices and their likely points, only where you name. Nothing is written.

    With no flag, list this computer's serial ports.
    """
    found = asyncio.run(survey(places)) if places else _serial_ports()
    if as_json:
        print_json(survey_document(found))
    else:
        units = likely_units(found.devices, machine_timezone())
        for device in found.devices:
            click.echo("\n".join(map(printable, _describe(device, units))) + "\n")
        if not places and not found.devices:
            click.echo("This computer has no serial port in sight.")
        elif any(device.entry for device in found.devices):
            click.echo("For a first site file, give `shedline init` the same flags.")
    if not places:
        click.echo(_WHERE_TO_LOOK, err=as_json)
    for failure in found.failures:
        click.echo(printable(failure), err=True)
    if found.failures:
        sys.exit(1)


def _serial_ports() -> Survey:
    from drivers.relay.discovery import serial_ports

    return Survey(tuple(serial_ports()))


def _describe(device: Found, units: TemperatureUnit) -> list[str]:
    def kind(point: str) -> Kind:
        return STANDARD_POINTS[point].kind if point in STANDARD_POINTS else Kind.NUMBER

    def as_on_its_display(point: str, value: Value | None) -> str:
        return format_value(value, kind(point), device.temperature_units().get(point, units))

    values = [f"{p} {as_on_its_display(p, value)}" for p, value in device.values.items()]
    details = [
        *settings(device.entry),
        *([f"Now: {', '.join(values)}"] if values else []),
        *(f"Note: {note}" for note in device.notes),
        *(f"To settle: {doubt}" for doubt in device.doubts),
    ]
    return [f"{device.name}: {device.description}", *(f"  {line}" for line in details)]
