"""Back-test every method on days without an event, where the meter shows the right answer."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np

from gateway.measurement.baseline import NoBaselineError
from gateway.measurement.methods import estimate
from gateway.measurement.screening import exceeds, screen
from gateway.measurement.series import Floats, Span, plain
from gateway.measurement.settings import NAMED_METHODS, PRESETS, Adjustment, BaselineSettings
from gateway.measurement.study import Study

_TRIALS = 20
_WARM_UP = timedelta(days=14)
_RANKED_SHARE = 0.8  # of the trials: a method that answers fewer may have had the easy ones
_VISIBLE_ERRORS = 2  # a shed of twice the baseline's RMS error is seldom mistaken for none


@dataclass(frozen=True)
class Score:
    settings: BaselineSettings
    days: int  # on which it gave a baseline
    error_percent: float = math.nan
    bias_percent: float = math.nan  # positive: the baseline is too high
    rms_error_kw: float = math.nan
    failure: str | None = None  # why it gave none on some day


class Comparison:
    """Trials in the same `hours` (seconds on the wall clock) of the hottest working days."""

    def __init__(self, study: Study, settings: BaselineSettings, hours: tuple[int, int]) -> None:
        calendar = study.calendar
        self._study = study
        self._settings = settings
        self._load = study.load.without(calendar.excluded_spans(settings.exclusions))
        days = calendar.days(study.load.span)
        self._days = [d for d in days if calendar.is_workday(d) and d not in calendar.event_days]
        self.windows = self._choose([d for d in self._days if d >= days[0] + _WARM_UP], hours)

    def run(self, windows: Iterable[Span]) -> list[Score]:
        """Rank the methods on `self.windows`, which the caller may wrap to show progress."""
        entrants = _entrants(self._settings)
        failures: dict[BaselineSettings, str] = {}
        predicted_kw: dict[BaselineSettings, list[float]] = {entrant: [] for entrant in entrants}
        for window in windows:
            question = self._study.question(window, self._settings)
            for entrant in entrants:
                try:
                    predicted_kw[entrant].append(estimate(question, entrant).kw.mean(window))
                except NoBaselineError as error:
                    predicted_kw[entrant].append(math.nan)
                    failures[entrant] = str(error)
        actual_kw = self._actual_kw(self.windows)
        scores = [
            _score(entrant, np.array(kw), actual_kw, failures.get(entrant))
            for entrant, kw in predicted_kw.items()
        ]
        return sorted(scores, key=self._rank)

    def describe(self, scores: list[Score], shed_kw: float) -> dict[str, Any]:
        """As `shedline baseline --compare --json` prints it."""
        study = self._study
        site = screen(self._load, study.temperature, study.calendar, self._days)
        judge = next((s for s in scores if s.settings == self._settings and s.days), scores[0])
        least_kw = _VISIBLE_ERRORS * judge.rms_error_kw
        return {
            "days": [str(study.calendar.days(window)[0]) for window in self.windows],
            "methods": [
                _names(score)
                | {
                    "days": score.days,
                    "error_percent": plain(score.error_percent),
                    "bias_percent": plain(score.bias_percent),
                    "rms_error_kw": plain(score.rms_error_kw),
                    "failure": score.failure,
                }
                for score in scores
            ],
            "screening": {
                **site.document(),
                "load_kw": plain(self.load_kw),
                "shed_kw": plain(shed_kw),
                "least_visible_kw": plain(least_kw),
                "shed_visible": exceeds(shed_kw, least_kw),
                "judged_by": _names(judge),
            },
        }

    @property
    def load_kw(self) -> float:
        """The usual size of the load in the trials, be it drawn or exported."""
        return float(np.abs(self._actual_kw(self.windows)).mean())

    def _choose(self, days: list[date], hours: tuple[int, int]) -> list[Span]:
        """Events fall on hot days. Where no temperature tells which those are, take the latest."""
        calendar, temperature = self._study.calendar, self._study.temperature
        windows = [Span(*(calendar.at(day, clock_s) for clock_s in hours)) for day in days]
        metered = np.isfinite(self._actual_kw(windows))
        windows = [window for window, known in zip(windows, metered, strict=True) if known]
        if not windows:
            raise NoBaselineError(
                f"a comparison needs a metered working day after {_WARM_UP.days} days of history"
            )
        if temperature:
            middles_s = np.array([(window.start_s + window.end_s) / 2 for window in windows])
            heat_c = np.nan_to_num(temperature.interpolated(middles_s), nan=-np.inf)
            windows = [windows[index] for index in np.argsort(heat_c, kind="stable")]
        return sorted(windows[-_TRIALS:], key=lambda window: window.start_s)

    def _actual_kw(self, windows: list[Span]) -> Floats:
        starts_s, ends_s = np.array([(w.start_s, w.end_s) for w in windows]).reshape(-1, 2).T
        return self._load.means(starts_s, ends_s, least_known=0.95)

    def _rank(self, score: Score) -> tuple[bool, float, float]:
        figures = np.nan_to_num([score.error_percent, score.bias_percent], nan=np.inf)
        error, bias = np.abs(figures).round(2).tolist()
        return score.days < _RANKED_SHARE * len(self.windows), error, bias


def _entrants(settings: BaselineSettings) -> list[BaselineSettings]:
    """The user's own choice, and every other method with and without an adjustment."""
    rules = (None, settings.adjustment or Adjustment())
    others = [
        settings.model_copy(update={"method": method, "adjustment": rule})
        for method in (*NAMED_METHODS, *PRESETS, settings.method)
        for rule in rules
        if not (rule and method == "auto")  # it follows the day's load by itself
    ]
    return list(dict.fromkeys([*others, settings]))


def _score(settings: BaselineSettings, kw: Floats, actual_kw: Floats, failure: str | None) -> Score:
    """Per cents are of the mean load, so that one day near zero cannot swamp the rest."""
    answered = np.isfinite(kw)
    if not answered.any():
        return Score(settings, 0, failure=failure)
    errors_kw = (kw - actual_kw)[answered]
    load_kw = float(np.abs(actual_kw[answered]).mean()) or math.nan
    return Score(
        settings,
        days=errors_kw.size,
        error_percent=100 * np.abs(errors_kw).mean() / load_kw,
        bias_percent=100 * errors_kw.mean() / load_kw,
        rms_error_kw=math.sqrt(np.mean(errors_kw**2)),
        failure=failure,
    )


def _names(score: Score) -> dict[str, Any]:
    rule = score.settings.adjustment
    return {"method": score.settings.method, "adjustment": rule.kind if rule else None}
