"""Whether the site has what its requests need: a meter, prices, a window, a fair baseline."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from pydantic import ValidationError

from gateway.config.site import Site
from gateway.errors import InputError
from gateway.measurement.settings import Adjustment
from strategies.events import REQUEST_KINDS, Request
from strategies.settings import Before, Strategy
from strategies.steering.settings import DemandLimit
from vocabulary.settings import Problem
from vocabulary.units import format_duration

_LARGEST_AMOUNT = 1e9


def request_problems(site: Site) -> Iterator[Problem]:
    for path, request in _requests(site):
        if cause := what_is_lacking(request, site):
            kind = next(kind for kind in REQUEST_KINDS if getattr(request, kind) is not None)
            yield Problem((*path, kind), cause, warning=True)
    for name, schedule in site.schedules.items():
        if schedule.skip_holidays and not site.site.holidays:
            cause = "say whose holidays these are in site.holidays"
            yield Problem(("schedules", name, "skip_holidays"), cause)
    if site.strategy.demand_limit and not site.meter:
        cause = "with no site.meter, demand cannot be measured and the limit protects nothing"
        yield Problem(("strategy", "demand_limit"), cause, warning=True)
    others = ((("tables", name), table.before) for name, table in site.strategy.tables.items())
    for table, before in (((), site.strategy.before), *others):
        if cause := adjustment_clash(before, site.baseline.adjustment):
            yield Problem(("strategy", *table, "before", "lead"), cause, warning=True)


def refuse_absurd(request: Request) -> None:
    """For what a person types: near the largest float, the controller's sums would overflow."""
    if any(abs(amount or 0) > _LARGEST_AMOUNT for amount in dict(request).values()):
        raise InputError(f"An amount is at most {_LARGEST_AMOUNT:,.0f}; this asks for {request}.")


def what_is_lacking(request: Request, site: Site) -> str | None:
    prices = site.strategy.prices
    if request.metered and not site.meter:
        return "with no site.meter, an amount cannot be measured and gets the fallback level"
    if request.price is not None and not (prices.thresholds or prices.dearest):
        return "with no strategy.prices, a price sheds nothing"
    if request.for_battery and not site.plan.battery:
        return "with no battery, this does nothing"
    return None


def adjustment_clash(before: Before | None, rule: Adjustment | None) -> str | None:
    """Load added in the hours that a programme adjusts by inflates the baseline that it pays by."""
    if not before or not before.set or not rule or before.lead <= rule.gap:
        return None
    overlap = format_duration(min(before.lead - rule.gap, rule.window))
    return (
        f"{overlap} of pre-cooling or pre-heating falls in the baseline's day-of adjustment "
        "window and raises the baseline, which the programme may forbid"
    )


def with_demand_window(strategy: Strategy, tariff: Path | None) -> Strategy:
    """A demand limit that names no window takes that of the tariff's latest version."""
    limit = strategy.demand_limit
    if not limit or not tariff or "window" in limit.model_fields_set:
        return strategy
    from gateway.measurement.tariffs.reader import read_tariff

    with suppress(InputError, ValidationError):  # `check` reports a bad tariff; control goes on
        window = read_tariff(tariff).versions[-1].demand_window
        limit = DemandLimit.model_validate({**dict(limit), "window": window})
    return strategy.model_copy(update={"demand_limit": limit})


def _requests(site: Site) -> Iterator[tuple[tuple[str | int, ...], Request]]:
    for name, server in site.openadr.items():
        for value, request in server.signals.SIMPLE.items():
            yield ("openadr", name, "signals", "SIMPLE", value), request
        for key, rule in server.signals.rules.items():
            for least, request in rule.values.items():
                yield ("openadr", name, "signals", key, "values", f"{least:g}"), request
    for name, schedule in site.schedules.items():
        yield ("schedules", name), schedule
