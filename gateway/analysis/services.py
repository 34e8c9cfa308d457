"""The answers of LBNL's three services, under the keys that its agents used."""

import json
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gateway.analysis.jobs import ServiceJob
from gateway.analysis.services_request import Request
from gateway.errors import InputError
from gateway.measurement import towt
from gateway.measurement.json_document import parse_json
from gateway.measurement.series import Floats, Grid, Series, Span
from gateway.measurement.tariffs.bill import saving
from gateway.measurement.tariffs.reader import read_tariff

Reply = dict[str, object]

_FINEST = Grid(60)


def answer(job: ServiceJob) -> str:
    request = Request.read(parse_json(job.payload, "request"), job.timezone)
    if job.service == "baseline":
        reply = _baseline(request)
    elif job.service == "cumulativesum":
        reply = _cumulative_sum(request)
    else:
        reply = _event_performance(request, job.tariff)
    return json.dumps({"id": job.request_id, **reply}, separators=(",", ":"), allow_nan=False)


def _baseline(request: Request) -> Reply:
    times_s = request.times_s()
    model = _fit(request, request.exclusions or ())
    return {
        "baseline": _series(times_s, model.predict(times_s, request.forecast)),
        "error_stats": {key: _rounded(value, 3) for key, value in model.error_stats().items()},
    }


def _cumulative_sum(request: Request) -> Reply:
    times_s = request.times_s()
    actual, baseline = _both(request)
    edges_s, actual_kwh, baseline_kwh, hours = _running_totals(actual, baseline, request.window)
    return {
        "cumulative_kwh_diff": _series(
            times_s, np.interp(times_s, edges_s, actual_kwh - baseline_kwh)
        ),
        "coverage_percent": _percent(hours, request.window.length_s / 3600),
    }


def _event_performance(request: Request, tariff: Path | None) -> Reply:
    actual, baseline = _both(request)
    _, actual_kwh, baseline_kwh, hours = _running_totals(actual, baseline, request.window)
    shed_kwh = baseline_kwh[-1] - actual_kwh[-1]
    reply: Reply = {
        "avg_kw_shed": _rounded(shed_kwh / hours),
        "avg_percent_kw_shed": _percent(shed_kwh, baseline_kwh[-1]),
        "kwh_reduction": _rounded(shed_kwh),
        "percent_kwh_reduction": _percent(shed_kwh, baseline_kwh[-1]),
        "coverage_percent": _percent(hours, request.window.length_s / 3600),
    }
    if request.area_ft2:
        reply["avg_w_sq_ft_shed"] = _rounded(1000 * shed_kwh / hours / request.area_ft2)
    return (reply | _money(request, tariff, actual, baseline)) if tariff else reply


def _money(request: Request, path: Path, actual: Series, baseline: Series) -> Reply:
    try:
        tariff = read_tariff(path)
    except InputError:  # its message tells of this computer's files
        return {"tariff_error": "the site's tariff cannot be read; `shedline check` says why"}
    event = [request.window]
    saved = saving(tariff, actual, baseline, event, request.zone, event)
    return {
        "total_savings": _rounded(saved.energy),
        "total_percent_savings": _percent(saved.energy, saved.baseline_energy_cost),
        "demand_savings": _rounded(saved.demand),
        "unpriced": saved.unpriced,
        "tariff_notes": saved.notes,
    }


def _fit(request: Request, left_out: Sequence[Span]) -> towt.Model:
    load = request.load.without(left_out)
    if not load.values.size:
        raise InputError("no load_data is left to learn from outside the excluded time")
    return towt.fit(
        load,
        request.zone,
        request.temperature,
        weighting_days=request.weighting_days,
        interval_s=request.interval_s,
    )


def _both(request: Request) -> tuple[Series, Series]:
    """The load and its baseline. A model that had seen the period would hide part of its shed."""
    unseen = (request.window,) if request.names_window else ()
    model = _fit(request, unseen if request.exclusions is None else request.exclusions)
    return (
        request.load.resample(_FINEST, request.load.span),
        model.series(_FINEST, request.window, request.forecast),
    )


def _running_totals(
    actual: Series, baseline: Series, window: Span
) -> tuple[Floats, Floats, Floats, float]:
    """Times, the kWh of each series up to them, and the hours in which both are known.

    Only those hours count, so that a gap in the readings does not look like a shed.
    """
    starts_s, ends_s = _FINEST.pieces(window)
    kw = np.array([actual.means(starts_s, ends_s), baseline.means(starts_s, ends_s)])
    hours = np.where(np.isfinite(kw).all(axis=0), (ends_s - starts_s) / 3600, 0)
    if not hours.any():
        raise InputError(
            "no time from start_at to end_at has both load_data and a baseline, "
            "which needs load_data from the same time of another week"
        )
    actual_kwh, baseline_kwh = np.pad((np.nan_to_num(kw) * hours).cumsum(axis=1), ((0, 0), (1, 0)))
    return np.append(window.start_s, ends_s), actual_kwh, baseline_kwh, float(hours.sum())


def _series(times_s: Floats, values: Floats) -> list[tuple[int, float | None]]:
    return [(round(at_s), _rounded(value)) for at_s, value in zip(times_s, values, strict=True)]


def _percent(part: float, whole: float) -> float | None:
    return _rounded(100 * part / whole) if whole > 0 else None


def _rounded(value: float, digits: int = 2) -> float | None:
    return round(float(value), digits) if math.isfinite(value) else None
