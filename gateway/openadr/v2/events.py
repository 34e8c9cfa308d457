"""Reading the events of an oadrDistributeEvent. A fault in one leaves the others whole."""

from contextlib import suppress
from datetime import datetime, timedelta
from itertools import pairwise
from math import isfinite

from gateway.openadr.document import Element, find_all, name, text, texts
from gateway.openadr.errors import ServerError, quoted
from gateway.openadr.iso8601 import duration, moment
from gateway.openadr.wire import LONGEST_ID, Listing, Signal, Status, Step, Terms, WireEvent

MOST_EVENTS = 200

_DESCRIPTOR = "eiEvent/eventDescriptor"
_PERIOD = "eiEvent/eiActivePeriod/properties"
_OTHER_TARGETS = (
    *("groupID", "groupName", "resourceID", "partyID", "endDeviceAsset/mrid", "meterAsset/mrid"),
    *("pnode/node", "aggregatedPnode/node", "serviceDeliveryPoint/node"),
)
_POWERS_OF_TEN = {
    "p": -12,
    "n": -9,
    "micro": -6,
    "m": -3,
    "c": -2,
    "d": -1,
    "": 0,
    "none": 0,
    "k": 3,
    "M": 6,
    "G": 9,
    "T": 12,
}
_STATUSES = {
    **dict.fromkeys(("none", "far", "near", "active"), Status.LIVE),
    **dict.fromkeys(("cancelled", "canceled"), Status.CANCELLED),
    "completed": Status.COMPLETED,
}


def read_listing(message: Element) -> Listing:
    elements = find_all(message, "oadrEvent")
    if len(elements) > MOST_EVENTS:
        raise ServerError(f"the reply lists more than {MOST_EVENTS} events")
    events = tuple(event for element in elements if (event := _event(element)))
    # An event with no usable ID might be any of those that we know.
    return Listing(events, complete=len(events) == len(elements))


def _event(element: Element) -> WireEvent | None:
    event_id = text(element, f"{_DESCRIPTOR}/eventID")
    if not 0 < len(event_id) <= LONGEST_ID:
        return None
    wants_answer = text(element, "oadrResponseRequired").lower() != "never"
    modification, status = 0, Status.LIVE
    terms: Terms | str
    try:
        modification = _count(text(element, f"{_DESCRIPTOR}/modificationNumber"))
        status = _status(text(element, f"{_DESCRIPTOR}/eventStatus"))
        terms = _terms(element)
    except (ValueError, OverflowError) as error:
        terms = str(error)
    return WireEvent(event_id, modification, status, terms, wants_answer)


def _count(words: str) -> int:
    if not (words.isdecimal() and len(words) <= 10 and int(words) < 2**32):
        raise ValueError(f"{quoted(words)} is not a whole number")
    return int(words)


def _status(words: str) -> Status:
    if words.lower() not in _STATUSES:
        raise ValueError(f"{quoted(words)} is not an event status")
    return _STATUSES[words.lower()]


def _terms(element: Element) -> Terms:
    start = moment(text(element, f"{_PERIOD}/dtstart/date-time"))
    length = duration(text(element, f"{_PERIOD}/duration/duration"))
    end = start + length if length else None  # rule 47
    return Terms(
        start=start,
        end=end,
        signals=_signals(element, start, end),
        priority=_count(text(element, f"{_DESCRIPTOR}/priority") or "0") or None,  # rule 4
        test=text(element, f"{_DESCRIPTOR}/testEvent").lower() not in ("", "false"),  # rule 6
        programme=text(element, f"{_DESCRIPTOR}/eiMarketContext/marketContext") or None,
        ven_ids=frozenset(texts(element, "eiEvent/eiTarget/venID")),
        other_targets=_targets(element, "eiEvent/eiTarget", _OTHER_TARGETS),
        start_after=_margin(element, "tolerance/tolerate/startafter"),
        ramp_up=_margin(element, "x-eiRampUp/duration"),
        recovery=_margin(element, "x-eiRecovery/duration"),
    )


def _targets(element: Element, path: str, kinds: tuple[str, ...]) -> frozenset[str]:
    return frozenset(target for kind in kinds for target in texts(element, f"{path}/{kind}"))


def _margin(element: Element, path: str) -> timedelta:
    """A negative one lies within the active period, so it adds nothing to it."""
    words = text(element, f"{_PERIOD}/{path}") or "P"
    length = duration(words.removeprefix("-"))
    return timedelta(0) if words.startswith("-") else length


def _signals(element: Element, start: datetime, end: datetime | None) -> tuple[Signal, ...]:
    signals = tuple(
        _signal(signal, start, end)
        for signal in find_all(element, "eiEvent/eiEventSignals/eiEventSignal")
    )
    if not signals:
        raise ValueError("the event has no signal")
    return signals


def _signal(signal: Element, start: datetime, end: datetime | None) -> Signal:
    if not (signal_name := text(signal, "signalName")):
        raise ValueError("a signal has no name")
    item = next((child for child in signal if find_all(child, "itemUnits")), None)
    return Signal(
        name=signal_name,
        steps=_steps(signal, start, end),
        type=text(signal, "signalType"),
        unit="" if item is None else _unit(item),
        scale=1.0 if item is None else _scale(text(item, "siScaleCode")),
        targets=_targets(signal, "eiTarget", ("venID", *_OTHER_TARGETS)),
    )


def _unit(item: Element) -> str:
    """Of a price, the element's name says what it is per, and `itemUnits` the currency."""
    per = name(item).partition("currencyPer")[2].replace("KW", "kW")
    return text(item, "itemUnits") + (f"/{per}" if per else "")


def _scale(code: str) -> float:
    if code not in _POWERS_OF_TEN:
        raise ValueError(f"{quoted(code)} is not a scale code")
    return 10.0 ** _POWERS_OF_TEN[code]


def _steps(signal: Element, start: datetime, end: datetime | None) -> tuple[Step, ...]:
    """Intervals follow one another. Starts of their own count only if they fit the event."""
    if not (intervals := find_all(signal, "intervals/interval")):
        raise ValueError("a signal has no intervals")
    stated = _lay_out(intervals, start, own_starts=True)
    in_order = all(a.end and a.end <= b.start for a, b in pairwise(stated))
    last_moment = stated[-1].end or stated[-1].start
    if in_order and start <= stated[0].start and (end is None or last_moment <= end):
        return stated
    return _lay_out(intervals, start, own_starts=False)


def _lay_out(intervals: list[Element], start: datetime, *, own_starts: bool) -> tuple[Step, ...]:
    steps = []
    for interval in intervals:
        if own_starts and (stated := text(interval, "dtstart/date-time")):
            start = moment(stated)
        last = interval is intervals[-1]
        length = duration(text(interval, "duration/duration") or ("P" if last else ""))
        steps.append(Step(start, None if last and not length else start + length, _value(interval)))
        start += length
    return tuple(steps)


def _value(interval: Element) -> float:
    words = text(interval, "signalPayload/payloadFloat/value")
    with suppress(ValueError):
        if isfinite(value := float(words)):
            return value
    raise ValueError(f"the signal value {quoted(words)} is not a number")
