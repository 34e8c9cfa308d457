"""An operator's commands, as the command socket and the web page carry them."""

from datetime import datetime, timedelta
from typing import Any

from gateway.errors import InputError
from gateway.fleet.ledger import Ledger
from gateway.fleet.records import Event, Kind, document
from gateway.moments import read_moment
from vocabulary.units import parse_duration

_Document = dict[str, Any]


def perform(ledger: Ledger, command: str, arguments: _Document, who: str) -> _Document:
    """`add` takes kind, value, start, duration, programme, to, baseline and total.

    `modify` takes id, value, start and duration, and `cancel` takes id. Times are as typed.
    """
    try:
        match command:
            case "status":
                return {
                    "sites": [document(status) for status in ledger.statuses()],
                    "signals": [document(signal) for signal in ledger.signals()],
                }
            case "list":
                return {"events": [_shown(ledger, event) for event in ledger.events()]}
            case "add":
                return _shown(ledger, _add(ledger, arguments, who))
            case "modify":
                return _shown(ledger, _modify(ledger, arguments, who))
            case "cancel":
                return _shown(ledger, ledger.cancel_event(arguments["id"], who))
    except KeyError as error:
        raise InputError(f"{command}: {error} is missing.") from None
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(f"{command}: {error}") from None
    raise InputError(f"There is no command {command!r}.")


def _add(ledger: Ledger, arguments: _Document, who: str) -> Event:
    return ledger.add_event(
        Kind(arguments["kind"]),
        float(arguments["value"]),
        _moment(ledger, arguments.get("start") or "now"),
        _duration(arguments["duration"]),
        programme=arguments.get("programme") or None,
        to=arguments.get("to") or (),
        baseline=arguments.get("baseline") or None,
        total=bool(arguments.get("total")),
        who=who,
    )


def _modify(ledger: Ledger, arguments: _Document, who: str) -> Event:
    value, start, duration = map(arguments.get, ("value", "start", "duration"))
    return ledger.modify_event(
        arguments["id"],
        value=None if value is None else float(value),
        start=_moment(ledger, start) if start else None,
        duration=_duration(duration) if duration else None,
        who=who,
    )


def _moment(ledger: Ledger, typed: object) -> datetime:
    now = ledger.clock.now()
    today = now.astimezone(ledger.fleet.fleet.timezone)
    return read_moment("start", str(typed), now, today).replace(microsecond=0)


def _duration(typed: object) -> timedelta:
    return timedelta(seconds=round(parse_duration(str(typed)).total_seconds()))


def _shown(ledger: Ledger, event: Event) -> _Document:
    return document(event) | {
        "cancelled": event.cancelled,
        "end": event.end.isoformat(),
        "stage": event.stage(ledger.clock.now()),
    }
