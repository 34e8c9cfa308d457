"""One outdoor temperature from all that is stored. This needs numpy, so not in the daemon."""

import math
from collections.abc import Iterable

import numpy as np

from gateway.measurement.series import Floats, Grid, Readings, Series, Span
from gateway.store.history import History
from gateway.weather.samples import PLAUSIBLE_OUTDOOR_C
from gateway.weather.series import by_trust

_GRID = Grid(300)


def outdoor_temperature(history: History, span: Span) -> Series | None:
    """The median of the observations, and where there is none, of the forecasts."""
    observed, forecast = (_median(history, names, span) for names in by_trust(history))
    values = np.where(np.isnan(observed), forecast, observed)
    if np.isnan(values).all():
        return None
    return Series(int(_GRID.edges(span)[0]), _GRID.step_s, values)


def _median(history: History, names: Iterable[str], span: Span) -> Floats:
    table = np.array([_stored(history, name, span) for name in names])
    known = ~np.isnan(table).all(axis=0)
    medians = np.full(known.size, np.nan)
    medians[known] = np.nanmedian(table[:, known], axis=0)
    return medians


def _stored(history: History, name: str, span: Span) -> Floats:
    low, high = PLAUSIBLE_OUTDOOR_C
    rows = history.readings(name, math.floor(span.start_s), math.ceil(span.end_s))
    sound = Readings.from_rows([row for row in rows if low <= row.value <= high])
    return sound.resample(_GRID, span).values
