"""Gets an operator's command done: by the daemon if it is running, and otherwise right here."""

import asyncio
import os
import time
from typing import Any

import click

from gateway.cli.common import local_time, print_json, print_table, printable
from gateway.config import Site
from gateway.config.simulated import mark_folder
from gateway.runtime import channel
from gateway.runtime.board import Board, Document
from gateway.runtime.control import Control
from gateway.runtime.operator import Operator
from gateway.runtime.simulated_time import last_clock
from gateway.store.state import SiteBusyError, open_store
from strategies.events import Request

_START_UP_S = 15.0  # how long a daemon may hold the lock before its socket opens


def operate(site: Site, command: str, timeout_s: float = 30.0, **arguments: object) -> Document:
    deadline = time.monotonic() + _START_UP_S
    while (result := channel.ask(site.site.data_dir, command, arguments, timeout_s)) is None:
        try:
            return asyncio.run(_without_daemon(site, command, arguments))
        except SiteBusyError as busy:
            if time.monotonic() > deadline:  # as a daemon that started on a read-only disk does
                advice = "It takes no commands; stopping it puts everything back."
                raise SiteBusyError(f"{busy} {advice}") from None
            time.sleep(0.1)
    return result


async def _without_daemon(site: Site, command: str, arguments: dict[str, Any]) -> Document:
    mark_folder(site.site)
    with open_store(site.site.data_dir) as store:
        control = Control(site, store, last_clock(store.notes), Board(), baselines={})
        who = channel.unix_user(os.geteuid())
        return await Operator(control, running=False).perform(command, arguments, who)


def print_events(site: Site, events: list[Document]) -> None:
    headings = ("Event", "From", "Status", "Start", "End", "Asks for")
    print_table(headings, (_event_row(site, event) for event in events))
    for event in events:
        if reason := event["opt_out_reason"]:
            click.echo(printable(f"Opted out of {event['id']}: {reason}."))


def _event_row(site: Site, event: Document) -> list[str]:
    kinds = Request.model_fields
    requests = (Request(**{k: v for k, v in i.items() if k in kinds}) for i in event["intervals"])
    asks = ", ".join(dict.fromkeys(map(str, requests))) or "nothing"
    times = (local_time(event[key], site.site.timezone) for key in ("start", "end"))
    return [event["id"], event["source"], event["status"], *times, asks]


def print_opt_outs(opt_outs: list[Document]) -> None:
    for each in opt_outs:
        click.echo(printable(f"Zone {each['zone']} is opted out {each['reason']}."))


def show_opt_outs(result: Document, as_json: bool) -> None:
    if as_json:
        print_json(result)
    elif result["zone_opt_outs"]:
        print_opt_outs(result["zone_opt_outs"])
    else:
        click.echo("No zone is opted out by an operator.")
