"""Temperatures at moments, as weather servers give them, and as the means that history keeps."""

from collections.abc import Mapping
from itertools import pairwise

from gateway.store.readings import Reading
from gateway.weather.settings import WeatherError
from vocabulary.units import to_celsius

PLAUSIBLE_OUTDOOR_C = (-70.0, 65.0)  # a broken sensor reads far outside this

Samples = Mapping[int, float]  # °C by epoch seconds

_LONGEST_BRIDGE_S = 3 * 3600


def celsius(degrees: float, unit: str) -> float:
    """`unit` is as a reply spells it: °F, F or wmoUnit:degF."""
    match unit.rpartition(":")[2].removeprefix("deg").removeprefix("°"):
        case "C" | "F" as scale:
            return to_celsius(degrees, scale)
    raise WeatherError("the reply's temperatures are in neither °C nor °F")


def means(samples: Samples) -> list[Reading]:
    """The mean between each sample and the next. A longer silence stays a gap."""
    low, high = PLAUSIBLE_OUTDOOR_C
    sound = sorted(sample for sample in samples.items() if low <= sample[1] <= high)
    return [
        Reading(start_s, end_s - start_s, round((first + last) / 2, 2))
        for (start_s, first), (end_s, last) in pairwise(sound)
        if end_s - start_s <= _LONGEST_BRIDGE_S
    ]
