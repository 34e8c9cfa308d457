"""`shedline fleet generate`: a made-up population of dwellings."""

import os
from pathlib import Path

import click

from gateway.cli.common import json_option, print_json, printable
from gateway.errors import InputError
from gateway.files import write_whole
from gateway.fleet.planner.population import MAX_GENERATED, population_xml, population_yaml

_WRITERS = {".xml": population_xml, ".yaml": population_yaml, ".yml": population_yaml}


@click.command("generate")
@click.argument("output", metavar="FILE", type=click.Path(path_type=Path))
@click.option("--dwellings", type=click.IntRange(1, MAX_GENERATED), default=100, show_default=True)
@click.option("--seed", type=click.IntRange(0, 2**32), default=0, show_default=True)
@json_option
def command(output: Path, dwellings: int, seed: int, as_json: bool) -> None:
    """Make up dwellings, as XML or YAML, for what-if studies with `fleet plan`."""
    if (writer := _WRITERS.get(output.suffix.lower())) is None:
        raise InputError(f"{output}: the name must end in .xml, .yaml or .yml")
    if os.path.lexists(output):
        raise InputError(f"{output}: already exists; name a new file")
    write_whole(output, writer(dwellings, seed))
    if as_json:
        print_json({"file": str(output), "dwellings": dwellings, "seed": seed})
    else:
        click.echo(f"Wrote {printable(output)}. Dwellings: {dwellings:,}.")
