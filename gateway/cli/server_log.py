"""`shedline server log`: the latest exchanges, fit to send to a utility's support desk."""

import json
from dataclasses import asdict
from pathlib import Path

import click

from gateway.cli.common import json_option, printable, site_argument
from gateway.config import load_site
from gateway.errors import InputError, ShedlineError
from gateway.files import write_whole
from gateway.openadr.exchanges import Exchange, read_exchanges
from vocabulary.settings import did_you_mean


@click.command("log")
@site_argument
@click.argument("name", required=False)
@click.option("--output", type=click.Path(path_type=Path), help="Write to this file.")
@json_option
def command(site_file: Path, name: str | None, output: Path | None, as_json: bool) -> None:
    """Export the latest exchanges with each server, or with NAME, without secrets."""
    if output and output.suffix.lower() in (".yaml", ".yml", ".db"):
        raise InputError(f"--output: {output} looks like a site file or a store; name another")
    site = load_site(site_file)
    if name is not None and name not in site.openadr:
        raise InputError(f"{site_file}: has no server {name!r}{did_you_mean(name, site.openadr)}")
    names = [name] if name else list(site.openadr)
    try:
        logs = {each: list(read_exchanges(site.site.data_dir, each)) for each in names}
    except OSError as error:
        raise ShedlineError(f"{error.filename}: cannot be read: {error.strerror}") from error
    if as_json:
        servers = {each: list(map(asdict, exchanges)) for each, exchanges in logs.items()}
        text = json.dumps({"servers": servers}, indent=2)
    else:
        entries = [_entry(each, exchange) for each in logs for exchange in logs[each]]
        text = "\n\n".join(entries) or "No exchange has been recorded."
    if output:
        write_whole(output, f"{text}\n")
        click.echo(f"Wrote {output}.", err=True)
    else:
        click.echo(text)


def _entry(name: str, exchange: Exchange) -> str:
    outcome = exchange.error or f"HTTP {exchange.status}"
    repeats = f" (after {exchange.repeats} more like it)" if exchange.repeats else ""
    lines = [f"{exchange.time} {name}: {exchange.method} {exchange.url}: {outcome}{repeats}"]
    for mark, body in ((">", exchange.sent), ("<", exchange.received)):
        lines += [f"{mark} {line.expandtabs(2)}" for line in body.splitlines()]
    return "\n".join(map(printable, lines))
