"""A site's reports, from its stored history. Each is a JSON document; see docs/reports.md."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import date, datetime, timedelta
from functools import partial
from itertools import groupby, islice
from typing import Any

import numpy as np

from gateway.analysis.baseline import site_history, stored_readings, without_battery
from gateway.analysis.jobs import EVENT_RESULTS, PRICED_MONTHS, Premises
from gateway.analysis.totals import Measured, Totals, month_at, month_span, pieces_of
from gateway.errors import InputError, ShedlineError
from gateway.measurement.baseline import history_needed
from gateway.measurement.calendar import Calendar, public_holidays
from gateway.measurement.savings import efficiency
from gateway.measurement.savings.event import MINUTES, Building, measure_event
from gateway.measurement.savings.money import Worth, added_up, energy_worth, events_worth
from gateway.measurement.savings.occasion import Occasion
from gateway.measurement.savings.pieces import BASELINES, STEP_S, Piece
from gateway.measurement.savings.tally import by_phase, figures
from gateway.measurement.series import Grid, Readings, Series, Span
from gateway.measurement.tariffs.reader import read_tariff
from gateway.measurement.tariffs.tariff import Tariff
from gateway.store.history import LOAD, History
from vocabulary.points import TEMPERATURE
from vocabulary.units import from_celsius

Document = dict[str, Any]
_MONTHS_A_JOB = 12
_NO_READINGS = Readings.from_rows([])


@contextmanager
def open_reports(premises: Premises, now: datetime) -> Iterator["Reports"]:
    if not (premises.data_dir / "history.db").exists():
        raise ShedlineError("There is no history yet: run the daemon, or `shedline import`.")
    with closing(History(premises.data_dir, read_only=True)) as history:
        yield Reports(premises, history, now)


class Reports:
    def __init__(self, premises: Premises, history: History, now: datetime) -> None:
        self._site, self._history, self._now = premises, history, now
        holidays = public_holidays(premises.holidays)
        routine = tuple(Span.between(*spell) for spell in premises.routine)
        self._calendar = Calendar(premises.zone, holidays, premises.event_days, routine=routine)
        self._tariff: Tariff | None = None
        self._notes: list[str] = []
        try:
            self._tariff = read_tariff(premises.tariff) if premises.tariff else None
        except InputError as error:  # the kW and kWh are worth having all the same
            self._notes.append(f"Nothing is priced: {error}")

    def event(self, occasion: Occasion) -> Document:
        site, whole = self._site, Span.between(occasion.before, occasion.rebound_end)
        programme = occasion.event.source, occasion.event.programme
        baseline = site.programme_baselines.get(programme, site.baseline)
        span = history_needed(whole, baseline)
        load, outdoor = site_history(self._history, span)
        own = without_battery(load, self._history, span)
        building = Building(load, own, outdoor, self._calendar, site.area_ft2)
        result = measure_event(building, occasion, baseline, self._now)
        for name, money in self._money(pieces_of([result])).items():
            result[name]["money"] = money
        window = Span.between(occasion.start, occasion.end)
        zones = (self._zone(room, window) for room in site.rooms)
        result["zones"] = [zone for zone in zones if zone]
        return self._headed("event", result)

    def stored(self) -> dict[str, Measured]:
        """The daemon's results by event. They outlive the events themselves."""
        return {
            key: Measured.of(report, partial(self.stored_report, key))
            for key, report in self._history.results.each(EVENT_RESULTS)
        }

    def stored_report(self, key: str) -> Document:
        if not (report := self._history.results.get(EVENT_RESULTS, key)):
            raise ShedlineError(f"The report on {key!r} is no longer in the history.")
        return report

    def period(
        self, first: date, last: date, events: Collection[Measured], most_listed: int | None = None
    ) -> Document:
        totals = self._totals().add_up(events)
        listed = sorted(events, key=lambda event: event.start)[-(most_listed or 0) :]
        if len(listed) < len(events):
            totals["notes"].append(
                f"The totals cover all {len(events)} events. The latest {len(listed)} are listed; "
                "`shedline report --from` lists earlier ones."
            )
        dates = {"from": str(first), "to": str(last)}
        return self._headed("period", {**dates, **totals, "events": [it.report() for it in listed]})

    def cumulative(self) -> tuple[Document | None, dict[str, Document]]:
        """The totals, and the months that were worked out anew for them, for the daemon to keep.

        While many months are left there are no totals, so that no one job is long.
        """
        events, totals = self.stored().values(), self._totals()
        months = dict(islice(totals.new_months(events), _MONTHS_A_JOB))
        if len(months) == _MONTHS_A_JOB:
            return None, months
        since = min((str(event.start.date()) for event in events), default=None)
        sums = replace(totals, kept={**totals.kept, **months}).add_up(events)
        return self._headed("cumulative", {"from": since, **sums}), months

    def measure(self, since: date, last: date) -> Document:
        """Month by month, so that years of one-minute readings fit in a small memory."""
        site, name = self._site, efficiency.BASELINE
        before = self._before(since)
        pieces: list[Piece] = []
        later_c: list[float] = []
        days = []
        for month in _months(since, last):
            load, outdoor = self._quarter_hours(month)
            for day in month:
                pieces += (today := before.compare(load, outdoor, day))
                days.append(before.describe(day, today))
            later_c += outdoor.values.tolist()
        while len(days) > 1 and days[-1]["left_out"] == "no meter data":
            days.pop()
        shed = figures(by_phase(pieces, name), site.area_ft2)
        result = {
            "from": str(since),
            "to": days[-1]["date"],
            "method": before.method,
            **{
                key: shed[key] for key in ("baseline_kwh", "kwh", "percent", "mean_kw", "w_per_ft2")
            },
            "money": self._money(pieces, [name], energy_worth)[name],
            "fit": before.fit(),
            "days": efficiency.with_cusum(days),
            "notes": list(before.cautions(later_c)),
        }
        return self._headed("measure", result)

    def _before(self, since: date) -> efficiency.Before:
        months = _months(since - efficiency.TRAINING, since - timedelta(1))
        loads, outdoors = zip(*map(self._quarter_hours, months), strict=True)
        excluded = self._calendar.excluded_spans(self._site.baseline.exclusions)
        load = _joined([month.known for month in loads]).without(excluded)
        return efficiency.Before(load, _joined(outdoors), self._calendar)

    def _quarter_hours(self, days: Sequence[date]) -> tuple[Series, Readings]:
        span, grid = self._span(days[0], days[-1]), Grid(STEP_S)
        load, outdoor = site_history(self._history, span)
        weather = outdoor.known.resample(grid, span).known if outdoor else _NO_READINGS
        return load.resample(grid, span), weather

    def _headed(self, kind: str, body: Document) -> Document:
        site, tariff = self._site, self._tariff
        return {
            "kind": kind,
            "site": site.name,
            "timezone": site.zone.key,
            "measured_at": self._now.astimezone(site.zone).isoformat(timespec="seconds"),
            **body,
            "tariff": tariff and {"name": tariff.name, "unpriced": list(tariff.unpriced)},
            "notes": [*body["notes"], *self._notes],
        }

    def _totals(self) -> Totals:
        kept = self._history.results.all(PRICED_MONTHS)
        circumstances = self._tariff, self._history.revision()
        area_ft2, price = self._site.area_ft2, self._price_month
        return Totals(self._calendar, area_ft2, price, self._now, kept, circumstances)

    def _money(
        self, pieces: Sequence[Piece], names: Sequence[str] = BASELINES, worth: Worth = events_worth
    ) -> dict[str, Document | None]:
        calendar = self._calendar
        parts = groupby(pieces, lambda piece: month_at(calendar, piece.span.start_s))
        months = [
            self._price_month(month_span(calendar, first), list(part), names, worth)
            for first, part in parts
        ]
        return {name: added_up(month[name] for month in months) for name in names}

    def _price_month(
        self,
        month: Span,
        pieces: Sequence[Piece],
        names: Sequence[str] = BASELINES,
        worth: Worth = events_worth,
    ) -> Document:
        """Each month is priced whole, since its tiers and its peak depend on all of its load."""
        if not self._tariff:
            return dict.fromkeys(names)
        load = stored_readings(self._history, LOAD, month).resample(MINUTES, month)
        return {name: worth(self._tariff, load, pieces, name, self._site.zone) for name in names}

    def _span(self, first: date, last: date) -> Span:
        return Span(self._calendar.day_span(first).start_s, self._calendar.day_span(last).end_s)

    def _zone(self, room: str, window: Span) -> Document | None:
        celsius = stored_readings(self._history, f"{room}.{TEMPERATURE}", window).values
        if not celsius.size:
            return None
        units = self._site.units
        seen = {"first": celsius[0], "last": celsius[-1], "mean": celsius.mean()}
        seen |= {"lowest": celsius.min(), "highest": celsius.max()}
        degrees = {key: from_celsius(float(value), units) for key, value in seen.items()}
        return {"name": room, "unit": f"°{units}", **degrees}


def _months(first: date, last: date) -> list[list[date]]:
    days = (first + timedelta(n) for n in range((last - first).days + 1))
    return [list(month) for _, month in groupby(days, lambda day: day.month)]


def _joined(parts: Sequence[Readings]) -> Readings:
    return Readings(*np.hstack([[part.starts_s, part.ends_s, part.values] for part in parts]))
