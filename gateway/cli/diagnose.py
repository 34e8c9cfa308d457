"""`shedline diagnose`: a support bundle with no secrets."""

from datetime import UTC, datetime
from pathlib import Path

import click

from gateway.cli.common import json_option, print_json, printable, site_argument
from gateway.errors import InputError
from gateway.files import write_whole
from gateway.monitoring.bundle import build_bundle


@click.command("diagnose")
@site_argument
@click.option("--output", type=click.Path(path_type=Path), help="The zip file to write.")
@json_option
def command(site_file: Path, output: Path | None, as_json: bool) -> None:
    """Write a zip file for whoever supports the site, with the daemon up or down."""
    output = output or Path(f"shedline-diagnose-{datetime.now(UTC):%Y%m%d-%H%M%S}.zip")
    if output.suffix.lower() != ".zip":  # so that a slip overwrites no site file or store
        raise InputError(printable(f"--output: {output} must end in .zip"))
    bundle, missing = build_bundle(site_file)
    write_whole(output, bundle)
    if as_json:
        print_json({"file": str(output), "missing": missing})
        return
    for name, cause in missing.items():
        click.echo(printable(f"Without {name}: {cause}"), err=True)
    click.echo(printable(f"Wrote {output}. It has no secrets, but does show addresses and load."))
