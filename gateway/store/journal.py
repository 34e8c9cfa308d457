"""The override journal: for each point that we have changed, how to put it back."""

import asyncio
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from pydantic import TypeAdapter

from gateway.store.rows import Tables, put_row
from vocabulary.points import Value


@dataclass(frozen=True)
class Override:
    original: Value
    intended: Value
    ours: tuple[Value, ...]  # what the point may show through our doing: last seen, then in flight
    confirmed: bool = False  # `intended` has been read back, or sent where nothing can be read
    releasing: bool = False
    yielded: bool = False  # a person has taken the point over

    @property
    def outstanding(self) -> bool:
        """Whether the device may still hold something of ours."""
        return bool(self.ours)


OVERRIDE = TypeAdapter(Override)


class Journal:
    """Changes count at once in memory, so that a failed disk cannot stop a release."""

    def __init__(self, database: Tables) -> None:
        self._database = database
        self._devices: dict[str, dict[str, Override]] = defaultdict(dict)
        self._unsaved: set[tuple[str, str]] = set()
        for device, point, body in database.query("SELECT device, point, body FROM overrides"):
            self._devices[device][point] = OVERRIDE.validate_json(body)

    def of(self, device: str) -> Mapping[str, Override]:
        return self._devices[device]

    def outstanding(self) -> list[tuple[str, str]]:
        return [
            (device, point)
            for device, overrides in self._devices.items()
            for point, override in overrides.items()
            if override.outstanding
        ]

    def keep(self, device: str, point: str, override: Override | None) -> None:
        overrides = self._devices[device]
        if override != overrides.get(point):
            self._unsaved.add((device, point))
            if override:
                overrides[point] = override
            else:
                del overrides[point]

    async def save(self) -> None:
        """Return once all that has been kept is on disk, or raise StoreError."""
        await asyncio.sleep(0)  # devices that are ready together share one sync
        if not self._unsaved:
            return
        with self._database.transaction() as db:
            for device, point in self._unsaved:
                if override := self._devices[device].get(point):
                    put_row(db, "overrides", device, point, OVERRIDE.dump_json(override).decode())
                else:
                    db.execute(
                        "DELETE FROM overrides WHERE (device, point) = (?, ?)", (device, point)
                    )
        self._unsaved.clear()
