"""Metered load beside its baselines, piece by piece. Every figure of a report is a sum of these."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Literal, Self
from zoneinfo import ZoneInfo

from gateway.measurement.series import Span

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
