"""From what a file's meters measured, in either direction, to the site's net import in kW."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto
from itertools import pairwise

from gateway.measurement.readers.meter_file import FileError, MeterFile, Rows, Unit
from gateway.measurement.readers.numbers import require_within
from gateway.measurement.readers.timeline import Timeline

GAS = "holds gas readings, not electricity; download the electric meter's data"
REGISTER = "holds a meter's running total; export the energy or the power of each interval"

_MOST_KW = 1e7


class Flow(Enum):
    NET = auto()
    IMPORT = auto()
    EXPORT = auto()
    UNSTATED = auto()


@dataclass(frozen=True)
class Channel:
    """One meter's readings in one direction."""

    meter: str
    flow: Flow
    unit: Unit
    timeline: Timeline
    values: list[float]

    def kw(self, unplaced: bool) -> Rows:
        most = _MOST_KW * (1 if self.unit.startswith("k") else 1000)
        require_within(self.values, self.timeline.lines, -most, most, self.unit)
        rows = (self.timeline.unplaced_rows if unplaced else self.timeline.rows)(self.values)
        per_kilo = 1 if self.unit.startswith("k") else 1000
        if self.unit.endswith("h"):
            return [(at_s, s, value * (3600 / s) / per_kilo) for at_s, s, value in rows]
        return [(at_s, s, value / per_kilo) for at_s, s, value in rows]


def net_import(channels: list[Channel]) -> MeterFile:
    if all(channel.flow is Flow.EXPORT for channel in channels):
        raise FileError("holds only exported energy; download the energy delivered as well")
    load = _add_up(channels, unplaced=False)
    if any(a[0] + a[1] > b[0] for a, b in pairwise(load)):
        raise FileError("holds meters or directions whose intervals differ, and cannot be added up")
    meters = {channel.meter for channel in channels if channel.flow is not Flow.EXPORT}
    doubtful = _lacking_a_meter(load, channels) if len(meters) > 1 else set()
    return MeterFile(
        load=[row for row in load if row not in doubtful],
        temperature=[],
        step_s=min(channel.timeline.step_s for channel in channels),
        unplaced_load=sorted([*_add_up(channels, unplaced=True), *doubtful]),
        notes=(f"its {len(meters)} meters were added together",) if len(meters) > 1 else (),
    )


def is_register(values: Iterable[float]) -> bool:
    """Whether energies only ever climb, for longer or from higher up than any load does."""
    known = [value for value in values if not math.isnan(value)]
    if len(known) < 12:
        return False
    if known[0] > known[-1]:
        known.reverse()
    if any(after < before for before, after in pairwise(known)):
        return False
    if sum(after > before for before, after in pairwise(known)) < len(known) / 3:
        return False
    return len(known) >= 500 or known[0] > 1000 * (known[-1] - known[0]) / len(known)


def _lacking_a_meter(load: Rows, channels: list[Channel]) -> set[tuple[int, int, float]]:
    """A gap in one meter would pass for a shed. Before and after its time, it was replaced."""
    known_s: dict[str, set[int]] = defaultdict(set)
    for channel in channels:
        if channel.flow is not Flow.EXPORT:
            known_s[channel.meter].update(row[0] for row in channel.timeline.rows(channel.values))
    lacking: set[tuple[int, int, float]] = set()
    for own_s in filter(None, known_s.values()):
        first, last = (bisect_left(load, (at_s,)) for at_s in (min(own_s), max(own_s)))
        lacking.update(row for row in load[first:last] if row[0] not in own_s)
    return lacking


def _add_up(channels: list[Channel], unplaced: bool) -> Rows:
    parts: dict[tuple[bool, str], dict[tuple[int, int], float]] = defaultdict(dict)
    for channel in channels:
        part = parts[channel.flow is Flow.EXPORT, channel.meter]
        part.update(((at_s, length_s), kw) for at_s, length_s, kw in channel.kw(unplaced))
    total: dict[tuple[int, int], float] = {}
    for (exported, _), part in parts.items():
        for interval, kw in part.items():
            if kw or not exported:  # that nothing was exported does not tell what was drawn
                total[interval] = total.get(interval, 0) + (-abs(kw) if exported else kw)
    return sorted((at_s, length_s, kw) for (at_s, length_s), kw in total.items())
