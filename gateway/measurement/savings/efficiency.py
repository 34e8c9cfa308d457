"""An efficiency measure: learn the building before a date, and add up what it saves after it."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np

from gateway.measurement import towt
from gateway.measurement.baseline import NoBaselineError, Skip
from gateway.measurement.calendar import Calendar
from gateway.measurement.savings.fit import hourly_errors
from gateway.measurement.savings.pieces import STEP_S, Piece
from gateway.measurement.savings.tally import Tally, metered
from gateway.measurement.series import Grid, Readings, Series, Span, plain

BASELINE = "towt"
TRAINING = timedelta(days=365)
_LEAST_DAYS = 14
_ALL_SEASONS_DAYS = 270
_EVENLY_DAYS = 36500  # the seasons to come are no more like the last weeks than like the first
_MOSTLY = 0.8  # of the load must have a temperature, or the model does without
_MILD_C = 3.0  # how far beyond the temperatures it has seen the model is trusted


class Before:
    """The building as it was. Holidays and event days are left out, before and after."""

    def __init__(self, load: Readings, outdoor: Readings, calendar: Calendar) -> None:
        self._calendar = calendar
        days = calendar.days(load.span) if load.values.size else []
        load = load.without([calendar.day_span(day) for day in days if self._left_out(day)])
        self._days = float((load.ends_s - load.starts_s).sum()) / 86400
        if self._days < _LEAST_DAYS:
            raise NoBaselineError(
                f"the year before the measure has {int(self._days)} ordinary days of meter data, "
                f"and {_LEAST_DAYS} are needed; `shedline import` loads more"
            )
        seen_c = outdoor.means(load.starts_s, load.ends_s)
        self._seen_c = seen_c[np.isfinite(seen_c)]
        weather = outdoor if self._seen_c.size >= _MOSTLY * seen_c.size else None
        self._model = towt.fit(load, calendar.zone, weather, weighting_days=_EVENLY_DAYS)

    def fit(self) -> dict[str, Any]:
        """Hourly errors on the training data itself, as ASHRAE Guideline 14 takes them."""
        training, hours = self._model.training, Grid(3600)
        actual = training.resample(hours, training.span)
        errors = hourly_errors(self._model.series(hours, training.span).values, actual.values)
        return {"days": round(self._days), **(errors or {})}

    @property
    def method(self) -> str:
        return "towt" if self._model.temperature else "towt-no-temperature"

    def compare(self, load: Series, outdoor: Readings, day: date) -> list[Piece]:
        """A day's quarter-hours; none if the day is left out."""
        if self._left_out(day):
            return []
        starts_s, ends_s = Grid(STEP_S).pieces(self._calendar.day_span(day))
        baseline_kw = self._model.predict(ends_s, outdoor)
        if self._model.temperature:  # or a cool month without weather would pass for a saving
            baseline_kw[np.isnan(outdoor.means(starts_s, ends_s))] = np.nan
        columns = (starts_s, ends_s, load.means(starts_s, ends_s, least_known=1), baseline_kw)
        return [
            Piece(
                Span(start_s, end_s),
                "event",
                metered_s=0 if np.isnan(actual_kw) else STEP_S,
                actual_kw=plain(actual_kw),
                baseline_kw={BASELINE: plain(kw)},
                target_kw={BASELINE: None},
            )
            for start_s, end_s, actual_kw, kw in np.column_stack(columns).tolist()
        ]

    def describe(self, day: date, pieces: Sequence[Piece]) -> dict[str, Any]:
        compared = [piece for piece in pieces if piece.shed_kw(BASELINE) is not None]
        shed = Tally.of(compared, BASELINE).delivered()
        return {
            "date": str(day),
            "hours": len(compared) * STEP_S / 3600,
            "baseline_kwh": shed["baseline_kwh"],
            "actual_kwh": metered(compared)["actual_kwh"],
            "kwh": shed["kwh"],
            "left_out": None if compared else str(self._left_out(day) or _lack(pieces)),
        }

    def cautions(self, later_c: Iterable[float]) -> Iterator[str]:
        if self._days < _ALL_SEASONS_DAYS:
            yield "The model has not seen a whole year, so the season can pass for a saving."
        if not self._model.temperature:
            yield "Too little of the history has an outdoor temperature to allow for the weather."
            return
        low_c, high_c = self._seen_c.min() - _MILD_C, self._seen_c.max() + _MILD_C
        if not all(low_c <= celsius <= high_c for celsius in later_c):
            yield "Some weather since the measure is well outside any that the model learnt from."

    def _left_out(self, day: date) -> Skip | None:
        if day in self._calendar.event_days:
            return Skip.EVENT
        return Skip.HOLIDAY if day in self._calendar.holidays else None


def with_cusum(days: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
    """An unknown day leaves the sum where it was."""
    rows, total_kwh = [], 0.0
    for day in days:
        total_kwh += day["kwh"] or 0
        rows.append(day | {"cumulative_kwh": plain(total_kwh)})
    return rows


def _lack(pieces: Sequence[Piece]) -> str:
    return "no baseline" if any(piece.metered_s for piece in pieces) else Skip.NO_DATA
