"""When events really ask for a shed. A level of 0 does not, nor does a price that maps to none."""

from collections.abc import Iterable, Iterator
from datetime import datetime

from strategies.events import Event, Interval
from strategies.settings import Strategy
from strategies.steering.prices import PriceLevels
from strategies.timeline import end_of

Span = tuple[datetime, datetime]


def really_ended(event: Event, strategy: Strategy) -> datetime:
    return min(filter(None, (end_of(event, strategy), event.cancelled_at, event.opted_out_at)))


def shedding_spans(event: Event, prices: PriceLevels) -> list[Span]:
    """As asked, whether or not the event was withdrawn."""
    end = end_of(event, prices.plan.strategy)

    def sheds(interval: Interval) -> bool:
        if (price := interval.request.price) is None:
            return interval.request.level != 0 and not interval.request.for_battery
        return prices.level(price, event.source, interval.start) > 0

    asked = ((i.start, i.end or end) for i in event.intervals if sheds(i))
    return merged(clipped(asked, event.start, end))


def sheds_from_its_start(event: Event, prices: PriceLevels) -> bool:
    return any(start == event.start for start, _ in shedding_spans(event, prices))


def clipped(spans: Iterable[Span], first: datetime, last: datetime) -> Iterator[Span]:
    for start, end in spans:
        if max(start, first) < min(end, last):
            yield max(start, first), min(end, last)


def merged(spans: Iterable[Span]) -> list[Span]:
    """In order, with those that touch or overlap joined."""
    joined: list[Span] = []
    for start, end in sorted(spans):
        if joined and start <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(end, joined[-1][1])
        else:
            joined.append((start, end))
    return joined
