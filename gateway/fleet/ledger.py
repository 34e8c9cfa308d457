"""The fleet's events and sites, with no socket. A change is stored before it takes effect."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any
from uuid import uuid4

from gateway.errors import InputError
from gateway.fleet import terms
from gateway.fleet.records import Event, Kind, Member, Reading, Signal, SiteStatus
from gateway.fleet.settings import Fleet
from gateway.fleet.store import FleetStore
from gateway.runtime.clock import Clock

_MOST_UNFINISHED = 100  # a site's list must fit in one reply
_LINGER = timedelta(hours=1)  # an event stays on its sites' lists this long after its end
_MISSED_PERIODS = 3  # after which a site is silent, or a reading stale
_UNTOLD_POLL = timedelta(minutes=1)  # usual in 1.0, whose clients cannot be told how often to poll


class Ledger:
    def __init__(self, fleet: Fleet, clock: Clock) -> None:
        self.fleet, self.clock = fleet, clock
        self.store = FleetStore(fleet.fleet.data_dir)
        self._events = {event.id: event for event in self.store.events()}
        self._members = self.store.members()
        self._unsaved: set[str] = set()  # sites whose last contact is newer than the store's
        self._opened = clock.now()
        self._silent = self._silent_when_closed()  # sites whose silence is in the signal log
        self._recent: dict[str, frozenset[str]] = {}  # the sites of each event not long over
        for event in self._events.values():
            self._index(event)

    def events(self) -> list[Event]:
        return list(self._events.values())

    def event(self, event_id: str) -> Event:
        if event_id not in self._events:
            raise InputError(f"There is no event {event_id!r}.")
        return self._events[event_id]

    def own_event(self, site: str, event_id: str) -> Event | None:
        event = self._events.get(event_id)
        return event if event and site in event.sites else None

    def events_for(self, site: str) -> list[Event]:
        own = (self._events[key] for key, sites in self._recent.items() if site in sites)
        return sorted(own, key=lambda event: event.start)

    def add_event(
        self,
        kind: Kind,
        value: float,
        start: datetime,
        duration: timedelta,
        *,
        programme: str | None = None,
        to: Iterable[str] = (),
        baseline: str | None = None,
        total: bool = False,
        who: str = "",
    ) -> Event:
        """For the sites and groups in `to`; without any, for the programme's, or else for all."""
        within, now = terms.programme(self.fleet, programme), self.clock.now()
        baseline = terms.baseline(self.fleet, programme, baseline)
        if sum(e.unfinished(now) for e in self.events()) >= _MOST_UNFINISHED:
            raise InputError(f"{_MOST_UNFINISHED} events are running or to come; that is the most.")
        event = Event(
            id=f"event-{uuid4().hex[:8]}",
            kind=Kind(kind),
            value=value,
            start=start.replace(microsecond=0),
            duration=duration,
            sites=terms.sites(self.fleet, within, to),
            created=now,
            programme=programme,
            baseline=baseline,
            market_context=within.market_context
            or f"urn:shedline:{programme or baseline or 'fleet'}",
            total=total,
        )
        terms.check(event, now)
        return self._put(event, f"created: {_summary(event)}", who)

    def modify_event(
        self,
        event_id: str,
        *,
        value: float | None = None,
        start: datetime | None = None,
        duration: timedelta | None = None,
        who: str = "",
    ) -> Event:
        old = self._unfinished(event_id)
        given = {"value": value, "start": start, "duration": duration}
        changes: dict[str, Any] = {key: new for key, new in given.items() if new is not None}
        if not changes:
            raise InputError("Say what to change: the value, the start or the duration.")
        if start and start != old.start and old.start <= self.clock.now():
            raise InputError(f"{event_id} has begun, so its start cannot move.")
        event = replace(old, revision=old.revision + 1, **changes)
        terms.check(event, self.clock.now())
        return self._put(event, f"modified: {_summary(event)}", who)

    def cancel_event(self, event_id: str, who: str = "") -> Event:
        old = self._unfinished(event_id)
        event = replace(old, cancelled_at=self.clock.now(), revision=old.revision + 1)
        return self._put(event, "cancelled", who)

    def set_shares(self, event_id: str, shares_kw: Mapping[str, float]) -> Event:
        """Sites that are left out keep the share that they have."""
        old = self._unfinished(event_id)
        if not old.total or not shares_kw.keys() <= set(old.sites):
            raise InputError(f"{event_id} is not a total for these sites.")
        moved = {site: kw for site, kw in shares_kw.items() if kw != old.shares.get(site)}
        if not moved:
            return old
        for kw in moved.values():
            terms.check_value(Kind.KW, kw)
        counts = {**old.share_changes} | {s: old.share_changes.get(s, 0) + 1 for s in moved}
        event = replace(old, shares={**old.shares, **moved}, share_changes=counts)
        return self._put(event, f"new shares for {len(moved)} of {len(old.sites)} sites", "")

    def opt(self, event_id: str, site: str) -> str | None:
        return self.store.answer(event_id, site).opt

    def record_opt(
        self,
        site: str,
        event_id: str,
        opt_type: str,
        modification: int | None = None,
        *,
        opt_id: str | None = None,
    ) -> None:
        """With a `modification`, it answers that version; without, it is a choice for them all."""
        old = self.store.answer(event_id, site)
        if modification is None:
            new, text = replace(old, choice=opt_type, opt_id=opt_id), opt_type
        else:
            new = replace(old, reply=opt_type, modification=modification)
            text = f"{new.opt} to modification {modification}"
        if new != old and new.modification >= old.modification:
            self.store.put_answer(new, Signal(self.clock.now(), site, event_id, text))

    def withdraw_opt(self, site: str, opt_id: str) -> bool:
        """False if the site has made no such choice."""
        for event in self.events_for(site):
            if (old := self.store.answer(event.id, site)).opt_id == opt_id:
                signal = Signal(self.clock.now(), site, event.id, f"withdrew its {old.choice}")
                self.store.put_answer(replace(old, choice=None, opt_id=None), signal)
                return True
        return False

    def member(self, site: str) -> Member:
        return self._members.get(site) or Member()

    def put_member(self, site: str, member: Member, why: str) -> None:
        self.store.put_members({site: member}, Signal(self.clock.now(), site, None, why))
        self._members[site] = member

    def touch(self, site: str) -> None:
        self._members[site] = replace(self.member(site), last_contact=self.clock.now())
        self._unsaved.add(site)

    def tidy(self) -> None:
        """Save the times of contact, log who went silent or came back, and forget old events."""
        now = self.clock.now()
        heard = (site for site in self.fleet.sites if self.member(site).last_contact)
        silent = {site for site in heard if self._is_silent(site, now)}
        changes = [
            Signal(now, site, None, "went silent" if site in silent else "is back")
            for site in sorted(silent ^ self._silent)
        ]
        if self._unsaved or changes:
            self.store.put_members({site: self._members[site] for site in self._unsaved}, *changes)
        self._unsaved, self._silent = set(), silent
        for event in self.events():
            self._index(event)
            if event.end + self.fleet.fleet.keep < now:
                self.store.drop_event(event.id)
                del self._events[event.id]

    def signals(self, limit: int = 200, containing: str = "") -> list[Signal]:
        return self.store.signals(limit, containing)

    def statuses(self) -> list[SiteStatus]:
        return [self.status(site) for site in self.fleet.sites]

    def status(self, site: str, event_id: str | None = None) -> SiteStatus:
        """As to the event named, or else the site's running or next one."""
        now, member = self.clock.now(), self.member(site)
        coming = (e for e in self.events_for(site) if e.unfinished(now))
        event = self.event(event_id) if event_id else next(coming, None)
        load, baseline = self._fresh(site, "power"), self._fresh(site, "baseline")
        capacity = self.store.latest(site, "capacity")
        running = event and event.stage(now) == "active"
        return SiteStatus(
            name=site,
            registered=member.registration_id is not None,
            last_contact=member.last_contact,
            silent=self._is_silent(site, now),
            event=event.id if event else None,
            opt=self.opt(event.id, site) if event else None,
            asked_kw=_asked_kw(event, site, baseline) if event else None,
            load_kw=load.kw if load else None,
            baseline_kw=baseline.kw if baseline else None,
            capacity_kw=capacity.kw if capacity else None,
            delivered_kw=baseline.kw - load.kw if running and baseline and load else None,
            measured=load.end if load else None,
            nominated_kw=self.fleet.sites[site].nominated_kw if site in self.fleet.sites else None,
        )

    def _is_silent(self, site: str, now: datetime) -> bool:
        """The dispatcher's own downtime is not a site's silence."""
        if not (heard := self.member(site).last_contact):
            return True
        since = heard if site in self._silent else max(heard, self._opened)
        return now - since > self._patience(site)

    def _silent_when_closed(self) -> set[str]:
        """The dispatcher ran at least until the latest contact that it stored."""
        heard = {s: at for s in self.fleet.sites if (at := self.member(s).last_contact)}
        closed = max(heard.values(), default=self._opened)
        return {site for site, at in heard.items() if closed - at > self._patience(site)}

    def _patience(self, site: str) -> timedelta:
        """Only a site that has registered has been told the poll period."""
        told = self.member(site).registration_id is not None
        return _MISSED_PERIODS * max(self._slowest_poll(), timedelta(0) if told else _UNTOLD_POLL)

    def _slowest_poll(self) -> timedelta:
        """On a fast clock, a moment's real delay must not pass for silence."""
        return max(self.fleet.fleet.poll, timedelta(seconds=self.clock.speed))

    def _fresh(self, site: str, metric: str) -> Reading | None:
        asked = (r.period for r in self.member(site).requests if r.metric == metric)
        limit = _MISSED_PERIODS * max(self.fleet.fleet.telemetry, self._slowest_poll(), *asked)
        reading = self.store.latest(site, metric)
        return reading if reading and self.clock.now() - reading.end <= limit else None

    def _unfinished(self, event_id: str) -> Event:
        event, now = self.event(event_id), self.clock.now()
        if not event.unfinished(now):
            raise InputError(f"{event_id} is {event.stage(now)}, and cannot be changed.")
        return event

    def _put(self, event: Event, what: str, who: str) -> Event:
        text = f"{what} ({who})" if who else what
        self.store.put_event(event, Signal(self.clock.now(), None, event.id, text))
        self._events[event.id] = event
        self._index(event)
        return event

    def _index(self, event: Event) -> None:
        if event.end + _LINGER <= self.clock.now():
            self._recent.pop(event.id, None)
        elif event.id not in self._recent:
            self._recent[event.id] = frozenset(event.sites)


def _asked_kw(event: Event, site: str, baseline: Reading | None) -> float | None:
    if event.kind == Kind.PERCENT and baseline:
        return baseline.kw * event.value / 100
    return event.value_for(site) if event.kind == Kind.KW else None


def _summary(event: Event) -> str:
    return f"{event.kind} {event.value:g} from {event.start:%Y-%m-%d %H:%M %Z} for {event.duration}"
