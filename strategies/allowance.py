"""What one zone's row asks for at this moment, and how much of that its occupants allow."""

from collections.abc import Mapping
from datetime import timedelta
from functools import cached_property

from strategies.comfort import (
    Ruling,
    limit_setpoints,
    lockout_objection,
    lockouts,
    temperature_range,
)
from strategies.preferences import exemption
from strategies.snapshot import Occasion, Phase, Snapshot
from strategies.table import Action, draws_more, lowers
from strategies.timeline import end_of
from vocabulary.points import SETPOINTS, Value, plausible_in_zone, same


class Moment:
    """What is the same for every zone in one cycle."""

    def __init__(self, occasion: Occasion, snapshot: Snapshot) -> None:
        strategy, event, began = snapshot.plan.strategy, occasion.event, occasion.began
        self.snapshot, self.phase = snapshot, occasion.phase
        self.local = snapshot.now.astimezone(snapshot.plan.timezone)
        self.table = strategy.table_for(event, began)
        self.length = end_of(event, strategy) - began if event else strategy.open_ended_limit
        if self.phase is Phase.BEFORE and event and (before := strategy.before_for(event)):
            began, self.length = began - before.lead, before.lead
        self.elapsed = max(snapshot.now - began, timedelta(0))
        # After the event's end nothing goes deeper, though turns go on.
        over = self.phase is Phase.RECOVERY
        self.age = min(self.elapsed, self.length - timedelta.resolution) if over else self.elapsed


class Allowance:
    def __init__(self, name: str, moment: Moment, relieved: bool = False) -> None:
        """`relieved` says that a comfort limit has lifted the zone's lock-out."""
        self._moment, self._snapshot, self._relieved = moment, moment.snapshot, relieved
        self.name, self.zone = name, moment.snapshot.plan.zones[name]
        self.view, self.column = moment.snapshot.device(name), self.zone.columns[moment.table]

    @cached_property
    def exemption(self) -> str | None:
        """A thermostat's opt-out and protected hours also cover the devices that it guards."""
        for name in dict.fromkeys((self.name, self.zone.sensor or self.name)):
            if name in self._snapshot.opted_out:
                return f"opted out: {self._snapshot.opted_out[name]}"
            if why := exemption(self._snapshot.plan.zones[name].preference, self._moment.local):
                return why
        return None

    @cached_property
    def discomfort(self) -> str | None:
        """Why the zone's temperature forbids a lock-out, if it does."""
        plan, sensor = self._snapshot.plan, self.zone.sensor
        if sensor is None:
            return None
        guards = [plan.zones[name].limits_at(self._moment.local) for name in (self.name, sensor)]
        limits = temperature_range(*guards)
        return lockout_objection(self.temperature, limits, self._relieved, plan.units)

    @property
    def temperature(self) -> float | None:
        return self._snapshot.device(self.zone.sensor or self.name).temperature

    @property
    def unasked(self) -> bool:
        """Whether the daemon has just started, and has yet to hear from the zone's thermostat."""
        return self._snapshot.device(self.zone.sensor or self.name).reachable is None

    def value(self, point: str, action: Action) -> Value | None:
        """A setpoint of 78 must not wake a zone that is set back to 85, nor one of 70 warm it."""
        if (normal := self.view.normals.get(point)) is None or point in self.view.yielded:
            return None
        if point in SETPOINTS and not plausible_in_zone(point, float(normal)):
            return None  # a device's way of saying that it has none
        value = action.apply(normal)
        if self._moment.phase is not Phase.BEFORE:
            return value if lowers(point, value, normal) else None
        absolute = point in SETPOINTS and not action.offset
        return None if absolute and draws_more(point, normal, than=value) else value

    def narrow(self, wanted: Mapping[str, Value]) -> tuple[Ruling, bool]:
        """What the comfort limits leave of the settings, and whether they refuse a lock-out."""
        normals, limits = self.view.normals, self.zone.limits_at(self._moment.local)
        ruling = limit_setpoints(wanted, normals, limits, self._snapshot.plan.units)
        settings = {p: v for p, v in ruling.settings.items() if not same(v, normals[p])}
        locked = lockouts(settings, normals)
        # Just after a restart, a standing lock-out is kept until the thermostat has been asked.
        standing = self.unasked and locked <= lockouts(self.view.values, normals)
        if not locked or standing or not self.discomfort:
            return Ruling(settings, ruling.reasons), False
        free = {point: value for point, value in settings.items() if point not in locked}
        return Ruling(free, (*ruling.reasons, self.discomfort)), True
