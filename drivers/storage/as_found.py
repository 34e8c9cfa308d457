"""An inverter's registers as we found them, kept on disk so that a restart can put them back."""

import asyncio
import hashlib
import logging
import os
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from pydantic import Field, TypeAdapter

from drivers.storage.controls import Control, Writes
from drivers.storage.settings import StorageDevice

log = logging.getLogger(__name__)

_FORMAT = TypeAdapter(dict[int, tuple[Annotated[int, Field(ge=0, le=0xFFFF)], ...]])


class AsFound:
    def __init__(self, folder: Path, device: StorageDevice) -> None:
        # A serial port by the site file's name for it: where that leads changes with a reboot.
        place = device.place if device.host else f"unit {device.unit_id} at {device.port}"
        self._path = folder / f"inverter-{hashlib.sha256(place.encode()).hexdigest()[:12]}.json"
        self._writes: Writes = {}

    async def recall(self, control: Control) -> Writes:
        """Nothing, if the record is lost or is not of this model."""
        if not self._writes:
            with suppress(OSError, ValueError):
                self._writes = _FORMAT.validate_json(await asyncio.to_thread(self._path.read_bytes))
        sizes = {offset: len(words) for offset, words in self._writes.items()}
        return dict(self._writes) if sizes == _sizes(control) else {}

    async def note(self, control: Control) -> None:
        """Keep the registers, unless they have been ours since an earlier note."""
        if await self.recall(control):
            return
        self._writes = {at: control.words(at, size) for at, size in _sizes(control).items()}
        if control.watts != 0:  # putting things back must never start the battery
            self._writes[control.switch] = (0,)
        try:
            await asyncio.to_thread(self._save)
        except OSError as error:
            log.warning("the inverter's own settings will not survive a restart: %s", error)

    async def forget(self) -> None:
        self._writes = {}
        with suppress(OSError):
            await asyncio.to_thread(self._path.unlink)

    def _save(self) -> None:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with self._path.open("wb") as file:
            file.write(_FORMAT.dump_json(self._writes))
            file.flush()
            os.fsync(file.fileno())  # before the first write, as with the journal


def _sizes(control: Control) -> dict[int, int]:
    return control.touched | {control.switch: 1}
