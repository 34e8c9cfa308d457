"""Devices that were renamed or removed while they held an override, and must still be put back.

The store keeps each device's entry beside the journal. A former device rejoins the site with no
place in any table, so it is released like any other, compressor protection included.
"""

import logging
from collections.abc import Mapping
from contextlib import suppress
from copy import copy
from dataclasses import replace

from pydantic import TypeAdapter

from drivers.base import Links
from gateway.config import Site
from gateway.config.entries import Entry, Rebuilt
from gateway.store.database import StoreError
from gateway.store.state import Store
from strategies.plan import build_plan
from strategies.settings import MAIN, Strategy

log = logging.getLogger(__name__)

_NOTE = "device entries"
_ENTRIES = TypeAdapter(dict[str, Entry])


class FormerDevices:
    def __init__(self, site: Site, store: Store) -> None:
        self._site, self._store = site, store
        self._kept = store.notes.read(_NOTE, _ENTRIES, {})
        self._new = {name for name, it in site.entries.items() if it != self._kept.get(name)}
        self._claims = {name: set(device.claims()) for name, device in site.devices.items()}
        self.devices: dict[str, Rebuilt] = {}
        changed = self._changed()
        for name in [name for name in changed if self._is_former(name, changed)]:
            self.devices[self._set_apart(name)] = changed[name]

    def rejoined(self) -> Site:
        """The site, with its former devices."""
        site, plan = self._site, self._site.plan
        if not self.devices:
            return site
        equipment = {name: former.equipment for name, former in self.devices.items()}
        bare = build_plan(Strategy(), {}, equipment, plan.units, plan.timezone)[0]
        tables = (MAIN, *plan.strategy.tables)
        zones = {
            name: replace(zone, columns=dict.fromkeys(tables, zone.columns[MAIN]))
            for name, zone in bare.zones.items()
        }
        sections = {key: it for each in self.devices.values() for key, it in each.sections.items()}
        return replace(
            site,
            devices=site.devices | {name: former.device for name, former in self.devices.items()},
            plan=replace(plan, zones={**plan.zones, **zones}),
            sections={**sections, **site.sections},
        )

    def links_for(self, name: str, links: Links) -> Links:
        """The site's own, but at the BACnet priority at which a former device was written."""
        if not (former := self.devices.get(name)) or not (priority := self._old_priority(former)):
            return links
        network = links.sections["bacnet"].model_copy(update={"priority": priority})
        same_ports = copy(links)
        same_ports.sections = {**links.sections, "bacnet": network}
        return same_ports

    def twins(self, name: str) -> dict[str, bool]:
        """The former devices that this one may be under a new name, and whether that is certain."""
        certain = {
            other: not self._claims[name].isdisjoint(former.device.claims())
            for other, former in self.devices.items()
        }
        # One that already holds something has been checked before, and its release must not wait.
        suspect = name in self._new and not self._store.journal.of(name)
        return {other: sure for other, sure in certain.items() if sure or suspect}

    async def keep_entries(self) -> None:
        """Call this before any write. In this order, a crash leaves no override without one."""
        with suppress(StoreError):  # reported where it matters: before a write
            if self.devices:
                self._note(self._kept)
                await self._store.journal.save()
            holding = {name for name, _ in self._store.journal.outstanding()}
            held = {name: entry for name, entry in self._kept.items() if name in holding}
            self._note({**held, **self._site.entries})

    def _note(self, entries: Mapping[str, Entry]) -> None:
        self._store.notes.jot(_NOTE, _ENTRIES.dump_python(dict(entries), mode="json"))

    def _changed(self) -> dict[str, Rebuilt]:
        """As they were: the devices that hold something, and whose entries are not the same."""
        changed = {}
        for name in dict(self._store.journal.outstanding()):
            if (entry := self._kept.get(name)) and entry != self._site.entries.get(name):
                try:
                    changed[name] = entry.rebuild()
                except ValueError:
                    log.error("The earlier settings of %s can no longer be used", name)
        return changed

    def _is_former(self, name: str, changed: Mapping[str, Rebuilt]) -> bool:
        """A new address alone is the same device, moved; outputs that change hands are not."""
        if name not in self._site.devices or self._old_priority(changed[name]):
            return True
        points = self._site.plan.zones[name].equipment.points
        held = (point for point, it in self._store.journal.of(name).items() if it.outstanding)
        if not all(point in points and points[point].writable for point in held):
            return True
        before, now = set(changed[name].device.claims()), self._claims[name]
        lost, gained = before - now, now - before
        return bool(lost and any(lost & claims for claims in self._claims.values())) or bool(
            gained and any(gained.intersection(it.device.claims()) for it in changed.values())
        )

    def _old_priority(self, former: Rebuilt) -> int | None:
        """None unless the site has moved to another."""
        old, new = getattr(former.sections.get("bacnet"), "priority", None), self._site.bacnet
        return old if new and old != new.priority else None

    def _set_apart(self, name: str) -> str:
        """Move its overrides to a name that the site does not use, and return that."""
        journal, apart = self._store.journal, name
        while apart in self._site.devices or (apart != name and journal.of(apart)):
            apart += "-former"
        if apart != name:
            self._kept[apart] = self._kept[name]
            for point, override in list(journal.of(name).items()):
                journal.keep(apart, point, override)
                journal.keep(name, point, None)
        return apart
