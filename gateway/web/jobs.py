"""The page's heavy work, for a child process. Each job returns its answer ready to send."""

import json
from dataclasses import asdict, dataclass
from datetime import datetime, timedelta
from itertools import accumulate
from typing import Any

from gateway.analysis.jobs import Premises
from gateway.config import Site
from gateway.measurement.savings.occasion import Occasion
from strategies.events import Request

# Of the stored reports, since the answer passes through the daemon's memory.
MOST_LISTED = 400
_MOST_LISTED_S = 3200 * 3600  # with their pre-cooling and rebound


@dataclass(frozen=True)
class ReportJob:
    premises: Premises
    event: Occasion | str  # or the key of one that only its stored result remembers
    now: datetime
    format: str | None

    def run(self) -> str:
        from gateway.analysis.report import open_reports

        with open_reports(self.premises, self.now) as reports:
            if isinstance(self.event, str):
                return _written(reports.stored_report(self.event), self.format)
            return _written(reports.event(self.event), self.format)


@dataclass(frozen=True)
class SavingsJob:
    premises: Premises
    ran: tuple[Occasion, ...]  # of which any that the daemon has yet to measure are measured
    now: datetime
    format: str | None

    def run(self) -> str:
        from gateway.analysis.report import open_reports
        from gateway.analysis.totals import Measured
        from gateway.reporting import spreadsheet

        today = self.now.astimezone(self.premises.zone).date()
        with open_reports(self.premises, self.now) as reports:
            kept = reports.stored()
            new = (Measured.of(reports.event(o)) for o in self.ran if o.key not in kept)
            events = sorted([*kept.values(), *new], key=lambda event: event.start)
            if self.format == "csv":  # it has no place for a note, and its rows are short
                return spreadsheet.table({"kind": "period", "events": (e.report() for e in events)})
            first = min([today, *(event.start.date() for event in events)])
            lengths_s = accumulate(event.reach.length_s for event in events[::-1][:MOST_LISTED])
            listed = 1 + sum(length_s <= _MOST_LISTED_S for length_s in list(lengths_s)[1:])
            report = reports.period(first, today, events, listed)
        if self.format is None:
            for event in report["events"]:
                del event["intervals"]
        return _written(report, self.format)


@dataclass(frozen=True)
class RehearsalJob:
    site: Site
    request: Request
    start: str | None
    duration: timedelta
    now: datetime

    def run(self) -> str:
        from gateway.moments import read_moment
        from gateway.simulation.rehearsal.rehearse import rehearse
        from gateway.simulation.rehearsal.season import usual_start

        site, now = self.site, self.now
        begins = usual_start(site.plan, now)
        if self.start is not None:
            day = begins.astimezone(site.site.timezone)
            begins = read_moment("start", self.start, now, day, any_year=True)
        return json.dumps(rehearse(site, self.request, begins, self.duration, now))


def _written(report: dict[str, Any], form: str | None) -> str:
    from gateway.reporting import html, spreadsheet
    from gateway.reporting.sections import sections

    if form == "csv":
        return spreadsheet.table(report)
    if form == "html":
        return html.page(report)
    if form == "sections":
        parts = [
            asdict(section)
            | {"blocks": [{"type": type(b).__name__.lower(), **asdict(b)} for b in section.blocks]}
            for section in sections(report)
        ]
        return json.dumps({"sections": parts})
    return json.dumps(report, indent=2 if form else None)
