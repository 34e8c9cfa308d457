"""What the fleet delivered, by the models' own meters and not by the dispatcher's telemetry."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from gateway.fleet.demo.sites import ModelSite
from gateway.simulation.outcome import measure


@dataclass(frozen=True)
class Shed:
    """Means over a span."""

    delivered_kw: float  # below the daemon's baseline; nothing once the site has opted out
    below_twin_kw: float  # throughout, so the rebound of a site that has left counts against it


def shed_by(site: ModelSite, start: datetime, end: datetime, left: datetime | None) -> Shed:
    whole = measure(site.plant.model, site.twin, site.log, start, end)
    until, delivered_kw = min(end, left or end), 0.0
    if start < until:
        part = measure(site.plant.model, site.twin, site.log, start, until)
        if part.baseline_kw is not None:
            delivered_kw = (part.baseline_kw - part.actual_kw) * ((until - start) / (end - start))
    return Shed(delivered_kw, whole.twin_kw - whole.actual_kw)


def together(sheds: Iterable[Shed]) -> Shed:
    each = list(sheds)
    return Shed(sum(s.delivered_kw for s in each), sum(s.below_twin_kw for s in each))
