"""Metered load beside its baselines, piece by piece. Every figure of a report is a sum of these."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Literal, Self
from zoneinfo import ZoneInfo

from gateway.measurement.series import Span, plain

BASELINES = ("programme", "auto")
STEP_S = 900  # no piece crosses a quarter of an hour

Phase = Literal["before", "event", "rebound"]


@dataclass(frozen=True)
class Piece:
    span: Span
    phase: Phase
    metered_s: float
    actual_kw: float | None  # the mean over the metered time
    baseline_kw: Mapping[str, float | None]  # by name in BASELINES
    target_kw: Mapping[str, float | None]
    band_kw: tuple[float | None, float | None] = (None, None)  # of `auto`

    def shed_kw(self, name: str) -> float | None:
        baseline_kw = self.baseline_kw[name]
        if baseline_kw is None or self.actual_kw is None:
            return None
        return baseline_kw - self.actual_kw

    def asked_kw(self, name: str) -> float | None:
        baseline_kw, target_kw = self.baseline_kw[name], self.target_kw[name]
        return None if baseline_kw is None or target_kw is None else baseline_kw - target_kw

    def document(self, zone: ZoneInfo) -> dict[str, Any]:
        return {
            **stamps(self.span, zone),
            "phase": self.phase,
            "metered_s": self.metered_s,
            "actual_kw": self.actual_kw,
            "baseline_kw": dict(self.baseline_kw),
            "target_kw": dict(self.target_kw),
            "band_kw": list(self.band_kw),
        }

    @classmethod
    def from_document(cls, row: Mapping[str, Any]) -> Self:
        fields = ("phase", "metered_s", "actual_kw", "baseline_kw", "target_kw", "band_kw")
        return cls(span_of(row), **{field: row[field] for field in fields})


def stamps(span: Span, zone: ZoneInfo) -> dict[str, str]:
    start, end = (datetime.fromtimestamp(round(s), zone) for s in (span.start_s, span.end_s))
    return {"start": start.isoformat(), "end": end.isoformat()}


def span_of(document: Mapping[str, Any]) -> Span:
    return Span.between(*(datetime.fromisoformat(document[key]) for key in ("start", "end")))


def during(pieces: Iterable[Piece], phase: Phase) -> list[Piece]:
    return [piece for piece in pieces if piece.phase == phase]


def counted_once(pieces: Iterable[Piece]) -> list[Piece]:
    """In order of time, without the time that overlapping events would count twice."""
    kept: list[Piece] = []
    for piece in sorted(pieces, key=lambda piece: (piece.span.start_s, piece.phase != "event")):
        start_s = max(piece.span.start_s, kept[-1].span.end_s) if kept else piece.span.start_s
        if (rest := Span(start_s, piece.span.end_s)).length_s > 0:
            share = rest.length_s / piece.span.length_s
            kept.append(replace(piece, span=rest, metered_s=piece.metered_s * share))
    return kept


def metered(pieces: Sequence[Piece]) -> dict[str, float | None]:
    """What the meter read, and for how much of the time."""
    known_s = sum(piece.metered_s for piece in pieces)
    whole_s = sum(piece.span.length_s for piece in pieces)  # stored spans are in whole seconds
    kwh = _kwh((piece, piece.actual_kw) for piece in pieces)
    return {
        "metered_percent": _ratio(100 * min(known_s, whole_s), whole_s),
        "actual_kw": _ratio(kwh, known_s / 3600),
        "actual_kwh": kwh,
    }


def delivered(pieces: Sequence[Piece], name: str) -> dict[str, float | None]:
    """The shed against one baseline. Time that the meter missed counts on neither side."""
    known = [piece for piece in pieces if piece.shed_kw(name) is not None]
    hours = sum(piece.metered_s for piece in known) / 3600
    kwh = _shed_kwh(known, name)
    baseline_kwh = _kwh((piece, piece.baseline_kw[name]) for piece in known)
    asking = [piece for piece in known if piece.asked_kw(name) is not None]
    asked_kwh = _kwh((piece, piece.asked_kw(name)) for piece in asking)
    return {
        "baseline_kw": _ratio(baseline_kwh, hours),
        "baseline_kwh": baseline_kwh,
        "mean_kw": _ratio(kwh, hours),
        "peak_kw": _peak_kw(known, name, sign=1),
        "percent": _percent(kwh, baseline_kwh),
        "kwh": kwh,
        "asked_kw": _ratio(asked_kwh, sum(piece.metered_s for piece in asking) / 3600),
        "delivered_percent": _percent(_shed_kwh(asking, name), asked_kwh),
    }


def figures(pieces: Sequence[Piece], name: str, area_ft2: float | None) -> dict[str, Any]:
    """What was delivered, and what pre-cooling and the rebound took back."""
    shed, rebound = delivered(during(pieces, "event"), name), during(pieces, "rebound")
    return {
        **shed,
        "w_per_ft2": _ratio(shed["mean_kw"], (area_ft2 or 0) / 1000),
        "before_kwh": _shed_kwh(during(pieces, "before"), name, sign=-1),
        "rebound_kwh": _shed_kwh(rebound, name, sign=-1),
        "rebound_peak_kw": _peak_kw(rebound, name, sign=-1),
        "net_kwh": None if shed["kwh"] is None else _shed_kwh(pieces, name),
    }


def _kwh(powers: Iterable[tuple[Piece, float | None]]) -> float | None:
    known = [kw * piece.metered_s / 3600 for piece, kw in powers if kw is not None]
    return plain(sum(known)) if known else None


def _shed_kwh(pieces: Iterable[Piece], name: str, sign: int = 1) -> float | None:
    kwh = _kwh((piece, piece.shed_kw(name)) for piece in pieces)
    return kwh and sign * kwh


def _peak_kw(pieces: Sequence[Piece], name: str, sign: int) -> float | None:
    """A scrap of a quarter-hour may hold one compressor's pause, so the fuller pieces decide."""
    enough_s = max((piece.metered_s for piece in pieces), default=0) / 2
    sheds_kw = (piece.shed_kw(name) for piece in pieces if piece.metered_s >= enough_s)
    return max((round(sign * kw, 6) for kw in sheds_kw if kw is not None), default=None)


def _ratio(part: float | None, whole: float | None) -> float | None:
    return plain(part / whole) if part is not None and whole and whole > 0 else None


def _percent(part: float | None, whole: float | None) -> float | None:
    return _ratio(part and 100 * part, whole)
