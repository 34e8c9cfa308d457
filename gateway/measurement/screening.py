"""What kind of load a site has, by the two measures of LBNL's small commercial study (2009)."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from gateway.measurement.calendar import Calendar
from gateway.measurement.series import Floats, Readings, correlation, plain

_SENSITIVE_ABOVE = 0.7
_VARIABLE_ABOVE = 0.15
_HOURS = range(12, 20)
_LEAST_DAYS = 5


@dataclass(frozen=True)
class Screening:
    """Each is worked out for every hour from noon to 20:00 and averaged; NaN if it cannot be."""

    weather_sensitivity: float = np.nan  # rank correlation of load with outdoor temperature
    variability: float = np.nan  # mean absolute deviation between days, over the mean

    def document(self) -> dict[str, float | bool | None]:
        return {
            "weather_sensitivity": plain(self.weather_sensitivity),
            "weather_sensitive": exceeds(self.weather_sensitivity, _SENSITIVE_ABOVE),
            "variability": plain(self.variability),
            "highly_variable": exceeds(self.variability, _VARIABLE_ABOVE),
        }


def exceeds(figure: float, limit: float) -> bool | None:
    return None if np.isnan(figure + limit) else bool(figure > limit)


def screen(
    load: Readings, temperature: Readings | None, calendar: Calendar, days: list[date]
) -> Screening:
    starts_s = np.array([[calendar.at(day, hour * 3600) for day in days] for hour in _HOURS])
    kw = load.means(starts_s, starts_s + 3600)
    outdoor_c = temperature.interpolated(starts_s) if temperature else np.full(kw.shape, np.nan)
    return Screening(
        weather_sensitivity=_mean(list(map(_rank_correlation, kw, outdoor_c))),
        variability=_mean(list(map(_variability, kw))),
    )


def _rank_correlation(kw: Floats, outdoor_c: Floats) -> float:
    both = np.isfinite(kw + outdoor_c)
    if both.sum() < _LEAST_DAYS:
        return np.nan
    return correlation(_ranks(kw[both]), _ranks(outdoor_c[both]))


def _ranks(values: Floats) -> Floats:
    """Equal values share the mean of their ranks."""
    _, groups, sizes = np.unique(values.round(6), return_inverse=True, return_counts=True)
    ranks: Floats = (sizes.cumsum() - (sizes - 1) / 2)[groups]
    return ranks


def _variability(kw: Floats) -> float:
    kw = kw[np.isfinite(kw)]
    if kw.size < _LEAST_DAYS or not kw.any():
        return np.nan
    return float(np.abs(kw - kw.mean()).mean() / np.abs(kw).mean())  # a solar site's mean may be 0


def _mean(figures: list[float]) -> float:
    known = [figure for figure in figures if np.isfinite(figure)]
    return sum(known) / len(known) if known else np.nan
