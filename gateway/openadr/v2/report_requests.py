"""A server's request for a report: reading it, and what is owed on it at a given moment.

Times are whole epoch seconds, so that periods stay exact for years.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import ceil
from typing import Self

from gateway.openadr.document import Element, text, texts
from gateway.openadr.errors import quoted
from gateway.openadr.iso8601 import duration, moment
from gateway.openadr.telemetry_settings import Topic
from gateway.openadr.v2.report_offers import METADATA, REACH_S, Offer
from gateway.openadr.wire import LONGEST_ID, Code, RefusalError

MOST_IN_A_MESSAGE = 240  # intervals of each data point
MOST_OWED = 50_000  # intervals; older ones are passed over

_CLOCK_SLACK_S = 3600  # a smaller step back is waited out, so that nothing is sent twice
_USUAL_STEP_S = 60
_USUAL_HISTORY_S = 86400


@dataclass(frozen=True)
class ReportRequest:
    id: str
    specifier: str
    r_ids: tuple[str, ...]
    step_s: int  # the length of an interval
    period_s: int  # between messages; zero for a single report
    start_s: int
    end_s: int | None
    cursor_s: int  # the server has everything before this
    dated: bool  # the server chose the start
    doubted: bool = False  # reports have been offered again since, so a twin replaces it
    lapsed_s: int | None = None  # when; it is then kept only to hand its cursor to a twin

    @property
    def finished(self) -> bool:
        return self.end_s is not None and self.cursor_s >= self.end_s

    @property
    def due_s(self) -> int:
        """The first moment for reporting by which another interval is complete."""
        if not self.period_s:
            return self.end_s or self.start_s
        periods = ceil((self.cursor_s + self.step_s - self.start_s) / self.period_s)
        due_s = self.start_s + periods * self.period_s
        return due_s if self.end_s is None else min(due_s, self.end_s)

    def owed(self, now_s: int) -> list[tuple[int, int]]:
        """The oldest intervals that are due, as many as go in one message."""
        if now_s < self.due_s:
            return []
        if self.end_s is not None and now_s >= self.end_s:
            until_s = self.end_s
        else:
            until_s = self._floor(self._floor(now_s, self.period_s), self.step_s)
        most_owed = 1 if self.specifier == METADATA else MOST_OWED
        most_at_once = min(MOST_IN_A_MESSAGE, max(1, REACH_S // self.step_s))
        starts = range(self.cursor_s, until_s, self.step_s)[-most_owed:][:most_at_once]
        return [(start_s, min(start_s + self.step_s, until_s)) for start_s in starts]

    def closed(self, now_s: int) -> Self:
        """Cancelled, with one last report to follow (rule 345)."""
        end_s = max(now_s, self.cursor_s + 1)
        if not self.dated and now_s <= self.cursor_s:
            return replace(self, cursor_s=now_s - 1, end_s=now_s)
        if now_s < self.start_s:
            return replace(self, end_s=self.cursor_s)
        return replace(self, end_s=min(end_s, self.end_s or end_s))

    def rewound(self, now_s: int) -> Self:
        """A clock that ran ahead, and was put right, must not silence a series meanwhile."""
        waiting = self.dated and now_s < self.start_s
        if waiting or not self.period_s or self.cursor_s <= now_s + self.step_s + _CLOCK_SLACK_S:
            return self
        cursor_s = self._floor(now_s, self.step_s)
        return replace(self, start_s=min(self.start_s, cursor_s), cursor_s=cursor_s)

    def repeats(self, old: Self) -> bool:
        """Whether this asks again for what `old` did, as servers do when reports are offered."""
        same = (self.specifier, set(self.r_ids)) == (old.specifier, set(old.r_ids))
        return same and bool(self.period_s and old.period_s) and self.end_s == old.end_s

    def following(self, old: Self) -> Self:
        """Take up where `old` left off, so that nothing is lost or sent twice."""
        if self.dated and self.start_s != old.start_s:
            return self
        cursor_s = self._floor(old.cursor_s, self.step_s)
        return replace(self, start_s=min(self.start_s, cursor_s), cursor_s=cursor_s)

    def _floor(self, moment_s: int, length_s: int) -> int:
        return moment_s - (moment_s - self.start_s) % length_s


def read_request(element: Element, offers: Mapping[str, Offer], now_s: int) -> ReportRequest:
    """Raises RefusalError. Without a start of its own, it includes the interval in hand."""
    request_id = text(element, "reportRequestID")
    if not 0 < len(request_id) <= LONGEST_ID:
        raise RefusalError(Code.INVALID_ID, "it has no usable reportRequestID")
    specifier = text(element, "reportSpecifier/reportSpecifierID")
    r_ids = () if specifier == METADATA else _r_ids(element, specifier, offers)
    try:
        period_s = _seconds(element, "reportBackDuration")
        step_s = (_seconds(element, "granularity") if r_ids else 0) or period_s or _USUAL_STEP_S
        length_s = _seconds(element, "reportInterval/properties/duration")
        stated = text(element, "reportSpecifier/reportInterval/properties/dtstart/date-time")
        start_s = int(moment(stated).timestamp()) if stated else None
    except ValueError as error:
        raise RefusalError(Code.INVALID_DATA, str(error)) from error
    if r_ids and step_s > REACH_S:  # its readings would all be in memory at once
        raise RefusalError(Code.INVALID_DATA, f"an interval is at most {REACH_S} s")
    end_s = start_s + length_s if start_s is not None and length_s else None
    if specifier == METADATA:  # the first is due at once
        start_s, end_s = now_s - step_s, end_s if period_s else now_s
    elif period_s:
        start_s = now_s - now_s % step_s if start_s is None else start_s
    elif end_s is None:
        start_s, end_s = _up_to_now(specifier, start_s, step_s, now_s)
    assert start_s is not None
    return ReportRequest(
        request_id, specifier, r_ids, step_s, period_s, start_s, end_s, start_s, bool(stated)
    )


def _up_to_now(specifier: str, start_s: int | None, step_s: int, now_s: int) -> tuple[int, int]:
    """The span of a single report that names no end."""
    if start_s is not None:
        return start_s, now_s if start_s < now_s else start_s + step_s
    if specifier == Topic.HISTORY:
        end_s = now_s - now_s % step_s
        return end_s - max(_USUAL_HISTORY_S // step_s, 1) * step_s, end_s
    return now_s - step_s, now_s


def _r_ids(element: Element, specifier: str, offers: Mapping[str, Offer]) -> tuple[str, ...]:
    if specifier not in offers:
        raise RefusalError(Code.INVALID_ID, f"no report {quoted(specifier)} is offered")
    r_ids = tuple(dict.fromkeys(texts(element, "reportSpecifier/specifierPayload/rID")))
    for r_id in r_ids or ("",):
        if r_id not in offers[specifier].r_ids:  # rule 300
            raise RefusalError(Code.INVALID_ID, f"{specifier} has no rID {quoted(r_id)}")
    return r_ids


def _seconds(element: Element, path: str) -> int:
    words = text(element, f"reportSpecifier/{path}/duration")
    return ceil(duration(words).total_seconds()) if words else 0
