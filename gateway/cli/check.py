"""`shedline check`: validate a site file, and on request read every device and test each server."""

import asyncio
import sys
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

import click

from gateway.cli.check_broker import print_broker, probe_broker
from gateway.cli.check_servers import certificates, print_certificates, print_servers, probe_servers
from gateway.cli.common import (
    json_option,
    print_json,
    print_table,
    print_warnings,
    printable,
    site_argument,
)
from gateway.cli.table_view import print_tables
from gateway.commissioning.readings import DeviceResult, PointResult, daemon_readings, read_devices
from gateway.config import Site, SiteFileError, load_site
from gateway.errors import InputError
from gateway.runtime import channel
from gateway.runtime.board import Document
from gateway.runtime.documents import tables_document
from gateway.runtime.preferences import with_edits


@click.command("check")
@site_argument
@click.option("--connect", is_flag=True, help="Also read every point; try servers and broker.")
@click.option("--exercise", is_flag=True, help="Also make and undo a small change on each device.")
@click.option("--yes", is_flag=True, help="With --exercise: do not ask before each device.")
@click.option("--table", is_flag=True, help="Also print what each device does at each level.")
@json_option
def command(
    site_file: Path, connect: bool, exercise: bool, yes: bool, table: bool, as_json: bool
) -> None:
    """Check a site file, and list every error in it."""
    if yes and not exercise:
        raise InputError("--yes answers the questions of --exercise; give both.")
    site = _load(site_file, as_json)
    if exercise:
        # Imported here so that a plain check does not wait for the daemon's machinery.
        from gateway.cli.check_exercise import print_record, run_exercise, sole_use

        with sole_use(site) as store:
            report = _check(site, True, connect, table, as_json)
            record = asyncio.run(run_exercise(site, store, ask=not yes))
        report |= {"ok": report["ok"] and record["ok"], "exercise": record}
        if not as_json:
            print_record(site, record)
    else:
        report = _check(site, connect, connect, table, as_json)
    if as_json:
        print_json(report)
    if not report["ok"]:
        sys.exit(1)


def _load(site_file: Path, as_json: bool) -> Site:
    try:
        return with_edits(load_site(site_file, attachments=True))
    except SiteFileError as error:
        if as_json:
            errors = [
                {
                    "file": str(found.file or site_file),
                    "line": found.line,
                    "where": found.where,
                    "cause": found.cause,
                }
                for found in error.findings
            ]
            print_json({"ok": False, "errors": errors})
        raise


def _check(site: Site, connect: bool, probe: bool, table: bool, as_json: bool) -> Document:
    """Return the report, having printed it if it is for a person."""
    status = channel.ask(site.site.data_dir, "status", {}, timeout_s=30) if connect else None
    results = _connect(site, status) if connect else {}
    servers = asyncio.run(probe_servers(site, status)) if probe and site.openadr else {}
    broker = asyncio.run(probe_broker(site.mqtt)) if probe and site.mqtt else None
    if not as_json:
        _print_report(site, results)
        print_certificates(certificates(site))
        if servers:
            print_servers(servers)
        if broker:
            print_broker(broker)
        if table:
            print_tables(site.plan)
    peers = [*servers.values(), broker] if broker else servers.values()
    ok = all(result.ok for result in results.values()) and all(peer["ok"] for peer in peers)
    report = {"ok": ok, "site": site.site.name, "errors": [], "warnings": site.warnings}
    report |= {"certificates": found} if (found := certificates(site)) else {}
    report |= {"servers": servers} if probe else {}
    report |= {"mqtt": broker} if broker else {}
    report |= tables_document(site.plan) if table else {}
    devices = {name: {"ok": result.ok, **asdict(result)} for name, result in results.items()}
    return report | {"devices": devices} if connect else report


def _connect(site: Site, status: Document | None) -> dict[str, DeviceResult]:
    """A running daemon holds the serial ports and the BACnet port, so it is asked instead."""
    if status is None:
        return asyncio.run(read_devices(site))
    click.echo("These are the running daemon's readings, by the file as it last read it.", err=True)
    return daemon_readings(site, status)


def _print_report(site: Site, results: Mapping[str, DeviceResult]) -> None:
    print_warnings(site.warnings)
    devices, servers = _count(len(site.devices), "device"), _count(len(site.openadr), "server")
    click.echo(f"The site file of {site.site.name} is valid: {devices}, {servers}.")
    if not results:
        return
    rows: list[tuple[str, str | None, str]] = []
    for name, result in results.items():
        if result.fault is not None:
            rows.append((name, None, f"FAILED: {result.fault}"))
        rows += [(name, point, _cell(found)) for point, found in result.points.items()]
    print_table(("Device", "Point", "Value"), rows)
    if failed := [name for name, result in results.items() if not result.ok]:
        click.echo(f"{len(failed)} of {devices} failed: {', '.join(failed)}.")
    for hint in dict.fromkeys(result.hint for result in results.values() if result.hint):
        names = ", ".join(name for name, result in results.items() if result.hint == hint)
        click.echo(printable(f"Hint for {names}: {hint}."))


def _cell(found: PointResult) -> str:
    if found.fault:
        return f"FAILED: {found.fault}"
    return f"{found.text} ({found.warning})" if found.warning else found.text


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
