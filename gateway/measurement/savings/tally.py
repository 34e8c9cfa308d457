"""The figures of a report, from sums over its pieces. Months' sums add up to those of years."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self, get_args

from gateway.measurement.savings.pieces import Phase, Piece, during
from gateway.measurement.series import plain

_Peak = tuple[float, float | None]  # the metered time behind it, and kW


@dataclass(frozen=True)
class Tally:
    """Against one baseline. Time that the meter missed counts on neither side."""

    whole_s: float | None
    metered_s: float | None
    actual_kwh: float | None
    compared_s: float | None  # with both a reading and a baseline
    baseline_kwh: float | None
    shed_kwh: float | None
    asking_s: float | None  # with a target as well
    asked_kwh: float | None
    answered_kwh: float | None
    deepest: _Peak
    highest: _Peak  # above the baseline

    @classmethod
    def of(cls, pieces: Sequence[Piece], name: str) -> Self:
        sheds = [(piece, piece.shed_kw(name)) for piece in pieces]
        known = [(piece, kw) for piece, kw in sheds if kw is not None]
        asking = [(piece, kw) for piece, kw in known if piece.target_kw[name] is not None]
        return cls(
            *_meter_sums(pieces),
            compared_s=sum(piece.metered_s for piece, _ in known),
            baseline_kwh=_kwh((piece, piece.baseline_kw[name]) for piece, _ in known),
            shed_kwh=_kwh(known),
            asking_s=sum(piece.metered_s for piece, _ in asking),
            asked_kwh=_kwh((piece, piece.asked_kw(name)) for piece, _ in asking),
            answered_kwh=_kwh(asking),
            deepest=_peak([(piece.metered_s, kw) for piece, kw in known]),
            highest=_peak([(piece.metered_s, _negative(kw)) for piece, kw in sheds]),
        )

    @classmethod
    def added(cls, parts: Sequence[Self]) -> Self:
        columns = {it.name: [getattr(part, it.name) for part in parts] for it in fields(cls)}
        deepest, highest = _peak(columns.pop("deepest")), _peak(columns.pop("highest"))
        sums = {name: _sum(column) for name, column in columns.items()}
        return cls(**sums, deepest=deepest, highest=highest)

    def metered(self) -> dict[str, float | None]:
        return _metered(self.whole_s, self.metered_s, self.actual_kwh)

    def delivered(self) -> dict[str, float | None]:
        return {
            "baseline_kw": _mean_kw(self.baseline_kwh, self.compared_s),
            "baseline_kwh": self.baseline_kwh,
            "mean_kw": _mean_kw(self.shed_kwh, self.compared_s),
            "peak_kw": self.deepest[1],
            "percent": _percent(self.shed_kwh, self.baseline_kwh),
            "kwh": self.shed_kwh,
            "asked_kw": _mean_kw(self.asked_kwh, self.asking_s),
            "delivered_percent": _percent(self.answered_kwh, self.asked_kwh),
        }


PHASES: tuple[Phase, ...] = get_args(Phase)


def by_phase(pieces: Sequence[Piece], name: str) -> dict[Phase, Tally]:
    return {phase: Tally.of(during(pieces, phase), name) for phase in PHASES}


def figures(tallies: Mapping[Phase, Tally], area_ft2: float | None) -> dict[str, Any]:
    """What was delivered, and what pre-cooling and the rebound took back."""
    shed = tallies["event"].delivered()
    return {
        **shed,
        "w_per_ft2": _ratio(shed["mean_kw"], (area_ft2 or 0) / 1000),
        "before_kwh": _negative(tallies["before"].shed_kwh),
        "rebound_kwh": _negative(tallies["rebound"].shed_kwh),
        "rebound_peak_kw": tallies["rebound"].highest[1],
        "net_kwh": None if shed["kwh"] is None else _sum(it.shed_kwh for it in tallies.values()),
    }


def metered(pieces: Sequence[Piece]) -> dict[str, float | None]:
    """What the meter read, and for how much of the time."""
    return _metered(*_meter_sums(pieces))


def _meter_sums(pieces: Sequence[Piece]) -> tuple[float, float, float | None]:
    return (
        sum(piece.span.length_s for piece in pieces),
        sum(piece.metered_s for piece in pieces),
        _kwh((piece, piece.actual_kw) for piece in pieces),
    )


def _metered(
    whole_s: float | None, metered_s: float | None, kwh: float | None
) -> dict[str, float | None]:
    within_s = min(metered_s or 0, whole_s or 0)  # stored spans are in whole seconds
    return {
        "metered_percent": _percent(within_s, whole_s),
        "actual_kw": _mean_kw(kwh, metered_s),
        "actual_kwh": kwh,
    }


def _kwh(powers: Iterable[tuple[Piece, float | None]]) -> float | None:
    return _sum(kw * piece.metered_s / 3600 for piece, kw in powers if kw is not None)


def _sum(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return plain(sum(known)) if known else None


def _peak(candidates: Sequence[_Peak]) -> _Peak:
    """A scrap of a quarter-hour may hold one compressor's pause, so the fuller pieces decide."""
    fullest_s = max((metered_s for metered_s, _ in candidates), default=0)
    full_kw = (kw for metered_s, kw in candidates if kw is not None and metered_s >= fullest_s / 2)
    return fullest_s, max((round(kw, 6) for kw in full_kw), default=None)


def _negative(value: float | None) -> float | None:
    return value and -value


def _mean_kw(kwh: float | None, length_s: float | None) -> float | None:
    return _ratio(kwh, length_s and length_s / 3600)


def _ratio(part: float | None, whole: float | None) -> float | None:
    return plain(part / whole) if part is not None and whole and whole > 0 else None


def _percent(part: float | None, whole: float | None) -> float | None:
    return _ratio(part and 100 * part, whole)
