"""What an operator may ask for. Each check raises InputError."""

from collections.abc import Iterable
from datetime import datetime, timedelta

from gateway.errors import InputError
from gateway.fleet.records import Event, Kind
from gateway.fleet.settings import Fleet, Programme, baseline_name
from vocabulary.settings import did_you_mean

_RANGES = {Kind.LEVEL: (0, 9), Kind.PRICE: (-1e6, 1e6), Kind.KW: (0, 1e7), Kind.PERCENT: (0, 100)}


def programme(fleet: Fleet, name: str | None) -> Programme:
    if name is not None and name not in fleet.programmes:
        raise InputError(f"There is no programme {name!r}{did_you_mean(name, fleet.programmes)}")
    return Programme() if name is None else fleet.programmes[name]


def sites(fleet: Fleet, within: Programme, to: Iterable[str]) -> tuple[str, ...]:
    allowed = fleet.members(within.sites or fleet.sites)
    chosen = fleet.members(named) if (named := tuple(to)) else allowed
    if outside := sorted(set(chosen) - set(allowed)):
        raise InputError(f"{outside[0]} is not in that programme.")
    if not chosen:
        raise InputError("The event would be for no site.")
    return chosen


def baseline(fleet: Fleet, programme_name: str | None, named: str | None) -> str | None:
    """A site chooses its baseline by the market context, so a programme can have only one."""
    usual = programme(fleet, programme_name).baseline
    try:
        name = baseline_name(named) if named else usual
    except ValueError as error:
        raise InputError(f"baseline: {error}") from None
    if programme_name and name != usual:
        raise InputError(f"baseline: that programme uses {usual or 'the baseline of each site'}.")
    return name


def check_value(kind: Kind, value: float) -> None:
    least, most = _RANGES[kind]
    if not least <= value <= most or (kind == Kind.LEVEL and value % 1):
        number = "whole number" if kind == Kind.LEVEL else "number"
        raise InputError(f"{kind}: give a {number} from {least:,.0f} to {most:,.0f}.")


def check(event: Event, now: datetime) -> None:
    check_value(event.kind, event.value)
    if event.total and event.kind != Kind.KW:
        raise InputError("Only kW can be asked of the fleet as a total.")
    if not timedelta(seconds=1) <= event.duration <= timedelta(days=7):
        raise InputError("An event lasts from a second to 7 days.")
    if event.end <= now:
        raise InputError("The event would be over already.")
