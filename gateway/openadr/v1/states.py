"""What each event state asks. Reading is pure: the time of the reply is passed in."""

import math
from collections.abc import Mapping
from datetime import datetime, timedelta

from gateway.openadr.document import Element, find_all, text
from gateway.openadr.errors import quoted
from gateway.openadr.iso8601 import moment
from gateway.openadr.v1.document import event_states
from gateway.openadr.wire import LONGEST_ID, Listing, Signal, Status, Step, Terms, WireEvent

MODES = ("NORMAL", "MODERATE", "HIGH", "SPECIAL")  # SIMPLE 0 to 3
_LIVE = ("FAR", "NEAR", "ACTIVE")
_LONGEST_OFFSET = timedelta(days=3650)
_SAME_START = timedelta(minutes=1)


def decode(body: bytes, now: datetime) -> Listing:
    """The events in a captured reply. `now` dates those that state no times of their own."""
    return read_states(event_states(body), now, {})


def read_states(states: list[Element], now: datetime, starts: Mapping[str, datetime]) -> Listing:
    """`starts` holds the starts already settled on, by event ID."""
    named = [state for state in states if identifier(state)]
    return Listing(
        tuple(_event(state, now, starts.get(identifier(state))) for state in named),
        complete=all(identifier(state) or status(state) == "NONE" for state in states),
    )


def identifier(state: Element) -> str:
    """The event's ID, or "" without a usable one."""
    words = state.get("eventIdentifier", "").strip()
    return words if len(words) <= LONGEST_ID else ""


def status(state: Element) -> str:
    return text(state, "simpleDRModeData/EventStatus").upper()


def _event(state: Element, now: datetime, settled: datetime | None) -> WireEvent:
    number = state.get("eventModNumber", "0").strip()
    numbered = number.isdecimal() and len(number) <= 10
    terms: Terms | str
    try:
        terms = _terms(state, now, settled)
    except ValueError as error:
        terms = str(error)
    return WireEvent(
        identifier(state),
        int(number) if numbered else 0,
        Status.COMPLETED if status(state) == "NONE" else Status.LIVE,
        terms if numbered else f"{quoted(number)} is not a modification number",
    )


def _terms(state: Element, now: datetime, settled: datetime | None) -> Terms:
    if status(state) == "NONE":
        raise ValueError("its status is NONE: no event is pending")
    if status(state) not in _LIVE:
        raise ValueError(f"{quoted(status(state))} is not an event status")
    active = status(state) == "ACTIVE"
    counted = text(state, "simpleDRModeData/currentTime")
    elapsed = _offset(counted) if counted else None
    if stated := text(state, "drEventData/startTime"):
        start = moment(stated)
    else:
        start = _inferred_start(now, elapsed, settled, active=active)
    end = moment(stated) if (stated := text(state, "drEventData/endTime")) else None
    if end and end <= start:
        raise ValueError("it does not end after it starts")
    modes = _modes(state, now - start if elapsed is None else elapsed, active=active)
    infos = (_info(info, start, end) for info in find_all(state, "drEventData/eventInfoInstances"))
    simple = Signal("SIMPLE", _steps(modes, start, end), type="level")
    return Terms(
        start,
        end,
        (simple, *(info for info in infos if info.steps)),  # an empty one must not outrank the mode
        test=state.get("testEvent", "").strip().lower() in ("true", "1"),
        programme=state.get("programName") or None,
    )


def _inferred_start(
    now: datetime, elapsed: timedelta | None, settled: datetime | None, *, active: bool
) -> datetime:
    """Counting back gives a slightly different start at each poll, so the first one is kept."""
    if active and (elapsed is None or elapsed <= timedelta(0)):  # the server does not count
        return min(settled or now, now)
    if elapsed is None:
        raise ValueError("it has neither a startTime nor a currentTime")
    counted = now - elapsed
    return settled if settled and abs(settled - counted) < _SAME_START else counted


def _modes(state: Element, elapsed: timedelta, *, active: bool) -> dict[timedelta, float]:
    """The schedule. The present mode counts only once ACTIVE, and then overrules its slot."""
    modes = {timedelta(0): 0.0}
    for slot in find_all(state, "simpleDRModeData/operationModeSchedule/modeSlot"):
        modes[_offset(text(slot, "modeTimeSlot"))] = _mode(text(slot, "OperationModeValue"))
    if active:
        present = max(offset for offset in modes if offset <= max(elapsed, timedelta(0)))
        modes[present] = _mode(text(state, "simpleDRModeData/OperationModeValue"))
    return modes


def _info(info: Element, start: datetime, end: datetime | None) -> Signal:
    values = {
        _offset(text(entry, "timeOffset") or "0"): _number(text(entry, "value"))
        for entry in find_all(info, "eventInfoValues")
    }
    return Signal(text(info, "eventInfoTypeID"), _steps(values, start, end))


def _steps(
    values: dict[timedelta, float], start: datetime, end: datetime | None
) -> tuple[Step, ...]:
    """Each value holds until the next. Servers close a series with a value at the very end."""
    timed = {max(start, start + offset): value for offset, value in sorted(values.items())}
    begins = [begin for begin in timed if end is None or begin < end]
    ends = [*begins[1:], end]
    return tuple(Step(at, until, timed[at]) for at, until in zip(begins, ends, strict=False))


def _mode(words: str) -> float:
    if words.upper() not in MODES:
        raise ValueError(f"{quoted(words)} is not one of the modes {', '.join(MODES)}")
    return float(MODES.index(words.upper()))


def _number(words: str) -> float:
    try:
        number = float(words)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"{quoted(words)} is not a number")
    return number


def _offset(words: str) -> timedelta:
    if abs(seconds := _number(words)) > _LONGEST_OFFSET.total_seconds():
        raise ValueError(f"{quoted(words)} seconds is more than ten years")
    return timedelta(seconds=seconds)
