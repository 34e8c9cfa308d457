"""A measured portfolio as the document that `--json` prints. What is unknown is None."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gateway.fleet.portfolio.model import Baseline, Measured, Outcome, Portfolio, Terms
from gateway.measurement.calendar import Calendar
from gateway.measurement.series import Floats, plain
from gateway.reporting.layout import Document

WHOLES = ("sum_of_baselines", "baseline_of_sum")


def describe(portfolio: Portfolio) -> Document:
    terms = portfolio.terms
    events = [_event(measured, terms) for measured in portfolio.calls]
    by_site: dict[str, list[Document]] = {site: [] for site in portfolio.characters}
    for event in events:
        for row in event["sites"]:
            by_site[row["site"]].append(row)
    return {
        "timezone": str(terms.zone),
        "events": events,
        "sites": [
            {"site": site, "nominated_kw": terms.nominated_kw.get(site)}
            | {"peak_kw": plain(character.peak_kw)}
            | character.screening.document()
            | _spread(by_site[site])
            for site, character in portfolio.characters.items()
        ],
        **{whole: _spread([event[whole] for event in events]) for whole in WHOLES},
    }


@dataclass(frozen=True, eq=False)
class _Hours:
    """A call's hours, of which the first and last may be short."""

    starts: list[str]
    lengths_h: Floats

    def mean(self, kw: Floats) -> float:
        return float(np.average(kw, weights=self.lengths_h))

    def delivery(self, baseline: Baseline, actual_kw: Floats, nominated_kw: float) -> Document:
        baseline_kw, delivered_kw = self.mean(baseline.kw), self.mean(baseline.kw - actual_kw)
        return {
            "baseline_kw": plain(baseline_kw),
            "actual_kw": plain(self.mean(actual_kw)),
            "delivered_kw": plain(delivered_kw),
            "delivered_kwh": plain(delivered_kw * self.lengths_h.sum()),
            "percent_of_baseline": _percent(delivered_kw, baseline_kw),
            "nominated_kw": plain(nominated_kw),
            "percent_of_nominated": _percent(delivered_kw, nominated_kw),
            "days_used": [str(day) for day in baseline.days_used],
            "notes": list(baseline.notes),
            "hours": [
                {
                    "start": start,
                    "baseline_kw": plain(expected),
                    "actual_kw": plain(actual),
                    "delivered_kw": plain(expected - actual),
                }
                for start, expected, actual in zip(self.starts, baseline.kw, actual_kw, strict=True)
            ],
        }

    def total(self, sites_kw: Sequence[Floats]) -> Floats:
        """The sum of no sites is unknown, not zero."""
        return np.sum(sites_kw, axis=0) if sites_kw else np.full(self.lengths_h.size, np.nan)


def _event(measured: Measured, terms: Terms) -> Document:
    call, local = measured.call, Calendar(terms.zone).local
    starts_s, ends_s = terms.hours(call)
    hours = _Hours([local(at_s).isoformat() for at_s in starts_s], (ends_s - starts_s) / 3600)
    counted = [outcome for outcome in measured.outcomes if outcome.counted]
    actual_kw = hours.total([outcome.actual_kw for outcome in counted])
    summed = Baseline(hours.total([outcome.baseline.kw for outcome in counted]))
    nominated_kw = _nominated_kw(measured, terms)
    adjustment = call.baseline.adjustment
    return {
        "id": call.event_id,
        "start": hours.starts[0],
        "end": local(call.window.end_s).isoformat(),
        "asked": call.asked,
        "method": call.baseline.method,
        "adjustment": adjustment.kind if adjustment else None,
        "sites_counted": len(counted),
        "sum_of_baselines": hours.delivery(summed, actual_kw, nominated_kw),
        "baseline_of_sum": hours.delivery(measured.baseline_of_sum, actual_kw, nominated_kw),
        "sites": [
            _site(outcome, measured, hours, terms)
            | {"percent_of_load": _share(outcome, hours, actual_kw)}
            for outcome in measured.outcomes
        ],
        "notes": list(_notes(measured, terms)),
    }


def _site(outcome: Outcome, measured: Measured, hours: _Hours, terms: Terms) -> Document:
    nominated_kw = terms.nominated_kw.get(outcome.site, math.nan)
    whole_days = set(measured.baseline_of_sum.days_used)
    shared_days = whole_days.intersection(outcome.baseline.days_used)
    reported_kw = hours.mean(outcome.reported_baseline_kw - outcome.actual_kw)
    return {
        "site": outcome.site,
        "counted": outcome.counted,
        "opted_out": outcome.site in measured.call.opted_out,
        **hours.delivery(outcome.baseline, outcome.actual_kw, nominated_kw),
        "reported_delivered_kw": plain(reported_kw),
        "coincident_days": len(shared_days) if outcome.counted and whole_days else None,
    }


def _share(outcome: Outcome, hours: _Hours, whole_kw: Floats) -> float | None:
    site_kw = hours.mean(outcome.actual_kw) if outcome.counted else math.nan
    return _percent(site_kw, hours.mean(whole_kw))


def _nominated_kw(measured: Measured, terms: Terms) -> float:
    """Of the sites that are counted: to hold them to more would take the others for zero."""
    counted = [outcome.site for outcome in measured.outcomes if outcome.counted]
    if terms.whole_nominated_kw is not None:
        return terms.whole_nominated_kw if len(counted) == len(measured.outcomes) else math.nan
    known = [terms.nominated_kw[site] for site in counted if site in terms.nominated_kw]
    return sum(known) if known else math.nan


def _notes(measured: Measured, terms: Terms) -> Iterator[str]:
    for outcome in measured.outcomes:
        if not outcome.counted:
            known = np.isfinite(outcome.baseline.kw).all()
            why = "the meter has a gap in the event" if known else "; ".join(outcome.baseline.notes)
            nominated_kw = terms.nominated_kw.get(outcome.site)
            promise = f", with its {nominated_kw:,.10g} kW nominated" if nominated_kw else ""
            yield f"{outcome.site} is left out of the whole{promise}: {why}."
    counted = [outcome.site for outcome in measured.outcomes if outcome.counted]
    if terms.whole_nominated_kw is not None:
        if len(counted) < len(measured.outcomes):
            yield "The nomination is for all the sites, so it is not compared with a part of them."
    elif 0 < (without := sum(site not in terms.nominated_kw for site in counted)) < len(counted):
        yield f"The whole's delivery includes {without} of {len(counted)} sites with no nomination."


def _spread(deliveries: Sequence[Document]) -> Document:
    """Over the events in which delivery is known."""
    known = [row["delivered_kw"] for row in deliveries if row["delivered_kw"] is not None]
    return {
        "events_measured": len(known),
        "mean_delivered_kw": plain(sum(known) / len(known)) if known else None,
        "least_delivered_kw": min(known, default=None),
        "most_delivered_kw": max(known, default=None),
    }


def _percent(part: float, whole: float) -> float | None:
    """A share of nothing, or of an export, means nothing."""
    return plain(100 * part / whole) if whole > 0 else None
