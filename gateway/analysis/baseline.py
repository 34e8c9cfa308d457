"""A running site's baseline, from its stored history."""

import math
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from gateway.analysis.jobs import BaselineJob
from gateway.measurement.baseline import Estimate, NoBaselineError, Question, history_needed
from gateway.measurement.calendar import Calendar, public_holidays
from gateway.measurement.methods import estimate
from gateway.measurement.series import Grid, Readings, Series, Span, plain
from gateway.measurement.settings import BaselineSettings
from gateway.store.history import BATTERY_POWER, LOAD, History
from gateway.weather.median import outdoor_temperature
from strategies.forecast import Forecast, Steps

_MINUTES = Grid(60)
_QUARTER_HOURS = Grid(900)  # a finer baseline would have the loop chase past days' compressors


def site_history(history: History, span: Span) -> tuple[Readings, Series | None]:
    """The load in kW, and the outdoor temperature in °C if any of it is known."""
    return stored_readings(history, LOAD, span), outdoor_temperature(history, span)


def stored_readings(history: History, series: str, span: Span) -> Readings:
    rows = history.readings(series, math.floor(span.start_s), math.ceil(span.end_s))
    return Readings.from_rows(rows)


def without_battery(load: Readings, history: History, span: Span) -> Readings:
    given_kw = stored_readings(history, BATTERY_POWER, span).means(load.starts_s, load.ends_s)
    return replace(load, values=load.values + np.nan_to_num(given_kw))


def forecast(job: BaselineJob) -> Forecast:
    metered, building = _questions(job)
    answer = estimate(building if job.settings.method == "auto" else metered, job.settings)
    own = job.settings.model_copy(update={"method": "auto", "adjustment": None})
    auto = answer if job.settings == own else _if_possible(building, own)
    starts_s = answer.kw.starts_s

    def steps(series: Series | None) -> Steps:
        if series is None:
            return ()
        return tuple(map(plain, series.means(starts_s, starts_s + answer.kw.step_s)))

    return Forecast(
        start=datetime.fromtimestamp(answer.kw.start_s, UTC),
        step=timedelta(seconds=answer.kw.step_s),
        kw=steps(answer.kw),
        method=", ".join((job.settings.method, *answer.notes)),
        low_kw=steps(answer.low),
        high_kw=steps(answer.high),
        auto_kw=steps(auto.kw if auto else None),
    )


def _if_possible(question: Question, settings: BaselineSettings) -> Estimate | None:
    try:
        return estimate(question, settings)
    except NoBaselineError:
        return None


def _questions(job: BaselineJob) -> tuple[Question, Question]:
    """Of the meter, as a programme sees it, and of the building without its battery."""
    window = Span.between(job.start, job.end)
    margin_s = job.margin.total_seconds()
    span = history_needed(window, job.settings).widened(0, margin_s)
    with closing(History(job.data_dir, read_only=True)) as history:
        load, outdoor = site_history(history, span)
        load = load.before(job.cutoff.timestamp())
        building = without_battery(load, history, span)
    others = tuple(Span.between(*event) for event in job.other_events)
    routine = tuple(Span.between(*spell) for spell in job.routine)
    metered = Question(
        load=load.resample(_MINUTES, span),
        calendar=Calendar(
            ZoneInfo(job.timezone), public_holidays(job.holidays), job.event_days, others, routine
        ),
        window=window,
        cutoff_s=job.cutoff.timestamp(),
        first_action_s=job.first_action.timestamp(),
        grid=_QUARTER_HOURS,
        margin_s=margin_s,
        temperature=outdoor,
    )
    return metered, replace(metered, load=building.resample(_MINUTES, span))
