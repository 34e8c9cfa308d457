"""Each site's baseline and load in each call, and the baseline of the sites' sum."""

from collections.abc import Iterable, Sequence

import numpy as np

from gateway.fleet.portfolio.model import (
    Baseline,
    Call,
    Character,
    Measured,
    Meter,
    Outcome,
    Portfolio,
    Terms,
)
from gateway.fleet.portfolio.pool import Pool
from gateway.measurement.baseline import NoBaselineError, Question, history_needed
from gateway.measurement.methods import estimate
from gateway.measurement.screening import screen
from gateway.measurement.series import Floats, Grid, Readings, Span
from gateway.measurement.study import Study

_LEAST_KNOWN = 0.8  # of each hour; with less, its load is unknown


def measure(meters: Iterable[Meter], terms: Terms) -> Portfolio:
    """Each meter is done with before the next is read."""
    tallies = [_Tally(call, terms) for call in terms.calls]
    characters = {}
    for meter in meters:
        own = [tally for tally in tallies if meter.site in tally.call.sites]
        calendar = terms.calendar([meter.site])
        study = Study(meter.file, calendar, terms.notice) if meter.file.load else None
        for tally in own:
            tally.add(meter, study)
        calls = [tally.call for tally in own]
        characters[meter.site] = _character(study, calls) if study and calls else Character()
    return Portfolio(terms, characters, tuple(tally.result() for tally in tallies))


class _Tally:
    """One call, as its sites come in."""

    def __init__(self, call: Call, terms: Terms) -> None:
        self.call, self._terms = call, terms
        self._starts_s, self._ends_s = terms.hours(call)
        self._pool = Pool(history_needed(call.window, call.baseline))
        self._outcomes: list[Outcome] = []

    def add(self, meter: Meter, study: Study | None) -> None:
        question = study.question(self.call.window, self.call.baseline) if study else None
        outcome = Outcome(
            meter.site,
            actual_kw=self._hourly(study.load if study else None),
            baseline=self._baseline(question, "there are no readings"),
            reported_baseline_kw=self._hourly(meter.reported_baseline),
        )
        self._outcomes.append(outcome)
        if question and outcome.counted:
            self._pool.add(question)

    def result(self) -> Measured:
        calendar = self._terms.calendar(o.site for o in self._outcomes if o.counted)
        whole = self._baseline(self._pool.question(calendar), "no site could be measured")
        return Measured(self.call, tuple(self._outcomes), whole)

    def _hourly(self, readings: Readings | None) -> Floats:
        if readings is None:
            return np.full(self._starts_s.size, np.nan)
        return readings.means(self._starts_s, self._ends_s, _LEAST_KNOWN)

    def _baseline(self, question: Question | None, why_none: str) -> Baseline:
        if question is None:
            return Baseline.unknown(self._starts_s.size, why_none)
        try:
            answer = estimate(question, self.call.baseline)
        except NoBaselineError as error:
            return Baseline.unknown(self._starts_s.size, str(error))
        return Baseline(self._hourly(answer.kw.known), answer.days_used, answer.notes)


def _character(study: Study, calls: Sequence[Call]) -> Character:
    """Over the ordinary working days from the first call's look-back to the last call."""
    calendar, settings = study.calendar, calls[0].baseline
    starts_s = [call.window.start_s for call in calls]
    season = Span(min(starts_s) - settings.look_back.total_seconds(), max(starts_s))
    days = [
        day
        for day in calendar.days(season)
        if calendar.is_workday(day) and day not in calendar.event_days
    ]
    load = study.load.without(calendar.excluded_spans(settings.exclusions))
    hours_kw = load.resample(Grid(3600, int(calendar.at(calendar.days(season)[0], 0))), season)
    if not days or not hours_kw.known.values.size:
        return Character()
    peak_kw = float(hours_kw.known.values.max())
    return Character(peak_kw, screen(load, study.temperature, calendar, days))
