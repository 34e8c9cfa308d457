"""The three ways to pick loads for a target."""

import random
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from enum import StrEnum
from functools import cache
from typing import NamedTuple

from gateway.fleet.planner.model import NEVER, Dwelling, Load
from vocabulary.schedules import Hours

_MINUTE = timedelta(minutes=1)


class Engine(StrEnum):
    RANDOM = "random"
    PRIORITY = "priority"
    PREFERENCES = "preferences"


@dataclass(frozen=True)
class Request:
    target_watts: float
    start: datetime  # in the dwellings' time zone
    duration: timedelta
    engine: Engine = Engine.PREFERENCES
    allow_fallback: bool = False  # without it, no engine breaks a preference
    seed: int = 0

    @property
    def end(self) -> datetime:
        return (self.start.astimezone(UTC) + self.duration).astimezone(self.start.tzinfo)


class Candidate(NamedTuple):
    dwelling: str
    load: Load
    breaks: str | None  # the preference that curtailing it would break


@dataclass(frozen=True)
class Plan:
    request: Request
    dwellings: Sequence[Dwelling]
    candidates: Sequence[Candidate]  # every load that takes part
    chosen: Sequence[Candidate]


def make_plan(dwellings: Sequence[Dwelling], request: Request) -> Plan:
    # Sorted, so that a seed gives the same plan in whatever order the files were named.
    dwellings = sorted(dwellings, key=lambda dwelling: dwelling.name)
    candidates = _candidates(dwellings, request)
    chosen, watts = [], 0.0
    for candidate in _in_order(candidates, request):
        if round(watts, 3) >= request.target_watts:
            break
        chosen.append(candidate)
        watts += candidate.load.watts
    return Plan(request, dwellings, candidates, chosen)


def _candidates(dwellings: Sequence[Dwelling], request: Request) -> list[Candidate]:
    minutes = _local_minutes(request)

    @cache
    def overlaps(hours: Hours) -> bool:
        return any(minute in hours for minute in minutes)

    def breaks(load: Load) -> str | None:
        if any(map(overlaps, load.protected)):
            return "protected time"
        if load.longest_off is not None and request.duration > load.longest_off:
            return "comfort"
        return None

    return [
        Candidate(dwelling.name, load, breaks(load))
        for dwelling in dwellings
        for load in dwelling.loads
        if load.priority != NEVER and load.watts > 0
    ]


def _local_minutes(request: Request) -> list[datetime]:
    """Every minute that the event touches, counted in UTC because the clocks may change."""
    first = request.start.astimezone(UTC).replace(second=0, microsecond=0)
    count = -((first - request.end) // _MINUTE)
    return [(first + n * _MINUTE).astimezone(request.start.tzinfo) for n in range(count)]


def _in_order(candidates: list[Candidate], request: Request) -> list[Candidate]:
    if not request.allow_fallback:
        candidates = [c for c in candidates if not c.breaks]
    chance = random.Random(request.seed)
    if request.engine is Engine.RANDOM:
        draw = {name: chance.random() for name in dict.fromkeys(c.dwelling for c in candidates)}
        return sorted(candidates, key=lambda c: (draw[c.dwelling], chance.random()))
    ranked = sorted(candidates, key=lambda c: c.load.priority + chance.random())
    if request.engine is Engine.PRIORITY:
        return ranked
    return sorted(ranked, key=lambda c: c.breaks is not None)
