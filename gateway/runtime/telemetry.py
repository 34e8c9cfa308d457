"""Records what servers may be told about the site, so that it outlasts an outage."""

from datetime import timedelta

from gateway.openadr.telemetry import Metric, Telemetry, shared
from gateway.runtime.control import Control
from gateway.runtime.recorder import Recorder
from strategies.forecast import Forecast
from strategies.timeline import end_of

_STEP_S = 60
_STALE_AFTER = timedelta(seconds=90)  # three idle cycles


def site_telemetry(control: Control, recorder: Recorder) -> Telemetry:
    metrics = shared(topic for server in control.site.openadr.values() for topic in server.reports)
    stale_after = max(_STALE_AFTER, timedelta(seconds=control.clock.speed))

    def sample() -> None:
        if control.timekeeper.confirmed():
            for metric, value in _condition(control).items():
                if metric in metrics and value is not None:
                    recorder.sample(metric.series, value, _STEP_S, stale_after)

    for metric in metrics:
        recorder.keep_recent(metric.series)
    control.cycle.after_step.append(sample)
    return Telemetry(recorder, metered=bool(control.site.site.meter))


def _condition(control: Control) -> dict[Metric, float | None]:
    """The site is online unless all that it controls has stopped answering."""
    decision, zones = control.cycle.decision, control.site.plan.zones
    controlled = [device for name, device in control.devices.items() if zones[name].controlled]
    online = not controlled or any(device.reachable is not False for device in controlled)
    return {
        Metric.ONLINE: float(online),
        Metric.OVERRIDE: float(_overridden_by_hand(control)),
        Metric.BASELINE: reported_baseline_kw(control),
        Metric.CAPACITY: next(iter(decision.capacity_kw), None),
    }


def reported_baseline_kw(control: Control) -> float | None:
    """That of an event which the site has left goes on, so that the server sees the rebound."""
    if (steered_by_kw := control.cycle.decision.baseline_kw) is not None:
        return steered_by_kw
    left = (control.baselines.get(event.key) for event in control.store.book if event.left_midway)
    values_kw = (known.kw_at(control.clock.now()) for known in left if isinstance(known, Forecast))
    return next((kw for kw in values_kw if kw is not None), None)


def _overridden_by_hand(control: Control) -> bool:
    now, book, journal = control.clock.now(), control.store.book, control.store.journal
    declined = (e for e in book if e.opted_out_at and not e.opt_out_reason and not e.cancelled_at)
    return (
        any(e.start <= now < end_of(e, control.site.strategy) for e in declined)
        or bool(control.opt_outs.in_force(book, now))
        or any(it.yielded for name in control.devices for it in journal.of(name).values())
    )
