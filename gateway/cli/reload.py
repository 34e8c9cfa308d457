"""`shedline reload`: have the running daemon read its site file again."""

from pathlib import Path

import click

from gateway.cli.common import json_option, print_json, print_warnings, printable, site_argument
from gateway.config import load_site
from gateway.errors import ShedlineError
from gateway.runtime import channel

_TIMEOUT_S = 3600.0  # a compressor that leaves the file may have its minimum time to wait out


@click.command("reload")
@site_argument
@json_option
def command(site_file: Path, as_json: bool) -> None:
    """Put an edited site file into effect, in mid-event too."""
    folder = load_site(site_file).site.data_dir
    if (result := channel.ask(folder, "reload", {}, _TIMEOUT_S)) is None:
        raise ShedlineError(
            printable(f"No gateway is running on {folder}. A new site.data_dir needs a restart.")
        )
    if as_json:
        print_json(result)
        return
    print_warnings(result["warnings"])
    click.echo("The gateway is running the new site file.")
