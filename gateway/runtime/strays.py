"""After the journal was lost: finding what may still be ours on a device."""

from collections.abc import Mapping

from pydantic import TypeAdapter

from drivers.base import Reading
from gateway.store.journal import Override
from gateway.store.state import Store
from strategies.plan import Zone
from vocabulary.points import Value, same

_NOTE = TypeAdapter[dict[str, Value | None] | bool](dict[str, Value | None] | bool)  # True is all


class Strays:
    """A point is in doubt until it has been read. One with no slot of ours to empty and no
    `normal` value stays so, and is kept off, until somebody sets it or vouches for it.
    """

    def __init__(self, name: str, zone: Zone, store: Store, points: frozenset[str]) -> None:
        self._name, self._notes = f"journal lost/{name}", store.notes
        self._normal = zone.equipment.normal
        noted = store.lost or store.notes.read(self._name, _NOTE, False)
        found = dict.fromkeys(points) if noted is True else noted or {}
        # Each with the value that it was found at, or None until it has been read.
        self.doubts: dict[str, Value | None] = {p: found[p] for p in found if p in points}
        self.save()

    @property
    def searching(self) -> bool:
        return None in self.doubts.values()

    def inspect(
        self, readings: Mapping[str, Reading], salvaged: Mapping[str, Override]
    ) -> dict[str, Override | None]:
        """What the journal is to hold for each point that has now been read."""
        records = {}
        for point, found in list(self.doubts.items()):
            if not (reading := readings.get(point)) or (value := reading.value) is None:
                continue
            if found is None:
                del self.doubts[point]
                records[point] = self._record(point, reading, value, salvaged.get(point))
            elif not same(found, value):
                del self.doubts[point]
        return records

    def save(self) -> None:
        """Only once the journal is saved, so that a crash in between forgets no point."""
        self._notes.jot(self._name, self.doubts or None)

    def _record(
        self, point: str, reading: Reading, value: Value, salvaged: Override | None
    ) -> Override | None:
        if slots := reading.slots:
            if slots.ours is None:
                return None
            unknown = slots.beneath is None  # then let go, lest an offset be stacked on our own
            original = value if slots.beneath is None else slots.beneath
            return Override(original, slots.ours, (slots.ours,), confirmed=True, yielded=unknown)
        if salvaged and any(same(value, ours) for ours in salvaged.ours):
            return salvaged
        if (normal := self._normal.get(point)) is None:
            self.doubts[point] = value
        elif not same(value, normal):
            return Override(normal, value, (value,), confirmed=True)
        return None
