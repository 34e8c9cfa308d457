"""The event's day and the days like it, as rows that line up by the wall clock.

Row 0 is the event's day and the others follow, newest first. Every row is cut at the time of day
at which the event's own load ends, so each past day is a rehearsal of the same prediction.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import NDArray

from gateway.measurement.baseline import Question
from gateway.measurement.series import Floats, Series, bridged, column_means

# Stretches of the lead-up, in hours before the load ends.
_LEAD_UP_H = np.array([(0.25, 0), (1, 0), (2, 1), (4, 2), (8, 4), (15, 8), (24, 15)])
LAST_MINUTES, LAST_HOUR, HOUR_BEFORE, EARLIER, MORNING, NIGHT, EVENING = range(len(_LEAD_UP_H))


@dataclass(frozen=True, eq=False)
class Table:
    age_days: Floats  # by row
    lead_up_kw: Floats  # by row and stretch
    lead_up_c: Floats  # by lag, row and stretch
    steps_kw: Floats  # by past row and step of the answer
    steps_c: Floats  # by lag, row and step
    edges_s: Floats  # of the steps
    load_ends_s: float
    hour_of_step: NDArray[np.intp]  # an "hour" is cut short at the window's end and the answer's
    in_window: NDArray[np.bool_]  # by step
    metered: NDArray[np.bool_]  # by step: false in a margin that no past day tells of

    def by_hour(self, by_step: Floats) -> Floats:
        firsts = np.flatnonzero(np.diff(self.hour_of_step, prepend=-1))
        means: Floats = np.add.reduceat(by_step, firsts, axis=-1) / np.bincount(self.hour_of_step)
        return means

    def within_hour(self, by_step: Floats) -> Floats:
        """Each step less its hour's mean."""
        return by_step - self.by_hour(by_step)[..., self.hour_of_step]

    @property
    def hours_ahead(self) -> Floats:
        """From the end of the load to the middle of each hour."""
        centres_s = self.by_hour(self.edges_s[:-1] + np.diff(self.edges_s) / 2)
        return np.abs(centres_s - self.load_ends_s) / 3600


def undisturbed_load(question: Question) -> Series:
    """The load that we had no hand in: before our first action, and not on other events' days."""
    load = question.load.before(min(question.cutoff_s, question.first_action_s))
    calendar = question.calendar
    other_events = calendar.event_days.difference(calendar.days(question.window))
    return load.without(map(calendar.day_span, other_events))


def tabulate(question: Question, days: list[date], weather: list[Series]) -> Table:
    load, window = question.load, question.window
    ages = [0, *((question.day - day).days for day in days)]
    load_ends_s = float(load.known.ends_s[-1])
    edges_s = question.grid.edges(question.reach)
    in_window = (edges_s[:-1] < window.end_s) & (edges_s[1:] > window.start_s)
    firsts, hour_of_step = _hours(in_window, question.grid.step_s)

    marks_s = np.append(edges_s[firsts], load_ends_s)
    shifts_s = np.array([question.calendar.days_earlier(marks_s, age) for age in ages]) - marks_s
    starts_s = edges_s[:-1] + shifts_s[:, hour_of_step]
    ends_s = starts_s + question.grid.step_s
    from_s, to_s = (load_ends_s + shifts_s[:, -1:] - 3600 * hours for hours in _LEAD_UP_H.T)

    steps_kw = load.means(starts_s[1:], ends_s[1:], least_known=0)
    return Table(
        age_days=np.array(ages, dtype=np.float64),
        lead_up_kw=_filled(load.means(from_s, to_s, least_known=0)),
        lead_up_c=np.array([_filled(air.means(from_s, to_s, 0)) for air in weather]),
        steps_kw=_filled(steps_kw),
        steps_c=np.array([_filled(air.means(starts_s, ends_s, 0)) for air in weather]),
        edges_s=edges_s,
        load_ends_s=load_ends_s,
        hour_of_step=hour_of_step,
        in_window=in_window,
        metered=in_window | np.isfinite(steps_kw).any(axis=0),
    )


def _hours(in_window: NDArray[np.bool_], step_s: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Each hour's first step and each step's hour, counting from the window's start."""
    steps = np.arange(in_window.size)
    begins = (steps - in_window.argmax()) % max(1, 3600 // step_s) == 0
    begins[1:] |= in_window[1:] != in_window[:-1]
    begins[0] = True
    return np.flatnonzero(begins), begins.cumsum() - 1


def _filled(rows: Floats) -> Floats:
    """In a gap, a row stays as far from the mean of all rows as it is on either side."""
    usual = _bridged(column_means(rows))
    filled = rows.copy()
    for row in np.flatnonzero(np.isnan(rows).any(axis=1)):
        filled[row] = usual + _bridged(rows[row] - usual)
    return filled


def _bridged(values: Floats) -> Floats:
    return bridged(values) if np.isfinite(values).any() else np.zeros(values.size)
