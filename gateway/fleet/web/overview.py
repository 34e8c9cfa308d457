"""What the page shows of a fleet. Its size does not grow with the number of sites."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from datetime import datetime
from enum import StrEnum
from math import ceil
from typing import Any

from gateway.fleet.records import Event, SiteStatus, document

PAGE_ROWS = 25
_MOST_FINISHED = 10
_MOST_NAMED = 3
_EVENT_KEYS = ("id", "kind", "value", "total", "baseline", "programme")

_Document = dict[str, Any]


class Show(StrEnum):
    ALL = "all"
    SILENT = "silent"
    OPTED_OUT = "opted-out"
    UNANSWERED = "unanswered"
    SHORT = "short"


def _short(site: SiteStatus) -> bool:
    if site.opt == "optOut" or site.asked_kw is None or site.delivered_kw is None:
        return False
    return site.asked_kw > max(site.delivered_kw, 0)


_SHOWN: dict[Show, Callable[[SiteStatus], bool]] = {
    Show.ALL: lambda _: True,
    Show.SILENT: lambda site: site.silent,
    Show.OPTED_OUT: lambda site: site.opt == "optOut",
    Show.UNANSWERED: lambda site: site.event is not None and site.opt is None,
    Show.SHORT: _short,
}


def chosen_sites(
    sites: Iterable[SiteStatus], groups: Mapping[str, Collection[str]], find: str, show: Show
) -> list[SiteStatus]:
    """`find` is part of a site's name, or the whole of a group's."""
    find = find.strip().lower()
    grouped = {site for name, own in groups.items() if name.lower() == find for site in own}
    found = (site for site in sites if find in site.name.lower() or site.name in grouped)
    return list(filter(_SHOWN[show], found))


def one_page(records: Sequence[object], page: int) -> _Document:
    """A page past the end gives the last, for a list can shrink while it is being read."""
    pages = max(1, ceil(len(records) / PAGE_ROWS))
    page = min(page, pages)
    rows = records[(page - 1) * PAGE_ROWS : page * PAGE_ROWS]
    return {"rows": [*map(document, rows)], "count": len(records), "page": page, "pages": pages}


def totals(sites: Sequence[SiteStatus], events: Iterable[Event], now: datetime) -> _Document:
    """A silent site's last figures are left out, but what is asked of it still stands."""
    running = {event.id for event in events if event.stage(now) == "active"}
    heard = [site for site in sites if not site.silent]
    called = [site for site in sites if site.event in running]
    shedding = [site for site in called if site.opt != "optOut"]
    return {
        "sites": len(sites),
        "in_touch": len(heard),
        "opted_out": len(called) - len(shedding),
        "load": _sum(site.load_kw for site in heard),
        "capacity": _sum(site.capacity_kw for site in heard),
        "asked": _sum(site.asked_kw for site in shedding),
        "delivered": _sum(site.delivered_kw for site in shedding if not site.silent),
    }


def _sum(values_kw: Iterable[float | None]) -> _Document:
    known = [kw for kw in values_kw if kw is not None]
    return {"kw": sum(known) if known else None, "sites": len(known)}


def listed_events(events: Iterable[Event], now: datetime) -> list[_Document]:
    """Those running or to come, earliest first; then the latest of the others."""
    ordered = sorted(events, key=lambda event: event.start)
    standing = [event for event in ordered if event.unfinished(now)]
    finished = [event for event in reversed(ordered) if not event.unfinished(now)]
    return [_summary(event, now) for event in standing + finished[:_MOST_FINISHED]]


def _summary(event: Event, now: datetime) -> _Document:
    return {key: getattr(event, key) for key in _EVENT_KEYS} | {
        "start": event.start.isoformat(),
        "end": event.end.isoformat(),
        "stage": event.stage(now),
        "site_count": len(event.sites),
        "first_sites": event.sites[:_MOST_NAMED],
    }
