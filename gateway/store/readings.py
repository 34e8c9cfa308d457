"""Readings as the history hands them out: merged where they overlap, and thinned with age."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

DECIMALS = 4  # of a measured mean; further digits are noise, and noise does not compress
_THINNED_S = 900

Entry = tuple[Any, ...]  # epoch seconds, then the stream's own fields


class Reading(NamedTuple):
    start_s: int
    length_s: int  # at most a day
    value: float  # the mean over that time


def without_overlap(imported: Iterable[Entry]) -> list[Reading]:
    """Merge (start, length, mean) rows: the finer wins, and of two for one interval the later."""
    by_length: dict[int, dict[int, Entry]] = defaultdict(dict)
    for entry in imported:
        by_length[entry[1]][entry[0]] = entry
    result: list[Reading] = []
    for length_s in sorted(by_length):
        result = underlay(result, sorted(by_length[length_s].values()))
    return result


def thinned(entries: Iterable[Entry]) -> list[Entry]:
    """Join the readings that touch within each quarter hour: energy is kept, and so are gaps."""
    runs: list[Reading] = []
    for start_s, length_s, value in without_overlap(entries):
        last = runs[-1] if runs else None
        joins = last and last.start_s + last.length_s == start_s
        if last and joins and last.start_s // _THINNED_S == (start_s + length_s - 1) // _THINNED_S:
            total_s = last.length_s + length_s
            mean = (last.value * last.length_s + value * length_s) / total_s
            runs[-1] = Reading(last.start_s, total_s, mean)
        else:
            runs.append(Reading(start_s, length_s, value))
    return [(start_s, length_s, round(mean, DECIMALS)) for start_s, length_s, mean in runs]


def underlay(above: list[Reading], below: Iterable[Entry]) -> list[Reading]:
    """Fill the gaps of `above` from `below`. Both are in order of time."""
    result: list[Reading] = []
    index, covered_s = 0, -(2**63)
    for start_s, length_s, value in below:
        from_s, end_s = max(start_s, covered_s), start_s + length_s
        while index < len(above) and (winner := above[index]).start_s < end_s:
            if from_s < winner.start_s:
                result.append(Reading(from_s, winner.start_s - from_s, value))
            result.append(winner)
            from_s = max(from_s, winner.start_s + winner.length_s)
            index += 1
        if from_s < end_s:
            result.append(Reading(from_s, end_s - from_s, value))
        covered_s = max(from_s, end_s)
    return result + above[index:]
