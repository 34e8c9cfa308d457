"""`shedline report`: what an event, a day, a season or an efficiency measure saved."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path

import click

from gateway.analysis.jobs import Premises
from gateway.analysis.report import Reports, open_reports
from gateway.analysis.totals import Measured
from gateway.cli import progress
from gateway.cli.baseline_options import read_window
from gateway.cli.common import printable, site_argument
from gateway.cli.report_options import DateType, Output, output_options
from gateway.config import Site, load_site
from gateway.errors import InputError, ShedlineError
from gateway.measurement.savings.occasion import Occasion, disturbances
from gateway.measurement.settings import BaselineSettings, method_family
from gateway.reporting import html, spreadsheet
from gateway.reporting.layout import Document
from gateway.reporting.sections import sections
from gateway.runtime.disturbances import event_days, routine_spans
from gateway.runtime.results import occasions_of
from gateway.runtime.simulated_time import noted_time
from gateway.store.state import look_at_store
from strategies.events import Event
from vocabulary.settings import did_you_mean


@click.command("report")
@site_argument
@click.option("--event", metavar="ID", help="One event.  [default: the latest]")
@click.option("--window", metavar="START/END", help="Any hours, as if they had been an event.")
@click.option("--day", type=DateType(), help="The events of a day.")
@click.option("--from", "first", type=DateType(), help="The events from this day.")
@click.option("--since", type=DateType(), help="An efficiency measure's first day.")
@click.option("--to", "last", type=DateType(), help="The last day.  [default: today]")
@click.option("--method", help="The programme's baseline, in place of the site file's.")
@output_options
def command(
    site_file: Path,
    event: str | None,
    window: str | None,
    day: date | None,
    first: date | None,
    since: date | None,
    last: date | None,
    method: str | None,
    output: Output,
) -> None:
    """Show what an event, a day, a season or an efficiency measure saved."""
    season = first or (None if since else last)
    _at_most_one(
        {
            "--event": event,
            "--window": window,
            "--day": day,
            "--from/--to": season,
            "--since": since,
        }
    )
    _at_most_one({"--since": since, "--method": method})
    site = load_site(site_file)
    with look_at_store(site.site.data_dir) as store:
        now = (store and noted_time(store.notes)) or datetime.now(UTC)
        events = list(store.book) if store else []
        ran = occasions_of(site, store, now) if store else []
        routine = routine_spans(store, site.plan) if store else ()
    premises = Premises.of(site, event_days(events, site.plan), routine)
    if method is not None:
        baseline = _with_method(site.baseline, method)
        premises = replace(premises, baseline=baseline, programme_baselines={})
    today = now.astimezone(premises.zone).date()
    with open_reports(premises, now) as reports:
        if since:
            report = reports.measure(*_in_order(since, min(last or today, today)))
        elif day or season:
            report = _period(reports, ran, site, day or first, day or last or today)
        elif window is not None:
            report = reports.event(_ad_hoc(window, site, ran, now))
        else:
            report = _event(reports, ran, events, event)
    output.deliver(report, premises.name, sections, spreadsheet.table, html.page)


def _at_most_one(options: dict[str, object]) -> None:
    if len(given := [flag for flag, value in options.items() if value is not None]) > 1:
        raise InputError(f"{' and '.join(given)} do not go together; give one of them")


def _with_method(settings: BaselineSettings, text: str) -> BaselineSettings:
    """Another method is taken bare: the site's adjustment belongs to the site's own."""
    try:
        method_family(method := text.strip().lower())
    except ValueError as error:
        raise InputError(f"--method: {error}") from error
    if method == settings.method:
        return settings
    return settings.model_copy(update={"method": method, "adjustment": None})


def _in_order(first: date, last: date) -> tuple[date, date]:
    if last < first:
        raise InputError(f"the report would end on {last}, before it begins on {first}")
    return first, last


def _ad_hoc(text: str, site: Site, ran: Sequence[Occasion], now: datetime) -> Occasion:
    span = read_window(text, site.site.timezone)
    start, end = (datetime.fromtimestamp(at_s, UTC) for at_s in (span.start_s, span.end_s))
    if end > now:
        raise InputError(f"--window {text!r}: that time is not over yet")
    earlier = disturbances((o for o in ran if o.end <= start), start, site.strategy)
    return replace(Occasion.ad_hoc(start, end), earlier=earlier)


def _event(
    reports: Reports, ran: Sequence[Occasion], events: Sequence[Event], name: str | None
) -> Document:
    """Measured afresh while the site still knows the event; after that, as the daemon left it."""
    if name is None:
        if not ran:
            raise ShedlineError("No event has run yet. To measure other hours, give --window.")
        return reports.event(ran[-1])
    found = [occasion for occasion in ran if name in (occasion.event.id, occasion.key)]
    if len(found) == 1:
        return reports.event(found[0])
    if not found and any(name in (e.id, e.full_id) for e in events):
        raise InputError(
            f"Event {name!r} has not run: it is to come, was withdrawn, or asks for nothing."
        )
    kept = {key: r for key, r in reports.stored().items() if name in (key, r.id)}
    if len(keys := [occasion.key for occasion in found] or list(kept)) > 1:
        raise InputError(f"That could be any of {', '.join(map(repr, keys))}; name one.")
    if not keys:
        hint = printable(did_you_mean(name, (event.id for event in events)))
        raise InputError(f"There is no event {name!r}{hint}")
    return kept[keys[0]].report()


def _period(
    reports: Reports, ran: Sequence[Occasion], site: Site, first: date | None, last: date
) -> Document:
    kept = reports.stored()
    days = {key: result.start.date() for key, result in kept.items()}
    days |= {o.key: o.start.astimezone(site.site.timezone).date() for o in ran}
    first, last = _in_order(first or min([last, *days.values()]), last)
    wanted = [key for key, day in days.items() if first <= day <= last]
    known = {occasion.key: occasion for occasion in ran}
    with progress.through(wanted, "Measuring") as keys:
        results = [
            Measured.of(reports.event(known[key])) if key in known else kept[key] for key in keys
        ]
    return reports.period(first, last, results)
