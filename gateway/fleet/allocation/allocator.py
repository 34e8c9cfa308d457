"""The dispatcher's hook: reviews each total, stores its shares, and says what has changed."""

import logging
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta

from pydantic import TypeAdapter, ValidationError

from gateway.files import write_whole
from gateway.fleet.allocation.review import Account, absence, review
from gateway.fleet.ledger import Ledger
from gateway.fleet.records import Event, Signal, SiteStatus
from gateway.fleet.settings import Fleet

log = logging.getLogger(__name__)

_CODEC = TypeAdapter(dict[str, Account])
_SAVING = timedelta(minutes=5)
_MOST_NAMED = 10  # an outage silences every site at once, and would flood the signal log


class Allocator:
    """Shares are part of their event. The accounts behind them are kept in a file of their own."""

    def __init__(self, fleet: Fleet) -> None:
        self._path = fleet.fleet.data_dir / "allocation.json"
        self._saved = self._load()
        self._accounts: dict[str, Account] = {}

    def __call__(self, ledger: Ledger) -> None:
        now = ledger.clock.now()
        live = [e for e in ledger.events() if e.total and e.unfinished(now)]
        self._accounts = {event.id: self._review(ledger, event) for event in live}
        if any(_worth_saving(self._saved.get(key), new) for key, new in self._accounts.items()):
            self._saved = self._accounts  # first, so that a full disk is not tried at every poll
            write_whole(self._path, _CODEC.dump_json(self._accounts))

    def _load(self) -> dict[str, Account]:
        try:
            return _CODEC.validate_json(self._path.read_bytes())
        except FileNotFoundError:
            return {}
        except (OSError, ValidationError):
            log.warning("%s cannot be read, so delivery is counted afresh.", self._path)
            return {}

    def _account(self, event: Event, now: datetime) -> Account:
        """The time for which the dispatcher was down is not counted."""
        if event.id in self._accounts:
            return self._accounts[event.id]
        return replace(self._saved.get(event.id) or Account(now, now, event.value), seen_at=now)

    def _review(self, ledger: Ledger, event: Event) -> Account:
        now = ledger.clock.now()
        before = self._account(event, now)
        statuses = [ledger.status(site, event.id) for site in event.sites]
        account, shares_kw = review(before, event, statuses, now)
        for text, sites in _site_news(before, account, event, statuses).items():
            if len(sites) > _MOST_NAMED:
                ledger.store.put_signal(Signal(now, None, event.id, f"{len(sites)} sites: {text}"))
            else:
                for site in sites:
                    ledger.store.put_signal(Signal(now, site, event.id, text))
        if news := _fleet_news(before, account, event):
            ledger.store.put_signal(Signal(now, None, event.id, news))
            log.warning("%s: %s", event.id, news)
        if shares_kw:
            ledger.set_shares(event.id, shares_kw)
        return account


def _worth_saving(saved: Account | None, new: Account) -> bool:
    if saved is None or (saved.total_kw, saved.behind) != (new.total_kw, new.behind):
        return True
    return any(new.gaps_kw.values()) and abs(new.seen_at - saved.seen_at) >= _SAVING


def _site_news(
    before: Account, after: Account, event: Event, statuses: Iterable[SiteStatus]
) -> dict[str, list[str]]:
    """Each piece of news, with the sites that it is about."""
    news: dict[str, list[str]] = defaultdict(list)
    for site in statuses:
        if why := absence(site):
            if event.value_for(site.name):
                news[f"{why}, so the share is taken back"].append(site.name)
        elif (behind := site.name in after.behind) != (site.name in before.behind):
            news["fallen behind" if behind else "caught up"].append(site.name)
    return news


def _fleet_news(before: Account, after: Account, event: Event) -> str | None:
    if after.shortfall_kw and not before.shortfall_kw:
        return f"the fleet is {after.shortfall_kw:.1f} kW short of {event.value:g} kW"
    if before.shortfall_kw and not after.shortfall_kw:
        return f"the fleet can deliver {event.value:g} kW again"
    return None
