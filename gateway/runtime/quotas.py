"""Opts the site out of events that its quotas leave no room for."""

import logging
from collections.abc import Sequence
from datetime import datetime, timedelta

from gateway.config import Site
from gateway.runtime.actions import Actions
from gateway.store.audit import GATEWAY
from gateway.store.database import StoreError
from gateway.store.state import Store
from strategies.events import Event
from strategies.quota import Claim, refusals
from strategies.spans import Span, shedding_spans
from strategies.steering.prices import PriceLevels
from strategies.timeline import end_of

log = logging.getLogger(__name__)

_MONTH = timedelta(days=32)


def opt_site_out(store: Store, refused: Sequence[Event], now: datetime) -> None:
    """Book the gateway's own opt-outs. Each event carries its reason."""
    for event in refused:
        log.warning("Opting out of event %r: %s", event.id, event.opt_out_reason)
        details = {"event_id": event.id, "reason": event.opt_out_reason}
        store.audit.record(now, GATEWAY, "opt-out", details)
    try:
        store.book.put(*refused)
    except StoreError as error:  # the book holds a withdrawal in memory all the same
        log.error("Cannot save the opt-out: %s", error)


class QuotaKeeper:
    def __init__(self, site: Site, store: Store) -> None:
        self._site, self._store = site, store
        self._spans: dict[tuple[str, str], list[Span]] = {}  # ranking prices each cycle is dear
        store.book.listeners.append(self._spans.clear)

    def enforce(self, now: datetime) -> None:
        site, book = self._site, self._store.book
        if not site.quotas:
            return
        recent = [event for event in book if now - end_of(event, site.strategy) < _MONTH]
        if all(event.withdrawn or end_of(event, site.strategy) <= now for event in recent):
            return
        actions = Actions(self._store.notes, site.strategy)
        prices = PriceLevels(recent, site.plan)
        claims = [
            Claim(event, spans, actions.noted(event))
            for event in recent
            if (spans := self._spans_of(event, prices))
        ]
        opt_site_out(self._store, refusals(claims, site.quotas, site.plan, now), now)

    def _spans_of(self, event: Event, prices: PriceLevels) -> list[Span]:
        if event.key not in self._spans:
            self._spans[event.key] = shedding_spans(event, prices)
        return self._spans[event.key]
