"""One rehearsal, from a site and a request to a JSON document."""

from copy import deepcopy
from datetime import UTC, datetime, timedelta

from gateway.config import Site
from gateway.config.requests import refuse_absurd
from gateway.errors import InputError
from gateway.runtime.board import Document
from gateway.simulation.model import Model
from gateway.simulation.outcome import Span, clock_hours, hours_from
from gateway.simulation.rehearsal.assumptions import assumptions
from gateway.simulation.rehearsal.document import as_document
from gateway.simulation.rehearsal.mockup import Mockup
from gateway.simulation.rehearsal.run import Run
from gateway.simulation.rehearsal.season import COLD, HOT, is_heating_day
from gateway.simulation.rehearsal.sizing import usual_load
from gateway.store.database import StoreError
from strategies.events import LOCAL, Event, Interval, Request
from strategies.forecast import Forecast
from strategies.timeline import first_action

SHORTEST, LONGEST = timedelta(minutes=5), timedelta(hours=24)

_MINUTE = timedelta(minutes=1)
_WARM_UP = timedelta(hours=2)
_PRELUDE = timedelta(minutes=30)
_AFTERMATH = timedelta(hours=2)  # after the longest recovery, for the rebound to show
_OF_THE_LIMIT = 0.8


def rehearse(
    site: Site, request: Request, start: datetime, duration: timedelta, now: datetime
) -> Document:
    """Times are cut to whole minutes. `now` only says which of the site's history is the latest."""
    if not SHORTEST <= duration <= LONGEST:
        raise InputError("A rehearsed event lasts from 5 minutes to 24 hours.")
    refuse_absurd(request)
    start = _whole_minute(start)
    end = _whole_minute(start + duration)
    event = Event(LOCAL, "rehearsal", start, end, (Interval(start, end, request),))
    begin = _whole_minute(first_action(event, site.strategy) - _PRELUDE)
    during = clock_hours(start, end, site.site.timezone)
    after = hours_from(end, end + site.strategy.recovery + _AFTERMATH)
    finish = after[-1][1]

    heating = is_heating_day(site.plan, start)
    mockup = Mockup(site.plan, COLD if heating else HOT, heating, begin - _WARM_UP)
    mockup.model.advance(begin)
    twin = deepcopy(mockup.model)
    twin.advance(finish)
    scale, size = _scale(site, (start, end), twin.mean_kw(start, end), now)
    twin.scale = mockup.model.scale = scale

    run = Run(site, mockup, event, _baseline(twin, [(begin, start), *during, *after]))
    run.until(finish)
    return as_document(run, twin, during, after) | {
        "assumptions": list(assumptions(run, heating, size))
    }


def _whole_minute(moment: datetime) -> datetime:
    return moment.astimezone(UTC).replace(second=0, microsecond=0)


def _scale(site: Site, event: Span, model_kw: float, now: datetime) -> tuple[float, str]:
    """The factor that brings the model to the site's size, and how it was found."""
    try:
        usual, lack = usual_load(site.site, *event, now), "There is no history for these hours"
    except StoreError:
        usual, lack = None, "The site's history cannot be read"
    if usual and usual.kw > 0:
        return usual.kw / model_kw, (
            f"Every load is scaled by {usual.kw / model_kw:.2f}, to the site's {usual.kw:.1f} kW "
            f"in these hours on like days from {usual.days[0]} to {usual.days[-1]}."
        )
    if usual:
        lack = "The site exports in these hours"
    if limit := site.strategy.demand_limit:
        guess = f"the load is scaled to {_OF_THE_LIMIT:.0%} of the demand limit"
        return _OF_THE_LIMIT * limit.kw / model_kw, f"{lack}, so {guess}."
    return 1.0, f"{lack}, so the kW are the model's own, and the percentages are the better guide."


def _baseline(twin: Model, spans: list[Span]) -> Forecast:
    """The twin's mean over each span; any finer, and the loop would chase its compressors."""
    kw = [
        each for span in spans for each in [twin.mean_kw(*span)] * ((span[1] - span[0]) // _MINUTE)
    ]
    return Forecast(spans[0][0], _MINUTE, tuple(kw), "the same day with no event")
