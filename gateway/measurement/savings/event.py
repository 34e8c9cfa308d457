"""One event against the programme's baseline and against `auto`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from gateway.measurement.adjustment import adjustment_window
from gateway.measurement.baseline import Estimate, NoBaselineError, Question, history_needed
from gateway.measurement.calendar import Calendar
from gateway.measurement.methods import estimate
from gateway.measurement.savings.fit import goodness_of_fit
from gateway.measurement.savings.occasion import Occasion
from gateway.measurement.savings.pieces import BASELINES, STEP_S, Phase, Piece, during, stamps
from gateway.measurement.savings.tally import Tally, by_phase, figures, metered
from gateway.measurement.series import UNKNOWN, Grid, Readings, Series, Span, plain
from gateway.measurement.settings import BaselineSettings

MINUTES = Grid(60)
_GRID = Grid(STEP_S)


@dataclass(frozen=True)
class Building:
    load: Readings  # kW, as the meter read it
    without_battery: Readings  # which `auto` learns from
    outdoor: Series | None  # °C
    calendar: Calendar
    area_ft2: float | None


def measure_event(
    building: Building, occasion: Occasion, programme: BaselineSettings, now: datetime
) -> dict[str, Any]:
    zone, window = building.calendar.zone, Span.between(occasion.start, occasion.end)
    reach = Span.between(occasion.before, min(occasion.rebound_end, max(now, occasion.end)))
    auto = programme.model_copy(update={"method": "auto", "adjustment": None})
    answers = {
        rule: _answer(_question(building, occasion, reach, rule), rule)
        for rule in {programme, auto}
    }
    estimates = {"programme": answers[programme][0], "auto": answers[auto][0]}
    pieces = list(_pieces(building.load.resample(MINUTES, reach), estimates, occasion, reach))
    baselines = {}
    for name, rule in zip(BASELINES, (programme, auto), strict=True):
        answer, fit = answers[rule]
        shed = figures(by_phase(pieces, name), building.area_ft2)
        baselines[name] = {
            "method": rule.method,
            **shed,
            "band_kwh": _saving_band(answer, window, shed),
            "fit": fit,
            "days_used": [str(day) for day in answer.days_used],
            "notes": list(answer.notes),
        }
    meter = metered(during(pieces, "event"))
    return {
        "id": occasion.event.id or None,
        "source": occasion.event.source or None,
        "status": occasion.status,
        **stamps(window, zone),
        "asked": _asked(occasion, window),
        "final": now >= occasion.rebound_end and occasion.status != "active",
        **meter,
        **baselines,
        "hours": list(_hours(pieces, occasion, building.calendar)),
        "intervals": [piece.document(zone) for piece in pieces],
        "notes": [
            *_meter_notes(building.load, window, meter["metered_percent"] or 0),
            *_event_notes(occasion, programme, now),
        ],
    }


def _question(
    building: Building, occasion: Occasion, reach: Span, rule: BaselineSettings
) -> Question:
    window = Span.between(occasion.start, occasion.end)
    margin_s = max(window.start_s - reach.start_s, reach.end_s - window.end_s)
    span = history_needed(window, rule).widened(0, margin_s)
    earlier = tuple(Span.between(*times) for times in occasion.earlier)
    load = building.without_battery if rule.method == "auto" else building.load
    return Question(
        load=load.before(window.start_s).resample(MINUTES, span),
        calendar=replace(building.calendar, events=earlier),
        window=window,
        cutoff_s=window.start_s,
        first_action_s=occasion.first_action.timestamp(),
        grid=_GRID,
        margin_s=margin_s,
        temperature=building.outdoor,
    )


def _answer(question: Question, rule: BaselineSettings) -> tuple[Estimate, dict[str, Any] | None]:
    try:
        return estimate(question, rule), goodness_of_fit(question, rule)
    except NoBaselineError as error:
        return Estimate.lacking(error), None


def _pieces(
    load: Series, estimates: Mapping[str, Estimate], occasion: Occasion, reach: Span
) -> Iterator[Piece]:
    """Quarter-hours, cut wherever the phase or the request changes."""
    changes = [moment for i in occasion.intervals for moment in (i.start, i.end) if moment]
    cuts_s = [moment.timestamp() for moment in (occasion.start, occasion.end, *changes)]
    edges_s = np.unique(np.append(_GRID.edges(reach), cuts_s).clip(reach.start_s, reach.end_s))
    seen = replace(load, values=np.isfinite(load.values).astype(np.float64))
    auto = estimates["auto"]
    for start_s, end_s in pairwise(edges_s.tolist()):
        span = Span(start_s, end_s)
        middle = datetime.fromtimestamp((start_s + end_s) / 2, UTC)
        phase = _phase(occasion, middle)
        request = occasion.event.request_at(middle) if phase == "event" else None
        baseline_kw = {name: plain(answer.kw.mean(span)) for name, answer in estimates.items()}
        low_kw, high_kw = (plain((edge or UNKNOWN).mean(span)) for edge in (auto.low, auto.high))
        yield Piece(
            span,
            phase,
            metered_s=plain(seen.mean(span, least_known=0) * span.length_s) or 0.0,
            actual_kw=plain(load.mean(span, least_known=0)),
            baseline_kw=baseline_kw,
            target_kw={
                name: request.target_kw(kw) if request else None for name, kw in baseline_kw.items()
            },
            band_kw=(low_kw, high_kw),
        )


def _phase(occasion: Occasion, moment: datetime) -> Phase:
    if moment < occasion.start:
        return "before"
    return "event" if moment < occasion.end else "rebound"


def _saving_band(answer: Estimate, window: Span, shed: Mapping[str, Any]) -> list[float] | None:
    """The 80% interval of the kWh saved; narrowed in step with any time that was not metered."""
    if answer.band_kwh is None or shed["kwh"] is None:
        return None
    whole_kwh = answer.kw.kwh(window)
    share = min(1, abs(shed["baseline_kwh"] / whole_kwh)) if whole_kwh else 1
    return [round(float(shed["kwh"] + (kwh - whole_kwh) * share), 6) for kwh in answer.band_kwh]


def _hours(
    pieces: Sequence[Piece], occasion: Occasion, calendar: Calendar
) -> Iterator[dict[str, Any]]:
    """By the hours of the clock, as programmes settle."""

    def clock_hour(piece: Piece) -> str:
        return f"{calendar.local(piece.span.start_s):%H%z}"

    for _, group in groupby(during(pieces, "event"), clock_hour):
        hour = list(group)
        span = Span(hour[0].span.start_s, hour[-1].span.end_s)
        yield {
            **stamps(span, calendar.zone),
            "asked": _asked(occasion, span),
            **metered(hour),
            **{name: Tally.of(hour, name).delivered() for name in BASELINES},
        }


def _asked(occasion: Occasion, span: Span) -> str | None:
    requests = (
        str(interval.request)
        for interval in occasion.intervals
        if interval.start.timestamp() < span.end_s
        and span.start_s < (interval.end or occasion.end).timestamp()
    )
    return ", then ".join(text for text, _ in groupby(requests)) or None


def _meter_notes(load: Readings, window: Span, metered_percent: float) -> Iterator[str]:
    if not metered_percent:
        yield "The meter has no readings for this time, so the shed is unknown."
    elif metered_percent < 99.5:
        yield (
            f"The meter missed {100 - metered_percent:.0f}% of the time. "
            "That part is unknown, and no saving is counted for it."
        )
    edges_s = np.array([[window.start_s], [window.end_s]])
    if ((load.starts_s + 60 < edges_s) & (edges_s < load.ends_s - 60)).any():
        yield "The start or the end falls inside a meter reading, which blurs the shed there."


def _event_notes(occasion: Occasion, programme: BaselineSettings, now: datetime) -> Iterator[str]:
    if occasion.event.withdrawn:
        yield "The event was cut short, and is measured over the time that it ran."
    if occasion.status == "active":
        yield "The event is still running."
    elif now < occasion.rebound_end:
        yield "The rebound hours are not over yet."
    window = Span.between(occasion.start, occasion.end)
    if (rule := programme.adjustment) and (
        occasion.first_action.timestamp() + 60 < adjustment_window(window, rule).end_s
    ):
        yield (
            "Pre-cooling falls inside the programme's adjustment window and raises its baseline. "
            "The auto baseline reads no load from that time."
        )
