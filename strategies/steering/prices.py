"""A price to a level: by thresholds, or by its rank among the day's prices."""

from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property
from itertools import accumulate
from math import inf

from strategies.events import Event
from strategies.plan import Plan
from strategies.timeline import end_of


class PriceLevels:
    """By the prices of these events. It ranks each day once, so make one for many questions."""

    def __init__(self, events: Iterable[Event], plan: Plan) -> None:
        self._events, self.plan = events, plan
        self._bars: dict[tuple[str, date], dict[int, float]] = {}

    def level(self, price: float, source: str, moment: datetime) -> int:
        rules = self.plan.strategy.prices
        levels = [level for threshold, level in rules.thresholds.items() if price >= threshold]
        if rules.dearest:
            if (day := (source, moment.astimezone(self.plan.timezone).date())) not in self._bars:
                self._bars[day] = self._rank(*day)
            levels += [level for level, bar in self._bars[day].items() if price > bar]
        return max(levels, default=0)

    def _rank(self, source: str, day: date) -> dict[int, float]:
        """The price that each level's dearest hours are above.

        A price that lasts longer than the hours allowed is no peak, so a flat day sheds nothing.
        """
        prices = sorted(self._prices(source, day), reverse=True)
        as_dear = list(zip(prices, accumulate(length for _, length in prices), strict=True))
        return {
            level: next((price for (price, _), length in as_dear if length > hours), -inf)
            for hours, level in sorted(self.plan.strategy.prices.dearest.items())
        }

    def _prices(self, source: str, day: date) -> Iterator[tuple[float, timedelta]]:
        midnight = datetime.combine(day, time(), self.plan.timezone)
        first, last = midnight.astimezone(UTC), (midnight + timedelta(days=1)).astimezone(UTC)
        first_s, last_s = first.timestamp(), last.timestamp()
        for start_s, end_s, event in self._standing:
            if first_s < end_s and start_s < last_s and event.source == source:
                for interval in event.intervals:
                    start = max(interval.start, first)
                    end = min(interval.end or end_of(event, self.plan.strategy), last)
                    if interval.request.price is not None and start < end:
                        yield interval.request.price, end - start

    @cached_property
    def _standing(self) -> list[tuple[float, float, Event]]:
        """With timestamps, which compare many times faster."""
        return [
            (event.start.timestamp(), end_of(event, self.plan.strategy).timestamp(), event)
            for event in self._events
            if not event.cancelled_at
        ]
