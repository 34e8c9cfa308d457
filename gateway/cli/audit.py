"""`shedline audit`: who changed what, and when."""

import json
from pathlib import Path

import click

from gateway.cli.common import json_option, local_time, print_json, print_table, site_argument
from gateway.cli.operate import operate
from gateway.config import Site, load_site
from gateway.runtime.board import Document
from gateway.store.audit import MOST_ENTRIES


@click.command("audit")
@site_argument
@click.option("--last", type=click.IntRange(1, MOST_ENTRIES), help="Show only this many entries.")
@json_option
def command(site_file: Path, last: int | None, as_json: bool) -> None:
    """Show who changed what and when, oldest first."""
    site = load_site(site_file)
    result = operate(site, "audit", limit=last or MOST_ENTRIES)
    if as_json:
        print_json(result)
    elif entries := result["audit"]:
        print_table(("When", "Who", "What", "Outcome"), (_row(site, entry) for entry in entries))
    else:
        click.echo("Nothing has been changed.")


def _row(site: Site, entry: Document) -> tuple[str, ...]:
    details = (f"{k}={json.dumps(v, ensure_ascii=False)}" for k, v in entry["details"].items())
    what = " ".join((entry["action"], *details))
    return local_time(entry["time"], site.site.timezone), entry["who"], what, entry["outcome"]
