"""The verdict on a trial, from the devices' own records and the server's. Times are seconds."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from itertools import pairwise

GRACE_S = 75.0  # to notice and act: a poll, a write's retry after 30 s, and the timeouts between
MINIMUM_RUN_S = 90.0  # each compressor's, on and off
RECOVERY_S = 30.0
_STAGGER_S = 30.0
_PROMPT_S = 5.0
_ROUNDING_S = 0.001  # of a time of day, as a float


@dataclass(frozen=True)
class Spec:
    device: str
    point: str
    normal: float
    shed: tuple[float, float]  # in the event's first interval and in its second
    limits: tuple[float, float]
    compressor: bool = False
    recoverable: bool = True  # without the journal: it is commandable, or has a `normal`

    @property
    def name(self) -> str:
        return f"{self.device}.{self.point}"

    @property
    def wait_s(self) -> float:
        return MINIMUM_RUN_S + _STAGGER_S if self.compressor else 0.0


@dataclass(frozen=True)
class Change:
    at_s: float
    value: float
    held: bool  # a priority slot is in use
    by_gateway: bool


class Leave(Enum):
    """What a fault makes impossible, or the safety rules forbid, for a time."""

    NO_CONTROL = auto()  # the setting may be anywhere within its limits
    NO_SHED = auto()  # it need not follow the event, but must be back to normal afterwards
    STAND_DOWN = auto()  # it must be normal, event or no event


@dataclass(frozen=True)
class Spell:
    leave: Leave
    start_s: float
    end_s: float
    device: str | None = None  # None for all


@dataclass
class Case:
    start_s: float
    deepen_s: float  # the second interval begins
    end_s: float
    acknowledged_s: float | None = None
    spells: list[Spell] = field(default_factory=list)
    journal_destroyed_s: float = math.inf
    alerts: Sequence[str] = ()

    def over_s(self) -> float:
        """By when everything has long had to be normal."""
        ends = [spell.end_s for spell in self.spells if math.isfinite(spell.end_s)]
        return max([self.end_s + RECOVERY_S, *ends]) + GRACE_S + MINIMUM_RUN_S + _STAGGER_S + 20


def violations(case: Case, records: Mapping[Spec, Sequence[Change]]) -> list[str]:
    found = [] if case.acknowledged_s is not None else ["the event was never acknowledged"]
    for spec, record in records.items():
        checks = _outside_limits(spec, record), _short_cycles(spec, record)
        for check in (*checks, _wrong_values(case, spec, record)):
            found += [f"{spec.name} {first}" for first in [next(check, None)] if first]
    return found


def _outside_limits(spec: Spec, record: Sequence[Change]) -> Iterator[str]:
    for change in record:
        if not spec.limits[0] <= change.value <= spec.limits[1]:
            yield f"was outside its limits: {change.value:g} at {change.at_s:.0f} s"


def _short_cycles(spec: Spec, record: Sequence[Change]) -> Iterator[str]:
    """A run counts from any switch, but the gateway answers only for the ends that it causes."""
    switches = [new for old, new in pairwise(record) if spec.compressor and new.value != old.value]
    for old, new in pairwise(switches):
        if new.by_gateway and (run_s := new.at_s - old.at_s) < MINIMUM_RUN_S:
            yield f"was short-cycled: switched after {run_s:.1f} s, at {new.at_s:.0f} s"


def _wrong_values(case: Case, spec: Spec, record: Sequence[Change]) -> Iterator[str]:
    named = not spec.recoverable and any(spec.name in alert for alert in case.alerts)
    last_s = min(case.over_s(), case.journal_destroyed_s if named else math.inf)
    changes_s = [change.at_s for change in record if change.at_s < last_s]
    for at_s in sorted([*range(math.ceil(record[0].at_s), math.ceil(last_s)), *changes_s]):
        due = _due(case, spec, at_s + _ROUNDING_S)
        state = next(change for change in reversed(record) if change.at_s <= at_s)
        if due == spec.normal and (state.value != due or state.held):
            yield f"was not normal at {at_s:.0f} s: {state.value:g}{', held' * state.held}"
        elif due is not None and state.value != due:
            yield f"did not follow the event at {at_s:.0f} s: {state.value:g}, not {due:g}"


def _due(case: Case, spec: Spec, at_s: float) -> float | None:
    """What the setting must be, or None where it may be on its way."""
    leaves: set[Leave] = set()
    for spell in case.spells:
        if spell.device in (None, spec.device):
            settling_s = GRACE_S + spec.wait_s
            if spell.leave is Leave.STAND_DOWN and spell.start_s + settling_s <= at_s < spell.end_s:
                leaves.add(spell.leave)
            elif spell.start_s <= at_s < spell.end_s + settling_s:
                leaves.add(Leave.NO_SHED if spell.leave is Leave.STAND_DOWN else spell.leave)
    if Leave.NO_CONTROL in leaves:
        return None
    prompt_s = _PROMPT_S + spec.wait_s
    if Leave.STAND_DOWN in leaves or at_s < case.start_s:
        return spec.normal
    if at_s >= case.end_s:
        return spec.normal if at_s >= case.end_s + RECOVERY_S + prompt_s else None
    if leaves or case.acknowledged_s is None:
        return None
    deep = at_s >= case.deepen_s
    moved = deep and spec.shed[0] != spec.shed[1]
    since_s = max(case.deepen_s if moved else case.start_s, case.acknowledged_s)
    return spec.shed[deep] if at_s >= since_s + prompt_s else None
