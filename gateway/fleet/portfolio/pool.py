"""Several sites' histories added up, as if one meter stood before them all."""

from dataclasses import replace

import numpy as np

from gateway.measurement.baseline import Question
from gateway.measurement.calendar import Calendar
from gateway.measurement.series import UNKNOWN, Floats, Grid, Series, Span, bridged

_MINUTES = Grid(60)
_QUARTER_HOURS = Grid(900)
# Among many sites one is always restarting, which must not cost the whole its day.
_BRIDGED_MINUTES = 10


class Pool:
    """Only running totals are kept, so that memory does not grow with the number of sites."""

    def __init__(self, history: Span) -> None:
        self._history = history
        self._finest: Question | None = None
        self._kw = np.zeros(_MINUTES.edges(history).size - 1)
        self._weather_s = _QUARTER_HOURS.edges(history)
        self._sum_c = np.zeros(self._weather_s.size)
        self._thermometers = np.zeros(self._weather_s.size)

    def add(self, question: Question) -> None:
        """A minute that is unknown at one site is unknown in the sum."""
        self._kw += _without_blips(question.load.known.resample(_MINUTES, self._history).values)
        if question.temperature:
            outdoor_c = question.temperature.known.interpolated(self._weather_s)
            self._sum_c += np.nan_to_num(outdoor_c)
            self._thermometers += np.isfinite(outdoor_c)
        if self._finest is None or question.grid.step_s < self._finest.grid.step_s:
            self._finest = replace(question, load=UNKNOWN, temperature=None)

    def question(self, calendar: Calendar) -> Question | None:
        """What each site was asked, now of their sum; None if no site has been added."""
        if self._finest is None:
            return None
        grid = self._finest.grid
        total = Series(int(_MINUTES.edges(self._history)[0]), _MINUTES.step_s, self._kw)
        load = total.known.resample(grid, self._history)
        return replace(self._finest, load=load, calendar=calendar, temperature=self._outdoor(grid))

    def _outdoor(self, grid: Grid) -> Series | None:
        """The mean of the sites that have a temperature."""
        if not self._thermometers.any():
            return None
        mean_c = self._sum_c / np.where(self._thermometers, self._thermometers, np.nan)
        weather = Series(int(self._weather_s[0]), _QUARTER_HOURS.step_s, mean_c).known
        starts_s = grid.edges(self._history)[:-1]
        return Series(int(starts_s[0]), grid.step_s, weather.interpolated(starts_s))


def _without_blips(minutes_kw: Floats) -> Floats:
    """Draw a line across each short gap that has a reading on both sides."""
    known = np.flatnonzero(np.isfinite(minutes_kw))
    if not known.size:
        return minutes_kw
    gaps = np.concatenate([[np.inf], np.diff(known) - 1, [np.inf]])
    short = gaps[np.isfinite(minutes_kw).cumsum()] <= _BRIDGED_MINUTES
    return np.where(short, bridged(minutes_kw), minutes_kw)
