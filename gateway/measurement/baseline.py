"""What every baseline method is asked, and what it answers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from typing import Self

from gateway.errors import ShedlineError
from gateway.measurement.calendar import Calendar
from gateway.measurement.series import UNKNOWN, Grid, Series, Span
from gateway.measurement.settings import BaselineSettings


class NoBaselineError(ShedlineError):
    """The history cannot support a baseline. The message is for a facility manager."""


class Skip(StrEnum):
    """Why a day that was looked at is not in the baseline."""

    WEEKEND = "weekend"
    WEEKDAY = "weekday"
    HOLIDAY = "holiday"
    EVENT = "event day"
    NO_DATA = "no meter data"
    GAP = "gap in the meter data"
    EXCLUDED = "excluded"
    NO_TEMPERATURE = "no outdoor temperature"
    LOW = "among the lowest"
    HIGH = "among the highest"


@dataclass(frozen=True)
class Question:
    """What would the building have drawn during `window`, had there been no event?"""

    load: Series  # kW
    calendar: Calendar
    window: Span
    cutoff_s: float  # a method is shown no load after this
    first_action_s: float  # when pre-cooling or the event began; a programme's rule ignores it
    grid: Grid  # of the answer
    margin_s: float = 0.0  # also answer for this long before and after, where possible
    temperature: Series | None = None  # outdoors, °C

    @property
    def day(self) -> date:
        return self.calendar.days(self.window)[0]

    @property
    def reach(self) -> Span:
        return self.window.widened(self.margin_s, self.margin_s)


@dataclass(frozen=True)
class Estimate:
    kw: Series  # on the question's grid, over at least its reach; known throughout its window
    days_used: tuple[date, ...]
    days_skipped: Mapping[date, Skip]
    notes: tuple[str, ...] = ()  # whatever a reader should know beside the method's name
    # The 80% interval, if the method has one: of each step of `kw`, and of the window's energy.
    low: Series | None = None
    high: Series | None = None
    band_kwh: tuple[float, float] | None = None

    @classmethod
    def lacking(cls, error: NoBaselineError) -> Self:
        """Unknown throughout, with a note that says why."""
        return cls(UNKNOWN, (), {}, (f"no baseline: {error}",))


Method = Callable[[Question, BaselineSettings], Estimate]


def history_needed(window: Span, settings: BaselineSettings) -> Span:
    """The load to supply: the look-back, and the hours before the window on its first day."""
    return window.widened(settings.look_back.total_seconds() + 2 * 86400, 0)
