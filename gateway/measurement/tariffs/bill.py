"""What a change in a load takes off its bills. Amounts are not rounded."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from gateway.measurement.series import Floats, Grid, Readings, Series, Span
from gateway.measurement.tariffs.month import Month, within
from gateway.measurement.tariffs.tariff import Tariff

_QUARTER_HOURS = Grid(900)  # in every time zone, each hour begins on one of these


@dataclass(frozen=True)
class Saving:
    """How much lower each charge is than it would have been. Fixed charges never are."""

    energy: float
    demand: float
    minimum: float  # what was added to reach the minimum charge
    baseline_energy_cost: float  # of the spans alone
    unpriced: tuple[str, ...]
    notes: tuple[str, ...]


def saving(
    tariff: Tariff,
    actual: Series,
    baseline: Series,
    spans: Sequence[Span],
    zone: ZoneInfo,
    event_spans: Sequence[Span] = (),
) -> Saving:
    """The bills had the site drawn `baseline` during `spans`, less the bills for `actual`.

    Tiers and peaks depend on the rest of the month, so give `actual` for whole months. Time for
    which either series is unknown saves nothing.
    """
    cuts_s = np.concatenate([_edges([*spans, *event_spans]), _step_edges(baseline)])
    real, unshed, baseline_cost, compared_s = [], [], 0.0, 0.0
    for month in _months(tariff, actual, zone, event_spans, cuts_s):
        load = month.load
        baseline_kw = _values_at(baseline, load.starts_s)
        compared = within(load.starts_s, spans) & np.isfinite(baseline_kw)
        if compared.any():
            values = np.where(compared, baseline_kw, load.values)
            real.append(month)
            unshed.append(replace(month, load=replace(load, values=values)))
            baseline_cost += float(unshed[-1].energy_costs[compared].sum())
            compared_s += float((load.ends_s - load.starts_s)[compared].sum())
    notes = _notes(real, actual.step_s)
    if (missed_s := _length_s(spans) - compared_s) >= 1:
        notes += (f"{missed_s / 3600:.4g} h lack a reading or a baseline, and save nothing",)
    without, with_ = _sums(unshed), _sums(real)
    energy, demand, minimum = (a - b for a, b in zip(without, with_, strict=True))
    return Saving(energy, demand, minimum, baseline_cost, _unpriced(real), notes)


def _months(
    tariff: Tariff, load: Series, zone: ZoneInfo, event_spans: Sequence[Span], cuts_s: Floats
) -> Iterator[Month]:
    steps_s = _step_edges(load)
    for span in _calendar_months(Span(steps_s[0], steps_s[-1]), zone):
        edges_s = np.concatenate([_QUARTER_HOURS.edges(span), steps_s, cuts_s])
        edges_s = np.unique(edges_s[(span.start_s <= edges_s) & (edges_s <= span.end_s)])
        kw = _values_at(load, edges_s[:-1])
        if (known := np.isfinite(kw)).any():
            readings = Readings(edges_s[:-1][known], edges_s[1:][known], kw[known])
            yield Month(tariff, readings, span, zone, event_spans)


def _calendar_months(span: Span, zone: ZoneInfo) -> Iterator[Span]:
    local = datetime.fromtimestamp(span.start_s, zone)
    start = datetime(local.year, local.month, 1, tzinfo=zone)
    while start.timestamp() < span.end_s:
        end = (start + timedelta(days=31)).replace(day=1)
        yield Span.between(start, end)
        start = end


def _edges(spans: Iterable[Span]) -> Floats:
    return np.array([at_s for span in spans for at_s in (span.start_s, span.end_s)], np.float64)


def _length_s(spans: Sequence[Span]) -> float:
    """Time that several spans share counts once."""
    edges_s = np.unique(_edges(spans))
    return float(np.diff(edges_s)[within(edges_s[:-1], spans)].sum())


def _step_edges(series: Series) -> Floats:
    return np.append(series.starts_s, series.start_s + series.step_s * series.values.size)


def _values_at(series: Series, times_s: Floats) -> Floats:
    steps = ((times_s - series.start_s) // series.step_s).astype(np.intp)
    inside = (steps >= 0) & (steps < series.values.size)
    values = np.full(times_s.shape, np.nan)
    values[inside] = series.values[steps[inside]]
    return values


def _sums(months: Sequence[Month]) -> tuple[float, float, float]:
    return (
        sum(float(month.energy_costs.sum()) for month in months),
        sum(month.demand for month in months),
        sum(month.top_up for month in months),
    )


def _unpriced(months: Sequence[Month]) -> tuple[str, ...]:
    versions = (version for month in months for version in month.versions)
    return tuple(sorted({field for version in versions for field in version.unpriced}))


def _notes(months: Sequence[Month], step_s: int) -> tuple[str, ...]:
    return tuple(dict.fromkeys(note for month in months for note in _caveats(month, step_s)))


def _caveats(month: Month, step_s: int) -> Iterator[str]:
    known_s = float((month.load.ends_s - month.load.starts_s).sum())
    if known_s < month.span.length_s - 1:
        hours = f"{known_s / 3600:.5g} of its {month.span.length_s / 3600:g} hours"
        yield f"{month.days[0]:%Y-%m} is priced on {hours}, for which there are readings"
    if not all(_in_force(month.tariff, day) for day in month.days):
        yield "some days lie outside the tariff's dates, and are priced all the same"
    for version in month.versions:
        yield from version.warnings
        if version.demand and step_s > (window_s := version.demand_window.total_seconds()):
            yield (
                f"demand is billed over {window_s / 60:g} minutes, so readings of "
                f"{step_s / 60:g} minutes understate it"
            )


def _in_force(tariff: Tariff, day: date) -> bool:
    version = tariff.version_on(day)
    return version.first_day <= day <= version.last_day
